// Simulated annealing, a crew to each chain. A step is one move.
#include "core/span.cuh"
#include "models/deltas.cuh"

// Temperatures change only between blocks of steps, so that the lanes can try a block's moves side by side.
constexpr int BLOCK_STEPS = 32;

RECORD Chains {
    Gene* genes;
    Score* scores;
    Gene* candidates;
    Score* candidate_scores;
    Gene* best_genes;
    Score* best_scores;
    double* thermostats;  // two to a chain: for the cost, and for the violation while infeasible
};

RECORD Schedule {
    double first_acceptance;
    double last_acceptance;

    DEVICE double acceptance(double progress) const {
        return first_acceptance * exp_of(progress * log_of(last_acceptance / first_acceptance));
    }
};

// Steers a temperature so that a given share of uphill moves is accepted, whatever the scale of the costs.
struct Thermostat {
    double temperature;  // 0 until the first rise sets the scale
    double tried;
    double accepted;

    DEVICE bool accepts(double rise, Random random) const {
        // No draw exceeds 23, and most rises are far beyond that.
        return rise < 23 * temperature && rise < temperature * random.exponential();
    }

    DEVICE void count(double rise, bool taken) {
        if (temperature == 0 && is_finite(rise)) temperature = rise;
        tried += 1, accepted += taken;
    }

    // The gain lets the temperature move by many orders of magnitude within the budget, and no faster.
    DEVICE void steer(double share, double pace) {
        const double gain = clamp(200 * pace / share, 0.01, 0.5);
        temperature *= exp_of(clamp(gain * (share * tried - accepted), -1.0, 1.0));
        tried = accepted = 0;
    }
};

struct Chain {
    Gene* genes;
    Gene* best_genes;
    Score score;
    Score best;
    Thermostat for_cost;
    Thermostat for_violation;

    DEVICE void keep_if_best(Crew team, int n) {
        if (score < best) best = score, copy(team, best_genes, genes, n);
    }

    // Feasibility first, but an infeasible chain may climb in violation too.
    DEVICE bool accepts(Score other, Random random) {
        if (!(score < other)) return true;
        if (other.violation == score.violation) return climbs(for_cost, double(other.cost - score.cost), random);
        return score.violation > 0 && climbs(for_violation, double(other.violation - score.violation), random);
    }

    static DEVICE bool climbs(Thermostat& thermostat, double rise, Random random) {
        const bool taken = thermostat.accepts(rise, random);
        thermostat.count(rise, taken);
        return taken;
    }
};

// The lanes price consecutive moves, and the first that is accepted is made. Those before it changed nothing,
// so this is exactly the sequential chain.
template <class M>
DEVICE void walk_by_deltas(Crew team, const M& model, Chain& chain, Random stream, Cost* notes, i64 step, i64 last) {
    while (step < last) {
        const int lanes = chain.for_cost.temperature == 0 ? 1 : int(min_of<i64>(team.size, last - step));
        Random random = stream.fork(step + team.rank);
        const auto move = model.space.draw_move(random);
        const Cost delta = team.rank < lanes ? model.delta(chain.genes, notes, move) : 0;
        const bool uphill = delta > 0;
        const u32 climbs = team.ballot(uphill);
        const u32 takes = team.ballot(team.rank < lanes && (!uphill || chain.for_cost.accepts(double(delta), random)));
        const int lane = takes ? lowest_bit(takes) : lanes - 1;
        const Cost change = team.broadcast(delta, lane);
        chain.for_cost.tried += count_bits(climbs & ((1u << lane) - 1));
        if (change > 0) chain.for_cost.count(double(change), takes);
        step += lane + 1;
        if (!takes) continue;
        team.broadcast(move, lane).apply(team, chain.genes);
        model.annotate(team, chain.genes, notes);
        chain.score.cost += change;
        CHECK(team, Cost(0.5) || chain.score == model.evaluate(team, chain.genes));  // for integer costs
        chain.keep_if_best(team, model.space.n);
    }
}

DEVICE void walk_by_evaluating(Crew team, const Model& model, Chain& chain, Random stream, Gene* candidate,
                               Score& told, const Span& span, i64 step, i64 last) {
    for (const int n = model.space.n; step < last; ++step) {
        const Random random = stream.fork(step);
        if (span.asks()) {
            copy(team, candidate, chain.genes, n);
            model.space.mutate(team, candidate, random, span.progress(step));
        }
        if (!span.tells()) return;
        const Score score = span.fused() ? model.evaluate(team, candidate) : told;
        if (!chain.accepts(score, random.fork(0))) continue;
        chain.score = score;
        copy(team, chain.genes, candidate, n);
        chain.keep_if_best(team, n);
    }
}

KERNEL void sa_start(Crew team, int c, Model model, u64 seed, Span span, Chains chains, const Gene* start) {
    const int n = model.space.n;
    Gene* candidate = row(chains.candidates, c, n);
    if (span.asks() && start) copy(team, candidate, start, n);
    if (span.asks() && !start) model.space.sample(team, candidate, Random(seed, c, AT_START));
    if (!span.tells()) return;
    const Score score = span.fused() ? model.evaluate(team, candidate) : chains.candidate_scores[c];
    copy(team, row(chains.genes, c, n), candidate, n);
    copy(team, row(chains.best_genes, c, n), candidate, n);
    if (team.rank == 0) chains.scores[c] = chains.best_scores[c] = score;
}

template <class M>
DEVICE void anneal(Crew team, int c, const M& model, u64 seed, const Span& span, const Chains& chains, Schedule schedule) {
    const int n = model.space.n;
    Thermostat* thermostats = reinterpret_cast<Thermostat*>(chains.thermostats) + 2 * i64(c);
    Chain chain{team.take<Gene>(n), row(chains.best_genes, c, n), chains.scores[c], chains.best_scores[c],
                thermostats[0], thermostats[1]};
    Cost* spare = team.take<Cost>(n);  // the model's notes, or a candidate
    Gene* candidate = span.fused() ? reinterpret_cast<Gene*>(spare) : row(chains.candidates, c, n);
    copy(team, chain.genes, row(chains.genes, c, n), n);
    if constexpr (has_deltas<M>) model.annotate(team, chain.genes, spare);

    const Random stream = Random(seed).fork(c);
    for (i64 step = span.first, last; step < span.last; step = last) {
        last = min_of(span.last, (step / BLOCK_STEPS + 1) * BLOCK_STEPS);
        if constexpr (has_deltas<M>) walk_by_deltas(team, model, chain, stream, spare, step, last);
        else walk_by_evaluating(team, model, chain, stream, candidate, chains.candidate_scores[c], span, step, last);
        if (!span.tells() || last % BLOCK_STEPS) continue;
        const double share = schedule.acceptance(span.progress(last));
        chain.for_cost.steer(share, span.pace);
        if (chain.for_violation.tried) chain.for_violation.steer(share, span.pace);
    }

    copy(team, row(chains.genes, c, n), chain.genes, n);
    if (team.rank != 0) return;
    chains.scores[c] = chain.score, chains.best_scores[c] = chain.best;
    thermostats[0] = chain.for_cost, thermostats[1] = chain.for_violation;
}

KERNEL void sa_walk(Crew team, int c, Model model, u64 seed, Span span, Chains chains, Schedule schedule) {
    anneal(team, c, model, seed, span, chains, schedule);
}

// The k-th worst chain continues from where the k-th best stands.
KERNEL void sa_resample(Crew team, int k, Model model, Chains chains, const int* order, int count) {
    const int n = model.space.n, to = order[count - 1 - k], from = order[k];
    copy(team, row(chains.genes, to, n), row(chains.genes, from, n), n);
    if (team.rank == 0) chains.scores[to] = chains.scores[from];
}

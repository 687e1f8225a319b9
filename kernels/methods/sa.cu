// Simulated annealing, a crew to each chain. A step is one move.
#include "methods/sa/schedule.cuh"

struct Steered : Chain {
    Thermostat for_cost;
    Thermostat for_violation;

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
DEVICE void walk_by_deltas(Crew team, const M& model, Steered& chain, Random stream, Cost* notes, i64 step, i64 last) {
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

template <class M>
DEVICE void walk_by_ledger(Crew team, const M& model, Steered& chain, Random stream, int* ledger, i64 step, i64 last) {
    for (; step < last; ++step) {
        const Random random = stream.fork(step);
        const auto move = model.propose(team, ledger, chain.score.cost, random);
        const Score score{chain.score.cost + move.delta, 0};
        if (!chain.accepts(score, random.fork(0))) continue;
        model.apply(team, chain.genes, ledger, move);
        chain.score = score;
        CHECK(team, score == model.evaluate(team, chain.genes));
        chain.keep_if_best(team, model.space.n);
    }
}

template <class M>
DEVICE void walk_by_evaluating(Crew team, const M& model, Steered& chain, Random stream, Gene* candidate, Score& told,
                               const Span& span, i64 step, i64 last) {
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

template <class M>
DEVICE void anneal(Crew team, int c, const M& model, u64 seed, const Span& span, const Chains& chains,
                   Schedule schedule) {
    const int n = model.space.n;
    Thermostat* thermostats = schedule.thermostats + 2 * i64(c);
    Steered chain{chains.take_up(team, c, n), thermostats[0], thermostats[1]};
    Cost* spare = team.take<Cost>(n);  // the model's notes, or a candidate
    Gene* candidate = span.fused() ? reinterpret_cast<Gene*>(spare) : row(chains.candidates, c, n);
    if constexpr (has_deltas<M>) model.annotate(team, chain.genes, spare);

    const Random stream = Random(seed).fork(c);
    for (i64 step = span.first, last; step < span.last; step = last) {
        last = min_of(span.last, (step / BLOCK_STEPS + 1) * BLOCK_STEPS);
        if (step % BLOCK_STEPS == 0) schedule.begin_block(chain.for_cost, span.progress(step));
        if constexpr (has_ledger<M>) walk_by_ledger(team, model, chain, stream, chains.ledger(c), step, last);
        else if constexpr (has_deltas<M>) walk_by_deltas(team, model, chain, stream, spare, step, last);
        else walk_by_evaluating(team, model, chain, stream, candidate, chains.candidate_scores[c], span, step, last);
        if (!span.tells() || last % BLOCK_STEPS) continue;
        schedule.end_block(chain.for_cost, chain.for_violation, span.progress(last), span.pace);
    }

    chains.put_down(team, c, n, chain);
    if (team.rank == 0) thermostats[0] = chain.for_cost, thermostats[1] = chain.for_violation;
}

KERNEL void sa_walk(Crew team, int c, Model model, u64 seed, Span span, Chains chains, Schedule schedule) {
    anneal(team, c, model, seed, span, chains, schedule);
}

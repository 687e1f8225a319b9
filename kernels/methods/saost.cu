// Simulated annealing with optimal stopping times, a crew to each chain. A step is one move.
#include "search/chains.cuh"
#include "methods/saost/stopping.cuh"

enum ForPermutations { ADJACENT, SWAP, REVERSAL, INSERTION };
enum ForVectors { REDRAW, COARSE, FINE };

RECORD Neighbourhoods {
    int count;
    const int* kinds;
    const double* prices;  // of one move, as a share of the temperature
    int bins;
    const double* changes;  // for each: `bins` equally likely sizes of change in cost, in rising order
};

RECORD Cooling {
    double first_temperature;
    double last_temperature;
    int levels;
    double cap;     // on the moves of one turn
    double margin;  // the ideal cost lies this share of the distance travelled below the best,
    double lowest;  // but not below this
    double* turns;  // a Turn for each chain
};

// A turn is a run of moves in one neighbourhood at one temperature. All zero before the first.
struct Turn {
    double begun;
    double level;
    double level_ends;  // as progress, at the latest
    double used;        // a bit for each neighbourhood that has had a turn at this level
    double kind;
    double temperature;
    double threshold;  // the turn ends at this cost,
    double ends;       // or at this step
    double worst;      // cost at which a turn began

    DEVICE bool is_over(i64 step, Score score) const {
        return step >= ends || (score.violation == 0 && score.cost <= threshold);
    }
};

template <class S>
DEVICE auto draw_move(const S& space, int kind, Random& random) {
    using Move = decltype(space.draw_move(random));
    const int n = space.n, one = random.below(n), apart = random.below(n - 1);
    const int other = (one + 1 + (kind == ADJACENT ? 0 : apart)) % n;
    const int first = min_of(one, other), last = max_of(one, other);
    return Move{kind == REVERSAL    ? Move::REVERSE
                : kind == INSERTION ? Move::ROTATE
                                    : Move::SWAP,
                first, last, one < other ? 1 : last - first};
}

template <class S>
DEVICE void make_move(Crew team, const S& space, int kind, int* genes, Random random, double) {
    draw_move(space, kind, random).apply(team, genes);
}

template <class S>
DEVICE void make_move(Crew team, const S& space, int kind, double* x, Random random, double progress) {
    if (kind != REDRAW) return space.mutate(team, x, random, kind == FINE ? progress : 0);
    const int d = random.below(space.n);
    x[d] = random.uniform(space.lower[d], space.upper[d]);
}

// Sample the changes that moves from the start make. Probe j tries neighbourhood j % count.
KERNEL void saost_probe(Crew team, int c, Model model, u64 seed, Span span, Chains chains, int population,
                        Neighbourhoods neighbourhoods, double* probes, int wanted) {
    const int n = model.space.n;
    Gene* candidate = row(chains.candidates, c, n);
    for (i64 step = span.first; step < span.last; ++step) {
        const i64 j = step * population + c;
        if (span.asks()) {
            copy(team, candidate, row(chains.genes, c, n), n);
            const int kind = neighbourhoods.kinds[j % neighbourhoods.count];
            make_move(team, model.space, kind, candidate, Random(seed, c, step), 0.5);
        }
        if (!span.tells()) return;
        const Score score = span.fused() ? model.evaluate(team, candidate) : chains.candidate_scores[c];
        if (team.rank == 0 && j < wanted) probes[j] = abs_of(double(score.cost) - double(chains.scores[c].cost));
        if (!team.any(score < chains.best_scores[c])) continue;
        copy(team, row(chains.best_genes, c, n), candidate, n);
        store(team, chains.best_scores[c], score);
    }
}

// Take the unused neighbourhood whose threshold lies farthest below the chain's cost, and cool when there is none.
// At the last level, they take turns again. A turn may last half of what is left of its level's share of the budget.
DEVICE void begin_turn(Turn& turn, const Chain& chain, const Neighbourhoods& neighbourhoods, const Cooling& cooling,
                       const Span& span, i64 step) {
    const double cost = double(chain.score.cost), best = double(chain.best.cost), progress = span.progress(step);
    const bool judged = chain.score.violation == 0 && is_finite(cost);  // otherwise only the cap ends a turn
    if (judged) turn.worst = turn.begun && turn.worst > cost ? turn.worst : cost, turn.begun = 1;
    const double travelled = max_of(turn.worst - best, cooling.first_temperature);
    const double ideal = max_of(best - cooling.margin * travelled, cooling.lowest);

    for (bool forced = false;; turn.used = 0) {
        if (turn.used == 0) {
            turn.level_ends = progress + (1 - progress) / (cooling.levels - turn.level);
            turn.temperature = geometric(cooling.first_temperature, cooling.last_temperature,
                                         turn.level / max_of(cooling.levels - 1, 1));
        }
        Ranked<double> choice{infinity(), neighbourhoods.count};
        int profitable = 0;
        for (int k = 0; k < neighbourhoods.count; ++k) {
            if (int(turn.used) >> k & 1) continue;
            const double gap =
                stopping_gap(row(neighbourhoods.changes, k, neighbourhoods.bins), neighbourhoods.bins,
                             judged ? max_of(turn.worst - ideal, 0.0) : 1, neighbourhoods.prices[k] * turn.temperature);
            profitable += !judged || ideal + gap < cost;
            choice = min_of(choice, Ranked<double>{gap, k});
        }
        if (profitable || forced) {
            const double left = (turn.level_ends - progress) / span.pace / (profitable > 1 ? 2 : 1);
            turn.used = int(turn.used) | 1 << choice.index, turn.kind = neighbourhoods.kinds[choice.index];
            turn.threshold = judged && profitable ? ideal + choice.value : -infinity();
            turn.ends = step + (left >= 1 ? min_of(floor_of(left), cooling.cap) : 1);
            return;
        }
        if (turn.level < cooling.levels - 1) ++turn.level;
        else forced = true;
    }
}

// Each returns the step after those that it has made. With deltas, the lanes price consecutive moves, and the first
// that is accepted is made.
template <class M>
DEVICE i64 step_by_deltas(Crew team, const M& model, Chain& chain, const Turn& turn, Random stream, Cost* notes,
                          i64 step, i64 last) {
    for (; step < last; step += team.size) {
        Random random = stream.fork(step + team.rank);
        const auto move = draw_move(model.space, int(turn.kind), random);
        const Cost delta = model.delta(chain.genes, notes, move);
        const bool takes = delta <= 0 || metropolis(double(delta), turn.temperature, random.fork(0));
        const u32 takers = team.ballot(takes && step + team.rank < last);
        if (!takers) continue;
        const int lane = lowest_bit(takers);
        team.broadcast(move, lane).apply(team, chain.genes);
        model.annotate(team, chain.genes, notes);
        chain.score.cost += team.broadcast(delta, lane);
        CHECK(team, Cost(0.5) || chain.score == model.evaluate(team, chain.genes));  // for integer costs
        return step + lane + 1;
    }
    return last;
}

DEVICE i64 step_by_evaluating(Crew team, const Model& model, Chain& chain, const Turn& turn, Random stream,
                              Gene* candidate, const Score& told, const Span& span, i64 step) {
    const Random random = stream.fork(step);
    if (span.asks()) {
        copy(team, candidate, chain.genes, model.space.n);
        make_move(team, model.space, int(turn.kind), candidate, random, span.progress(step));
    }
    if (!span.tells()) return step + 1;
    const Score score = span.fused() ? model.evaluate(team, candidate) : told;
    if (!(chain.score < score) || (score.violation == chain.score.violation &&
                                   metropolis(double(score.cost - chain.score.cost), turn.temperature, random.fork(0))))
        chain.score = score, copy(team, chain.genes, candidate, model.space.n);
    return step + 1;
}

template <class M>
DEVICE void walk(Crew team, int c, const M& model, u64 seed, const Span& span, const Chains& chains,
                 const Neighbourhoods& neighbourhoods, const Cooling& cooling) {
    const int n = model.space.n;
    Turn& kept = reinterpret_cast<Turn*>(cooling.turns)[c];
    Turn turn = kept;
    Chain chain = chains.take_up(team, c, n);
    Cost* spare = team.take<Cost>(n);  // the model's notes, or a candidate
    Gene* candidate = span.fused() ? reinterpret_cast<Gene*>(spare) : row(chains.candidates, c, n);
    if constexpr (has_deltas<M>) model.annotate(team, chain.genes, spare);

    const Random stream = Random(seed).fork(c);
    const Score& told = chains.candidate_scores[c];
    for (i64 step = span.first; step < span.last;) {
        if (turn.is_over(step, chain.score)) begin_turn(turn, chain, neighbourhoods, cooling, span, step);
        if constexpr (has_deltas<M>)
            step = step_by_deltas(team, model, chain, turn, stream, spare, step, min_of(span.last, i64(turn.ends)));
        else step = step_by_evaluating(team, model, chain, turn, stream, candidate, told, span, step);
        chain.keep_if_best(team, n);
    }
    chains.put_down(team, c, n, chain);
    if (team.rank == 0) kept = turn;
}

KERNEL void saost_walk(Crew team, int c, Model model, u64 seed, Span span, Chains chains, Neighbourhoods neighbourhoods,
                       Cooling cooling) {
    walk(team, c, model, seed, span, chains, neighbourhoods, cooling);
}

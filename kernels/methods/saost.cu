// Simulated annealing with optimal stopping times, a crew to each chain. A step is one move.
#include "methods/saost/turns.cuh"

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
    Turn& kept = cooling.turns[c];
    Turn turn = kept;
    Chain chain = chains.take_up(team, c, n);
    Cost* spare = team.take<Cost>(n);  // the model's notes, or a candidate
    Gene* candidate = span.fused() ? reinterpret_cast<Gene*>(spare) : row(chains.candidates, c, n);
    if constexpr (has_deltas<M>) model.annotate(team, chain.genes, spare);

    const Random stream = Random(seed).fork(c);
    const Score& told = chains.candidate_scores[c];
    for (i64 step = span.first; step < span.last;) {
        if (turn.is_over(step, chain.score))
            begin_turn(turn, chain.score, chain.best, neighbourhoods, cooling, span, step);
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

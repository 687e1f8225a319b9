// The iterated greedy search of search/local/iterated_greedy.cuh, as a kernel.
#include "methods/adaptive_sa/steering.cuh"

KERNEL void adaptive_greedy(Team team, int c, Model model, u64 seed, Span span, Chains chains, Schedule schedule,
                            Pricing tables) {
    using namespace local;
    constexpr int N = Sequence::N;
    Annealer& own = schedule.annealers[c];
    if (!own.policy.specialist) return;
    const Random stream = Random(seed).fork(c);
    int* items = row(schedule.sequences, c, N + 1);
    Gene *genes = row(chains.genes, c, N), *candidate = row(chains.candidates, c, N);
    Score score = chains.scores[c], best = chains.best_scores[c], passed = min_of(own.best, score);
    GreedyState state = own.greedy;
    if (!state.size) {
        copy(team, items, genes, N);
        state = {N, 0, 0, false, infinity()};
    }
    Sequence sequence(team, tables.data, items, state.size);
    const double temperature = GREEDY_TEMPERATURE * *grid::mean_length(tables.data);
    for (i64 k = (span.first + INSERTION_STEPS - 1) / INSERTION_STEPS; k * INSERTION_STEPS < span.last; ++k) {
        Random random = stream.fork(k);
        if (!insert_greedily(team, sequence, state, random.fork(0))) continue;

        copy(team, candidate, items, N);
        Score found{};
        if (team.rank == 0) found = model.evaluate(Solo(team), candidate);
        found = team.broadcast(found, 0);
        passed = min_of(passed, found);
        if (found < best) {
            best = found;
            copy(team, row(chains.best_genes, c, N), candidate, N);
        }
        if (found.cost <= score.cost + temperature * random.exponential()) {
            score = found;
            copy(team, genes, candidate, N);
        }

        copy(team, items, genes, N);
        sequence.fresh_heads = sequence.fresh_tails = 0;
        for (int out = 0; out < RUINED; ++out) sequence.take_out(team, random.below(sequence.size));
        state.idle = 0;
        state.cost = infinity();
    }
    state.size = sequence.size;
    team.sync();
    if (team.rank == 0) own.greedy = state, own.best = passed, chains.scores[c] = score, chains.best_scores[c] = best;
}

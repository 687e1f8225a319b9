// Differential evolution with local search: a team to each island, and a lane to each individual.
#include "search/vector/island.cuh"

RESIDENT_WARPS(16)
KERNEL void de_evolve(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Evolving rules,
                      const double* champion, const Score* champion_score) {
    adopt_champion(team, t, model.space.n, rounds, champion, *champion_score);
    run_rounds<Island>(team, t, model, seed, span, rounds, rules, t);
}

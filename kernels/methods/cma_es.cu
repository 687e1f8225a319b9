// CMA-ES with restarts, a team to each island.
#include "search/vector/noise.cuh"
#include "search/vector/strategy.cuh"

// The first round scatters points, and the first run begins at the best of them.
struct Restarting {
    struct State {
        Strategy::State strategy;
        bool scattered;
    };

    const Batch& batch;
    State& now;
    Strategy strategy;

    DEVICE Restarting(Batch& batch, Scratch& heap, State& now, const Adapting& rules, int island)
        : batch(batch), now(now), strategy(batch, heap, now.strategy, rules, island, 1.0) {}

    DEVICE int ask(Team team, Random random) {
        if (now.scattered) return strategy.ask(team, random);
        return batch.scatter(team, min_of(batch.size, strategy.rules.offspring), random);
    }

    DEVICE int tell(Team team, int count, Random) {
        if (now.scattered) return strategy.tell(team, count);
        now.scattered = true;
        return count;
    }
};

RESIDENT_WARPS(16)
KERNEL void cma_es_evolve(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Adapting rules) {
    run_rounds<NoiseWatch<Restarting>>(team, t, model, seed, span, rounds, rules.resample, rules, t);
}

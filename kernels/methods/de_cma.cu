// A portfolio, a team to each island: differential evolution with its local search, CMA-ES and coordinate search
// take turns. They share the best point, and the next turn goes to the one that has been charged least.
#include "search/vector/island.cuh"
#include "search/vector/noise.cuh"
#include "search/vector/strategy.cuh"
#include "search/vector/sweep.cuh"

RECORD Sharing {
    double de_share;
    double sweep_share;
    double reward;
};

struct Portfolio {
    enum Arm { EVOLUTION, STRATEGY, SWEEP, ARMS };

    struct State {
        Island::State island;
        Strategy::State strategy;
        Sweep::State sweep;
        double charged[ARMS];
        Score best;  // when the round began
        i64 total_work;
        i64 held_until;  // the total work at which the holder's reward lapses
        Arm arm;
        Arm holder;         // the one that last improved the best point by a search of its own
        int work;           // in this turn
        int swept;          // variables, likewise
        bool has_improved;  // this turn has improved the best point
    };

    static constexpr int SWEPT = 20;  // the most variables in one turn
    static constexpr int TENURE = 5;  // how many times longer the search may grow before a record counts for nothing
    static constexpr double SWEEP_REFUND = 0.5;   // further turns that a successful sweep earns
    static constexpr double PLANNED_SHARE = 0.8;  // of the evaluations left, which CMA-ES sizes its runs for

    const Batch& batch;
    State& now;
    Sharing sharing;
    Island island;
    Strategy strategy;
    Sweep sweep;

    DEVICE Portfolio(Batch& batch, Scratch& heap, State& now, const Evolving& evolving, const Adapting& adapting,
                     const Sharing& sharing, int t)
        : batch(batch),
          now(now),
          sharing(sharing),
          island(batch, heap, now.island, evolving, t),
          strategy(batch, heap, now.strategy, adapting, t, PLANNED_SHARE),
          sweep{batch, now.sweep} {}

    DEVICE int ask(Team team, Random random) {
        if (batch.noisy) now.arm = STRATEGY;  // the others trust single evaluations
        now.best = batch.best;
        if (now.arm == EVOLUTION) return island.ask(team, random);
        return now.arm == STRATEGY ? strategy.ask(team, random) : sweep.ask(team, random);
    }

    DEVICE int tell(Team team, int count, Random random) {
        if (improved()) {
            now.has_improved = true;
            if (now.arm == STRATEGY || (now.arm == EVOLUTION && !island.refining()))
                now.holder = now.arm, now.held_until = TENURE * now.total_work;
        }
        int work = whole_passes(count, strategy.rules.lanes);
        if (now.arm == EVOLUTION) work = island.advance(team, count, random);
        else if (now.arm == STRATEGY) work = strategy.tell(team, count);
        else now.swept += sweep.tell();
        now.work += work;
        now.total_work += work;
        if (now.arm == SWEEP ? now.swept >= min_of(batch.n, +SWEPT) : now.work >= batch.size) end_turn();
        return work;
    }

  private:
    DEVICE bool improved() const {
        if (batch.best.violation != now.best.violation) return batch.best.violation < 0.99 * now.best.violation;
        return now.best.cost - batch.best.cost > 1e-12 * abs_of(batch.best.cost);
    }

    DEVICE double share(int arm) const {
        if (arm == EVOLUTION) return sharing.de_share;
        if (arm == SWEEP) return sharing.sweep_share;
        return max_of(1 - sharing.de_share - sharing.sweep_share, 0.0);
    }

    // A turn is charged by its work over the arm's share. That is less for the holder of the best point, and nothing
    // if the turn improved it. A sweep that does so earns further tries, since its last gains come by luck.
    DEVICE void end_turn() {
        const double price = now.work / share(now.arm);
        const bool rewarded = now.arm == now.holder && now.total_work < now.held_until;
        if (!now.has_improved) now.charged[now.arm] += rewarded ? price / sharing.reward : price;
        else if (now.arm == SWEEP) now.charged[SWEEP] -= price * SWEEP_REFUND;
        now.work = now.swept = 0;
        now.has_improved = false;
        double least_charge = infinity();
        for (int arm = 0; arm < ARMS; ++arm)
            if (share(arm) > 0 && now.charged[arm] < least_charge) least_charge = now.charged[arm], now.arm = Arm(arm);
        if (island.closing()) now.arm = EVOLUTION;
    }
};

RESIDENT_WARPS(16)
KERNEL void de_cma_evolve(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Evolving rules,
                          Adapting adapting, Sharing sharing, const double* champion, const Score* champion_score) {
    adopt_champion(team, t, model.space.n, rounds, champion, *champion_score);
    run_rounds<NoiseWatch<Portfolio>>(team, t, model, seed, span, rounds, adapting.resample, rules, adapting, sharing,
                                      t);
}

// One move of a swarm that is guided from a grid over its Pareto archive, a lane to each particle.
#include "search/pareto/survey.cuh"
#include "search/pareto/trials.cuh"

RECORD Particles {
    double* velocities;
    double* memories;
    double* memory_outcomes;
};

RECORD Pulls {
    double first_inertia;
    double last_inertia;
    double cognitive;
    double social;
};

// How many archived points lie in each cell. Where there are more cells than counts, some share one.
RECORD Cells {
    int* counts;
    int size;
    int divisions;

    DEVICE int& of(const Survey& survey, const double* outcome) const {
        u64 cell = 0;
        for (int j = 0; j < OBJECTIVES; ++j) {
            const double share = (outcome[j] - survey.lowest[j]) / survey.ranges[j];
            cell = cell * divisions + u64(share > 0 ? min_of(share * divisions, divisions - 1.0) : 0);
        }
        return counts[cell % size];
    }
};

constexpr int MAX_SPINS = 256;

KERNEL void mopso_survey(Team team, int, Pool pool, Survey survey, Cells cells) {
    take_survey(team, pool, survey);
    fill(team, cells.counts, 0, cells.size);
    for (int i = team.rank; i < survey.leaders[0]; i += team.size)
        atomic_add(&cells.of(survey, pool.outcome(pool.order[i])), 1);
}

// A random member of a cell that is drawn by roulette on 1 / occupancy. So a member's weight is 1 / occupancy^2,
// and the one with the least exponential draw over its weight wins.
DEVICE int draw_guide(const Pool& pool, const Survey& survey, const Cells& cells, Random random) {
    const int leaders = survey.leaders[0];
    Ranked<double> winner{infinity(), 0};
    for (int spin = 0; spin < min_of(leaders, MAX_SPINS); ++spin) {
        const int slot = pool.order[leaders <= MAX_SPINS ? spin : random.below(leaders)];
        const double occupancy = cells.of(survey, pool.outcome(slot));
        winner = min_of(winner, Ranked<double>{random.exponential() * occupancy * occupancy, slot});
    }
    return winner.index;
}

// A particle's memory of its last position is settled here, once the archive has ranked that position.
KERNEL void mopso_fly(Solo team, int k, Model model, u64 seed, Span span, Pool pool, Trials all, const Gene* start,
                      Survey survey, Cells cells, Particles swarm, Pulls pulls) {
    run_trial(team, k, model, seed, span, pool, all, start, [&](double* x, Random random) {
        const int n = model.space.n;
        const double* reached = row(all.trial_outcomes, k, OUTCOME);
        double *memory = row(swarm.memories, k, n), *remembered = row(swarm.memory_outcomes, k, OUTCOME);
        const bool lonelier = cells.of(survey, reached) < cells.of(survey, remembered);
        const bool wins = !dominates(remembered, reached) && pool.front(all.trial_slots[k]) == 0 && lonelier;
        if (span.first == 0 || dominates(reached, remembered) || wins) {
            copy(team, memory, x, n);
            copy(team, remembered, reached, OUTCOME);
        }
        const double* guide = row(all.best_genes, draw_guide(pool, survey, cells, random.fork(0)), n);
        const double fall = (pulls.first_inertia - pulls.last_inertia) * span.progress(span.first);
        double* velocity = row(swarm.velocities, k, n);
        for (int d = 0; d < n; ++d) {
            const double inward = pulls.cognitive * random.uniform() * (memory[d] - x[d]);
            const double onward = pulls.social * random.uniform() * (guide[d] - x[d]);
            const double move = (pulls.first_inertia - fall) * velocity[d] + inward + onward;
            const double to = model.space.hold(d, x[d] + move);
            velocity[d] = to == x[d] + move ? move : -move;
            x[d] = to;
        }
    });
}

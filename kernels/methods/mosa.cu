// One step of annealing chains that share a Pareto archive, a crew to each chain.
#include "search/pareto/survey.cuh"
#include "search/pareto/trials.cuh"

RECORD Walkers {
    Gene* positions;
    double* position_outcomes;
};

RECORD Cooling {
    double temperature;
    double stride;
    int period;
};

constexpr double EXTREME_SHARE = 0.25;  // of the returns to the archive

KERNEL void mosa_survey(Team team, int, Pool pool, Survey survey) { take_survey(team, pool, survey); }

// Move every variable by up to `stride`; a discrete one, by up to so many levels.
template <class S>
DEVICE void stride_from(Solo, const S& box, double* x, double stride, Random random) {
    for (int d = 0; d < box.n; ++d) x[d] = box.hold(d, x[d] + random.uniform(-stride, stride));
}

template <class S>
DEVICE void stride_from(Crew team, const S& space, int* x, double, Random random) {
    space.mutate(team, x, random, 0.0);
}

// Whether a chain takes its last trial is settled here, once the archive has ranked that trial.
KERNEL void mosa_walk(Crew team, int k, Model model, u64 seed, Span span, Pool pool, Trials all, const Gene* start,
                      Survey survey, Walkers walkers, Cooling cooling) {
    run_trial(team, k, model, seed, span, pool, all, start, [&](Gene* trial, Random random) {
        const int n = model.space.n;
        const double progress = span.progress(span.first), *tried = row(all.trial_outcomes, k, OUTCOME);
        Gene* position = row(walkers.positions, k, n);
        double *held = row(walkers.position_outcomes, k, OUTCOME), loss = 0;
        for (int j = 0; j < OBJECTIVES; ++j) loss += (tried[j] - held[j]) / survey.ranges[j];
        bool accepts = loss < cooling.temperature * (1 - progress) * random.exponential();
        if (tried[OBJECTIVES] > 0 || held[OBJECTIVES] > 0) accepts = tried[OBJECTIVES] <= held[OBJECTIVES];
        accepts |= span.first == 0 || pool.front(all.trial_slots[k]) == 0;
        team.sync();
        if ((span.first + 1 + k) % cooling.period == 0) {
            const int base = random.uniform() < EXTREME_SHARE ? survey.extremes[random.below(OBJECTIVES)]
                                                              : pool.order[random.below(survey.leaders[0])];
            copy(team, position, row(all.best_genes, base, n), n);
            copy(team, held, pool.outcome(base), OUTCOME);
        } else if (accepts) {
            copy(team, position, trial, n);
            copy(team, held, tried, OUTCOME);
        }
        copy(team, trial, position, n);
        if (cooling.stride > 0) stride_from(team, model.space, trial, cooling.stride, random.fork(0));
        else model.space.mutate(team, trial, random.fork(0), progress / 2);
    });
}

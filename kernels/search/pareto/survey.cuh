// What methods that steer by their archive need to know of it: the survivors in the first front.
#include "search/pareto/pool.cuh"

RECORD Survey {
    int* leaders;    // how many there are; they come first in the pool's order
    int* extremes;   // for each objective, the slot of the best
    double* lowest;  // for each objective
    double* ranges;  // above 0
};

DEVICE void take_survey(Team team, const Pool& pool, Survey survey) {
    const int leaders = min_of(pool.before(pool.order, 1), pool.population);
    for (int j = 0; j < OBJECTIVES; ++j) {
        const auto cost = [&](int i) { return pool.outcome(pool.order[i])[j]; };
        const Ranked<double> best = least(team, leaders, cost);
        const double range = -least(team, leaders, [&](int i) { return -cost(i); }).value - best.value;
        if (team.rank != 0) continue;
        survey.extremes[j] = pool.order[best.index];
        survey.lowest[j] = best.value;
        survey.ranges[j] = range > 0 ? range : max_of(abs_of(best.value), 1.0);
    }
    store(team, survey.leaders[0], leaders);
}

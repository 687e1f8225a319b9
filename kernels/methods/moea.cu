// One generation of `moea`, a crew to each child.
#include "search/pareto/trials.cuh"
#include "search/pareto/variation.cuh"

enum Operator { CROSS, SHIFT_FEW, SHIFT_ALL };

constexpr int SUITORS = 8;
constexpr double LEAPS = 0.04, REACHES = 0.06;  // of the children
constexpr double INDEX = 20, MUTATIONS = 0.5;  // of the crossover, and the polynomial mutation after it

RECORD Lineage {
    int* operators;  // for each slot, the one that made it
    int* trial_operators;
    double inheritance;
    double crossover;
};

// Of a few random survivors, the one whose costs are nearest to those of `slot`, each against the widest gap seen.
DEVICE int neighbour(const Pool& pool, int slot, int suitors, Random random) {
    const auto suitor = [&](int k) { return pool.order[random.skip(k).below(pool.population)]; };
    const auto gap = [&](int other, int j) { return abs_of(pool.outcome(other)[j] - pool.outcome(slot)[j]); };
    double scales[OBJECTIVES] = {}, nearest = infinity();
    ROLLED for (int k = 0; k < SUITORS; ++k)
        for (int j = 0, other = suitor(k); j < OBJECTIVES; ++j) scales[j] = max_of(scales[j], gap(other, j));
    for (double& scale : scales) scale = 1 / (scale + 1e-300);
    int chosen = suitor(0);
    ROLLED for (int k = 0; k < suitors; ++k) {
        const int other = suitor(k);
        double distance = 0;
        for (int j = 0; j < OBJECTIVES; ++j) distance += gap(other, j) * scales[j];
        if (other != slot && distance < nearest) nearest = distance, chosen = other;
    }
    return chosen;
}

// Differential evolution's move: add `weight` times the difference of a and b to a `share` of the variables.
template <class S>
DEVICE void shift(Solo, const S& box, double* x, const double* a, const double* b, double weight, double share,
                  Random random) {
    const int surely = random.below(box.n);
    const double *lower = box.lower, *upper = box.upper, *levels = box.levels;
    INDEPENDENT
    for (int d = 0, n = box.n; d < n; ++d) {
        const double own = x[d], moved = clamp(own + weight * (a[d] - b[d]), lower[d], upper[d]), count = levels[d];
        const double centred = min_of(floor_of(moved), count - 1) + 0.5;
        const bool moves = (random.skip(d).uniform() < share) | (d == surely);
        x[d] = moves ? (count > 0 ? centred : moved) : own;
    }
}

// Draw one variable afresh, a quarter of the time at each bound: the pieces of a front often lie on opposite ones.
template <class S>
DEVICE void leap(Solo, const S& box, double* x, Random random) {
    const int d = random.below(box.n);
    const double to = box.hold(d, box.lower[d] + random.uniform(-0.5, 1.5) * (box.upper[d] - box.lower[d]));
    x[d] = box.discrete(d) ? box.level(d, to) + 0.5 : to;
}

// Permutations have neither bounds nor differences.
template <class S>
DEVICE void leap(Crew, const S&, int*, Random) {}

template <class S>
DEVICE void shift(Crew team, const S& space, int* x, const int*, const int*, double, double, Random random) {
    space.mutate(team, x, random, 0.0);
}

KERNEL void moea_breed(Crew team, int k, Model model, u64 seed, Span span, Pool pool, Trials all, const Gene* start,
                       Lineage lineage) {
    run_trial(team, k, model, seed, span, pool, all, start, [&](Gene* child, Random random) {
        // The best in each objective rank first. A step away from a neighbour carries the front on past its end.
        const bool reaches = random.uniform() < REACHES;
        const int n = model.space.n;
        const int parent = reaches ? pool.order[random.below(OBJECTIVES) % pool.population] : tournament(pool, random);
        int chosen = random.uniform() < lineage.crossover ? CROSS : random.bits() & 1 ? SHIFT_FEW : SHIFT_ALL;
        if (random.uniform() < lineage.inheritance) chosen = lineage.operators[parent];
        if (reaches) chosen = SHIFT_ALL;
        const auto mate = [&](int label) {
            if (chosen != SHIFT_ALL) return row(all.best_genes, tournament(pool, random), n);
            return row(all.best_genes, neighbour(pool, parent, reaches ? 4 * SUITORS : SUITORS, random.fork(label)), n);
        };
        const Gene *mother = row(all.best_genes, parent, n), *father = mate(0);
        copy(team, child, mother, n);
        if (reaches) {
            shift(team, model.space, child, mother, father, random.uniform(0, 1.5), 1.0, random.fork(2));
            perturb(team, model.space, child, MUTATIONS, 50 * INDEX, random.fork(3));
        } else if (random.uniform() < LEAPS) {
            leap(team, model.space, child, random.fork(2));
        } else if (chosen == CROSS) {
            recombine(team, model.space, mother, father, child, INDEX, random.fork(2));
            perturb(team, model.space, child, MUTATIONS, INDEX, random.fork(3));
        } else if (chosen == SHIFT_FEW) {
            shift(team, model.space, child, father, mate(1), random.bits() & 1 ? 1.0 : 0.5, 1.0 / n, random.fork(2));
        } else if (chosen == SHIFT_ALL) {
            shift(team, model.space, child, father, mate(1), random.uniform(0.1, 0.9), 1.0, random.fork(2));
        }
        if (same_genes(team, child, mother, n) || same_genes(team, child, father, n))
            model.space.mutate(team, child, random.fork(4), span.progress(span.first) / 2);
        store(team, lineage.trial_operators[k], chosen);
    });
    if (span.tells() && team.rank == 0) lineage.operators[all.trial_slots[k]] = lineage.trial_operators[k];
}

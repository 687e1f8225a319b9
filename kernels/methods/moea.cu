// One generation of `moea`, a crew to each child.
#include "search/pareto/mender.cuh"
#include "search/pareto/trials.cuh"
#include "search/pareto/variation.cuh"

enum Operator { CROSS, SHIFT_FEW, SHIFT_ALL, OPERATOR_MASK };
constexpr int REPAIRED = 4;  // a flag beside the operator

constexpr int SUITORS = 8;  // among which a neighbour is sought
constexpr int END_CANDIDATES = 128;
constexpr double LEAPS = 0.04;                 // of the children have one variable drawn afresh
constexpr double REACHES = 0.06;               // of the children come from an end of the front
constexpr double INDEX = 20, MUTATIONS = 0.5;  // of the crossover, and the polynomial mutation after it

constexpr double REPAIR_SWITCHES = 0.1;  // of the children are repaired if their parent was not, or the other way round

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

// The slot of the best survivor in a random objective, or in a large population the best of some.
DEVICE int end_of_front(const Pool& pool, Random& random) {
    const int j = random.below(OBJECTIVES);
    const auto score = [&](int slot) { return Score{pool.outcome(slot)[j], pool.outcome(slot)[OBJECTIVES]}; };
    int best = pool.order[0];
    ROLLED for (int i = 1; i < min_of(pool.population, END_CANDIDATES); ++i)
        if (score(pool.order[i]) < score(best)) best = pool.order[i];
    return best;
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

struct Birth {
    int parent;  // its slot
    int made_by;
};

DEVICE Birth breed(Crew team, const Model& model, const Pool& pool, const Gene* genes, const Lineage& lineage,
                   double progress, Gene* child, Random random) {
    // An end of the front is mutated, or carried further by a step away from its neighbour.
    const bool reaches = random.uniform() < REACHES;
    const int n = model.space.n;
    const int parent = reaches ? end_of_front(pool, random) : tournament(pool, random);
    int chosen = CROSS;
    if (random.uniform() >= lineage.crossover) chosen = random.bits() & 1 ? SHIFT_FEW : SHIFT_ALL;
    if (random.uniform() < lineage.inheritance) chosen = lineage.operators[parent] & OPERATOR_MASK;
    if (reaches) chosen = SHIFT_ALL;
    const auto mate = [&](int label) {
        if (chosen != SHIFT_ALL) return row(genes, tournament(pool, random), n);
        return row(genes, neighbour(pool, parent, reaches ? 4 * SUITORS : SUITORS, random.fork(label)), n);
    };
    const Gene *mother = row(genes, parent, n), *father = mate(0);
    copy(team, child, mother, n);
    if (reaches && random.bits() & 1) {
        perturb(team, model.space, child, 4 * MUTATIONS, INDEX * (1 << random.below(5)), random.fork(3));
    } else if (reaches) {
        shift(team, model.space, child, mother, father, random.uniform(0, 1.5), 1.0, random.fork(2));
        perturb(team, model.space, child, MUTATIONS, 50 * INDEX, random.fork(3));
    } else if (random.uniform() < LEAPS) {
        leap(team, model.space, child, random.fork(2));
    } else if (chosen == CROSS) {
        recombine(team, model.space, mother, father, child, INDEX, random.fork(2));
        perturb(team, model.space, child, MUTATIONS, INDEX, random.fork(3));
    } else if (chosen == SHIFT_FEW) {
        const double weight = random.bits() & 1 ? 1.0 : 0.5;
        shift(team, model.space, child, father, mate(1), weight, 1.0 / n, random.fork(2));
    } else {
        const double weight = random.uniform(0.1, 0.9);
        shift(team, model.space, child, father, mate(1), weight, 1.0, random.fork(2));
    }
    if (same_genes(team, child, mother, n) || same_genes(team, child, father, n))
        model.space.mutate(team, child, random.fork(4), progress / 2);
    return {parent, chosen};
}

KERNEL void moea_breed(Crew team, int k, Model model, u64 seed, Span span, Pool pool, Trials all, const Gene* start,
                       Lineage lineage, Linearised linearised) {
    const bool mends = linearised.constraints > 0;
    const Mender<Space, Gene> mender{model.space, linearised, k};
    const auto propose = [&](Gene* child, Random random) {
        if (mends && mender.retry(pool, row(all.trial_outcomes, k, OUTCOME), child, random.fork(5))) return;
        Birth birth = breed(team, model, pool, all.best_genes, lineage, span.progress(span.first), child, random);
        if (mends) {
            // Whether to repair is inherited, so that it dies out where the constraints are nothing like linear.
            const bool switches = random.fork(6).uniform() < REPAIR_SWITCHES;
            const bool repairs = bool(lineage.operators[birth.parent] & REPAIRED) != switches;
            mender.adopt(birth.parent, row(all.best_genes, birth.parent, model.space.n), child, repairs,
                         random.fork(7));
            if (repairs) birth.made_by |= REPAIRED;
        }
        store(team, lineage.trial_operators[k], birth.made_by);
    };
    double* constraints = mends ? row(linearised.trial_values, k, linearised.constraints) : nullptr;
    run_trial(team, k, model, seed, span, pool, all, start, propose, constraints);
    if (!span.tells() || team.rank != 0) return;
    if (mends && span.first == AT_START) lineage.trial_operators[k] = REPAIRED;
    lineage.operators[all.trial_slots[k]] = lineage.trial_operators[k];
    if (mends) mender.settle(all.trial_slots[k], span.first == AT_START);
}

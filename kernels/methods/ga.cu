// One generation of a genetic algorithm, a crew to each child.
#include "core/span.cuh"
#include "methods/ga/operators.cuh"

// Twice the population, ranked by `order`: the better half are the parents, and children replace the rest.
RECORD Pool {
    Gene* best_genes;
    Score* best_scores;
    const int* order;
    Gene* children;
    Score* child_scores;
};

constexpr int SPINS = 32;  // as in gpuopt/search/twins/ga.py

// A place among the parents, drawn in proportion to how much less it costs than the last: the stochastic acceptance of
// Lipowski and Lipowska (2012). Until all are feasible, costs do not compare, and the places stand in for them.
DEVICE int spin_roulette(const Pool& pool, int population, Random random) {
    const Score first = pool.best_scores[pool.order[0]], last = pool.best_scores[pool.order[population - 1]];
    for (int spin = 0; spin < SPINS; ++spin) {
        const int place = random.below(population);
        const double bar = random.uniform(), cost = pool.best_scores[pool.order[place]].cost;
        if (last.violation > 0 ? place < bar * population : cost - first.cost <= bar * (last.cost - first.cost))
            return place;
    }
    return 0;
}

DEVICE bool same_genes(Crew team, const Gene* a, const Gene* b, int n) {
    bool differs = false;
    for (int i = team.rank; i < n; i += team.size) differs |= a[i] != b[i];
    return !team.any(differs);
}

KERNEL void ga_breed(Crew team, int k, Model model, u64 seed, Span span, Pool pool, Breeding breeding, int population,
                     const Gene* start) {
    const int n = model.space.n;
    const bool starting = span.first == AT_START;
    Random random(seed, k, span.first);
    const auto choose_parent = [&](int label) {
        if (breeding.roulette && !starting)
            return row(pool.best_genes, pool.order[spin_roulette(pool, population, random.fork(label))], n);
        int place = population;
        for (int round = 0; round < breeding.tournament; ++round) place = min_of(place, random.below(population));
        return row(pool.best_genes, pool.order[place], n);
    };
    const Gene* mother = choose_parent(2);
    const Gene* father = choose_parent(3);
    Gene* child = row(pool.children, k, n);

    if (span.asks() && starting) {
        if (start && k == 0) copy(team, child, start, n);
        else model.space.sample(team, child, random.fork(0));
    } else if (span.asks()) {
        const bool crosses = random.uniform() < breeding.crossover, mutates = random.uniform() < breeding.mutation;
        if (crosses) recombine(team, model.space, breeding, mother, father, child, random.fork(0));
        else copy(team, child, mother, n);
        if (mutates || same_genes(team, child, mother, n))
            perturb(team, model.space, breeding, child, random.fork(1), span.progress(span.first));
    }
    if (!span.tells()) return;

    // Clones would soon fill an elitist population.
    const Score score = span.fused() ? model.evaluate(team, child) : pool.child_scores[k];
    const bool clone = !starting && (same_genes(team, child, mother, n) || same_genes(team, child, father, n));
    const int slot = pool.order[population + k];
    copy(team, row(pool.best_genes, slot, n), child, n);
    if (team.rank == 0) pool.best_scores[slot] = clone ? Score::worst() : score;
}

// Local search on the individual at place `first` + k. Each step of the span tries a mutation, and keeps a gain.
KERNEL void ga_improve(Crew team, int k, Model model, u64 seed, Span span, Pool pool, int first, double progress,
                       Gene* trials, Score* trial_scores) {
    const int n = model.space.n, slot = pool.order[first + k];
    Gene *held = row(pool.best_genes, slot, n), *trial = row(trials, k, n);
    for (i64 step = span.first; step < span.last; ++step) {
        if (span.asks()) {
            copy(team, trial, held, n);
            model.space.mutate(team, trial, Random(seed, k, step).fork(4), progress);
        }
        if (!span.tells()) return;
        const Score score = span.fused() ? model.evaluate(team, trial) : trial_scores[k];
        if (!(score < pool.best_scores[slot])) continue;
        copy(team, held, trial, n);
        store(team, pool.best_scores[slot], score);
    }
}

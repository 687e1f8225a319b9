// One generation of a genetic algorithm, a crew to each child.
#include "core/span.cuh"

// Twice the population, ranked by `order`: the better half are the parents, and children replace the rest.
RECORD Pool {
    Gene* best_genes;
    Score* best_scores;
    const int* order;
    Gene* children;
    Score* child_scores;
};

RECORD Breeding {
    int tournament;
    double crossover;
    double mutation;
};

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
    const auto choose_parent = [&] {
        int place = population;
        for (int round = 0; round < breeding.tournament; ++round) place = min_of(place, random.below(population));
        return row(pool.best_genes, pool.order[place], n);
    };
    const Gene* mother = choose_parent();
    const Gene* father = choose_parent();
    Gene* child = row(pool.children, k, n);

    if (span.asks() && starting) {
        if (start && k == 0) copy(team, child, start, n);
        else model.space.sample(team, child, random.fork(0));
    } else if (span.asks()) {
        const bool crosses = random.uniform() < breeding.crossover, mutates = random.uniform() < breeding.mutation;
        if (crosses) model.space.cross(team, mother, father, child, random.fork(0));
        else copy(team, child, mother, n);
        if (mutates || same_genes(team, child, mother, n))
            model.space.mutate(team, child, random.fork(1), span.progress(span.first));
    }
    if (!span.tells()) return;

    // Clones would soon fill an elitist population.
    const Score score = span.fused() ? model.evaluate(team, child) : pool.child_scores[k];
    const bool clone = !starting && (same_genes(team, child, mother, n) || same_genes(team, child, father, n));
    const int slot = pool.order[population + k];
    copy(team, row(pool.best_genes, slot, n), child, n);
    if (team.rank == 0) pool.best_scores[slot] = clone ? Score::worst() : score;
}

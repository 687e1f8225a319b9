// One generation of NSGA-II, a crew to each child.
#include "search/pareto/trials.cuh"
#include "search/pareto/variation.cuh"

RECORD Variation {
    double crossover;
    double crossover_index;
    double mutations;
    double mutation_index;
};

KERNEL void nsga2_breed(Crew team, int k, Model model, u64 seed, Span span, Pool pool, Trials all, const Gene* start,
                        Variation by) {
    run_trial(team, k, model, seed, span, pool, all, start, [&](Gene* child, Random random) {
        const int n = model.space.n;
        const Gene* mother = row(all.best_genes, tournament(pool, random), n);
        const Gene* father = row(all.best_genes, tournament(pool, random), n);
        if (random.uniform() >= by.crossover) copy(team, child, mother, n);
        else recombine(team, model.space, mother, father, child, by.crossover_index, random.fork(0));
        perturb(team, model.space, child, by.mutations, by.mutation_index, random.fork(1));
    });
}

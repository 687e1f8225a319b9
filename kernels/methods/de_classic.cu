// One generation of Storn and Price's differential evolution (1997), a lane to each member.
#include "core/span.cuh"

RECORD Members {
    Gene* best_genes;
    Score* best_scores;
    Gene* trials;
    Score* trial_scores;
};

// A mutant is origin + F (leader - origin) if it is `pulled`, plus F times some differences between members.
RECORD Strategy {
    int origin;
    bool pulled;
    int differences;
    bool exponential;
    double least_scale;  // F, drawn once a generation
    double most_scale;
    double recombination;
};

enum Origin { LEADER, DONOR, CURRENT };
constexpr int DONORS = 5;  // one to start from, and two differences

// Members that differ from each other and from `own`, as far as the population allows.
DEVICE void draw_donors(Random random, int own, int population, int* donors) {
    int taken[DONORS + 1] = {own};  // in order
    for (int k = 0; k < DONORS; ++k) {
        int donor = random.below(max_of(population - 1 - k, 1));
        for (int j = 0; j <= k; ++j) donor += donor >= taken[j];
        donors[k] = min_of(donor, population - 1);
        int place = k + 1;
        for (; place > 0 && taken[place - 1] > donor; --place) taken[place] = taken[place - 1];
        taken[place] = donor;
    }
}

// With no `leader`, the host has written the trials.
KERNEL void de_try(Solo team, int i, Model model, u64 seed, Span span, Members all, Strategy strategy, int population,
                   const Gene* leader) {
    const int n = model.space.n;
    Gene* trial = row(all.trials, i, n);
    if (span.asks() && leader) {
        const double scale = Random(seed, population, span.first).uniform(strategy.least_scale, strategy.most_scale);
        Random random(seed, i, span.first), crossing = random.fork(0), redraws = random.fork(1);
        int donors[DONORS];
        draw_donors(random.fork(2), i, population, donors);
        const auto member = [&](int k) -> const Gene* { return row(all.best_genes, k, n); };
        const Gene* origin = leader;
        if (strategy.origin == DONOR) origin = member(donors[0]);
        if (strategy.origin == CURRENT) origin = member(i);

        const int first = random.below(n);
        bool crosses = true;
        for (int k = 0; k < n; ++k) {
            const int d = first + k < n ? first + k : first + k - n;
            const bool drawn = crossing.uniform() < strategy.recombination;
            crosses = k == 0 || (drawn && (crosses || !strategy.exponential));
            double step = member(donors[1])[d] - member(donors[2])[d];
            if (strategy.differences == 2) step += member(donors[3])[d] - member(donors[4])[d];
            if (strategy.pulled) step += leader[d] - origin[d];
            const double gene = crosses ? origin[d] + scale * step : member(i)[d];
            const double lower = model.space.lower[d], upper = model.space.upper[d];
            trial[d] = lower <= gene && gene <= upper ? gene : redraws.skip(d).uniform(lower, upper);
        }
    }
    if (span.fused()) all.trial_scores[i] = model.evaluate(team, trial);
}

// A launch of its own, since trials read the other members.
KERNEL void de_select(Solo team, int i, Members all, int n) {
    if (all.best_scores[i] < all.trial_scores[i]) return;
    copy(team, row(all.best_genes, i, n), row(all.trials, i, n), n);
    all.best_scores[i] = all.trial_scores[i];
}

// Nested partitions: sampling, annealing and breeding within all the regions of a visit at once.
#include "core/span.cuh"
#include "models/regions.cuh"

// Sample i belongs to region i / population.
RECORD Samples {
    int population;
    int slots;         // the most regions that a visit has
    Gene* best_genes;  // the best that each slot has held in earlier visits; then each sample's best in this one
    Score* best_scores;

    DEVICE Gene* genes(int i, int n) const { return row(best_genes, slots + i, n); }
    DEVICE Score& score(int i) const { return best_scores[slots + i]; }

    DEVICE void keep(Crew team, int i, const Gene* candidate, Score its_score, int n) const {
        copy(team, genes(i, n), candidate, n);
        if (team.rank == 0) score(i) = its_score;
    }
};

// What one iteration evaluates, for the regions from `first_region` on.
RECORD Batch {
    int first_region;
    Gene* genes;
    Score* scores;

    DEVICE Score score(Crew team, const Model& model, const Span& span, int k) const {
        return span.fused() ? model.evaluate(team, row(genes, k, model.space.n)) : scores[k];
    }
};

// Known points. Each takes the place of a sample in the region that holds it.
RECORD Seeds {
    const Gene* incumbent;  // or null
    const Gene* diverse;
    int diverse_count;  // below the population
};

KERNEL void np_sample(Crew team, int i, Model model, u64 seed, Span span, Regions regions, Samples samples, Batch batch,
                      Seeds seeds) {
    const int n = model.space.n, place = i % samples.population;
    Gene* candidate = row(batch.genes, i, n);
    if (span.asks()) {
        const Region region(model.space, regions, i / samples.population);
        const Gene* known = place == 0                     ? seeds.incumbent
                            : place <= seeds.diverse_count ? row(seeds.diverse, place - 1, n)
                                                           : nullptr;
        if (known && region.holds(team, known)) copy(team, candidate, known, n);
        else region.sample(team, candidate, Random(seed, i, span.first));
    }
    if (span.tells()) samples.keep(team, i, candidate, batch.score(team, model, span, i), n);
}

// The chains, one from each sample.
RECORD Walkers {
    Gene* genes;
    Score* scores;
    double* rises;  // two to a chain: the sum and the number of the rises in cost that it has met
};

RECORD Heat {
    double temperature;
    bool relative;   // to the chain's mean rise
    i64 first_step;  // of this visit's chains
};

KERNEL void np_anneal(Crew team, int k, Model model, u64 seed, Span span, Regions regions, Samples samples, Batch batch,
                      Walkers walkers, Heat heat) {
    const int n = model.space.n, i = batch.first_region * samples.population + k;
    const Region region(model.space, regions, i / samples.population);
    const bool fresh = span.first == heat.first_step;
    Gene *genes = row(walkers.genes, i, n), *candidate = row(batch.genes, k, n);
    double* rises = row(walkers.rises, i, 2);
    Score best = samples.score(i), score = fresh ? best : walkers.scores[i];
    double total = fresh ? 0 : rises[0], count = fresh ? 0 : rises[1];
    if (fresh) copy(team, genes, samples.genes(i, n), n);

    for (i64 step = span.first; step < span.last; ++step) {
        Random random(seed, i, step);
        if (span.asks())
            region.derive(team, candidate, genes, [&](int attempt) {
                copy(team, candidate, genes, n);
                region.mutate(team, candidate, random.fork(attempt), true);
            });
        if (!span.tells()) return;
        const Score other = batch.score(team, model, span, k);
        if (score < other) {
            if (other.violation != score.violation) continue;
            const double rise = double(other.cost - score.cost);
            total += rise, count += 1;
            if (!(rise < heat.temperature * (heat.relative ? total / count : 1) * random.exponential())) continue;
        }
        score = other;
        copy(team, genes, candidate, n);
        if (score < best) best = score, samples.keep(team, i, candidate, score, n);
    }
    team.sync();
    if (team.rank == 0) walkers.scores[i] = score, rises[0] = total, rises[1] = count;
}

RECORD Breeding {
    int demes;  // in each region
    double crossover;
    double mutation;
};

// A team to each deme. Its fitter half survives, and pairs of their children replace the rest.
KERNEL void np_breed(Team team, int item, Model model, u64 seed, Span span, Regions regions, Samples samples,
                     Batch batch, Breeding breeding) {
    const int n = model.space.n, half = samples.population / 2;
    const int searched = item / breeding.demes, deme = item % breeding.demes, r = batch.first_region + searched;
    const int before = i64(half) * deme / breeding.demes, children = i64(half) * (deme + 1) / breeding.demes - before;
    const int parents = children + (deme == breeding.demes - 1) * (samples.population % 2);
    const int first = r * samples.population + 2 * before, first_child = searched * half + before;
    const Region region(model.space, regions, r);
    int* order = team.take<int>(parents + children);
    constexpr int crews = Team::size / Crew::size;  // the lanes take a child each, or share each child
    const i64 bytes = (team.end - team.free) / (8 * crews) * 8, mine = team.rank / Crew::size;
    const Crew crew(Scratch{team.thread, team.free + mine * bytes, team.free + (mine + 1) * bytes});

    for (i64 step = span.first; step < span.last; ++step) {
        rank_within(team, &samples.score(first), parents + children, order);
        for (int k = mine; k < children; k += crews) {
            Gene* child = row(batch.genes, first_child + k, n);
            Random pair(seed, first + k / 2, step);
            int one = pair.below(parents), other = (one + 1 + pair.below(parents - 1)) % parents;
            if (k % 2) exchange(one, other);
            const Gene *mother = samples.genes(first + order[one], n), *father = samples.genes(first + order[other], n);
            if (span.asks())
                region.derive(crew, child, mother, [&](int attempt) {
                    const Random shared = pair.fork(attempt);
                    Random own = shared.fork(k % 2);
                    region.cross(crew, mother, father, child, shared, breeding.crossover);
                    if (own.uniform() < breeding.mutation) region.mutate(crew, child, own, false);
                });
            if (!span.tells()) continue;
            samples.keep(crew, first + order[parents + k], child, batch.score(crew, model, span, first_child + k), n);
        }
        team.sync();
    }
}

// A region's index is its best score. Slots past the visit's `count` regions get the worst.
KERNEL void np_index(Team team, int r, Samples samples, int count, int n, Gene* elites, Score* indices) {
    if (r >= count) return store(team, indices[r], Score::worst());
    const int first = r * samples.population;
    const Score record = samples.best_scores[r];
    const Ranked<Score> best = least(team, samples.population, [&](int k) { return samples.score(first + k); });
    copy(team, row(elites, r, n), samples.genes(first + best.index, n), n);
    store(team, indices[r], best.value);
    if (record < best.value) return;
    copy(team, row(samples.best_genes, r, n), row(elites, r, n), n);
    store(team, samples.best_scores[r], best.value);
}

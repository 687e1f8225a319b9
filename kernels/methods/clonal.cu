// One iteration of clonal selection: a crew to each clone or newcomer, and then one to each member.
#include "core/span.cuh"

RECORD Repertoire {
    Gene* best_genes;
    Score* best_scores;
    const int* order;
    int population;
    int selected;
};

RECORD Hypermutation {
    int clones;
    double decay;
    int bits;
};

// Flip `share` of the bits, and at least one. A real variable is a word of `bits` bits that spans its range. A discrete
// one counts for the bits that its levels need, and a flip gives it a random level.
template <class S>
DEVICE void hypermutate(Solo, const S& box, double* x, double share, int bits, Random random) {
    int length = 0;
    for (int d = 0; d < box.n; ++d)
        length += box.discrete(d) ? 1 + highest_bit(u32(clamp(box.levels[d] - 1, 1.0, 1e9))) : bits;
    const double top = power_of_two(bits) - 1;
    for (int flips = max_of(int(share * length + 0.5), 1); flips > 0; --flips) {
        const int d = random.below(box.n);
        const double lower = box.lower[d], range = box.upper[d] - lower;
        const u64 word = u64(range > 0 ? (x[d] - lower) / range * top + 0.5 : 0) ^ 1ull << random.below(bits);
        x[d] = box.hold(d, lower + range * (box.discrete(d) ? random.uniform() : word / top));
    }
}

// A permutation gets a move for that share of its items.
template <class S>
DEVICE void hypermutate(Crew team, const S& space, int* x, double share, int, Random random) {
    for (int moves = max_of(int(share * space.n + 0.5), 1); moves > 0; --moves)
        space.mutate(team, x, random.fork(moves), 0.0);
}

// The clones of each selected member lie together, and the newcomers after them all.
KERNEL void clonal_vary(Crew team, int k, Model model, u64 seed, Span span, Repertoire all, Hypermutation by,
                        Gene* trials, Score* trial_scores, const Gene* start) {
    const int n = model.space.n, place = k / by.clones;
    const Random random(seed, k, span.first);
    Gene* trial = row(trials, k, n);
    if (!span.asks()) return;
    if (start && k == 0) {
        copy(team, trial, start, n);
    } else if (span.first == AT_START || place >= all.selected) {
        model.space.sample(team, trial, random);
    } else {
        const double affinity = 1 - double(place) / all.population;
        copy(team, trial, row(all.best_genes, all.order[place], n), n);
        hypermutate(team, model.space, trial, exp_of(-by.decay * affinity), by.bits, random);
    }
    if (span.fused()) store(team, trial_scores[k], model.evaluate(team, trial));
}

// A selected member yields only to the best of its own clones. Each of the others yields to a newcomer.
KERNEL void clonal_select(Crew team, int place, Repertoire all, int clones, int n, const Gene* trials,
                          const Score* trial_scores) {
    const int slot = all.order[place];
    int heir = all.selected * (clones - 1) + place;
    if (place < all.selected) {
        heir = place * clones + least(team, clones, [&](int c) { return trial_scores[place * clones + c]; }).index;
        if (!(trial_scores[heir] < all.best_scores[slot])) return;
    }
    copy(team, row(all.best_genes, slot, n), row(trials, heir, n), n);
    store(team, all.best_scores[slot], trial_scores[heir]);
}

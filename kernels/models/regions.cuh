// Regions of either encoding, and operators that stay inside them. gpuopt/models/regions.py fills the tables.
// Include it after a model. All lanes must call each operator, and each ends synchronised.
#include "core/random.cuh"

// A row for each subregion of the current region, then one for the whole space, then one for the current region.
RECORD Regions {
    int subregions;      // the surrounding region has this number
    const int* order;    // n to a row: the items or the variables, the fixed ones first
    const int* fixed;    // how many those are
    const int* choices;  // permutations: how many items of `order`, from there on, may come next
    const Gene* lower;   // vectors: n bounds to a row, inclusive
    const Gene* upper;
};

template <class S, class G>
struct Cell;

template <class S>
struct Cell<S, int> {
    const S& space;
    const int* order;
    int fixed;
    int choices;

    DEVICE Cell(const S& space, const Regions& regions, int r)
        : space(space), order(row(regions.order, r, space.n)), fixed(regions.fixed[r]), choices(regions.choices[r]) {}

    DEVICE bool holds(Crew team, const int* genes) const {
        bool strays = genes[fixed] < order[fixed] || genes[fixed] > order[fixed + choices - 1];
        for (int i = team.rank; i < fixed; i += team.size) strays |= genes[i] != order[i];
        return !team.any(strays);
    }

    // A Fisher-Yates shuffle, a swap to each lane. A swap waits only for earlier ones that touch its positions.
    DEVICE void sample(Crew team, int* genes, Random random) const {
        copy(team, genes, order, space.n);
        for (int base = fixed; base < space.n - 1; base += team.size) {
            const int i = base + team.rank, j = i + random.skip(i - fixed).below(i == fixed ? choices : space.n - i);
            const int swaps = min_of(team.size, space.n - 1 - base);
            u32 earlier = 0;
            ROLLED for (int lane = 0; lane < swaps - 1; ++lane) {
                const int touched = team.broadcast(j, lane);
                earlier |= u32((lane < team.rank) & ((touched == i) | (touched == j))) << lane;
            }
            for (bool due = team.rank < swaps; const u32 pending = team.ballot(due);)
                if (due && !(earlier & pending)) exchange(genes[i], genes[j]), due = false;
        }
    }

    DEVICE void mutate(Crew team, int* genes, Random random, bool /* local */) const {
        S{space.n - fixed}.mutate(team, genes + fixed, random, 0.0);
    }

    // Order crossover keeps a prefix that the parents share.
    DEVICE void cross(Crew team, const int* a, const int* b, int* child, Random random, double /* share */) const {
        space.cross(team, a, b, child, random);
    }
};

// A discrete gene is always its level plus a half, so it never lies on a bound.
template <class S>
struct Cell<S, double> {
    const S& space;
    const int* order;
    int fixed;
    const double* lower;
    const double* upper;

    template <class R>
    DEVICE Cell(const S& space, const R& regions, int r)
        : space(space),
          order(row(regions.order, r, space.n)),
          fixed(regions.fixed[r]),
          lower(row(regions.lower, r, space.n)),
          upper(row(regions.upper, r, space.n)) {}

    DEVICE bool holds(Crew, const double* x) const {
        bool strays = false;
        for (int d = 0; d < space.n; ++d) strays |= (x[d] < lower[d]) | (x[d] > upper[d]);
        return !strays;
    }

    DEVICE void sample(Crew, double* x, Random random) const {
        for (int d = 0; d < space.n; ++d) {
            const double offset = random.uniform() * (upper[d] - lower[d]);
            x[d] = lower[d] + (space.discrete(d) ? floor_of(offset) + 0.5 : offset);
        }
    }

    // Change one free variable or, half of the time that it is real, all the real ones. The step is up to the
    // region's width over a power of two; unless `local`, a discrete variable takes any of its other levels.
    DEVICE void mutate(Crew, double* x, Random random, bool local) const {
        if (fixed == space.n) return;
        const int chosen = order[fixed + random.below(space.n - fixed)];
        const u32 choice = random.bits();
        const double scale = power_of_two(-random.below(6));
        if (space.discrete(chosen)) {
            const double levels = upper[chosen] - lower[chosen];
            const double jump = 1 + floor_of(random.uniform() * (local ? scale : 1) * (levels - 1));
            const double moved = x[chosen] + (choice & 1 ? jump : levels - jump);
            x[chosen] = moved < upper[chosen] ? moved : moved - levels;
            return;
        }
        for (int d = choice & 1 ? chosen : 0; d <= (choice & 1 ? chosen : space.n - 1); ++d) {
            const double step = (2 * random.uniform() - 1) * scale * (upper[d] - lower[d]);
            if (!space.discrete(d)) x[d] = clamp(x[d] + step, lower[d], upper[d]);
        }
    }

    // Each variable comes from `b` with the chance `share`.
    DEVICE void cross(Crew, const double* a, const double* b, double* child, Random random, double share) const {
        INDEPENDENT
        for (int d = 0; d < space.n; ++d) child[d] = random.skip(d).uniform() < share ? b[d] : a[d];
    }
};

// A subregion, or the surrounding region: the whole space with a hole in it.
struct Region : Cell<Space, Gene> {
    Cell hole;
    bool surrounds;

    DEVICE Region(const Space& space, const Regions& regions, int r)
        : Cell(space, regions, r), hole(space, regions, regions.subregions + 1), surrounds(r == regions.subregions) {}

    DEVICE bool holds(Crew team, const Gene* genes) const {
        return (surrounds ? hole : *this).Cell::holds(team, genes) != surrounds;
    }

    // Uniform. The hole is at most two thirds of the space, so the limit only guards against ranges so narrow
    // that rounding makes all their parts alike.
    DEVICE void sample(Crew team, Gene* genes, Random random) const {
        for (int attempt = 0; attempt < 128; ++attempt) {
            Cell::sample(team, genes, random.fork(attempt));
            if (!surrounds || !hole.holds(team, genes)) return;
        }
    }

    // Fill `child` by `make(attempt)` until it lies inside; after a few failures it is a copy of `parent`.
    template <class Make>
    DEVICE void derive(Crew team, Gene* child, const Gene* parent, Make make) const {
        for (int attempt = 0; attempt < 8; ++attempt) {
            make(attempt);
            if (holds(team, child)) return;
        }
        copy(team, child, parent, space.n);
    }
};

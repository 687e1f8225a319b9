// The neighbourhoods of a vector. gpuopt/search/local.py lists the same kinds.
#include "models/box.cuh"

enum Kind { RELABEL, NUDGE, SWAP, TRANSFER, EXCHANGE, KINDS };

constexpr int MOST_CHANGES = 3, SEARCHES = 6;

// New genes for a few variables, all different.
struct Step {
    int count;
    int at[MOST_CHANGES];
    double gene[MOST_CHANGES];
};

// The solution after the first COUNT changes; the unused have the position -1.
template <class T, int COUNT = MOST_CHANGES>
struct Changed {
    const T* x;
    int at[MOST_CHANGES];
    T to[MOST_CHANGES];

    DEVICE T operator[](int i) const {
        T value = x[i];
        UNROLL for (int k = 0; k < COUNT; ++k)
            value = i == at[k] ? to[k] : value;
        return value;
    }
};

template <class Value>
struct Solution {
    const Box& box;
    int n;
    Gene* genes;
    Value* x;  // what the compiled functions read

    DEVICE Solution(Scratch& from, const Space& space, Gene* genes, const int*)
        : box(space), n(space.n), genes(genes), x(from.take<Value>(n)) {}

    DEVICE Value decode(int d, double gene) const { return DECODED ? Value(box.value(d, gene)) : Value(gene); }

    DEVICE void load(Team team, const Gene* from) const {
        for (int d = team.rank; d < n; d += team.size) x[d] = decode(d, genes[d] = from[d]);
        team.sync();
    }

    DEVICE void save(Team team, Gene* to) const {
        if (to != genes) copy(team, to, genes, n);
    }

    template <int COUNT = MOST_CHANGES>
    DEVICE Changed<Value, COUNT> after(const Step& step) const {
        Changed<Value, COUNT> view{x};
        UNROLL for (int k = 0; k < COUNT; ++k) {
            view.at[k] = step.at[k];
            view.to[k] = k < step.count ? decode(step.at[k], step.gene[k]) : Value(0);
        }
        return view;
    }

    DEVICE Changed<Gene> genes_after(const Step& step) const {
        return {genes, {step.at[0], step.at[1], step.at[2]}, {step.gene[0], step.gene[1], step.gene[2]}};
    }

    DEVICE void write(const Step& step, Value* to) const {
        for (int d = 0; d < n; ++d) to[d] = x[d];
        UNROLL for (int k = 0; k < MOST_CHANGES; ++k) {
            if (k < step.count) to[step.at[k]] = decode(step.at[k], step.gene[k]);
        }
    }

    static DEVICE Step stay() { return {0, {-1, -1, -1}, {}}; }
    static DEVICE bool stays(const Step& step) { return step.count == 0; }
    static DEVICE int last(const Step& step) { return max_of(max_of(step.at[0], 0), max_of(step.at[1], step.at[2])); }

    static DEVICE int first(const Step& step) {
        return step.count ? min_of<u32>(step.at[0], min_of<u32>(step.at[1], step.at[2])) : 0;
    }

    DEVICE void apply(Team team, const Step& step) const {
        team.sync();
        UNROLL for (int k = 0; k < MOST_CHANGES; ++k) {
            if (team.rank == 0 && k < step.count) x[step.at[k]] = decode(step.at[k], genes[step.at[k]] = step.gene[k]);
        }
        team.sync();
    }

    // Call `change(x, i, before, after)` for each variable in turn, with x as the earlier ones have left it.
    template <class Change>
    DEVICE int for_changes(const Step& step, Change change) const {
        change(static_cast<const Value*>(x), step.at[0], x[step.at[0]], decode(step.at[0], step.gene[0]));
        ROLLED for (int k = 1; k < step.count; ++k) {
            Changed<Value, 2> view = after<2>(step);
            const int at = k == 1 ? step.at[1] : step.at[2];
            view.at[1] = k == 1 ? -1 : view.at[1];
            change(view, at, x[at], decode(at, k == 1 ? step.gene[1] : step.gene[2]));
        }
        return step.count;
    }

    template <class Link> DEVICE int for_links(const Step&, bool, Link) const { return 0; }

    // Move `index` of the changes of one variable, n for each other level, or of the n (n - 1) / 2 swaps.
    DEVICE Step nth(int kind, i64 index, Random random) const {
        const int d = int(index % n), round = int(index / n);
        if (kind == SWAP) return swapped(d, (d + 1 + round) % n);
        if (!box.discrete(d)) return one(d, nudged(d, round & 1, random, 1));
        const int levels = int(min_of(box.levels[d], 1e9)), jump = round & 1 ? levels - 1 - round / 2 : 1 + round / 2;
        return round < levels - 1 ? one(d, (i64(box.level(d, genes[d])) + jump) % levels + 0.5) : stay();
    }

    // Single changes sweep through the variables in order.
    DEVICE Step draw(int kind, i64 step, Random random, double progress) const {
        if (kind == RELABEL) return one(int(u32(step) % u32(n)), relabelled(int(u32(step) % u32(n)), random));
        const int d = random.below(n);
        const bool up = random.bits() & 1;
        Step drawn = one(d, nudged(d, up, random, progress));
        if (kind == NUDGE || stays(drawn)) return drawn;
        if (kind == SWAP) return swapped(d, search(random, [&](int e) { return differ(d, e); }));
        const bool rose = drawn.gene[0] > genes[d];
        UNROLL for (int k = 1; k < MOST_CHANGES; ++k) {  // others move the opposite way
            if (k == 2 && kind != EXCHANGE) break;
            const int e = search(random, [&](int e) { return e != d && e != drawn.at[1] && has_room(e, !rose); });
            if (e < 0) return drawn;
            drawn.count = k + 1, drawn.at[k] = e;
            drawn.gene[k] = box.discrete(e) || box.discrete(d) ? nudged(e, !rose, random, progress)
                                                               : box.hold(e, genes[e] - (drawn.gene[0] - genes[d]));
        }
        return drawn;
    }

  private:
    DEVICE Step one(int d, double gene) const {
        const bool same = box.discrete(d) ? box.level(d, gene) == box.level(d, genes[d]) : gene == genes[d];
        return same ? stay() : Step{1, {d, -1, -1}, {gene}};
    }

    DEVICE bool differ(int d, int e) const {
        if (box.lower[d] != box.lower[e] || box.upper[d] != box.upper[e] || box.levels[d] != box.levels[e])
            return false;
        return box.discrete(d) ? box.level(d, genes[d]) != box.level(e, genes[e]) : genes[d] != genes[e];
    }

    DEVICE Step swapped(int d, int e) const {
        return e >= 0 && differ(d, e) ? Step{2, {d, e, -1}, {genes[e], genes[d]}} : stay();
    }

    DEVICE bool has_room(int d, bool up) const {
        return !box.discrete(d) || (up ? genes[d] < box.levels[d] - 1 : genes[d] >= 1);
    }

    // A random variable that passes the test, or -1 if a few tries find none.
    template <class Test>
    DEVICE int search(Random& random, Test test) const {
        ROLLED for (int tries = 0; tries < SEARCHES; ++tries)
            if (const int d = random.below(n); test(d)) return d;
        return -1;
    }

    DEVICE double relabelled(int d, Random& random) const {
        if (!box.discrete(d)) return random.uniform(box.lower[d], box.upper[d]);
        const double levels = box.levels[d], jump = levels == 2 ? 1 : 1 + floor_of(random.uniform() * (levels - 1));
        const double level = box.level(d, genes[d]) + jump;
        return (level < levels ? level : level - levels) + 0.5;
    }

    // A step of the range over a power of two, and at least one level. It turns round at a bound.
    DEVICE double nudged(int d, bool up, Random& random, double progress) const {
        const double range = box.upper[d] - box.lower[d];
        up = has_room(d, up) ? up : !up;
        const bool small = box.discrete(d) && range <= 8;
        const double size =
            small ? 0 : range * random.uniform() * power_of_two(-2 - random.below(6 + int(22 * progress)));
        if (!box.discrete(d)) return box.hold(d, up ? genes[d] + size : genes[d] - size);
        return clamp(box.level(d, genes[d]) + (up ? 1 : -1) * (1 + floor_of(size)), 0.0, range - 1) + 0.5;
    }
};

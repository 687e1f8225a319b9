// Thinning a front: one team drops the member that is worth least, again and again.
#include "search/pareto/pool.cuh"

enum Rule { CROWDING, CONTRIBUTION, GRID };

RECORD Thinning {
    int rule;
    int divisions;     // of each objective, for GRID
    double reference;  // of hypervolumes, where the front runs from 0 to 1
};

// Floats that are not negative order as their bits do, and a host compiler vectorises the least of integers only.
DEVICE int ordinal(float x) { return bits_as<int>(x); }
DEVICE float real(int bits) { return bits_as<float>(bits); }

constexpr float FARTHEST = 1e6f, GONE = 1e12f;  // coordinates: the most that a member has, and that of a dropped one
constexpr int PRICELESS = 0x7F000000, NOTHING = 0x7FFFFFFF;

// Members of a front, scaled so that each objective runs from 0 to 1. All lanes call each function.
struct Cloud {
    int size;
    int* coordinates;

    DEVICE int* axis(int j) const { return coordinates + j * size; }

    // The hypervolume that member p alone dominates, for two or three objectives. Takes 8 bytes of scratch a member.
    DEVICE float hypervolume(Team team, int p, float reference) const {
        int own[OBJECTIVES], corner[OBJECTIVES];
        for (int j = 0; j < OBJECTIVES; ++j) own[j] = axis(j)[p];
        float box = 1;
        for (int j = 0; j < OBJECTIVES; ++j) {
            const int a = (j + 1) % OBJECTIVES, b = (j + OBJECTIVES - 1) % OBJECTIVES;
            const int *along = axis(j), *first = axis(a), *second = axis(b);
            int nearest = ordinal(reference);
            for (int i = team.rank; i < size; i += team.size) {
                const bool blocks = (first[i] <= own[a]) & (second[i] <= own[b]) & (i != p);
                nearest = min_of(nearest, along[i] | (blocks ? 0 : NOTHING));
            }
            corner[j] = team.min(nearest);
            box *= max_of(real(corner[j]) - real(own[j]), 0.0f);
        }
        if constexpr (OBJECTIVES == 3) return box > 0 ? uncovered(team, p, own, corner) : 0;
        return box;
    }

    // The squared distance to the nearest other member, counting only the objectives in which that one is worse: the
    // shift-based density of Li, Yang and Liu (2014).
    DEVICE float shifted_distance(Team team, int p) const {
        float own[OBJECTIVES];
        for (int j = 0; j < OBJECTIVES; ++j) own[j] = real(axis(j)[p]);
        int nearest = PRICELESS - 1;
        for (int i = team.rank; i < size; i += team.size) {
            float sum = 0;
            UNROLL for (int j = 0; j < OBJECTIVES; ++j) {
                const float gap = max_of(real(axis(j)[i]) - own[j], 0.0f);
                sum += gap * gap;
            }
            nearest = min_of(nearest, ordinal(sum) | (i != p ? 0 : NOTHING));
        }
        return real(team.min(nearest));
    }

    // How many members share the cell of member p, which is one of them.
    DEVICE int occupancy(Team team, int p, int divisions) const {
        int sharing = 0;
        const auto cell = [&](int j, int i) { return int(min_of(real(axis(j)[i]) * divisions, divisions - 1.0f)); };
        for (int i = team.rank; i < size; i += team.size) {
            bool same = axis(0)[i] != ordinal(GONE);
            for (int j = 0; j < OBJECTIVES; ++j) same &= cell(j, i) == cell(j, p);
            sharing += same;
        }
        return team.sum(sharing);
    }

  private:
    // What the members that reach into the box from `own` to `corner` leave of it, summed over slabs of the third axis.
    DEVICE float uncovered(Team team, int p, const int* own, const int* corner) const {
        const int *x = axis(0), *y = axis(1), *z = axis(2);
        int *found = team.take<int>(size), *by_x = team.take<int>(size);
        const int count = compact(
            team, size, [&](int i) { return (x[i] < corner[0]) & (y[i] < corner[1]) & (z[i] < corner[2]) & (i != p); },
            [&](int i, int k) { found[k] = i; });
        for (int k = team.rank; k < count; k += team.size) {
            int place = 0;
            for (int other = 0; other < count; ++other) place += x[found[other]] < x[found[k]] + (other < k);
            by_x[place] = found[k];
        }
        team.sync();
        return float(ordered_sum(team, count + 1, [&](int slab) {
            const int floor = slab < count ? z[by_x[slab]] : own[2];
            if (slab < count && floor <= own[2]) return 0.0f;
            int ceiling = corner[2], left = own[0], height = corner[1];
            float area = 0;
            for (int k = 0; k < count; ++k) {
                const int i = by_x[k];
                const bool below = z[i] < floor + (k <= slab);  // so that of slabs with one floor, the last counts
                const int right = below ? max_of(x[i], left) : left;
                area += (real(right) - real(left)) * (real(height) - real(own[1]));
                ceiling = below ? ceiling : min_of(ceiling, z[i]);
                height = below ? min_of(height, max_of(y[i], own[1])) : height;
                left = right;
            }
            area += (real(corner[0]) - real(left)) * (real(height) - real(own[1]));
            return area * (real(ceiling) - real(floor));
        }));
    }
};

// Rounded to a multiple of 2^-30, so that no volume is a subnormal float, which a GPU would flush to 0 and a CPU not.
DEVICE float on_grid(double coordinate) { return float(coordinate + 0x1.8p22 - 0x1.8p22); }

// Fill the cloud, and mark the best member in each objective as priceless. Those may lie far out in the other
// objectives, so where there are enough members the rest set the scale.
DEVICE void scale_front(Team team, const Pool& pool, const int* slots, Cloud cloud, int* worth) {
    const int size = cloud.size;
    double lowest[OBJECTIVES];
    fill(team, worth, 0, size);
    ROLLED for (int j = 0; j < OBJECTIVES; ++j) {
        const int best = least(team, size, [&](int i) {
                             const double* outcome = pool.outcome(slots[i]);
                             return Score{outcome[(j + 1) % OBJECTIVES], outcome[j]};
                         }).index;
        lowest[j] = pool.outcome(slots[best])[j];
        store(team, worth[best], PRICELESS);
    }
    ROLLED for (int j = 0; j < OBJECTIVES; ++j) {
        const auto excess = [&](int i) { return pool.outcome(slots[i])[j] / 2 - lowest[j] / 2; };  // cannot overflow
        double range = 0;
        for (int i = team.rank; i < size; i += team.size)
            if (worth[i] != PRICELESS || size <= 4 * OBJECTIVES) range = max_of(range, excess(i));
        range = max_of(team.max(range), 1e-300);
        for (int i = team.rank; i < size; i += team.size)
            cloud.axis(j)[i] = ordinal(on_grid(min_of(abs_of(excess(i)) / range, double(FARTHEST))));
    }
    team.sync();
}

// Drop `surplus` of the `size` members in `slots`, all feasible, and leave their merits so that the dropped rank last.
// A drop never lowers another's worth, so a stale worth is a lower bound, and only the least needs working out again.
// Takes 4 * (OBJECTIVES + 4) bytes of scratch a member, and 40 more.
DEVICE void thin(Team team, const Pool& pool, const int* slots, int size, int surplus, Thinning by, Random random) {
    const Cloud cloud{size, team.take<int>(OBJECTIVES * size)};
    int *worth = team.take<int>(size), *priced_at = team.take<int>(size);
    scale_front(team, pool, slots, cloud, worth);
    fill(team, priced_at, -1, size);
    const auto price = [&](int p, int dropped) {
        float value;
        if (by.rule == GRID) value = 1 / (cloud.occupancy(team, p, by.divisions) + random.skip(p).uniform_float() / 2);
        else if constexpr (OBJECTIVES <= 3) value = cloud.hypervolume(team, p, float(by.reference));
        else value = cloud.shifted_distance(team, p);
        team.sync();
        if (team.rank == 0) worth[p] = ordinal(value), priced_at[p] = dropped;
        team.sync();
    };
    for (int next = 0, dropped = 0; next < size || dropped < surplus;) {
        int p = next++;
        if (p >= size) {
            int lowest = NOTHING;
            for (int i = team.rank; i < size; i += team.size) lowest = min_of(lowest, worth[i]);
            lowest = team.min(lowest);
            p = NOTHING;
            for (int i = team.rank; i < size; i += team.size) p = min_of(p, worth[i] == lowest ? i : NOTHING);
            p = team.min(p);
        }
        if (worth[p] != PRICELESS && priced_at[p] != dropped) {
            price(p, dropped);
        } else if (next > size) {
            team.sync();
            for (int j = team.rank; j < OBJECTIVES; j += team.size) cloud.axis(j)[p] = ordinal(GONE);
            store(team, worth[p], NOTHING);
            ++dropped;
        }
    }
    for (int i = team.rank; i < size; i += team.size)
        pool.merits[slots[i]].cost = worth[i] == NOTHING ? infinity() : -real(worth[i]);
    team.sync();
}

// Candidate lists: the few cities that a good tour may join to each city. Plain nearest neighbours would all lie in
// a city's own cluster, or on the city itself, so some places in each list go to neighbours in other directions.
#include "search/tree.cuh"

constexpr int MAX_NEIGHBOURS = 32;

RECORD Candidates {
    int* near;             // n by `neighbours`, the shortest edge first
    Length* near_lengths;  // of those edges
    const int* guide;      // the cities in an order that keeps near ones together
    const int* guide_place;
    int neighbours;
};

// Order the `chosen` cities by their distance from `city`, and make them its list.
template <class T>
DEVICE void enlist(T team, const Distances& distance, const Candidates& lists, int city, const int* chosen) {
    ROLLED for (int j = team.rank; j < lists.neighbours; j += team.size) {
        const Ranked<Length> mine{distance(city, chosen[j]), j};
        int place = 0;
        ROLLED for (int i = 0; i < lists.neighbours; ++i)
            place += Ranked<Length>{distance(city, chosen[i]), i} < mine;
        row(lists.near, city, lists.neighbours)[place] = chosen[j];
        row(lists.near_lengths, city, lists.neighbours)[place] = mine.value;
    }
}

// From a table. A chosen city hides those that are nearer to it than to `city`, and the first half of the list takes
// no hidden one. Distances count less the `prices` of leaving and of entering a city, which every tour pays.
KERNEL void candidates_from_table(Team team, int city, Model model, Candidates lists, const Cost* prices) {
    if constexpr (METRIC == TABLE) {
        enum : char { OPEN, HIDDEN, TAKEN };
        constexpr Cost BEHIND = 1ll << 60;  // ranks a hidden city after all open ones, and a taken one after those
        const int n = model.space.n;
        const auto reduced = [&](int from, int to) { return model.distance(from, to) - prices[from] - prices[n + to]; };
        int* chosen = team.take<int>(MAX_NEIGHBOURS);
        char* status = team.take<char>(n);
        ROLLED for (int to = team.rank; to < n; to += team.size)
            status[to] = to == city ? TAKEN : OPEN;
        team.sync();
        ROLLED for (int j = 0; j < lists.neighbours; ++j) {
            const bool spreading = 2 * j < lists.neighbours;
            // Counting on from the city spreads ties over all cities.
            const auto after = [&](int i) { return city + i < n ? city + i : city + i - n; };
            const int barred = spreading ? TAKEN | HIDDEN : TAKEN;
            const auto rank = [&](int i) { return reduced(city, after(i)) + BEHIND * (status[after(i)] & barred); };
            const int next = after(least(team, n, rank).index);
            ROLLED for (int to = team.rank; spreading && to < n; to += team.size)
                status[to] |= reduced(next, to) < max_of<Cost>(reduced(city, to), 1);
            if (team.rank == 0) chosen[j] = next;
            store(team, status[next], TAKEN);
        }
        enlist(team, model.distance, lists, city, chosen);
    }
}

// From coordinates: the nearest in each quadrant (or octant), then the nearest of all. The guide is the tree's order.
KERNEL void candidates_from_points(Solo solo, int item, Model model, Candidates lists, const double* boxes, int leaves,
                                   int leaf_size) {
    if constexpr (METRIC != TABLE) {
        constexpr int SECTORS = 1 << AXES, EACH = AXES == 2 ? 2 : 1;
        const int city = lists.guide[item], n = model.space.n;
        const double* here = row(model.distance.points, city, AXES);
        Shortlist<MAX_NEIGHBOURS> nearest;
        Shortlist<EACH> sectors[SECTORS];

        const auto may_hold_one = [&](int node) {
            const double *low = row(boxes, node, 2 * AXES), *high = low + AXES;
            double square = 0;
            int above = 0, below = 0;
            bool elsewhere = false;
            for (int axis = 0; axis < AXES; ++axis) {
                const double gap = max_of(max_of(low[axis] - here[axis], here[axis] - high[axis]), 0.0);
                square += gap * gap;
                above |= (high[axis] > here[axis]) << axis, below |= (low[axis] <= here[axis]) << axis;
                elsewhere |= (low[axis] != here[axis]) | (high[axis] != here[axis]);
            }
            double limit = nearest.limit;
            for (int s = 0; s < SECTORS; ++s)
                if (elsewhere & !(s & ~above) & !(~s & ~below & (SECTORS - 1))) limit = max_of(limit, sectors[s].limit);
            return square < limit;
        };
        const auto read_leaf = [&](int leaf) {
            ROLLED for (int i = leaf * leaf_size; i < min_of((leaf + 1) * leaf_size, n); ++i) {
                const double* there = row(model.distance.points, lists.guide[i], AXES);
                double square = 0;
                int sector = 0;
                for (int axis = 0; axis < AXES; ++axis) {
                    square += (there[axis] - here[axis]) * (there[axis] - here[axis]);
                    sector |= (there[axis] > here[axis]) << axis;
                }
                if (i != item) nearest.offer(square, lists.guide[i], lists.neighbours);
                if (square > 0) sectors[sector].offer(square, lists.guide[i], EACH);
            }
        };
        walk_tree(leaves, item / leaf_size, may_hold_one, read_leaf);

        int chosen[MAX_NEIGHBOURS], count = 0;
        const auto choose = [&](int other) {
            ROLLED for (int j = 0; j < count; ++j)
                if (chosen[j] == other) return;
            if (count < lists.neighbours) chosen[count++] = other;
        };
        ROLLED for (int j = 0; j < lists.neighbours / 2; ++j)
            choose(nearest.cities[j]);
        ROLLED for (int j = 0; j < EACH; ++j)
            for (const auto& sector : sectors)
                if (j < sector.count) choose(sector.cities[j]);
        ROLLED for (int j = 0; j < nearest.count; ++j)
            choose(nearest.cities[j]);
        enlist(solo, model.distance, lists, city, chosen);
    }
}

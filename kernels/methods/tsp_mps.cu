// Agents that improve tours. A city's place is the next city, so the memory is of edges, and does not depend on
// where a tour starts.
#include "search/pursuit/sequence.cuh"

RECORD Rules {
    int longest_segment;  // that the local search moves
};

struct Walker : Sequence {
    int longest_segment;

    DEVICE Walker(Team& team, const Model& model, const Rules& rules, int* order, double* burdens, int)
        : Sequence(team, model, order, burdens), longest_segment(rules.longest_segment) {}

    static DEVICE double worth(const Memory& memory, int a, int b) {
        return memory.merit(a, b) + (SYMMETRIC ? memory.merit(b, a) : 0);
    }
    static DEVICE int votes(const Memory& memory, int a, int b) {
        return memory.votes(a, b) + (SYMMETRIC ? memory.votes(b, a) : 0);
    }

    DEVICE int wrap(int position) const { return position < model.space.n ? position : position - model.space.n; }

    DEVICE void describe(Team team, int* places) const {
        ROLLED for (int i = team.rank; i < model.space.n; i += team.size)
            places[order[i]] = order[wrap(i + 1)];
        team.sync();
    }

    // Cut the tour after the anchor and `far` cities on, and reverse what is between: 2-opt. With a cut `near`
    // cities on as well, exchange the two pieces: 3-opt.
    DEVICE Move cut(int anchor, int near, int far) const {
        if (far <= max_of(near, 1) || far >= model.space.n) return {-1};
        const int a = anchor, b = wrap(anchor + near), c = wrap(anchor + far);
        const int first = min_of(a, min_of(b, c)), last = max_of(a, max_of(b, c)), middle = a + b + c - first - last;
        return {near ? Move::ROTATE : Move::REVERSE, first + 1, last, middle - first};
    }

    DEVICE int urge(int, Cost) const { return 1; }
    DEVICE int reach(int) const { return model.space.n - 1; }
    DEVICE Move neighbour(int anchor, bool three, int distance, Random random) const {
        return cut(anchor, three ? 1 + random.below(distance - 1) : 0, distance);
    }

    // From the edges at the cuts.
    DEVICE double gain(const Memory& memory, Move move) const {
        const int before = order[move.first - 1], after = order[wrap(move.last + 1)];
        const int head = order[move.first], tail = order[move.last];
        const int new_head = order[move.source(move.first)], new_tail = order[move.source(move.last)];
        const auto edge = [&](int a, int b) { return worth(memory, a, b); };
        const double inner = move.kind == Move::ROTATE ? edge(tail, head) - edge(new_tail, new_head) : 0;
        return edge(before, new_head) + edge(new_tail, after) - edge(before, head) - edge(tail, after) + inner;
    }

    // A 2-opt move is the same from either of its cuts, so it is tried from the first.
    DEVICE int trials() const { return (1 + longest_segment) * model.space.n; }
    DEVICE Move trial(int anchor, int k) const {
        const int near = k / model.space.n, far = k % model.space.n;
        return near || anchor + far < model.space.n ? cut(anchor, near, far) : Move{-1};
    }

    DEVICE Cost improve(Team team, const Move* moves, int count, Cost cost, bool) const {
        return make_first(team, moves, count, cost, [](Move, Cost change) { return change; });
    }
};

// Paths that are joined end to end until they are one.
struct Assembly {
    int n;
    int *next, *previous;  // -1 where there is none yet; on a symmetric problem, just a city's two neighbours
    int* far_ends;         // of the path that ends at a city

    DEVICE Assembly(Team& team, const Model& model, const Rules&)
        : n(model.space.n), next(team.take<int>(3 * n)), previous(next + n), far_ends(previous + n) {
        ROLLED for (int city = team.rank; city < n; city += team.size)
            next[city] = previous[city] = -1, far_ends[city] = city;
        team.sync();
    }

    DEVICE int& way_out(int city) const { return SYMMETRIC && next[city] >= 0 ? previous[city] : next[city]; }
    DEVICE int& way_in(int city) const { return SYMMETRIC && previous[city] >= 0 ? next[city] : previous[city]; }
    DEVICE bool lacks_place(int city) const { return way_out(city) < 0; }
    DEVICE bool allows(int from, int to) const { return way_in(to) < 0 && to != from && to != far_ends[from]; }

    DEVICE void put(int from, int to) const {
        const int head = far_ends[from], tail = far_ends[to];
        way_out(from) = to, way_in(to) = from, far_ends[head] = tail, far_ends[tail] = head;
    }

    DEVICE void finish(Team team, int* tour) const {
        int city = least(team, n, [&](int city) { return int(way_in(city) >= 0); }).index;
        ROLLED for (int i = 0, last = -1; i < n && team.rank == 0; ++i) {
            const int onward = SYMMETRIC && next[city] == last ? previous[city] : next[city];
            tour[i] = last = city, city = onward;
        }
        team.sync();
    }
};

#include "search/pursuit/agents.cuh"

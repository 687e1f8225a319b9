// The travelling salesman problem. The genes are the cities in order.
using Cost = i64;
#include "models/routing/distances.cuh"
#include "models/permutation.cuh"

RECORD Model {
    Space space;
    Distances distance;

    template <class T>
    DEVICE Score evaluate(T team, const int* tour) const {
        Cost length = team.rank == 0 ? distance(tour[space.n - 1], tour[0]) : 0;
        for (int i = 1 + team.rank; i < space.n; i += team.size) length += distance(tour[i - 1], tour[i]);
        return {team.sum(length), 0};
    }

    // notes[i] is how much longer the first i edges are when travelled backwards.
    template <class T>
    DEVICE void annotate(T team, const int* tour, Cost* notes) const {
        if constexpr (SYMMETRIC) return;
        const auto gain = [&](int i) {
            return i ? distance(tour[i], tour[i - 1]) - distance(tour[i - 1], tour[i]) : 0;
        };
        running_sum<Cost>(team, space.n, gain, [&](int i, Cost sum) { notes[i] = sum; });
    }

    DEVICE Cost delta(const int* tour, const Cost* notes, Move move) const {
        const int n = space.n, i = move.first, j = move.last;
        if (i == j) return 0;
        const int head = tour[i], tail = tour[j];
        const int new_head = tour[move.source(i)], new_tail = tour[move.source(j)];
        const int before = tour[i ? i - 1 : n - 1], after = tour[j + 1 < n ? j + 1 : 0];
        const Cost ends = j - i + 1 == n ? distance(new_tail, new_head) - distance(tail, head)
                                         : distance(before, new_head) + distance(new_tail, after) -
                                               distance(before, head) - distance(tail, after);
        if (move.kind == Move::ROTATE) return ends + distance(tail, head) - distance(new_tail, new_head);
        if (move.kind == Move::REVERSE || j == i + 1) return SYMMETRIC ? ends : ends + notes[j] - notes[i];
        return ends + distance(tail, tour[i + 1]) + distance(tour[j - 1], head) - distance(head, tour[i + 1]) -
               distance(tour[j - 1], tail);
    }
};

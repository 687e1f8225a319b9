// Finite differences, and the little linear algebra that steps along them need.
#include "search/vector/batch.cuh"

// One lane does all of it. Four running sums let the CPU vectorise without changing the order of additions.
template <class T>
DEVICE_CALL T dot(const T* a, const T* b, int count) {
    T sums[4] = {};
    int i = 0;
    ROLLED for (; i + 4 <= count; i += 4)
        for (int j = 0; j < 4; ++j) sums[j] += a[i + j] * b[i + j];
    ROLLED for (; i < count; ++i)
        sums[0] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// to += scale * from. A lane touches only its own entries, so it does not synchronise.
DEVICE_CALL void add_scaled(int rank, double* to, double scale, const double* from, int count) {
    INDEPENDENT
    for (int i = rank; i < count; i += Team::size) to[i] += scale * from[i];
}

// to[i] = the sum of weights[r] * table[r][i] over `rows` rows, for i below `count`. `to` may be one of the
// rows. Ends synchronised.
DEVICE_CALL void combine_rows(Team team, const double* weights, Table table, int rows, int count, double* to) {
    constexpr int WIDE = Team::size == 1 ? 4 : 1;  // columns that a lane takes at once, so that a lone one vectorises
    int i = team.rank * WIDE;
    ROLLED for (; i + WIDE <= count; i += team.size * WIDE) {
        double sums[WIDE] = {};
        for (int r = 0; r < rows; ++r) {
            INDEPENDENT
            for (int j = 0; j < WIDE; ++j) sums[j] = fused(weights[r], table[r][i + j], sums[j]);
        }
        for (int j = 0; j < WIDE; ++j) to[i + j] = sums[j];
    }
    for (; WIDE > 1 && i < count; ++i) {
        double sum = 0;
        for (int r = 0; r < rows; ++r) sum = fused(weights[r], table[r][i], sum);
        to[i] = sum;
    }
    team.sync();
}

// The size of a gene as far as rounding goes: near zero, it is still added to numbers of ordinary size.
DEVICE double magnitude(const Box& box, int d, double gene) {
    return max_of(abs_of(gene), min_of(0x1p-7 * (box.upper[d] - box.lower[d]), 1.0));
}

// Where to move a gene for a forward difference: one level, or by the square root of the rounding error.
DEVICE double probe(const Box& box, int d, double gene) {
    const double small = min_of(0x1p-26 * magnitude(box, d, gene), (box.upper[d] - box.lower[d]) / 2);
    const double step = box.discrete(d) ? 1.0 : small;
    return gene + step < box.upper[d] ? gene + step : box.hold(d, gene - step);
}

// An undefined neighbour says nothing about the slope.
DEVICE double slope(double rise, double run) { return is_finite(rise / run) ? rise / run : 0.0; }

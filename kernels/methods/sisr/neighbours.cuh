// The nearest other points to each, in a straight line.
#include "search/tree.cuh"

constexpr int MAX_NEIGHBOURS = 64;

// `points` are in the tree's order, and `names` has their own numbers.
KERNEL void sisr_neighbours(Solo, int item, const double* points, const int* names, int n, int axes,
                            const double* boxes, int leaves, int leaf_size, int wanted, int* found) {
    const double* here = row(points, item, axes);
    const auto square_to = [&](const double* low, const double* high) {
        double square = 0;
        ROLLED for (int axis = 0; axis < axes; ++axis) {
            const double gap = max_of(max_of(low[axis] - here[axis], here[axis] - high[axis]), 0.0);
            square += gap * gap;
        }
        return square;
    };
    Shortlist<MAX_NEIGHBOURS> nearest;
    const auto may_hold_one = [&](int node) {
        return square_to(row(boxes, 2 * node, axes), row(boxes, 2 * node + 1, axes)) < nearest.limit;
    };
    walk_tree(leaves, item / leaf_size, may_hold_one, [&](int leaf) {
        ROLLED for (int i = leaf * leaf_size; i < min_of((leaf + 1) * leaf_size, n); ++i)
            if (i != item) nearest.offer(square_to(row(points, i, axes), row(points, i, axes)), names[i], wanted);
    });
    ROLLED for (int k = 0; k < wanted; ++k)
        row(found, names[item], wanted)[k] = nearest.cities[k];
}

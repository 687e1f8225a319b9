// Distances as integers, looked up or computed. The host first defines (gpuopt/models/routing/distances.py):
//   Length     int, or i64 where that is too coarse. A sum of up to 16 distances fits in it; longer sums need Cost.
//   SYMMETRIC, METRIC, AXES, ROUNDING, SCALED, SHARED_PLACES
#include "core/math.cuh"

enum Metric { TABLE, EUCLIDEAN, ATT, MANHATTAN, MAXIMUM, SPHERE };
enum Rounding { NOT_ROUNDED, NEAREST, UP, NEXT, TENTHS };

RECORD Distances {
    const Length* table;   // n by n, or null
    const int* places;     // with SHARED_PLACES, each node's row of the table
    const double* points;  // n by AXES, or null; on a sphere they are unit vectors
    const int* lattice;    // the points again, in multiples of `spacing`, to within a half
    double radius;
    double scale;
    float spacing;
    int n;  // places

    // Where a way is in `table`, or in another of its shape.
    DEVICE i64 entry(int from, int to) const {
        return SHARED_PLACES ? i64(places[from]) * n + places[to] : i64(from) * n + to;
    }

    DEVICE Length operator()(int from, int to) const {
        if constexpr (METRIC == TABLE) return table[entry(from, to)];
        if (Length length; QUICK && estimate(from, to, length)) return length;
        return computed(from, to);
    }

    // From the points, in float64.
    DEVICE Length computed(int from, int to) const {
        double length = between(row(points, from, AXES), row(points, to, AXES));
        if constexpr (ROUNDING == TENTHS) return Length(-floor_of(-floor_of(10 * length) * (scale / 10)));
        if constexpr (ROUNDING == NEAREST && !SCALED) return Length(length + 0.5);
        if constexpr (ROUNDING == NEAREST) length = floor_of(length + 0.5);
        if constexpr (ROUNDING == UP) length = -floor_of(-length);
        if constexpr (ROUNDING == NEXT) length = from == to ? 0 : floor_of(length + 1);
        return Length(SCALED ? -floor_of(-length * scale) : length);
    }

  private:
    // A GPU takes far longer over a float64 root than over an estimate in float32. Either way gives the same length.
    static constexpr bool QUICK = LANES > 1 && METRIC == EUCLIDEAN && sizeof(Length) == 4 &&
                                  (SCALED ? ROUNDING == NOT_ROUNDED : ROUNDING == NEAREST || ROUNDING == UP);

    // Says whether the length is certain: the estimate is further from a point of rounding than its error can be.
    DEVICE bool estimate(int from, int to, Length& length) const {
        float root, correction = 0, error;
        if constexpr (SCALED) {  // 27 bits are wanted, which take a step of Newton's method
            const double *a = row(points, from, AXES), *b = row(points, to, AXES);
            double square = 0;
            for (int axis = 0; axis < AXES; ++axis) square += (a[axis] - b[axis]) * (a[axis] - b[axis]);
            square *= scale * scale;
            root = root_of(float(square));
            correction = float(fused(-double(root), root, square)) / (2 * root);
            error = 0x1p-13f;
        } else {  // with no float64 at all
            const int *a = row(lattice, from, AXES), *b = row(lattice, to, AXES);
            float square = 0;
            for (int axis = 0; axis < AXES; ++axis) square += float(a[axis] - b[axis]) * float(a[axis] - b[axis]);
            root = root_of(square) * spacing;
            error = root * 0x1p-21f + 2 * spacing + 0x1p-14f;
        }
        if (!(root >= 0x1p-10f && root <= 0x1p28f)) return false;
        constexpr int LIFT = 64;  // more than any correction, so that conversion rounds down
        const float rest = root - int(root) + correction + (ROUNDING == NEAREST ? 0.5f : 1.0f) + LIFT;
        length = int(root) + int(rest) - LIFT;
        return int(rest - error) == int(rest + error);
    }

    DEVICE double between(const double* a, const double* b) const {
        double total = 0;
        for (int axis = 0; axis < AXES; ++axis) {
            const double gap = a[axis] - b[axis];
            if constexpr (METRIC == MAXIMUM) total = max_of(total, abs_of(gap));
            else total += METRIC == MANHATTAN ? abs_of(gap) : gap * gap;
        }
        if constexpr (METRIC == SPHERE)
            return 2 * radius * angle_of(root_of(total) / 2, root_of(max_of(1 - total / 4, 0.0)));
        if constexpr (METRIC == ATT) return root_of(total / 10);
        return METRIC == EUCLIDEAN ? root_of(total) : total;
    }
};

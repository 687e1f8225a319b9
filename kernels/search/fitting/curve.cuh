// One curve's data, and the sums over its points. The host first defines, in namespace `program`, N parameters of
// which the first LINEAR enter the model linearly, LOSS, STRIPES, and `Prediction`, by one of the two files beside
// this.
#include "search/fitting/quadratic.cuh"

// Functions of z, the squared residual, as in SciPy's `least_squares`.
enum class Loss { linear, soft_l1, huber, cauchy, arctan };
constexpr Loss LOSS = Loss(program::LOSS);

struct Penalty {
    double value;
    double weight;     // the derivative by z, with which the point enters the normal equations
    double curvature;  // the second derivative by the residual, halved
};

DEVICE Penalty penalty_of(double z) {
    if constexpr (LOSS == Loss::soft_l1) {
        const double root = root_of(1 + z);
        return {2 * z / (root + 1), 1 / root, 1 / (root * (1 + z))};
    } else if constexpr (LOSS == Loss::huber) {
        const double root = root_of(max_of(z, 1.0));
        return {z <= 1 ? z : 2 * root - 1, 1 / root, z <= 1 ? 1.0 : 0.0};
    } else if constexpr (LOSS == Loss::cauchy) {
        const double weight = 1 / (1 + z), rounded_off = z - ((1 + z) - 1);
        return {formula::log(1 + z) + rounded_off * weight, weight, (1 - z) * weight * weight};
    } else if constexpr (LOSS == Loss::arctan) {
        const double weight = 1 / (1 + z * z);
        return {formula::atan(z) + 0 * z, weight, (4 * weight - 3) * weight};
    } else {
        return {z, 1, 1};
    }
}

// Point i is added to partial sum i % STRIPES, and the partial sums are then added in order. A processor takes all
// the stripes at once, in a vector, and a GPU's lane takes them in turn, so both give the same bits.
constexpr int STRIPES = program::STRIPES, STRIPES_AT_ONCE = LANES == 1 ? STRIPES : 1;

struct Curve {
    program::Prediction prediction;
    const double* y;       // NaN where a point is missing
    const double* factor;  // on each residual
    int points;

    DEVICE bool has(i64 i) const { return (y[i] == y[i]) & (factor[i] > 0); }

    // The cost at x, and its model in the first K parameters. The cost is infinite where the curve is undefined.
    // Unless `reweighted`, a robust loss leaves the model that of plain squares.
    template <int K, bool reweighted = true>
    DEVICE GaussNewton<K> linearise(const double* at) const {
        double x[program::N];
        for (int j = 0; j < program::N; ++j) x[j] = at[j];
        prediction.prepare(x, K);

        constexpr int SUMS = (K + 1) * (K + 2) / 2;  // the cost, then each entry of the gradient with its row
        double totals[SUMS] = {};
        ROLLED for (int first = 0; first < STRIPES; first += STRIPES_AT_ONCE) {
            double sums[SUMS][STRIPES_AT_ONCE] = {};
            ROLLED for (i64 block = 0; block < points; block += STRIPES) {
                // The last block overlaps the one before. With 32-bit indices, g++ would use vectors of half the width.
                const i64 start = min_of<i64>(block, points - STRIPES) + first;
                INDEPENDENT
                for (i64 s = 0; s < STRIPES_AT_ONCE; ++s)
                    add_point<K, reweighted>(x, start + s, start + s >= block, sums, s);
            }
            for (int k = 0; k < SUMS; ++k)
                for (int s = 0; s < STRIPES_AT_ONCE; ++s) totals[k] += sums[k][s];
        }

        GaussNewton<K> model;
        model.cost = totals[0] == totals[0] ? totals[0] : infinity();
        for (int a = 0, k = 1; a < K; ++a) {
            model.gradient[a] = totals[k++];
            for (int b = 0; b <= a; ++b) model.matrix[a][b] = model.matrix[b][a] = totals[k++];
        }
        return model;
    }

    // Call `use(residual)` for each point that is present, in order.
    template <class Use>
    DEVICE void for_each_residual(const double* x, Use use) const {
        prediction.prepare(x, 0);
        ROLLED for (int i = 0; i < points; ++i) {
            double returned[program::N + 1];
            prediction.at(x, i, 0, returned);
            if (has(i)) use((returned[0] - y[i]) * factor[i]);
        }
    }

  private:
    template <int K, bool reweighted, class Sums>
    DEVICE void add_point(const double* x, i64 i, bool fresh, Sums& sums, i64 s) const {
        double returned[program::N + 1], slopes[K + 1];
        prediction.at(x, i, K, returned);
        const bool counts = fresh & has(i);
        const double residual = formula::pick(counts, (returned[0] - y[i]) * factor[i], 0);
        const Penalty penalty = penalty_of(residual * residual);
        sums[0][s] += penalty.value;
        UNROLL for (int a = 0; a < K; ++a) {
            // A slope such as that of 1 / (1 + k / t) at t = 0 comes out as NaN, where its limit is 0.
            const double slope = returned[a + 1] * factor[i];
            slopes[a] = formula::pick(counts & is_finite(slope), slope, 0);
            const double weighted = reweighted ? penalty.weight * slopes[a] : slopes[a];
            const int k = (a + 1) * (a + 2) / 2;
            sums[k][s] = fused(weighted, residual, sums[k][s]);
            UNROLL for (int b = 0; b <= a; ++b)
                sums[k + 1 + b][s] = fused(weighted, slopes[b], sums[k + 1 + b][s]);
        }
    }
};

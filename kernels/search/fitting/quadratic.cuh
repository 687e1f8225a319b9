// The Gauss-Newton model of a sum of squares, and its minimum within bounds. One lane works alone here.
#include "core/math.cuh"

// Around a point, the cost after a step d is about `cost + 2 gradient.d + d.matrix.d`.
// With residuals r and their Jacobian J, the gradient is J'r and the matrix is J'J.
template <int K>
struct GaussNewton {
    static constexpr int ROOM = K > 0 ? K : 1;

    double cost;
    double gradient[ROOM];
    double matrix[ROOM][ROOM];
};

// L D L' of the leading K rows and columns of a matrix, with `extra` on its diagonal and without the rows `held`.
template <int K>
struct Factors {
    static constexpr double MIN_PIVOT = 1e-15;  // of its diagonal entry: any less is rounding error

    double lower[K][K];
    double inverse_pivot[K];

    template <class Matrix>
    DEVICE Factors(const Matrix& matrix, const double* extra, const bool* held) {
        for (int i = 0; i < K; ++i) {
            const double diagonal = matrix[i][i] + extra[i];
            double scaled[K], pivot = diagonal;
            for (int j = 0; j < i; ++j) {
                scaled[j] = matrix[i][j];
                for (int k = 0; k < j; ++k) scaled[j] -= scaled[k] * lower[j][k];
                lower[i][j] = scaled[j] * inverse_pivot[j];
                pivot -= scaled[j] * lower[i][j];
            }
            inverse_pivot[i] = held[i] ? 0.0 : 1 / max_of(pivot, MIN_PIVOT * diagonal);
        }
    }

    // In place. The entries that are held come out as 0.
    DEVICE void solve(double* b) const {
        for (int i = 0; i < K; ++i)
            for (int j = 0; j < i; ++j) b[i] -= lower[i][j] * b[j];
        for (int i = K - 1; i >= 0; --i) {
            b[i] *= inverse_pivot[i];
            for (int j = i + 1; j < K; ++j) b[i] -= lower[j][i] * b[j];
        }
    }
};

struct Limits {
    const double* lower;
    const double* upper;

    // Even NaN comes out within the limits, on which the compiled model relies for its indices.
    DEVICE double hold(int j, double x) const { return max_of(lower[j], min_of(upper[j], x)); }

    // Whether parameter j, at x, cannot move downhill.
    DEVICE bool block(int j, double x, double gradient) const {
        return ((x <= lower[j]) & (gradient >= 0)) | ((x >= upper[j]) & (gradient <= 0));
    }
};

constexpr double MIN_CURVATURE = 1e-280;  // a parameter with less has no effect, and its inverse could overflow

// Move the first K entries of x to the minimum of `model` within the limits, where a step d also costs
// `damping[j] d[j]^2`. Returns the fall in cost that the model predicts. This is an active-set method: each pass goes
// towards the minimum over the free parameters, and holds the first that meets a bound.
template <int K, class Model>
DEVICE double minimise_model(const Model& model, const double* damping, Limits limits, double* x) {
    double gradient[K], moved[K];
    bool held[K];
    for (int j = 0; j < K; ++j) {
        gradient[j] = model.gradient[j], moved[j] = 0;
        held[j] = limits.block(j, x[j], gradient[j]) | !(model.matrix[j][j] > MIN_CURVATURE);
    }
    ROLLED for (int pass = 0; pass < 2 * K; ++pass) {
        double step[K], fraction = 1;
        for (int j = 0; j < K; ++j) step[j] = -gradient[j];
        Factors<K>(model.matrix, damping, held).solve(step);

        int stopped = -1;
        for (int j = 0; j < K; ++j) {
            const double room = (step[j] < 0 ? limits.lower[j] : limits.upper[j]) - x[j];
            if (abs_of(room) < fraction * abs_of(step[j])) fraction = room / step[j], stopped = j;
        }
        for (int j = 0; j < K; ++j) {
            const double bound = step[j] < 0 ? limits.lower[j] : limits.upper[j];
            step[j] *= fraction;
            x[j] = j == stopped ? bound : limits.hold(j, x[j] + step[j]);
            moved[j] += step[j];
            held[j] |= j == stopped;
            gradient[j] += damping[j] * step[j];
            for (int i = 0; i < K; ++i) gradient[i] += model.matrix[i][j] * step[j];
        }
        if (stopped >= 0) continue;

        bool released = false;
        for (int j = 0; j < K; ++j)
            if (held[j] && model.matrix[j][j] > MIN_CURVATURE && !limits.block(j, x[j], gradient[j]))
                held[j] = false, released = true;
        if (!released) break;
    }
    double fall = 0;
    for (int j = 0; j < K; ++j) fall -= moved[j] * (model.gradient[j] + gradient[j] - damping[j] * moved[j]);
    return fall;
}

// Fits a curve in each lane: descents from the best of some samples until they stop paying, then a last one to full
// precision. A curve's random numbers are keyed by its data, so its fit does not depend on its place among the others.
#include "search/fitting/starts.cuh"

// A row for each curve, or with a stride of 0, one for all.
RECORD Rows {
    const double* first;
    i64 stride;

    DEVICE const double* operator[](int curve) const { return row(first, curve, stride); }
};

RECORD Effort {
    int samples;   // for each start
    int restarts;  // in a row that find nothing better, after which the search ends
    const u32* strides;
    u64 seed;
};

// A warp is as slow as its slowest lane, and a few curves take three times as long as most. So a GPU's first launch
// gives those up and lists them, and a second fits them side by side. The answers are the same as in one launch.
RECORD Backlog {
    int max_descents;  // in this launch
    bool is_input;     // the items are places in the list, and not curves
    int* count;
    int* curves;
};

RECORD Fitted {
    double* parameters;
    double* covariance;  // for residuals of unit variance
    double* cost;
    double* variance;  // of the residuals
    bool* converged;
    int* descents;
};

constexpr int ROUGH_STEPS = 40, FINE_STEPS = 2000;
constexpr double MIN_IMPROVEMENT = 1e-5;  // of the cost; less may be the same minimum again
constexpr double MAX_INFLATION = 1e13;    // of a variance by the other parameters, beyond which it is rounding error
constexpr double ROUNDING = 1e-32;        // of a double, squared
constexpr double EXACT = 1e8;             // a cost within this many times the rounding cannot be bettered
constexpr double OTHER_MINIMUM = 0.25;    // what a restart counts for, unless it finds the best minimum afresh
constexpr int DOUBTFUL_SAMPLES = 3;       // how many times more samples a start has while the residuals show a pattern
constexpr int PERSISTENCE = 4;            // how many times longer the search then goes on

// Sums over the residuals r, once the loss has tamed them.
struct Residuals {
    static constexpr double ALIKE = 1, PERIODIC = 2.5;  // in standard deviations of the correlation that noise has

    int count = 0;
    double squares = 0;
    double lagged[2] = {};  // of r[i] r[i - 1], and of r[i] r[i - 2]
    double curvature = 0;

    DEVICE Residuals(const Curve& curve, const double* x) {
        double last = 0, second_last = 0;
        curve.for_each_residual(x, [&](double residual) {
            const Penalty penalty = penalty_of(residual * residual);
            const double pull = penalty.weight * residual;
            ++count;
            squares += pull * pull;
            lagged[0] += pull * last;
            lagged[1] += pull * second_last;
            curvature += penalty.curvature;
            second_last = last, last = pull;
        });
    }

    // Whether neighbours are alike, or the residuals oscillate. The model then misses something.
    DEVICE bool patterned() const {
        const double deviation = squares / root_of(double(count));
        return lagged[0] > ALIKE * deviation || min_of(lagged[0], lagged[1]) < -PERIODIC * deviation;
    }

    // For a robust loss this is Huber's estimate (Robust Statistics, 1981, section 7.6) without its small correction.
    DEVICE double variance(int free) const {
        const double mean_curvature = curvature / count;
        if (count <= free || !(mean_curvature > 0)) return infinity();
        return squares / (count - free) / (mean_curvature * mean_curvature);
    }
};

// The inverse of J'J. A fixed parameter has no variance, and one that the data do not determine has an infinite one.
DEVICE void write_covariance(const GaussNewton<PARAMETERS>& model, Limits limits, double* covariance) {
    const double none[PARAMETERS] = {};
    bool held[PARAMETERS];
    for (int j = 0; j < PARAMETERS; ++j)
        held[j] = limits.lower[j] == limits.upper[j] || !(model.matrix[j][j] > MIN_CURVATURE);
    const Factors<PARAMETERS> factors(model.matrix, none, held);
    ROLLED for (int j = 0; j < PARAMETERS; ++j) {
        double* column = row(covariance, j, PARAMETERS);
        for (int i = 0; i < PARAMETERS; ++i) column[i] = i == j;
        factors.solve(column);
        const bool determined = !held[j] && column[j] * model.matrix[j][j] < MAX_INFLATION;
        if (!determined && limits.lower[j] < limits.upper[j]) column[j] = infinity();
    }
}

// Leaves the best minimum that it finds in `best`, and returns the number of descents, or 0 if they are too many.
DEVICE int search_globally(const Marquardt& marquardt, Effort effort, int max_descents, Random random,
                           const double* guess, Estimate& best) {
    Starts starts(marquardt.curve, marquardt.limits, effort.strides, random);
    int descents = 0;
    bool doubtful = false;
    double patience = 0;  // in restarts
    do {
        if (descents == max_descents) return 0;
        Estimate trial;
        const bool has_best = descents > 0 && is_finite(best.model.cost);
        const Start kind = has_best ? Starts::kind_of(descents, doubtful) : Start::fresh;
        if (descents == 0 && guess) copy_parameters(trial.x, guess);
        else starts.choose(kind, doubtful ? DOUBTFUL_SAMPLES * effort.samples : effort.samples, best.x, trial.x);
        marquardt.descend(trial, ROUGH_TOLERANCE, ROUGH_STEPS, has_best ? &best : nullptr);

        if (descents++ == 0 || trial.model.cost < (1 - MIN_IMPROVEMENT) * best.model.cost) {
            best = trial;
            doubtful = !is_finite(best.model.cost) || Residuals(marquardt.curve, best.x).patterned();
            patience = doubtful ? PERSISTENCE * effort.restarts : effort.restarts;
        } else {
            const bool same = trial.model.cost <= best.model.cost * (1 + 1.0 / marquardt.curve.points);
            patience -= same && (kind == Start::fresh || kind == Start::blind) ? 1 : OTHER_MINIMUM;
        }
    } while (patience > 0 && best.model.cost > EXACT * marquardt.resolution);
    return descents;
}

KERNEL void fit_curves(Solo team, int item, const i64* data, int points, Rows t, Rows y, Rows factors, Rows lower,
                       Rows upper, Rows guess, Effort effort, Backlog backlog, Fitted fitted) {
    if (backlog.is_input) {
        if (item >= *backlog.count) return;
        item = backlog.curves[item];
    }
    const Curve curve{program::Prediction(team, data, t[item]), y[item], factors[item], points};
    const Limits limits{lower[item], upper[item]};
    double size = 0;
    ROLLED for (int i = 0; i < points; ++i) {
        const double scaled = curve.y[i] * curve.factor[i];
        if (curve.has(i)) size += scaled * scaled;
    }
    const Marquardt marquardt{curve, limits, ROUNDING * size};

    bool guessed = guess.first;
    for (int j = 0; guessed && j < PARAMETERS; ++j) guessed = is_finite(guess[item][j]);

    const Random random(effort.seed, bits_as<i64>(size), AT_START);
    Estimate best;
    const double* start = guessed ? guess[item] : nullptr;
    fitted.descents[item] = search_globally(marquardt, effort, backlog.max_descents, random, start, best);
    if (fitted.descents[item] == 0) {
        backlog.curves[atomic_add(backlog.count, 1)] = item;
        return;
    }
    fitted.converged[item] = marquardt.descend(best, FINE_TOLERANCE, FINE_STEPS, nullptr);
    fitted.cost[item] = best.model.cost;

    int free = 0;
    for (int j = 0; j < PARAMETERS; ++j) {
        row(fitted.parameters, item, PARAMETERS)[j] = best.x[j];
        free += limits.lower[j] < limits.upper[j];
    }
    fitted.variance[item] = Residuals(curve, best.x).variance(free);
    if constexpr (LOSS != Loss::linear) best.model = curve.linearise<PARAMETERS, false>(best.x);
    write_covariance(best.model, limits, row(fitted.covariance, item, PARAMETERS * PARAMETERS));
}

// Levenberg-Marquardt within bounds, with Moré's scaling (1978) and Nielsen's rule for the damping (1999).
// Linear parameters are hardly damped, and are solved for again after a poor step, which follows curved valleys as
// variable projection does.
#include "search/fitting/curve.cuh"

constexpr int PARAMETERS = program::N, LINEAR = program::LINEAR;
constexpr double ROUGH_TOLERANCE = 1e-6, FINE_TOLERANCE = 1e-15;  // of the cost: for a start, and for an answer

DEVICE void copy_parameters(double* to, const double* from) {
    for (int j = 0; j < PARAMETERS; ++j) to[j] = from[j];
}

struct Estimate {
    double x[PARAMETERS];
    GaussNewton<PARAMETERS> model;

    // Whether `other` is within about a standard error of here.
    DEVICE bool is_near(const double* other, int points) const { return distance_to(other) * points < model.cost; }

    // The rise in cost from here to `other`, by the model.
    DEVICE double distance_to(const double* other) const {
        double total = 0;
        for (int a = 0; a < PARAMETERS; ++a)
            for (int b = 0; b < PARAMETERS; ++b) total += (other[a] - x[a]) * model.matrix[a][b] * (other[b] - x[b]);
        return total;
    }
};

// Give the linear parameters their best values by `model`, and return the fall in cost.
template <class Model, int K = LINEAR>
DEVICE double solve_linear(const Model& model, Limits limits, double* x) {
    if constexpr (K > 0) {
        double ridge[K];  // which keeps equal columns apart
        for (int j = 0; j < K; ++j) ridge[j] = 1e-13 * model.matrix[j][j];
        return minimise_model<K>(model, ridge, limits, x);
    } else {
        return 0;
    }
}

struct Marquardt {
    static constexpr double FIRST_DAMPING = 1e-2, MIN_DAMPING = 1e-15;
    static constexpr double LINEAR_DAMPING = 1e-4;  // as a share of the others'
    static constexpr double POOR_GAIN = 0.5;        // of the predicted fall

    const Curve& curve;
    Limits limits;
    double resolution;  // the cost of the rounding errors in the data
    mutable int linearisations = 0;

    DEVICE_CALL void linearise(Estimate& estimate) const {
        estimate.model = curve.linearise<PARAMETERS>(estimate.x);
        ++linearisations;
    }

    // Improve `now` until a step would gain less than `tolerance` of the cost, and return whether that was reached.
    // It gives up once it is within a standard error of a minimum that is `known` already.
    DEVICE_CALL bool descend(Estimate& now, double tolerance, int max_steps, const Estimate* known) const {
        linearise(now);
        if (!is_finite(now.model.cost)) return false;
        double damping = FIRST_DAMPING, growth = 2, scale[PARAMETERS] = {};
        bool rejected = false;
        ROLLED for (int step = 0; step < max_steps; ++step) {
            const double cost = now.model.cost;
            if (known && cost >= known->model.cost && known->is_near(now.x, curve.points)) return false;

            Estimate trial;
            double extra[PARAMETERS];
            for (int j = 0; j < PARAMETERS; ++j) {
                scale[j] = max_of(scale[j], now.model.matrix[j][j]);
                extra[j] = j < LINEAR ? LINEAR_DAMPING * damping * now.model.matrix[j][j] : damping * scale[j];
                trial.x[j] = now.x[j];
            }
            const double predicted = minimise_model<PARAMETERS>(now.model, extra, limits, trial.x);
            if (predicted <= tolerance * cost + resolution) {
                if (rejected || damping <= MIN_DAMPING) return true;
                damping = max_of(damping * 1e-5, MIN_DAMPING);  // it may be the damping that keeps the step short
                continue;
            }

            linearise(trial);
            if (cost - trial.model.cost < POOR_GAIN * predicted) rescue(trial, cost);
            const double gain = (cost - trial.model.cost) / predicted;
            rejected = !(gain > 0);
            if (rejected) {
                damping *= growth;
                growth *= 2;
            } else {
                const double quality = 2 * gain - 1;
                damping = max_of(damping * max_of(1 - quality * quality * quality, 0.2), MIN_DAMPING);
                growth = 2;
                now = trial;
            }
        }
        return false;
    }

  private:
    // Solve for the linear parameters again, if that takes a trial well on its way below `cost`.
    DEVICE void rescue(Estimate& trial, double cost) const {
        if (LINEAR == 0 || !is_finite(trial.model.cost)) return;
        double x[PARAMETERS];
        copy_parameters(x, trial.x);
        const double fall = solve_linear(trial.model, limits, x);
        if (!(fall > abs_of(trial.model.cost - cost))) return;
        copy_parameters(trial.x, x);
        linearise(trial);
    }
};

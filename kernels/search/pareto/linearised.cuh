// Repairing trials by a linear model of the constraints, which costs no evaluations.
//
// Each slot of the pool keeps its constraints' values and an estimate of their slopes. A child is moved to where its
// parent's model says that they hold. It then inherits the slopes, corrected by what its evaluation showed (Broyden,
// 1965). The host takes the first slopes by differences, so those of a linear constraint are exact and stay so.
#include "search/pareto/pool.cuh"

// Slopes are by a variable's range, so that units do not matter, and a row for each constraint.
RECORD Linearised {
    int constraints;  // 0 if they are not modelled
    int inequalities;
    double tolerance;
    const double* first_slopes;
    double* values;  // for each slot
    double* slopes;
    double* trial_values;  // for each trial, once it is evaluated
    double* trial_slopes;
    double* predicted;  // its values by the model
    double* steps;      // from the point that the model is of
    int* retries;       // how often it has been moved again after an evaluation

    DEVICE double excess(int k, double value) const {
        return max_of(k < inequalities ? value : abs_of(value) - tolerance, 0.0);
    }
};

// The model of one trial, which one lane works on.
template <class S>
struct TrialModel {
    static constexpr int MAX_SWEEPS = 30;
    static constexpr int INTERIOR_SWEEPS = 4;  // in which variables that lie on a bound stay there

    const S& box;
    const Linearised& all;
    double *slopes, *predicted, *step;

    DEVICE TrialModel(const S& box, const Linearised& all, int trial)
        : box(box),
          all(all),
          slopes(row(all.trial_slopes, trial, all.constraints * box.n)),
          predicted(row(all.predicted, trial, all.constraints)),
          step(row(all.steps, trial, box.n)) {}

    // Take the model of a point `base`, and work out what it predicts for x.
    DEVICE void begin(const double* base, const double* values, const double* base_slopes, const double* x) const {
        const int n = box.n;
        for (int d = 0; d < n; ++d) step[d] = (position(d, x[d]) - position(d, base[d])) / range(d);
        ROLLED for (int k = 0; k < all.constraints; ++k) {
            double value = values[k];
            for (int d = 0; d < n; ++d) {
                slopes[k * n + d] = base_slopes[k * n + d];
                if (step[d] != 0) value += slopes[k * n + d] * step[d];
            }
            predicted[k] = value;
        }
    }

    // Move x to where the model has the constraints hold. Inequalities are overshot by the factor `reach`.
    DEVICE void repair(double* x, double reach, Random random) const {
        if (!is_finite(total_excess())) return;
        ROLLED for (int sweep = 0; sweep < MAX_SWEEPS; ++sweep) {
            bool moved = false;
            ROLLED for (int k = 0; k < all.constraints; ++k)
                if (all.excess(k, 2 * predicted[k]) > 0) moved |= project(x, k, reach, sweep < INTERIOR_SWEEPS);
            if (total_excess() == 0) return;
            if (!moved) sweep = sweep < INTERIOR_SWEEPS ? INTERIOR_SWEEPS - 1 : MAX_SWEEPS;
        }
        if (step_levels(x, random) && total_excess() > 0) step_levels(x, random.fork(0));
    }

    // Correct the slopes along the step, so that the model would have predicted `values`.
    DEVICE void learn(const double* values) const {
        constexpr double MIN_STEP_SQUARED = 1e-16;  // below which the change in a value is mostly rounding
        double length = 0;
        for (int d = 0; d < box.n; ++d) length += step[d] * step[d];
        ROLLED for (int k = 0; k < all.constraints && length > MIN_STEP_SQUARED; ++k) {
            const double correction = (values[k] - predicted[k]) / length;
            for (int d = 0; d < box.n && is_finite(correction); ++d) slopes[k * box.n + d] += correction * step[d];
        }
    }

  private:
    DEVICE double position(int d, double gene) const { return box.discrete(d) ? box.level(d, gene) : gene; }
    DEVICE double range(int d) const { return max_of(box.upper[d] - box.lower[d], 1e-300); }

    // After variable d has changed by that share of its range.
    DEVICE double total_excess(int d = 0, double change = 0) const {
        double total = 0;
        for (int k = 0; k < all.constraints; ++k)
            total += all.excess(k, predicted[k] + slopes[k * box.n + d] * change) + 0 * predicted[k];  // keeps NaN
        return total;
    }

    DEVICE void move(double* x, int d, double gene) const {
        const double change = (position(d, gene) - position(d, x[d])) / range(d);
        x[d] = gene, step[d] += change;
        for (int k = 0; k < all.constraints; ++k) predicted[k] += slopes[k * box.n + d] * change;
    }

    // Kaczmarz's step onto constraint k, in the real variables that can take it. Returns whether any could.
    DEVICE bool project(double* x, int k, double reach, bool interior_only) const {
        const double* along = slopes + k * box.n;
        const double gap = k < all.inequalities ? reach * predicted[k] : predicted[k];
        const auto is_free = [&](int d) {
            const bool can_fall = x[d] > box.lower[d], can_rise = x[d] < box.upper[d];
            if (box.discrete(d) || along[d] == 0) return false;
            if (interior_only) return can_fall && can_rise;
            return gap * along[d] > 0 ? can_fall : can_rise;
        };
        double norm = 0;
        for (int d = 0; d < box.n; ++d) norm += is_free(d) ? along[d] * along[d] : 0;
        if (!is_finite(gap / norm)) return false;
        ROLLED for (int d = 0; d < box.n; ++d)
            if (is_free(d)) move(x, d, box.hold(d, x[d] - gap / norm * along[d] * range(d)));
        return true;
    }

    // Go through the discrete variables in a random order, and change each that lessens the excess, as one drops items
    // from a knapsack until they fit. Returns whether any changed.
    DEVICE bool step_levels(double* x, Random random) const {
        const int stride = coprime_stride(box.n, random);
        double excess = total_excess();
        bool changed = false;
        ROLLED for (int i = 0, d = random.below(box.n); i < box.n && excess > 0; ++i, d = (d + stride) % box.n) {
            if (!box.discrete(d)) continue;
            const double level = box.level(d, x[d]), unit = 1 / range(d);
            const double direction = level > 0 && total_excess(d, -unit) < excess ? -1 : 1;
            const double room = direction < 0 ? level : box.levels[d] - 1 - level;
            double jump = 0;  // it grows and then shrinks by powers of two, since there may be many levels
            for (double more = 1; more >= 1 && excess > 0;) {
                const double after =
                    jump + more <= room ? total_excess(d, direction * (jump + more) * unit) : infinity();
                if (after < excess) excess = after, jump += more, more *= 2;
                else more /= 2;
            }
            if (jump > 0) move(x, d, level + direction * jump + 0.5), changed = true;
        }
        return changed;
    }
};

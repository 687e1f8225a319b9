// When a trial is repaired, and how its model of the constraints passes from parent to child.
#include "search/pareto/linearised.cuh"

constexpr int MAX_RETRIES = 3;  // of a promising trial that is still infeasible
constexpr int RIVALS = 32;      // that such a trial is compared with

// How far past an inequality a repair aims: by rounding error at first, and further once the model has been wrong.
constexpr double FIRST_REACH = 1 + 0x1p-20, RETRY_REACH = 1.2;

// Whether an infeasible outcome would be worth having if it were feasible.
DEVICE bool promising(const Pool& pool, const double* outcome, Random random) {
    double costs[OUTCOME] = {};
    for (int j = 0; j < OBJECTIVES; ++j) costs[j] = outcome[j];
    ROLLED for (int k = 0; k < RIVALS; ++k)
        if (dominates(pool.outcome(pool.order[random.below(pool.population)]), costs)) return false;
    return outcome[OBJECTIVES] > 0 && is_finite(outcome[OBJECTIVES]);
}

// The steps of a trial that concern its constraints. For a permutation there are none.
template <class S, class G>
struct Mender {
    DEVICE Mender(const S&, const Linearised&, int) {}
    DEVICE bool retry(const Pool&, const double*, G*, Random) const { return false; }
    DEVICE void adopt(int, const G*, G*, bool, Random) const {}
    DEVICE void settle(int, bool) const {}
};

template <class S>
struct Mender<S, double> {
    const S& box;
    const Linearised& all;
    int k;

    // Move the last trial again, by its corrected model, if that is worth an evaluation.
    DEVICE bool retry(const Pool& pool, const double* outcome, double* trial, Random random) const {
        const bool again = all.retries[k] < MAX_RETRIES && outcome[OBJECTIVES] > 0 && promising(pool, outcome, random);
        all.retries[k] = again ? all.retries[k] + 1 : 0;
        if (!again) return false;
        const TrialModel<S> model(box, all, k);
        model.begin(trial, row(all.trial_values, k, all.constraints), model.slopes, trial);
        model.repair(trial, RETRY_REACH, random.fork(0));
        bool moved = false;
        for (int d = 0; d < box.n; ++d) moved |= model.step[d] != 0;
        return moved;
    }

    // Give a child its parent's model.
    DEVICE void adopt(int parent, const double* mother, double* child, bool repairs, Random random) const {
        const TrialModel<S> model(box, all, k);
        model.begin(mother, row(all.values, parent, all.constraints), row(all.slopes, parent, all.constraints * box.n),
                    child);
        if (repairs) model.repair(child, FIRST_REACH, random);
        all.retries[k] = repairs ? 0 : MAX_RETRIES;
    }

    // Once the trial has been evaluated and put in `slot`.
    DEVICE void settle(int slot, bool is_first) const {
        const TrialModel<S> model(box, all, k);
        const int entries = all.constraints * box.n;
        const double* values = row(all.trial_values, k, all.constraints);
        if (is_first)
            for (int i = 0; i < entries; ++i) model.slopes[i] = all.first_slopes[i];
        else model.learn(values);
        for (int i = 0; i < all.constraints; ++i) row(all.values, slot, all.constraints)[i] = values[i];
        for (int i = 0; i < entries; ++i) row(all.slopes, slot, entries)[i] = model.slopes[i];
    }
};

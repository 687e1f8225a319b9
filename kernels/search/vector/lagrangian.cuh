// Constraints for an evolution strategy, by an augmented Lagrangian (Arnold and Porter, 2015). Ranking by feasibility
// first would put a cliff at the optimum, against which the step size collapses. Here each generation sets the
// penalties from its own spreads, so the units of the cost and of the constraints do not matter.
#include "search/vector/batch.cuh"

struct Moments {
    double mean;
    double deviation;
};

// Of the finite `value(i)` for i below `count`. One lane does all of it.
template <class Value>
DEVICE Moments moments(int count, Value value) {
    double sum = 0, squares = 0;
    int finite = 0;
    ROLLED for (int i = 0; i < count; ++i)
        if (is_finite(value(i))) sum += value(i), ++finite;
    const double mean = sum / finite;
    ROLLED for (int i = 0; i < count; ++i)
        if (is_finite(value(i))) squares += (value(i) - mean) * (value(i) - mean);
    return {mean, root_of(squares / max_of(finite - 1, 1))};
}

struct Lagrangian {
    static constexpr double PENALTY = 1;  // in deviations of the Lagrangian, per squared deviation of the constraint
    static constexpr double RATE = 0.2;   // at which multipliers follow
    static constexpr double INSET = 0.5;  // deviations inside an inequality to aim for, so that samples are feasible

    int m;
    int inequalities;
    double* multipliers;
    double* penalties;
    double* insets;
    double* corrections;

    DEVICE Lagrangian(const Batch& batch, Scratch& heap)
        : m(batch.m),
          inequalities(batch.inequalities),
          multipliers(heap.take<double>(m)),
          penalties(heap.take<double>(m)),
          insets(heap.take<double>(m)),
          corrections(heap.take<double>(m)) {}

    DEVICE void reset(Team team) const { fill(team, multipliers, 0.0, m); }

    // Give each of `count` samples its merit, and correct the multipliers. Ends synchronised.
    DEVICE_CALL void rate(Team team, const Score* scores, Table values, int count, double* merits) const {
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            double sum = scores[i].cost;
            ROLLED for (int k = 0; k < m; ++k)
                sum += multipliers[k] * values[k][i];
            merits[i] = sum;
        }
        team.sync();
        if (m == 0) return;
        weigh(team, moments(count, [&](int i) { return merits[i]; }).deviation, values, count);
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            double sum = scores[i].cost;
            ROLLED for (int k = 0; k < m; ++k)
                sum += term(k, values[k][i] + insets[k]);
            merits[i] = is_finite(sum) ? sum : infinity();
        }
        team.sync();
        ROLLED for (int k = team.rank; k < m; k += team.size) {
            const double corrected = multipliers[k] + corrections[k];
            multipliers[k] = k < inequalities ? max_of(corrected, 0.0) : corrected;
        }
        team.sync();
    }

  private:
    DEVICE void weigh(Team team, double spread, Table values, int count) const {
        const double unit = spread > 0 && is_finite(spread) ? spread : 1.0;
        ROLLED for (int k = team.rank; k < m; k += team.size) {
            const auto [mean, deviation] = moments(count, [&](int i) { return values[k][i]; });
            const double price = unit / deviation;
            const bool varies = is_finite(price / deviation);
            insets[k] = varies && k < inequalities ? INSET * deviation : 0.0;
            penalties[k] = varies ? PENALTY * price / deviation : 0.0;
            corrections[k] = varies ? RATE * price * clamp((mean + insets[k]) / deviation, -1.0, 1.0) : 0.0;
        }
        team.sync();
    }

    DEVICE double term(int k, double value) const {
        if (penalties[k] == 0) return 0;
        const double counted = k < inequalities ? max_of(value, -multipliers[k] / penalties[k]) : value;
        return counted * (multipliers[k] + penalties[k] * counted / 2);
    }
};

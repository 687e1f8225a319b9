// The linear spline through some of the expensive points: level + sum of c[j] * |x - knot[j]|, in the unit cube.
#include "core/score.cuh"
#include "search/pursuit/sampler.cuh"

RECORD Spline {
    double* knots;  // a row for each variable, a column for each knot
    double* coefficients;
    double* level;
    int* knot_count;
    int most_knots;
    bool ranks;  // fit each point's rank in place of its cost

    DEVICE double* axis(int d) const { return row(knots, d, most_knots); }

    // The values at the first `count` columns of a table, a lane to each. Ends synchronised.
    DEVICE void evaluate(Team team, int n, const double* points, int width, int count, double* values) const {
        double* squares = team.take<double>(count);
        ROLLED for (int i = team.rank; i < count; i += team.size)
            values[i] = *level, squares[i] = 0;
        ROLLED for (int j = 0; j < *knot_count; ++j) {
            ROLLED for (int d = 0; d < n; ++d)
                add_squares(team, row(points, d, width), axis(d)[j], count, squares);
            const double coefficient = coefficients[j];
            INDEPENDENT
            for (int i = team.rank; i < count; i += team.size)
                values[i] += coefficient * root_of(squares[i]), squares[i] = 0;
        }
        team.sync();
    }

    // Interpolate the scores of the first `count` knots. Takes count * (count + 1) doubles of scratch.
    DEVICE void fit(Team team, int n, const Score* scores, int count) const {
        const double mean = set_targets(team, scores, count);
        // Taken from a constant this large, the distances form a positive definite matrix. So it needs no pivoting,
        // and the spline gains a level, which makes it indifferent to a shift of the costs.
        const double ceiling = 2.0 * n;
        double* matrix = team.take<double>(i64(count) * count);
        ROLLED for (int j = 0; j < count; ++j) {
            double* line = row(matrix, j, count);
            ROLLED for (int i = team.rank; i < count; i += team.size)
                line[i] = 0;
            ROLLED for (int d = 0; d < n; ++d)
                add_squares(team, axis(d), axis(d)[j], count, line);
            ROLLED for (int i = team.rank; i < count; i += team.size)
                line[i] = root_of(line[i]) - ceiling - (i == j) * NUGGET;
        }
        team.sync();
        solve(team, matrix, count);
        const double sum = ordered_sum(team, count, [&](int j) { return coefficients[j]; });
        if (team.rank == 0) *level = mean - ceiling * sum, *knot_count = count;
    }

  private:
    static constexpr double NUGGET = 1e-10;  // for knots that nearly coincide

    static DEVICE void add_squares(Team team, const double* values, double from, int count, double* sums) {
        INDEPENDENT
        for (int i = team.rank; i < count; i += team.size) sums[i] += (values[i] - from) * (values[i] - from);
    }

    // Put what is to be fitted in `coefficients`, less its mean, which is returned. Costs are scaled to run from
    // 0 to 1; a point that is infeasible or undefined counts as 1.
    DEVICE double set_targets(Team team, const Score* scores, int count) const {
        double low = infinity(), high = -infinity();
        ROLLED for (int i = team.rank; i < count; i += team.size)
            if (scores[i].violation == 0)
                low = min_of(low, scores[i].cost / 2), high = max_of(high, scores[i].cost / 2);
        low = team.min(low), high = team.max(high);
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            int better = 0;
            for (int j = 0; j < count; ++j) better += scores[j] < scores[i];
            if (ranks || !(low < high)) coefficients[i] = double(better) / count;
            else coefficients[i] = scores[i].violation == 0 ? (scores[i].cost / 2 - low) / (high - low) : 1;
        }
        team.sync();
        const double mean = ordered_sum(team, count, [&](int j) { return coefficients[j]; }) / max_of(count, 1);
        ROLLED for (int i = team.rank; i < count; i += team.size)
            coefficients[i] -= mean;
        team.sync();
        return mean;
    }

    // Gaussian elimination on the upper triangle of a symmetric matrix, in place on `coefficients`.
    DEVICE void solve(Team team, double* matrix, int count) const {
        ROLLED for (int k = 0; k < count; ++k) {
            const double *pivots = row(matrix, k, count), inverse = 1 / min_of(pivots[k], -NUGGET);
            ROLLED for (int j = k + 1; j < count; ++j) {
                double *line = row(matrix, j, count), factor = pivots[j] * inverse;
                INDEPENDENT
                for (int i = j + team.rank; i < count; i += team.size) line[i] -= factor * pivots[i];
            }
            ROLLED for (int j = k + 1 + team.rank; j < count; j += team.size)
                coefficients[j] -= pivots[j] * inverse * coefficients[k];
            team.sync();
        }
        ROLLED for (int k = count - 1; k >= 0; --k) {
            const double solved = coefficients[k] / min_of(row(matrix, k, count)[k], -NUGGET);
            ROLLED for (int j = team.rank; j < k; j += team.size)
                coefficients[j] -= row(matrix, j, count)[k] * solved;
            store(team, coefficients[k], solved);
        }
    }
};

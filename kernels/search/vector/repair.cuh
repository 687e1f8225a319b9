// Gradient repair (Chootinan and Chen, 2006): the pseudoinverse step on the violated constraints, for many points.
// A round probes every variable of as many points as fit in the batch, and a last round evaluates the moved points.
#include "search/vector/slopes.cuh"

struct Repair {
    struct State {
        int count;  // of the points being repaired
        int moved;
    };

    static constexpr int MAX_ROWS = 128;  // constraints that one step attends to

    const Batch& batch;
    State& now;
    Table points;
    Table values;
    Score* scores;
    int* broken;

    // Choose up to `most` infeasible points, from `first` on, and say whether there are any.
    DEVICE bool begin(Team team, int first, int most) {
        const auto point = [&](int i) { return (first + i) % batch.size; };
        const int found = compact(
            team, batch.size, [&](int i) { return scores[point(i)].violation > 0 && is_finite(scores[point(i)].cost); },
            [&](int i, int k) { broken[k] = point(i); });
        now = {min_of(found, most), 0};
        return now.count > 0;
    }

    DEVICE int ask(Team team) const {
        const int n = batch.n, probed = min_of(now.count - now.moved, batch.points.width / n);
        for (int d = 0; d < n; ++d) {
            double* to = batch.points[d];
            ROLLED for (int k = team.rank; k < now.count && !probed; k += team.size)
                to[k] = points[d][broken[k]];
            ROLLED for (int k = 0; k < probed; ++k) {
                const double gene = points[d][broken[now.moved + k]], probing = probe(batch.box, d, gene);
                ROLLED for (int j = team.rank; j < n; j += team.size)
                    to[k * n + j] = j == d ? probing : gene;
            }
        }
        return probed ? probed * n : now.count;
    }

    // Whether every point has now taken its step.
    DEVICE bool tell(Team team, int count) {
        if (now.moved < now.count) {
            ROLLED for (int column = 0; column < count; column += batch.n)
                move(team, broken[now.moved++], column);
            return false;
        }
        for (int k = team.rank; k < count; k += team.size) {
            scores[broken[k]] = batch.scores[k];
            ROLLED for (int r = 0; r < batch.m; ++r)
                values[r][broken[k]] = batch.values[r][k];
        }
        team.sync();
        return true;
    }

  private:
    // The step is -J'y, where (J J') y is what the constraints lack. A tiny ridge makes that the pseudoinverse's step
    // when rows depend on each other.
    DEVICE_CALL void move(Team team, int i, int column) const {
        const int n = batch.n;
        int* rows = team.take<int>(batch.m);
        const auto unmet = [&](int k) { return k >= batch.inequalities || values[k][i] > 0; };
        const int count = min_of(+MAX_ROWS, compact(team, batch.m, unmet, [&](int k, int r) { rows[r] = k; }));
        const auto slopes = [&](int r) { return batch.values[rows[r]] + column; };
        double *runs = team.take<double>(n), *step = team.take<double>(n);
        ROLLED for (int d = team.rank; d < n; d += team.size)
            runs[d] = batch.points[d][column + d] - points[d][i], step[d] = 0;
        for (int r = 0; r < count; ++r) {
            double *rises = slopes(r), value = values[rows[r]][i];
            ROLLED for (int d = team.rank; d < n; d += team.size)
                rises[d] = slope(rises[d] - value, runs[d]);
        }
        team.sync();

        const Table system = take_table(team, count, count + 1);
        for (int r = 0; r < count; ++r) {
            ROLLED for (int c = team.rank; c <= r; c += team.size) {
                const double product = dot(slopes(r), slopes(c), n);
                const double with_ridge = product > 0 ? product * (1 + 1e-10) : 1.0;
                system[r][c] = system[c][r] = c < r ? product : with_ridge;
            }
            // A little too far, so that the error of the differences does not leave the point just outside.
            if (team.rank == 0) system[r][count] = values[rows[r]][i] * (1 + 0x1p-20);
        }
        for (int p = 0; team.sync(), p < count; ++p) ROLLED
            for (int r = 0; r < count; ++r)
                if (r != p && system[r][p] != 0)
                    add_scaled(team.rank, &system[r][p + 1], -system[r][p] / system[p][p], &system[p][p + 1],
                               count - p);
        for (int r = 0; r < count; ++r) add_scaled(team.rank, step, -system[r][count] / system[r][r], slopes(r), n);
        ROLLED for (int d = team.rank; d < n; d += team.size)
            if (is_finite(step[d])) points[d][i] = batch.box.hold(d, points[d][i] + step[d]);
        team.sync();
    }
};

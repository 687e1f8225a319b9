// A convex quadratic programme, by the dual active-set method of Goldfarb and Idnani (1983):
// minimise g.d + d.B.d / 2, subject to low[k] <= a[k].d <= high[k]. The first m normals are rows of a table, of
// length 1 or 0; the other n are the axes. All lanes must call each function.
#include "search/vector/slopes.cuh"

struct Quadratic {
    int n;
    int m;
    Table normals;
    Table factor;    // the inverse of B is the sum of its rows' outer products, which rotating the rows preserves
    Table triangle;  // row c: the c-th active normal, in terms of the first c + 1 rows of `factor`
    double* low;
    double* high;
    double* step;         // the answer, d
    double* multipliers;  // and one for each constraint: positive at `high`, negative at `low`

    // Whether it found the minimum. Takes 4 n doubles and m + n ints of scratch.
    DEVICE_CALL bool solve(Team team, const double* gradient) const {
        Work work{team.take<double>(n), team.take<double>(n),  team.take<double>(n),
                  team.take<int>(n),    team.take<int>(m + n), 0};
        for (int k = team.rank; k < m + n; k += team.size) multipliers[k] = 0, work.sides[k] = 0;
        ROLLED for (int j = team.rank; j < n && gradient; j += team.size)
            work.parts[j] = -dot(factor[j], gradient, n);
        team.sync();
        combine_rows(team, work.parts, factor, gradient ? n : 0, n, step);

        for (int additions = 0; additions < 4 * n + 16; ++additions) {
            const Ranked<double> worst = least(team, m + n, [&](int k) {
                const double value = work.sides[k] ? 0.0 : along(k, step);
                return work.sides[k] ? 0.0 : min_of(high[k] - value, value - low[k]);
            });
            const double rounding = 1e-15 * root_of(dot(step, step, n));
            if (!(worst.value < -rounding)) return is_finite(rounding);
            // Where more constraints meet than there are variables, rounding alone can make them look inconsistent.
            if (!enforce(team, work, worst.index, -worst.value)) return worst.value > -1e-11;
        }
        return false;
    }

  private:
    struct Work {
        double* parts;      // the entering normal, along each row of `factor`
        double* direction;  // in which the step gives way
        double* rates;      // at which the active multipliers fall
        int* active;
        int* sides;  // for each constraint: 1 if active at `high`, -1 at `low`
        int count;
    };

    DEVICE double along(int k, const double* way) const { return k < m ? dot(normals[k], way, n) : way[k - m]; }

    // Make constraint k active, releasing those whose multipliers fall to zero on the way.
    DEVICE bool enforce(Team team, Work& work, int k, double violation) const {
        const int side = along(k, step) > high[k] ? 1 : -1;
        while (true) {
            const int q = work.count;
            team.sync();
            ROLLED for (int j = team.rank; j < n; j += team.size)
                work.rates[j] = work.parts[j] = side * along(k, factor[j]);
            team.sync();
            combine_rows(team, work.parts + q, {factor[q], factor.width}, n - q, n, work.direction);

            Ranked<double> release{infinity(), -1};
            ROLLED for (int c = q - 1; c >= 0; --c) {
                const double rate = work.rates[c] / triangle[c][c];
                add_scaled(team.rank, work.rates, -rate, triangle[c], c);
                const double room = abs_of(multipliers[work.active[c]]);
                // Normals have length 1, so a smaller rate is rounding, as with a repeated constraint.
                if (rate > 1e-11 && room < release.value * rate) release = {room / rate, c};
                team.sync();
            }
            const double free = dot(work.parts + q, work.parts + q, n - q);
            const bool independent = free > 1e-26 * dot(work.parts, work.parts, q);
            const double full = independent ? violation / free : infinity(), length = min_of(full, release.value);
            if (!is_finite(length)) return false;

            ROLLED for (int c = team.rank; c < q; c += team.size)
                multipliers[work.active[c]] -= length * work.sides[work.active[c]] * work.rates[c] / triangle[c][c];
            if (team.rank == 0) multipliers[k] += side * length;
            if (independent) add_scaled(team.rank, step, -length, work.direction, n), violation -= length * free;
            team.sync();
            if (full <= release.value) return admit(team, work, k, side, root_of(free)), true;
            drop(team, work, release.index);
        }
    }

    // A Householder reflection leaves one free row of `factor` along the new normal.
    DEVICE void admit(Team team, Work& work, int k, int side, double length) const {
        const int q = work.count++;
        const double shift = work.parts[q] < 0 ? -length : length, lead = work.parts[q] + shift;
        add_scaled(team.rank, work.direction, shift, factor[q], n);
        ROLLED for (int j = q; j < n; ++j)
            add_scaled(team.rank, factor[j], -(j == q ? lead : work.parts[j]) / (shift * lead), work.direction, n);
        ROLLED for (int j = team.rank; j <= q; j += team.size)
            triangle[q][j] = j == q ? -shift : work.parts[j];
        if (team.rank == 0) work.active[q] = k, work.sides[k] = side;
        team.sync();
    }

    // Givens rotations make `triangle` triangular again.
    DEVICE void drop(Team team, Work& work, int place) const {
        if (team.rank == 0) multipliers[work.active[place]] = 0, work.sides[work.active[place]] = 0;
        const int q = --work.count;
        ROLLED for (int c = place; c < q; ++c) {
            const double a = triangle[c + 1][c], b = triangle[c + 1][c + 1], length = root_of(a * a + b * b);
            const auto rotate = [cosine = a / length, sine = b / length](double& x, double& y) {
                const double turned = cosine * x + sine * y;
                y = cosine * y - sine * x;
                x = turned;
            };
            team.sync();
            ROLLED for (int later = c + 1 + team.rank; later <= q; later += team.size)
                rotate(triangle[later][c], triangle[later][c + 1]);
            ROLLED for (int i = team.rank; i < n; i += team.size)
                rotate(factor[c][i], factor[c + 1][i]);
            if (team.rank == 0) work.active[c] = work.active[c + 1];
            team.sync();
            copy_vector(team, triangle[c], triangle[c + 1], c + 1);
        }
    }
};

// The shape of a CMA-ES distribution: a linear map A, which turns standard normal vectors z into steps with the
// covariance C = A A'. It learns from the z of the ranked samples, so nothing is ever inverted.
// All lanes must call each function, and each ends synchronised.
#include "search/vector/slopes.cuh"

// Whatever is of the size of z needs only single precision, in which most GPUs are many times faster.
using Normals = TableOf<float>;

// One generation's samples, and what follows from their ranks.
struct Ranking {
    Normals normals;       // z, a column to each sample
    const float* weights;  // positive for the better half, and negative or 0 for the rest
    const double* shift;   // the weighted mean of the better half's z
    const double* path;    // the evolution path, which is a fading sum of shifts
    int count;
};

// The full matrix as its Cholesky factor (Krause, Arbones and Igel, 2016). The update of C is A U A' for a matrix U
// near the identity, so the new factor is A times U's. That takes n^3 / 3 steps, and needs no eigenvectors.
struct FullCovariance {
    int n;
    Table factor;  // A, lower triangular
    Table update;  // the lower triangle of U, since A last changed
    double* work;  // room for a row of either, or of the samples

    DEVICE_CALL void reset(Team team, Table table) const {
        ROLLED for (int r = 0; r < n; ++r) ROLLED
            for (int c = team.rank; c < n; c += team.size) table[r][c] = r == c;
        team.sync();
    }

    // Turn columns of z into steps, in place.
    DEVICE void transform(Team team, Table steps, int count) const {
        ROLLED for (int r = n - 1; r >= 0; --r)
            combine_rows(team, factor[r], steps, r + 1, count, steps[r]);
    }

    DEVICE void transform(Team team, const double* normal, double* step) const {
        ROLLED for (int r = team.rank; r < n; r += team.size)
            step[r] = dot(factor[r], normal, r + 1);
        team.sync();
    }

    // The standard deviation of variable d. One lane may call it.
    DEVICE double deviation(int d) const { return root_of(dot(factor[d], factor[d], d + 1)); }

    // The rank-one and rank-mu updates.
    DEVICE_CALL void learn(Team team, const Ranking& ranking, double kept, double rank_one, double rank_mu) const {
        const Normals z = ranking.normals;
        const int count = ranking.count;
        const float share = float(rank_mu);
        ROLLED for (int r = 0; r < n; ++r) {
            const float *weights = ranking.weights, *normals = z[r];
            float* weighted = reinterpret_cast<float*>(work);
            const double along = rank_one * ranking.path[r];
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size)
                weighted[i] = weights[i] * normals[i];
            team.sync();
            ROLLED for (int c = team.rank; c <= r; c += team.size)
                update[r][c] =
                    fused(kept, update[r][c], fused(along, ranking.path[c], share * dot(weighted, z[c], count)));
            team.sync();
        }
    }

    // Move what has been learnt into the factor.
    DEVICE_CALL void refresh(Team team) const {
        ROLLED for (int c = 0; c < n; ++c) {
            ROLLED for (int r = c + team.rank; r < n; r += team.size)
                work[r] = update[r][c] - dot(update[r], update[c], c);
            team.sync();
            const double inverse = 1 / root_of(work[c]);
            ROLLED for (int r = c + team.rank; r < n; r += team.size)
                update[r][c] = work[r] * inverse;
            team.sync();
        }
        ROLLED for (int r = 0; r < n; ++r) {
            combine_rows(team, factor[r], update, r + 1, r + 1, work);
            copy(team, factor[r], work, r + 1);
        }
        reset(team, update);
    }
};

// LM-MA-ES (Loshchilov, Glasmachers and Beyer, 2019): A is a product of stretches along a few evolution paths, each of
// which fades more slowly than the last, and stretches less.
struct LimitedCovariance {
    static constexpr double SLOWER = 1 / 4.0, WEAKER = 1 / 1.5;

    int n;
    int memory;
    Table paths;
    double* work;  // room for a row of the samples

    DEVICE void reset(Team team) const { fill(team, paths.at, 0.0, memory * n); }

    // Only the first `used` paths count, since the slow ones start with nothing in them.
    DEVICE_CALL void transform(Team team, int used, Table steps, int count) const {
        double stretch = first_stretch(), *along = work;
        ROLLED for (int j = 0; j < used; ++j, stretch *= WEAKER) {
            combine_rows(team, paths[j], steps, n, count, along);
            ROLLED for (int i = team.rank; i < count; i += team.size)
                along[i] *= stretch;
            ROLLED for (int d = 0; d < n; ++d) {
                const double pull = paths[j][d];
                double* step = steps[d];
                INDEPENDENT
                ROLLED for (int i = team.rank; i < count; i += team.size)
                    step[i] = fused(pull, along[i], step[i]);
            }
            team.sync();
        }
    }

    DEVICE_CALL void transform(Team team, int used, const double* normal, double* step) const {
        copy(team, step, normal, n);
        double stretch = first_stretch();
        ROLLED for (int j = 0; j < used; ++j, stretch *= WEAKER) {
            const double along = stretch * shared_dot(team, paths[j], step);
            team.sync();
            ROLLED for (int d = team.rank; d < n; d += team.size)
                step[d] = fused(paths[j][d], along, step[d]);
            team.sync();
        }
    }

    // How much longer A would make a vector that lay along all the paths.
    DEVICE double elongation(Team team) const {
        ROLLED for (int j = team.rank; j < memory; j += team.size)
            work[j] = dot(paths[j], paths[j], n);
        team.sync();
        double product = 1, stretch = first_stretch();
        ROLLED for (int j = 0; j < memory; ++j, stretch *= WEAKER)
            product *= 1 + stretch * work[j];
        team.sync();
        return product;
    }

    DEVICE_CALL void learn(Team team, const Ranking& ranking, double mu_effective) const {
        double rate = min_of(double(ranking.count) / n, 0.5);
        ROLLED for (int j = 0; j < memory; ++j, rate *= SLOWER) {
            const double gain = root_of(mu_effective * rate * (2 - rate));
            ROLLED for (int d = team.rank; d < n; d += team.size)
                paths[j][d] = (1 - rate) * paths[j][d] + gain * ranking.shift[d];
        }
        team.sync();
    }

  private:
    DEVICE double first_stretch() const { return 1.0 / n; }

    // A dot product in a fixed number of parts, so that lanes can share it and its rounding is the same without them.
    DEVICE double shared_dot(Team team, const double* a, const double* b) const {
        constexpr int PARTS = 16;
        return ordered_sum(team, PARTS, [&](int part) {
            const int first = int(i64(part) * n / PARTS), last = int(i64(part + 1) * n / PARTS);
            return dot(a + first, b + first, last - first);
        });
    }
};

// One team's candidates, their scores, and the best point that it has seen.
#include "models/box.cuh"
#include "models/noise.cuh"

// A table with a row for each variable or constraint and a column for each individual. With a lane to each column, a
// warp's reads coalesce and the CPU's vectorise.
template <class T>
struct TableOf {
    T* at;
    int width;

    DEVICE T* operator[](int r) const { return row(at, r, width); }
    DEVICE Vector column(int i) const { return Vector(at + i, width); }
};

using Table = TableOf<double>;

DEVICE Table take_table(Scratch& from, int rows, int width) { return {from.take<double>(i64(rows) * width), width}; }

// All lanes must call it. Ends synchronised.
DEVICE_CALL void copy_vector(Team team, Vector to, Vector from, int n) {
    ROLLED for (int d = team.rank; d < n; d += team.size)
        to[d] = from[d];
    team.sync();
}

// Copy the columns below `count` that `marks` marks. A lane touches only its own columns, so it does not synchronise.
DEVICE_CALL void copy_columns(Team team, Table to, Table from, int rows, int count, const int* marks) {
    ROLLED for (int r = 0; r < rows; ++r) {
        INDEPENDENT
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const double kept = to[r][i], given = from[r][i];
            to[r][i] = marks[i] ? given : kept;
        }
    }
}

// The best of some scores, where a violation up to `level` counts as none. It is a call, since it is a lot of code.
DEVICE_CALL Ranked<Score> best_of(Team team, const Score* scores, int count, double level) {
    return least(team, count, [&](int i) {
        return Score{scores[i].cost, scores[i].violation <= level ? 0.0 : scores[i].violation};
    });
}

// The standard Cauchy variate with this share of the distribution below it.
DEVICE double cauchy(double share) {
    const double sine = small_sine(PI * (share - 0.5));
    return sine / root_of(max_of(1 - sine * sine, 1e-16));
}

// A move goes at most halfway to a wall, so that a population never collapses onto one.
DEVICE double short_of_walls(double from, double to, double lower, double upper) {
    const double below_upper = to > upper ? (from + upper) / 2 : to;
    return to < lower ? (from + lower) / 2 : below_upper;
}

// An integer that orders as the number does. A GPU compares integers many times faster than doubles.
DEVICE i64 sort_key(double x) {
    const i64 bits = bits_as<i64>(x);
    return bits ^ i64(u64(bits >> 63) >> 1);
}

// Searches keep it in a lane's local memory, so a hot loop first copies the fields that it reads.
struct Batch {
    Box box;
    int n;
    int inequalities;
    int m;  // constraints: the inequalities, then the equalities
    double tolerance;
    int size;  // the team's share of the population
    Table points;
    Table values;  // of the constraints
    Score* scores;
    double* best_genes;
    Score best;
    i64 left;             // evaluations that the team may still make
    bool differentiable;  // the model has exact derivatives
    // A search sets it to ask for derivatives, of point i along variable `axes[i]`, in place of costs and values.
    const int* axes = nullptr;
    double progress = 0;  // the share of the budget that is spent
    bool noisy = false;   // one evaluation proves nothing, so the search keeps the best point itself

    DEVICE double excess(int k, double value) const {
        return max_of(k < inequalities ? value : abs_of(value) - tolerance, 0.0);
    }

    // Ask for `count` random points.
    DEVICE int scatter(Team team, int count, Random random) const {
        ROLLED for (int i = team.rank; i < count; i += team.size)
            box.sample(Solo(team), points.column(i), random.fork(i));
        return count;
    }

    // Turn costs and constraint values into scores, as `score_vector` does.
    DEVICE_CALL void add_violations(Team team, int count) const {
        double* sums = team.take<double>(count);
        ROLLED for (int i = team.rank; i < count; i += team.size)
            sums[i] = 0;
        ROLLED for (int k = 0; k < m; ++k) {
            INDEPENDENT
            ROLLED for (int i = team.rank; i < count; i += team.size)
                sums[i] += excess(k, values[k][i]) + 0 * values[k][i];
        }
        ROLLED for (int i = team.rank; i < count; i += team.size)
            scores[i] = finite_score(scores[i].cost, sums[i]);
        team.sync();
    }

    DEVICE_CALL void keep_best(Team team, int count, bool first) {
        const Ranked<Score> found = best_of(team, scores, count, 0);
        if (!first && !(found.value < best)) return;
        best = found.value;
        copy_vector(team, best_genes, points.column(found.index), n);
    }
};

// With a noisy model, point i draws its random numbers by `salt + i`.
template <class M>
DEVICE auto measure_batch(Team team, const M& model, const Batch& batch, int count, u64 salt, int)
    -> decltype(void(model.measure(Vector(nullptr), Vector(nullptr)))) {
    const Table points = batch.points, values = batch.values;
    Score* scores = batch.scores;
    INDEPENDENT
    ROLLED for (int i = team.rank; i < count; i += team.size)
        scores[i].cost = salted(model, salt + i).measure(points.column(i), values.column(i));
    batch.add_violations(team, count);
}

// For a model that only has `evaluate`, the total violation stands in as the one constraint.
template <class M>
DEVICE void measure_batch(Team team, const M& model, const Batch& batch, int count, u64 salt, long) {
    score_columns(team, salted(model, salt), batch.points.at, batch.points.width, count, batch.scores);
    ROLLED for (int i = team.rank; i < count && batch.m; i += team.size)
        batch.values[0][i] = batch.scores[i].violation;
    team.sync();
}

// Whether a model has `gradient(x, d, slopes)`, which is the derivative of its `measure` along variable d.
template <class M, class = double>
constexpr bool has_gradient = false;
template <class M>
constexpr bool
    has_gradient<M, decltype(static_cast<const M*>(nullptr)->gradient(Vector(nullptr), 0, Vector(nullptr)))> = true;

template <class M>
DEVICE void differentiate_batch(Team team, const M& model, const Batch& batch, int count) {
    if constexpr (has_gradient<M>) {
        const Table points = batch.points, values = batch.values;
        Score* scores = batch.scores;
        const int* axes = batch.axes;
        ROLLED for (int i = team.rank; i < count; i += team.size)
            scores[i].cost = model.gradient(points.column(i), axes[i], values.column(i));
        team.sync();
    }
}

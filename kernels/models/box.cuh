// The vector encoding and its operators. A real variable's gene is its value; a discrete one's, floored, is its
// level. Individuals are small, so one lane works on each.
#include "core/random.cuh"
#include "core/score.cuh"

// A row of a table, or one of its columns.
struct Vector {
    double* at;
    i64 stride;

    DEVICE Vector(const double* at, i64 stride = 1) : at(const_cast<double*>(at)), stride(stride) {}
    DEVICE double& operator[](int d) const { return at[d * stride]; }
};

RECORD Box {
    int n;
    const double* lower;  // of the genes
    const double* upper;
    const double* levels;  // 0 for a real variable
    const double* least;   // of the values
    const double* most;
    const double* step;
    const double* table;     // the values of variables that list them
    const int* table_start;  // -1 for the others

    DEVICE bool discrete(int d) const { return levels[d] > 0; }
    DEVICE double level(int d, double gene) const { return min_of(floor_of(gene), levels[d] - 1); }
    DEVICE double hold(int d, double gene) const { return clamp(gene, lower[d], upper[d]); }

    DEVICE double value(int d, double gene) const {
        if (!discrete(d)) return gene;
        if (table_start[d] >= 0) return table[table_start[d] + int(level(d, gene))];
        return min_of(least[d] + level(d, gene) * step[d], most[d]);
    }

    // The gene of a value that the variable can take.
    DEVICE double gene(int d, double value) const {
        if (!discrete(d)) return value;
        if (table_start[d] < 0) return levels[d] > 1 ? floor_of((value - least[d]) / step[d] + 0.5) + 0.5 : 0.5;
        int found = 0;
        while (found + 1 < levels[d] && table[table_start[d] + found] < value) ++found;
        return found + 0.5;
    }

    DEVICE void sample(Solo, Vector x, Random random) const {
        for (int d = 0; d < n; ++d) x[d] = random.uniform(lower[d], upper[d]);
    }

    // Change one variable, or all the real ones. The step is the range over a power of two, and ever smaller
    // steps join in as the search progresses.
    DEVICE void mutate(Solo, Vector x, Random random, double progress) const {
        const int chosen = random.below(n);
        const u32 choice = random.bits();
        const double scale = power_of_two(-random.below(6 + int(22 * progress)));
        const int first = choice & 1 ? chosen : 0, last = choice & 1 ? chosen : n - 1;
        for (int d = first; d <= last; ++d) {
            const double draw = random.skip(d).uniform();
            if (!discrete(d)) x[d] = hold(d, x[d] + (2 * draw - 1) * scale * (upper[d] - lower[d]));
            else if (d == chosen) x[d] = other_level(d, level(d, x[d]), draw, choice & 2) + 0.5;
        }
    }

    // A point on the line through the parents, which follows a narrow valley, or a mix of their coordinates.
    DEVICE void cross(Solo, Vector a, Vector b, Vector child, Random random) const {
        const bool on_line = random.bits() & 1;
        for (int d = 0; d < n; ++d) {
            const double mix = 2 * random.skip(on_line ? 0 : d).uniform() - 0.5;
            child[d] = discrete(d) && !on_line ? (mix < 0.5 ? a[d] : b[d]) : hold(d, a[d] + mix * (b[d] - a[d]));
        }
    }

  private:
    DEVICE double other_level(int d, double now, double draw, bool adjacent) const {
        const double jump = adjacent ? (draw < 0.5 ? 1 : levels[d] - 1) : 1 + floor_of(draw * (levels[d] - 1));
        return now + jump < levels[d] ? now + jump : now + jump - levels[d];
    }
};

using Space = Box;
using Gene = double;
using Crew = Solo;

// How far a constraint's value is from being met: the first `inequalities` must be at most 0, the rest near 0.
template <class M>
DEVICE double excess(const M& model, int k, double value) {
    return max_of(k < M::inequalities ? value : abs_of(value) - model.tolerance, 0.0);
}

// The score of a model that has `measure(x, constraints)`, which returns the cost.
template <class M>
DEVICE Score score_vector(const M& model, Vector x) {
    constexpr int count = M::inequalities + M::equalities;
    double constraints[count + 1], violation = 0;
    const double cost = model.measure(x, constraints);
    // Unrolled, a few stay in registers; thousands would take NVRTC many seconds. Adding 0 times each keeps NaN.
    constexpr int unrolled = count <= 64 ? count : 0;
    UNROLL for (int k = 0; k < unrolled; ++k)
        violation += excess(model, k, constraints[k]) + 0 * constraints[k];
    for (int k = unrolled; k < count; ++k) violation += excess(model, k, constraints[k]) + 0 * constraints[k];
    return finite_score(cost, violation);
}

// Score the first `count` columns of a table of n rows by `width`, a lane to each. In this layout a warp's reads
// coalesce, and the CPU's vectorise. Ends synchronised.
template <class M>
DEVICE void score_columns(Team team, const M& model, const double* genes, int width, int count, Score* scores) {
    INDEPENDENT
    for (int i = team.rank; i < count; i += team.size) {
        const Score score = model.evaluate(Solo(team), Vector(genes + i, width));
        scores[i].cost = score.cost;
        scores[i].violation = score.violation;
    }
    team.sync();
}

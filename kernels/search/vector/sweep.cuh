// Coordinate search from the best point. One round changes a variable by steps of every size, up and down, and a second
// looks closely at the nearest other valley on each side. It is the quickest way through many valleys where the
// variables interact little, and soon shows itself useless where they do not.
#include "search/vector/batch.cuh"

struct Sweep {
    struct Interval {
        double from;
        double to;
    };

    struct State {
        Interval valleys[2];
        int found;  // valleys, for the next round to look at
        int variable;
    };

    static constexpr int MAX_TRIALS = 16;  // on each side, or in each valley
    static constexpr double OCTAVES = 9;   // from the longest step, which reaches the bound, to the shortest

    const Batch& batch;
    State& now;

    // Each trial is drawn from its own slice of the octaves, or of the valley.
    DEVICE_CALL int ask(Team team, Random random) const {
        const int d = now.variable, each = trials(), count = each * (now.found ? now.found : 2);
        ROLLED for (int other = 0; other < batch.n; ++other) ROLLED
            for (int i = team.rank; i < count; i += team.size) batch.points[other][i] = batch.best_genes[other];
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const int side = i / each;
            const double along = (i % each + random.skip(i).uniform()) / each;
            const Interval to_bound{batch.best_genes[d], side ? batch.box.upper[d] : batch.box.lower[d]};
            const Interval way = now.found ? now.valleys[side] : to_bound;
            const double share = now.found ? along : exp_of(LN2_HIGH * OCTAVES * (along - 1));
            batch.points[d][i] = batch.box.hold(d, way.from + share * (way.to - way.from));
        }
        return count;
    }

    // Whether it has finished with the variable.
    DEVICE_CALL bool tell() {
        const bool looked_closely = now.found > 0;
        now.found = 0;
        ROLLED for (int side = 0; side < 2 && !looked_closely; ++side)
            find_valley(side * trials());
        if (now.found == 0) now.variable = (now.variable + 1) % batch.n;
        return now.found == 0;
    }

  private:
    DEVICE int trials() const { return min_of(+MAX_TRIALS, batch.points.width / 2); }

    // The first trial from `first` on that lies beyond a ridge and is no worse than the next.
    DEVICE void find_valley(int first) {
        const Score* scores = batch.scores + first;
        const double* x = batch.points[now.variable] + first;
        bool climbed = false;
        ROLLED for (int i = 1; i + 1 < trials(); ++i) {
            if (climbed && scores[i] < scores[i - 1] && !(scores[i + 1] < scores[i])) {
                now.valleys[now.found++] = {x[i - 1], x[i + 1]};
                return;
            }
            climbed |= scores[i - 1] < scores[i];
        }
    }
};

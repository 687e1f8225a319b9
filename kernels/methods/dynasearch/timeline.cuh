// A schedule's figures by position, and from them what a swap or an insertion would cost.
// The host defines `Price`: int if the change in cost of any set of independent moves fits in it, otherwise i64.
#include "core/random.cuh"

// What a move does with the jobs at the ends of its range.
enum Ends { EXCHANGE, FIRST_TO_BACK, LAST_TO_FRONT };

DEVICE Move move_of(int ends, int first, int last) {
    return {ends == EXCHANGE ? Move::SWAP : Move::ROTATE, first, last, ends == FIRST_TO_BACK ? 1 : last - first};
}

// A move changes the cost of the jobs that jump, and delays or advances those from `first` up to `last`.
struct Parts {
    Price jumps;
    Price delay;
    int first, last;
};

// Takes 7 Prices of scratch a job, and for one job more.
struct Timeline {
    Price* length;
    Price* weight;
    Price* finish;
    Price* late;  // negative for a job that is early
    // Sums over the jobs before each position. A tight job is early, but by less than the mean length.
    Price* tardy_weight;
    Price* tight_weight;
    Price* tight_slack;  // weighted

    DEVICE Timeline(Team& team, int n)
        : length(team.take<Price>(n)),
          weight(team.take<Price>(n)),
          finish(team.take<Price>(n)),
          late(team.take<Price>(n)),
          tardy_weight(team.take<Price>(n + 1)),
          tight_weight(team.take<Price>(n + 1)),
          tight_slack(team.take<Price>(n + 1)) {}

    // Fill in the figures, and return the cost.
    DEVICE Cost describe(Team team, const Model& model, const int* jobs) const {
        const int n = model.space.n;
        Cost cost = 0;
        running_sum<Price>(
            team, n, [&](int k) { return model.processing[jobs[k]]; },
            [&](int k, Price time) {
                const int job = jobs[k];
                length[k] = model.processing[job], weight[k] = model.weight[job];
                finish[k] = time, late[k] = time - model.due[job];
                cost += penalty(k);
            });
        const auto accumulate = [&](Price* sums, auto term) {
            if (team.rank == 0) sums[0] = 0;
            running_sum<Price>(team, n, term, [&](int k, Price sum) { sums[k + 1] = sum; });
        };
        const Price margin = finish[n - 1] / n;
        const auto tight = [&](int k) { return weight[k] & -Price((late[k] < 0) & (-late[k] < margin)); };
        accumulate(tardy_weight, [&](int k) { return weight[k] & -Price(late[k] >= 0); });
        accumulate(tight_weight, tight);
        accumulate(tight_slack, [&](int k) { return tight(k) * -late[k]; });
        return team.sum(cost);
    }

    DEVICE Price due(int k) const { return finish[k] - late[k]; }
    DEVICE Price penalty(int k) const { return weight[k] * max_of<Price>(late[k], 0); }

    DEVICE Parts parts(int ends, int i, int j) const {
        const Price to_back = delayed(i, finish[j] - finish[i]);
        const Price to_front = delayed(j, finish[i] - length[i] + length[j] - finish[j]);
        if (ends == FIRST_TO_BACK) return {to_back, -length[i], i + 1, j + 1};
        if (ends == LAST_TO_FRONT) return {to_front, length[j], i, j};
        return {to_back + to_front, length[j] - length[i], i + 1, j};
    }

    // The cost of a delay is convex, so it lies above its tangents: here those at no delay and at the mean length.
    DEVICE Price bound(const Parts& move) const {
        const auto within = [&](const Price* sums) { return sums[move.last] - sums[move.first]; };
        return move.jumps + move.delay * within(tardy_weight) +
               max_of<Price>(move.delay * within(tight_weight) - within(tight_slack), 0);
    }

    // The exact change in cost. All lanes must call this.
    DEVICE Price price(Team team, const Parts& move) const {
        Price change = 0;
        for (int k = move.first + team.rank; k < move.last; k += team.size) change += delayed(k, move.delay);
        return move.jumps + team.sum(change);
    }

  private:
    DEVICE Price delayed(int k, Price delay) const {
        return weight[k] * (max_of<Price>(late[k] + delay, 0) - max_of<Price>(late[k], 0));
    }
};

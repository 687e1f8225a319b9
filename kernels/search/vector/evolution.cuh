// One population of success-history adaptive differential evolution (Tanabe and Fukunaga, 2013), which compares by
// the epsilon rule of Takahama and Sakai (2006): violations below a falling level count as none.
#include "search/vector/slopes.cuh"

struct Evolution {
    struct Notes {
        Score leading;
        double first_level;
        double level;
        int size;  // 0 when a new population is due
        int generation;
        int relaxed_for;  // generations
        int idle;
        int leader;
        int updates;
    };

    static constexpr int HISTORY = 6;

    const Batch& batch;
    Notes& now;
    Table members;  // then as many columns for the parents that they replaced
    Score* scores;
    double* scales;  // F and CR of each trial
    double* rates;
    double* scale_history;
    double* rate_history;

    DEVICE Evolution(const Batch& batch, Scratch& heap, Notes& now)
        : batch(batch),
          now(now),
          members(take_table(heap, batch.n, 2 * batch.size)),
          scores(heap.take<Score>(batch.size)),
          scales(heap.take<double>(batch.size)),
          rates(heap.take<double>(batch.size)),
          scale_history(heap.take<double>(HISTORY)),
          rate_history(heap.take<double>(HISTORY)) {}

    DEVICE Score relaxed(Score of) const { return {of.cost, of.violation <= now.level ? 0.0 : of.violation}; }

    // The batch becomes the population.
    DEVICE_CALL void settle(Team team, int count, int relaxed_for) {
        now = {};
        now.size = count;
        now.relaxed_for = relaxed_for;
        for (int d = 0; d < batch.n; ++d) ROLLED for (int i = team.rank; i < count; i += team.size)
                members[d][i] = members[d][count + i] = batch.points[d][i];
        ROLLED for (int i = team.rank; i < count; i += team.size) scores[i] = batch.scores[i];
        ROLLED for (int h = team.rank; h < HISTORY; h += team.size) scale_history[h] = rate_history[h] = 0.5;
        int* order = team.take<int>(count);
        rank_within(team, batch.scores, count, order);
        const double level = scores[order[count / 5]].violation;
        now.level = now.first_level = is_finite(level) && relaxed_for ? level : 0.0;
        now.leading = relaxed(scores[now.leader = order[0]]);
    }

    // A trial for each member: current-to-pbest/1 with binomial crossover. A tournament stands in for sorting.
    DEVICE_CALL int ask(Team team, Random random, int tournament) const {
        const int size = now.size;
        int *guides = team.take<int>(size), *firsts = team.take<int>(size), *seconds = team.take<int>(size);
        int *forced = team.take<int>(size), *chances = team.take<int>(size);
        const Random choices = random.fork(-1);
        ROLLED for (int i = team.rank; i < size; i += team.size) {
            Random draws = choices.skip(i * (tournament + 8));
            const int h = draws.below(HISTORY);
            const double scale = scale_history[h] + 0.1 * cauchy(draws.uniform());
            scales[i] = scale > 0 ? min_of(scale, 1.0) : scale_history[h];
            const double jitter = draws.uniform();
            rates[i] = clamp(rate_history[h] + 0.25 * (jitter - draws.uniform()), 0.0, 1.0);
            chances[i] = int(rates[i] * 0x1p30);
            forced[i] = draws.below(batch.n);
            firsts[i] = draws.below(size);
            const int second = draws.below(2 * size - 1);
            seconds[i] = second + (second >= firsts[i]);
            guides[i] = draws.below(size);
        }
        // Round by round, so that no comparison waits for the one before it.
        for (int round = 1; round < tournament; ++round)
            ROLLED for (int i = team.rank; i < size; i += team.size) {
                const int rival = choices.skip(i * (tournament + 8) + 7 + round).below(size);
                guides[i] += (rival - guides[i]) * (relaxed(scores[rival]) < relaxed(scores[guides[i]]));
            }
        for (int d = 0; d < batch.n; ++d) {
            const double *x = members[d], *scale = scales, lower = batch.box.lower[d], upper = batch.box.upper[d];
            double* trial = batch.points[d];
            const Random draws = random.fork(d);
            INDEPENDENT
            for (int i = team.rank; i < size; i += team.size) {
                const double to = x[i] + scale[i] * ((x[guides[i]] - x[i]) + (x[firsts[i]] - x[seconds[i]]));
                const bool crosses = (int(draws.skip(i).bits() >> 2) < chances[i]) | (forced[i] == d);
                trial[i] = crosses ? short_of_walls(x[i], to, lower, upper) : x[i];
            }
        }
        return size;
    }

    DEVICE_CALL void tell(Team team) {
        const int size = now.size;
        double *gains = team.take<double>(size), *weighted = team.take<double>(size);
        int* wins = team.take<int>(size);
        ROLLED for (int i = team.rank; i < size; i += team.size) {
            const Score trial = relaxed(batch.scores[i]), parent = relaxed(scores[i]);
            gains[i] = weighted[i] = 0;
            if (!(wins[i] = !(parent < trial))) continue;
            // Costs and violations have different units, so each gain is a share of what there was to gain.
            const double gain = trial.violation < parent.violation
                                    ? 1 - trial.violation / parent.violation
                                    : (parent.cost - trial.cost) / (parent.cost - min_of(trial.cost, now.leading.cost));
            if (gain > 0) gains[i] = gain, weighted[i] = gain * scales[i];
            scores[i] = batch.scores[i];
        }
        copy_columns(team, {members.at + size, members.width}, members, batch.n, size, wins);
        copy_columns(team, members, batch.points, batch.n, size, wins);
        team.sync();
        const double total = ordered_sum(team, size, [&](int i) { return gains[i]; });
        if (total > 0) {
            const double scale = dot(weighted, scales, size) / dot(gains, scales, size);  // the Lehmer mean
            const double rate = dot(gains, rates, size) / total;
            now.updates = (now.updates + 1) % HISTORY;
            if (team.rank == 0) scale_history[now.updates] = scale, rate_history[now.updates] = rate;
        }
        const double rest = max_of(1 - double(++now.generation) / max_of(now.relaxed_for, 1), 0.0);
        now.level = now.first_level * (rest * rest) * (rest * rest) * rest;
        const Ranked<Score> leader = least(team, size, [&](int i) { return relaxed(scores[i]); });
        now.idle = now.level > 0 || leader.value < now.leading ? 0 : now.idle + 1;
        now.leading = leader.value, now.leader = leader.index;
    }

    // Whether the members differ by next to nothing, or by far less than they lag behind the best point.
    DEVICE bool converged(Team team) const {
        if (now.level > 0) return false;
        Score worst = now.leading;
        ROLLED for (int i = team.rank; i < now.size; i += team.size) worst = max_of(worst, scores[i]);
        worst = team.max(worst);
        if (now.leading.violation > 0) return worst.violation - now.leading.violation <= 1e-6 * now.leading.violation;
        const double lag = now.leading.cost - batch.best.cost, spread = worst.cost - now.leading.cost;
        return worst.violation == 0 && spread <= max_of(1e-10 * abs_of(worst.cost), 0.01 * lag);
    }
};

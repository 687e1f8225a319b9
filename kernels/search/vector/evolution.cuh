// One population of success-history adaptive differential evolution (Tanabe and Fukunaga, 2013), which compares by
// the epsilon rule of Takahama and Sakai (2006): violations below a falling level count as none.
#include "search/vector/slopes.cuh"

struct Evolution {
    struct State {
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
    State& now;
    Table members;  // then as many columns for the parents that they replaced
    Score* scores;
    double* scales;  // F and CR of each trial
    double* rates;
    double* scale_history;
    double* rate_history;

    DEVICE Evolution(const Batch& batch, Scratch& heap, State& now)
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
        ROLLED for (int d = 0; d < batch.n; ++d) ROLLED
            for (int i = team.rank; i < count; i += team.size)
                members[d][i] = members[d][count + i] = batch.points[d][i];
        ROLLED for (int i = team.rank; i < count; i += team.size)
            scores[i] = batch.scores[i];
        ROLLED for (int h = team.rank; h < HISTORY; h += team.size)
            scale_history[h] = rate_history[h] = 0.5;
        int* order = team.take<int>(count);
        rank_within(team, batch.scores, count, order);
        const double level = scores[order[count / 5]].violation;
        now.level = now.first_level = is_finite(level) && relaxed_for ? level : 0.0;
        now.leading = relaxed(scores[now.leader = order[0]]);
    }

    // A trial for each member: current-to-pbest/1 with binomial crossover. A tournament stands in for sorting.
    DEVICE int ask(Team team, Random random, int tournament) const {
        const int size = now.size, n = batch.n, draws_each = tournament + 8;
        const Random choices = random.fork(-1);
        int* guides = team.take<int>(size);
        choose_guides(team, choices, draws_each, tournament, guides);

        int *firsts = team.take<int>(size), *seconds = team.take<int>(size);
        int *forced = team.take<int>(size), *chances = team.take<int>(size);
        float *scale_means = team.take<float>(HISTORY), *rate_means = team.take<float>(HISTORY);
        ROLLED for (int h = team.rank; h < HISTORY; h += team.size)
            scale_means[h] = float(scale_history[h]), rate_means[h] = float(rate_history[h]);
        team.sync();
        double *const scale = scales, *const rate = rates;
        ROLLED for (int i = team.rank; i < size; i += team.size) {
            Random draws = choices.skip(i * draws_each);
            const int h = draws.below(HISTORY);
            const float drawn = scale_means[h] + 0.1f * rough_cauchy(draws.uniform_float());
            scale[i] = drawn > 0 ? min_of(drawn, 1.0f) : scale_means[h];
            const float jitter = draws.uniform_float();
            const float chance = clamp(rate_means[h] + 0.25f * (jitter - draws.uniform_float()), 0.0f, 1.0f);
            rate[i] = chance;
            chances[i] = int(chance * 0x1p30f);
            forced[i] = draws.below(n);
            firsts[i] = draws.below(size);
            const int second = draws.below(2 * size - 1);
            seconds[i] = second + (second >= firsts[i]);
        }
        const Table parents = members, trials = batch.points;
        const double *lowers = batch.box.lower, *uppers = batch.box.upper;
        ROLLED for (int d = 0; d < n; ++d) {
            const double *x = parents[d], half_lower = 0.5 * lowers[d], half_upper = 0.5 * uppers[d];
            const i64 lower = sort_key(lowers[d]), upper = sort_key(uppers[d]);
            double* trial = trials[d];
            const Random draws = random.fork(d);
            // This is `short_of_walls`, written for the fewest operations on doubles, which set a GPU's pace.
            INDEPENDENT
            ROLLED for (int i = team.rank; i < size; i += team.size) {
                const double to = fused(scale[i], (x[guides[i]] - x[i]) + (x[firsts[i]] - x[seconds[i]]), x[i]);
                const bool below = sort_key(to)<lower, above = sort_key(to)> upper;
                const double inside = below | above ? fused(0.5, x[i], below ? half_lower : half_upper) : to;
                const bool crosses = (int(draws.skip(i).bits() >> 2) < chances[i]) | (forced[i] == d);
                trial[i] = crosses ? inside : x[i];
            }
        }
        return size;
    }

    DEVICE void tell(Team team) {
        const int size = now.size;
        int* winners = team.take<int>(size);
        const int count = compact(
            team, size, [&](int i) { return !(relaxed(scores[i]) < relaxed(batch.scores[i])); },
            [&](int i, int k) { winners[k] = i; });
        adapt(team, winners, count);
        replace(team, winners, count);
        const double rest = max_of(1 - double(++now.generation) / max_of(now.relaxed_for, 1), 0.0);
        now.level = now.first_level * (rest * rest) * (rest * rest) * rest;
        const Ranked<Score> leader = best_of(team, scores, size, now.level);
        now.idle = now.level > 0 || leader.value < now.leading ? 0 : now.idle + 1;
        now.leading = leader.value, now.leader = leader.index;
    }

    // Whether the members differ by next to nothing, or by far less than they lag behind the best point.
    DEVICE bool converged(Team team) const {
        if (now.level > 0) return false;
        Score worst = now.leading;
        ROLLED for (int i = team.rank; i < now.size; i += team.size)
            worst = max_of(worst, scores[i]);
        worst = team.max(worst);
        if (now.leading.violation > 0) return worst.violation - now.leading.violation <= 1e-6 * now.leading.violation;
        const double lag = now.leading.cost - batch.best.cost, spread = worst.cost - now.leading.cost;
        return worst.violation == 0 && spread <= max_of(1e-10 * abs_of(worst.cost), 0.01 * lag);
    }

  private:
    // The Cauchy variate with this share of the distribution below it, to within 0.5%.
    DEVICE static float rough_cauchy(float share) {
        const float v = share - 0.5f;
        return float(PI) * v * (1 - 0.7577f * v * v) / (4 * share * (1 - share));
    }

    // The winner of a tournament for each member. A lane writes only its own entries.
    DEVICE void choose_guides(Team team, Random choices, int draws_each, int tournament, int* guides) const {
        const int size = now.size;
        i64* keys = team.take<i64>(size);
        ROLLED for (int i = team.rank; i < size; i += team.size) {
            const Score score = relaxed(scores[i]);
            constexpr i64 QUARTER = 1ll << 62;  // feasible points take the negative keys, and the others the rest
            keys[i] = score.violation > 0 ? sort_key(score.violation) : (sort_key(score.cost) >> 1) - QUARTER;
            guides[i] = choices.skip(i * draws_each + 7).below(size);
        }
        team.sync();
        // Round by round, so that no comparison waits for the one before it.
        ROLLED for (int round = 1; round < tournament; ++round) ROLLED
            for (int i = team.rank; i < size; i += team.size) {
                const int rival = choices.skip(i * draws_each + 7 + round).below(size);
                guides[i] += (rival - guides[i]) * (keys[rival] < keys[guides[i]]);
            }
        team.sync();
    }

    // Record the winners' F and CR, weighted by their gains. Sums in fixed point are exact, so lanes can share them.
    DEVICE void adapt(Team team, const int* winners, int count) {
        constexpr double WHOLE_GAIN = 0x1p20, ONE = 0x1p14;
        i64 gains = 0, rate_sum = 0, scale_sum = 0, square_sum = 0;
        ROLLED for (int k = team.rank; k < count; k += team.size) {
            const int i = winners[k];
            const Score trial = relaxed(batch.scores[i]), parent = relaxed(scores[i]);
            // Costs and violations have different units, so each gain is a share of what there was to gain.
            const bool closer = trial.violation < parent.violation;
            const double gained = closer ? parent.violation - trial.violation : parent.cost - trial.cost;
            const double share =
                gained / (closer ? parent.violation : parent.cost - min_of(trial.cost, now.leading.cost));
            const i64 gain = share > 0 ? int(share * WHOLE_GAIN) : 0, scale = int(scales[i] * ONE) + 1;
            gains += gain;
            rate_sum += gain * int(rates[i] * ONE);
            scale_sum += gain * scale;
            square_sum += gain * scale * scale;
        }
        if ((gains = team.sum(gains)) == 0) return;
        rate_sum = team.sum(rate_sum), scale_sum = team.sum(scale_sum), square_sum = team.sum(square_sum);
        now.updates = (now.updates + 1) % HISTORY;
        if (team.rank != 0) return;
        scale_history[now.updates] = float(square_sum) / float(scale_sum) / float(ONE);  // the Lehmer mean
        rate_history[now.updates] = float(rate_sum) / float(gains) / float(ONE);
    }

    // The winning trials take their parents' places, and the parents go to the archive. Ends synchronised.
    DEVICE void replace(Team team, const int* winners, int count) const {
        const Table population = members, trials = batch.points;
        const int size = now.size, n = batch.n;
        ROLLED for (int d = 0; d < n; ++d) {
            double* x = population[d];
            const double* trial = trials[d];
            ROLLED for (int k = team.rank; k < count; k += team.size) {
                const int i = winners[k];
                const double parent = x[i], child = trial[i];
                x[size + i] = parent, x[i] = child;
            }
        }
        ROLLED for (int k = team.rank; k < count; k += team.size)
            scores[winners[k]] = batch.scores[winners[k]];
        team.sync();
    }
};

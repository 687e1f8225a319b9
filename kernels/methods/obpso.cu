// Opposition-based barebones particle swarms (Wang, 2012), a team to each swarm.
#include "search/vector/rounds.cuh"
#include "search/vector/slopes.cuh"

RECORD Opposing {
    double opposition;
    bool boundary_search;
    bool steady_penalty;
};

// The penalty changes every generation, so a particle's column holds what its fitness is made of: its genes, then
// its excess over each constraint, then its cost and its total violation.
struct Barebones {
    enum Phase { SCATTER, SAMPLE, OPPOSE, BISECT };

    struct State {
        double mean_cost;
        Phase phase;
        bool started;
    };

    static constexpr bool measures = true;

    const Batch& batch;
    State& now;
    Opposing rules;
    int size, cost, violation, rows;
    Table particles;  // then as many columns for the batch that is being told
    Table memories;
    double* weights;  // the penalty's coefficients
    int* pairs;       // the particles in random order, the feasible ones first

    DEVICE Barebones(const Batch& batch, Scratch& heap, State& now, Opposing rules)
        : batch(batch),
          now(now),
          rules(rules),
          size(batch.size),
          cost(batch.n + batch.m),
          violation(cost + 1),
          rows(cost + 2),
          particles(take_table(heap, rows, 2 * size)),
          memories(take_table(heap, rows, size)),
          weights(heap.take<double>(batch.m)),
          pairs(heap.take<int>(size)) {}

    DEVICE int ask(Team team, Random random) const {
        if (now.phase == SCATTER) return batch.scatter(team, size, random);
        return now.phase == SAMPLE ? sample(team, random) : now.phase == OPPOSE ? oppose(team) : bisect(team, random);
    }

    DEVICE bool tell(Team team, int count, Random random) {
        const Phase told = now.phase;
        const bool moved = told == SCATTER || told == SAMPLE;
        record(team, {particles.at + (moved ? 0 : size), particles.width}, count);
        if (told == SAMPLE && rules.steady_penalty) weigh(team, memories);
        if (moved) weigh(team, particles);
        if (told == OPPOSE) keep_fittest(team);
        ROLLED for (int k = team.rank; k < count && told == BISECT; k += team.size)
            replace(pairs[batch.scores[k].violation == 0 ? k : size - 1 - k], size + k);
        team.sync();
        remember(team, told == SCATTER);

        const double chance = told == SCATTER && rules.opposition > 0 ? 1.0 : rules.opposition;
        if (moved && random.fork(-1).uniform() < chance) now.phase = OPPOSE;
        else now.phase = told != BISECT && now.started && rules.boundary_search ? BISECT : SAMPLE;
        now.started |= now.phase == SAMPLE;
        return now.phase == SAMPLE;
    }

  private:
    // Equations 3.6 and 3.7, for the first `count` columns. A lane writes only its own entries.
    DEVICE_CALL void rate(Team team, Table table, int count, Score* fitness) const {
        for (int i = team.rank; i < count; i += team.size) {
            double sum = table[cost][i];
            if (table[violation][i] > 0) {
                sum = max_of(sum, now.mean_cost);
                ROLLED for (int k = 0; k < batch.m; ++k)
                    sum += weights[k] * table[batch.n + k][i];
            }
            fitness[i] = finite_score(sum, 0);
        }
    }

    // Equation 2.2. A coordinate that leaves its bounds is drawn afresh, as in equation 3.4.
    DEVICE int sample(Team team, Random random) const {
        Score* fitness = team.take<Score>(size);
        rate(team, memories, size, fitness);
        team.sync();
        const int leader = least(team, size, [&](int i) { return fitness[i]; }).index, count = size;
        for (int d = 0; d < batch.n; ++d) {
            const double *own = memories[d], best = own[leader], lower = batch.box.lower[d], upper = batch.box.upper[d];
            double* x = batch.points[d];
            const Random draws = random.fork(d);
            INDEPENDENT
            for (int i = team.rank; i < count; i += team.size) {
                const double to = (best + own[i]) / 2 + abs_of(best - own[i]) * draws.skip(3 * i).normal();
                x[i] = (to < lower) | (to > upper) ? draws.skip(3 * i + 2).uniform(lower, upper) : to;
            }
        }
        return size;
    }

    // Equations 3.2 and 3.3.
    DEVICE int oppose(Team team) const {
        for (int d = 0; d < batch.n; ++d) {
            const double* x = particles[d];
            double low = x[0], high = x[0];
            ROLLED for (int i = team.rank; i < size; i += team.size)
                low = min_of(low, x[i]), high = max_of(high, x[i]);
            const double ends = team.min(low) + team.max(high);
            ROLLED for (int i = team.rank; i < size; i += team.size)
                batch.points[d][i] = batch.box.hold(d, ends - x[i]);
        }
        return size;
    }

    // Equation 3.11, for as many disjoint pairs of a feasible and an infeasible particle as there are.
    DEVICE int bisect(Team team, Random random) const {
        Score* lots = team.take<Score>(size);
        int feasible = 0;
        ROLLED for (int i = team.rank; i < size; i += team.size) {
            lots[i] = {random.skip(i).uniform(), double(particles[violation][i] > 0)};
            feasible += lots[i].violation == 0;
        }
        feasible = team.sum(feasible);
        const int count = min_of(feasible, size - feasible);
        if (count) rank_within(team, lots, size, pairs);
        for (int k = team.rank; k < count; k += team.size) {
            ROLLED for (int d = 0; d < batch.n; ++d)
                batch.points[d][k] = (particles[d][pairs[k]] + particles[d][pairs[size - 1 - k]]) / 2;
        }
        return count;
    }

    DEVICE void record(Team team, Table to, int count) const {
        for (int i = team.rank; i < count; i += team.size) {
            const bool defined = is_finite(batch.scores[i].cost);
            ROLLED for (int d = 0; d < batch.n; ++d)
                to[d][i] = batch.points[d][i];
            ROLLED for (int k = 0; k < batch.m; ++k)
                to[batch.n + k][i] = defined ? batch.excess(k, batch.values[k][i]) : 0.0;
            to[cost][i] = batch.scores[i].cost;
            to[violation][i] = batch.scores[i].violation;
        }
        team.sync();
    }

    // Equations 3.8 to 3.10, over the columns whose values are defined. If all are feasible the weights stay.
    DEVICE_CALL void weigh(Team team, Table table) {
        double* means = team.take<double>(batch.m + 1);
        for (int k = team.rank; k <= batch.m; k += team.size) {
            double sum = 0, count = 0;
            ROLLED for (int i = 0; i < size; ++i)
                if (is_finite(table[cost][i])) sum += table[batch.n + k][i], ++count;
            means[k] = sum / max_of(count, 1.0);
        }
        team.sync();
        now.mean_cost = means[batch.m];
        const double squares = dot(means, means, batch.m);
        ROLLED for (int k = team.rank; k < batch.m && squares > 0; k += team.size)
            weights[k] = max_of(rules.steady_penalty ? weights[k] : 0.0, abs_of(now.mean_cost) * means[k] / squares);
        team.sync();
    }

    DEVICE void replace(int to, int from) const {
        ROLLED for (int r = 0; r < rows; ++r)
            particles[r][to] = particles[r][from];
    }

    // Opposite points that are in the fitter half take the places of particles that are not.
    DEVICE void keep_fittest(Team team) const {
        Score* fitness = team.take<Score>(2 * size);
        int *order = team.take<int>(2 * size), *newcomers = team.take<int>(size);
        rate(team, particles, 2 * size, fitness);
        team.sync();
        rank_within(team, fitness, 2 * size, order);
        compact(team, size, [&](int p) { return order[p] >= size; }, [&](int p, int k) { newcomers[k] = order[p]; });
        compact(
            team, size, [&](int p) { return order[size + p] < size; },
            [&](int p, int k) { replace(order[size + p], newcomers[k]); });
    }

    DEVICE void remember(Team team, bool afresh) const {
        Score *present = team.take<Score>(size), *past = team.take<Score>(size);
        int* marks = team.take<int>(size);
        rate(team, particles, size, present);
        rate(team, memories, size, past);
        ROLLED for (int i = team.rank; i < size; i += team.size)
            marks[i] = afresh || present[i] < past[i];
        copy_columns(team, memories, particles, rows, size, marks);
    }
};

KERNEL void obpso_move(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Opposing rules) {
    run_rounds<Barebones>(team, t, model, seed, span, rounds, rules);
}

// The Nelder-Mead particle swarm of Liu and Yang (2012), a team to each swarm. An iteration repairs the infeasible
// particles, takes one simplex step on the best n + 1, and flies the swarm.
#include "search/vector/repair.cuh"
#include "search/vector/rounds.cuh"
#include "search/vector/swarm.cuh"

RECORD Hybrid {
    double cognitive;
    double social;
    double speed_limit;
    int repairs;
    bool simplex;
    bool fly_elite;
};

struct SimplexSwarm {
    enum Phase { SCATTER, REPAIR, REFLECT, EXPAND, CONTRACT, SHRINK, FLY };

    struct State {
        Repair::State repair;
        Phase phase;
        int repairs;  // in this iteration
    };

    static constexpr bool measures = true;

    const Batch& batch;
    State& now;
    Hybrid rules;
    int most_repaired;
    int vertices;
    Swarm swarm;
    Table points;
    Table values;
    Score* scores;
    int* order;
    Repair repair;

    DEVICE SimplexSwarm(const Batch& batch, Scratch& heap, State& now, Hybrid rules, int most_repaired)
        : batch(batch),
          now(now),
          rules(rules),
          most_repaired(most_repaired),
          vertices(min_of(batch.n + 1, batch.size)),
          swarm(batch, heap),
          points(take_table(heap, batch.n, batch.size)),
          values(take_table(heap, batch.m, batch.size)),
          scores(heap.take<Score>(batch.size)),
          order(heap.take<int>(batch.size)),
          repair{batch, now.repair, points, values, scores, heap.take<int>(batch.size)} {}

    DEVICE int ask(Team team, Random random) const {
        switch (now.phase) {
            case SCATTER: return batch.scatter(team, batch.size, random);
            case REPAIR: return repair.ask(team);
            case SHRINK: return shrink(team);
            case FLY: return fly(team, random);
            // After a reflection has taken the worst vertex's place, the line runs from the centroid through it.
            default: return along_line(team, now.phase == REFLECT ? -1.0 : now.phase == EXPAND ? 2.0 : 0.5);
        }
    }

    DEVICE bool tell(Team team, int count, Random random) {
        const Phase told = now.phase;
        const bool flown = told == SCATTER || told == FLY;
        if (flown || told == SHRINK) {
            const int first = told == SHRINK ? 1 : batch.size - count;
            ROLLED for (int k = team.rank; k < count; k += team.size)
                accept(k, first ? order[first + k] : k);
            team.sync();
        }
        if (told == SCATTER) swarm.remember(team, points, scores, true);
        if (told == REPAIR && !repair.tell(team, count)) return false;
        if (flown || told == REPAIR) {
            now.repairs = flown ? 0 : now.repairs + 1;
            const int first = random.fork(-1).below(batch.size);
            const bool repairs = now.repairs < rules.repairs && repair.begin(team, first, most_repaired);
            now.phase = repairs ? REPAIR : choose_elite(team);
        } else {
            now.phase = told == SHRINK ? FLY : judge(team);
        }
        if (now.phase == FLY) swarm.remember(team, points, scores, false);
        return flown;
    }

  private:
    DEVICE_CALL void accept(int column, int i) const {
        ROLLED for (int d = 0; d < batch.n; ++d)
            points[d][i] = batch.points[d][column];
        ROLLED for (int k = 0; k < batch.m; ++k)
            values[k][i] = batch.values[k][column];
        scores[i] = batch.scores[column];
    }

    // Put the simplex's vertices first in `order`, best first, and the other particles after them.
    DEVICE Phase choose_elite(Team team) const {
        if (!rules.simplex || vertices < 2) return FLY;
        for (int i = team.rank; i < batch.size; i += team.size) order[i] = i;
        team.sync();
        for (int place = 0; place < vertices; ++place) {
            int* rest = order + place;
            const int best = least(team, batch.size - place, [&](int k) { return scores[rest[k]]; }).index;
            if (team.rank == 0) exchange(rest[0], rest[best]);
            team.sync();
        }
        return REFLECT;
    }

    // The point at `share` of the way from the centroid of the other vertices to the worst.
    DEVICE int along_line(Team team, double share) const {
        for (int d = team.rank; d < batch.n; d += team.size) {
            double centre = 0;
            ROLLED for (int v = 0; v < vertices - 1; ++v)
                centre += points[d][order[v]];
            centre /= vertices - 1;
            batch.points[d][0] = batch.box.hold(d, centre + share * (points[d][order[vertices - 1]] - centre));
        }
        return 1;
    }

    // A trial replaces the worst vertex whenever it is better, which gives Nelder and Mead's rules.
    DEVICE Phase judge(Team team) const {
        const Score trial = batch.scores[0];
        const bool better = trial < scores[order[vertices - 1]];
        Phase next = now.phase == CONTRACT && !better ? SHRINK : FLY;
        if (now.phase == REFLECT)
            next = trial < scores[order[0]] ? EXPAND : trial < scores[order[vertices - 2]] ? FLY : CONTRACT;
        team.sync();
        if (better && team.rank == 0) accept(0, order[vertices - 1]);
        team.sync();
        return next;
    }

    DEVICE int shrink(Team team) const {
        for (int k = team.rank; k < vertices - 1; k += team.size) {
            ROLLED for (int d = 0; d < batch.n; ++d)
                batch.points[d][k] = (points[d][order[0]] + points[d][order[k + 1]]) / 2;
        }
        return vertices - 1;
    }

    // Equations 3.5 to 3.7.
    DEVICE int fly(Team team, Random random) const {
        const int resting = rules.fly_elite || !rules.simplex || vertices == batch.size ? 0 : vertices;
        const int count = batch.size - resting, leader = swarm.leader(team).index;
        const Hybrid by = rules;
        double* inertias = team.take<double>(count);
        int* flyers = team.take<int>(count);
        ROLLED for (int k = team.rank; k < count; k += team.size)
            inertias[k] = 0.5 + random.skip(k).uniform() / 3, flyers[k] = resting ? order[resting + k] : k;
        for (int d = 0; d < batch.n; ++d) {
            const double *x = points[d], *own = swarm.memories[d], best = own[leader];
            const double lower = batch.box.lower[d], upper = batch.box.upper[d];
            const double fastest = by.speed_limit * (upper - lower);
            double *to = batch.points[d], *velocity = swarm.velocities[d];
            const Random draws = random.fork(d);
            ROLLED for (int k = team.rank; k < count; k += team.size) {
                const int i = flyers[k];
                const double drift = inertias[k] * velocity[i];
                const double move = pulled(by, drift, own[i] - x[i], best - x[i], draws.skip(2 * k));
                velocity[i] = clamp(move, -fastest, fastest);
                to[k] = clamp(x[i] + velocity[i], lower, upper);
            }
        }
        return count;
    }
};

KERNEL void nm_pso_move(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Hybrid rules,
                        int most_repaired) {
    run_rounds<SimplexSwarm>(team, t, model, seed, span, rounds, rules, most_repaired);
}

// Particle swarms, a team to each swarm and a lane to each particle. A swarm's tables have a row for each variable
// and a column for each particle.
#include "core/span.cuh"

RECORD Swarms {
    double* positions;
    Score* scores;
    double* velocities;
    double* memories;  // personal bests
    Score* memory_scores;
    double* best_genes;  // a row for each swarm, which outlasts its restarts
    Score* best_scores;
    const int* counts;  // particles in each swarm
    int* idle;          // generations since a swarm's leader last improved
    int width;
};

RECORD Flight {
    double inertia;
    double cognitive;
    double social;
    int patience;
};

struct Swarm {
    double* positions;
    double* velocities;
    double* memories;
    Score* scores;
    Score* memory_scores;
    int count;
    int width;

    DEVICE void scatter(Team team, const Box& box, Random random, const double* start) const {
        for (int i = team.rank; i < count; i += team.size) {
            const Vector x(positions + i, width), velocity(velocities + i, width);
            box.sample(Solo(team), x, random.fork(i));
            for (int d = 0; d < box.n; ++d) {
                if (start && i == 0) x[d] = start[d];
                velocity[d] = 0;
            }
        }
        team.sync();
    }

    // Each particle is drawn to its own best point and to the best of its two neighbours' on a ring.
    DEVICE void fly(Team team, const Box& box, Flight flight, Random random) const {
        int* guides = team.take<int>(count);
        for (int i = team.rank; i < count; i += team.size) {
            const int left = i ? i - 1 : count - 1, right = i + 1 < count ? i + 1 : 0;
            const int better = memory_scores[right] < memory_scores[left] ? right : left;
            guides[i] = memory_scores[better] < memory_scores[i] ? better : i;
        }
        for (int d = 0; d < box.n; ++d) {
            double *x = row(positions, d, width), *velocity = row(velocities, d, width);
            const double *memory = row(memories, d, width), lower = box.lower[d], upper = box.upper[d];
            const Random draws = random.fork(d);
            INDEPENDENT
            for (int i = team.rank; i < count; i += team.size) {
                const double own = flight.cognitive * draws.skip(2 * i).uniform() * (memory[i] - x[i]);
                const double led = flight.social * draws.skip(2 * i + 1).uniform() * (memory[guides[i]] - x[i]);
                // A particle goes at most halfway to a wall, so the swarm never collapses onto one.
                const double to = x[i] + (flight.inertia * velocity[i] + own + led);
                const double held = to < lower ? (x[i] + lower) / 2 : to > upper ? (x[i] + upper) / 2 : to;
                velocity[i] = held - x[i];
                x[i] = held;
            }
        }
        team.sync();
    }

    DEVICE void remember(Team team, int n, bool afresh) const {
        for (int i = team.rank; i < count; i += team.size) {
            if (!afresh && !(scores[i] < memory_scores[i])) continue;
            memory_scores[i] = scores[i];
            for (int d = 0; d < n; ++d) row(memories, d, width)[i] = row(positions, d, width)[i];
        }
        team.sync();
    }

    DEVICE Ranked<Score> leader(Team team) const {
        return least(team, count, [&](int i) { return memory_scores[i]; });
    }
};

KERNEL void pso_fly(Team team, int s, Model model, u64 seed, Span span, Swarms swarms, Flight flight, const double* start) {
    const int n = model.space.n, width = swarms.width;
    const i64 table = i64(s) * n * width;
    const Swarm swarm{swarms.positions + table,     swarms.velocities + table,           swarms.memories + table,
                      row(swarms.scores, s, width), row(swarms.memory_scores, s, width), swarms.counts[s], width};
    int idle = swarms.idle[s];
    Score best = swarms.best_scores[s], leading = swarm.leader(team).value;

    for (i64 step = span.first; step < span.last; ++step) {
        const bool starting = step == AT_START, afresh = starting || idle >= flight.patience;
        const Random random(seed, s, step);
        if (span.asks() && afresh) swarm.scatter(team, model.space, random, starting && s == 0 ? start : nullptr);
        if (span.asks() && !afresh) swarm.fly(team, model.space, flight, random);
        if (span.fused()) score_columns(team, model, swarm.positions, width, swarm.count, swarm.scores);
        if (!span.tells()) return;

        swarm.remember(team, n, afresh);
        const Ranked<Score> leader = swarm.leader(team);
        idle = afresh || leader.value < leading ? 0 : idle + 1;
        leading = leader.value;
        if (!starting && !(leading < best)) continue;
        best = leading;
        for (int d = team.rank; d < n; d += team.size) row(swarms.best_genes, s, n)[d] = row(swarm.memories, d, width)[leader.index];
    }
    if (team.rank == 0) swarms.idle[s] = idle, swarms.best_scores[s] = best;
}

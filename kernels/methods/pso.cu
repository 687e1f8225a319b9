// Particle swarms on rings, a team to each swarm and a lane to each particle.
#include "search/vector/rounds.cuh"
#include "search/vector/swarm.cuh"

RECORD Flight {
    double inertia;
    double cognitive;
    double social;
    int patience;
};

struct Ring {
    struct Notes {
        Score leading;
        int patience;  // generations left for the leader to improve; at 0 the swarm starts afresh
    };

    static constexpr bool measures = false;

    const Batch& batch;
    Notes& now;
    Flight flight;
    Swarm swarm;

    DEVICE Ring(const Batch& batch, Scratch& heap, Notes& now, Flight flight)
        : batch(batch), now(now), flight(flight), swarm(batch, heap) {}

    // Each particle is drawn to its own best point and to the best of its two neighbours'.
    DEVICE int ask(Team team, Random random) const {
        const int size = swarm.size;
        if (now.patience == 0) return batch.scatter(team, size, random);
        const Score* scores = swarm.memory_scores;
        int* guides = team.take<int>(size);
        for (int i = team.rank; i < size; i += team.size) {
            const int left = i ? i - 1 : size - 1, right = i + 1 < size ? i + 1 : 0;
            const int better = scores[right] < scores[left] ? right : left;
            guides[i] = scores[better] < scores[i] ? better : i;
        }
        const Flight by = flight;
        for (int d = 0; d < batch.n; ++d) {
            double *x = batch.points[d], *velocity = swarm.velocities[d];
            const double *memory = swarm.memories[d], lower = batch.box.lower[d], upper = batch.box.upper[d];
            const Random draws = random.fork(d);
            INDEPENDENT
            for (int i = team.rank; i < size; i += team.size) {
                const double move =
                    pulled(by, by.inertia * velocity[i], memory[i] - x[i], memory[guides[i]] - x[i], draws.skip(2 * i));
                const double to = short_of_walls(x[i], x[i] + move, lower, upper);
                velocity[i] = to - x[i];
                x[i] = to;
            }
        }
        return size;
    }

    DEVICE bool tell(Team team, int, Random) {
        swarm.remember(team, batch.points, batch.scores, now.patience == 0);
        const Score leading = swarm.leader(team).value;
        now.patience = now.patience == 0 || leading < now.leading ? flight.patience : now.patience - 1;
        now.leading = leading;
        return true;
    }
};

KERNEL void pso_fly(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Flight flight) {
    run_rounds<Ring>(team, t, model, seed, span, rounds, flight);
}

// Particle swarms, a team to each swarm and a lane to each particle.
#include "search/vector/rounds.cuh"
#include "search/vector/swarm.cuh"

RECORD Motion {
    double inertia;
    double final_inertia;
    double cognitive;
    double social;
    double congregation;
    int patience;
    bool ring;
    bool staged;
};

struct Particles {
    struct State {
        Score leading;
        int patience;  // generations left for the leader to improve; at 0 the swarm starts afresh
    };

    static constexpr bool measures = false;

    const Batch& batch;
    State& now;
    Motion motion;
    Swarm swarm;

    DEVICE Particles(const Batch& batch, Scratch& heap, State& now, Motion motion)
        : batch(batch), now(now), motion(motion), swarm(batch, heap) {}

    // Each particle is drawn to its own best point, to its guide's, and perhaps to where a random partner is.
    DEVICE int ask(Team team, Random random) const {
        const int size = swarm.size;
        if (now.patience == 0) return batch.scatter(team, size, random);
        const Motion by = motion;
        const double inertia = by.inertia + (by.final_inertia - by.inertia) * batch.progress;
        int *guides = team.take<int>(size), *partners = team.take<int>(size);
        double* gatherings = team.take<double>(size);
        choose_guides(team, guides);
        for (int i = team.rank; i < size; i += team.size)
            partners[i] = random.fork(-1).skip(i).below(size), gatherings[i] = 0;
        for (int d = 0; d < batch.n; ++d) {
            double *x = batch.points[d], *velocity = swarm.velocities[d];
            const double *memory = swarm.memories[d], lower = batch.box.lower[d], upper = batch.box.upper[d];
            const Random draws = random.fork(d);
            if (by.congregation > 0) {
                for (int i = team.rank; i < size; i += team.size)
                    gatherings[i] = by.congregation * draws.skip(2 * size + i).uniform() * (x[partners[i]] - x[i]);
                team.sync();
            }
            INDEPENDENT
            for (int i = team.rank; i < size; i += team.size) {
                const double drift = inertia * velocity[i], to_own = memory[i] - x[i];
                const double to_guide = memory[guides[i]] - x[i];
                const double move = by.staged ? pulled_in_stages(by, drift, to_own, to_guide, draws.skip(2 * i))
                                              : pulled(by, drift, to_own, to_guide, draws.skip(2 * i));
                const double to = short_of_walls(x[i], x[i] + (move + gatherings[i]), lower, upper);
                velocity[i] = to - x[i];
                x[i] = to;
            }
        }
        return size;
    }

    DEVICE bool tell(Team team, int, Random) {
        swarm.remember(team, batch.points, batch.scores, now.patience == 0);
        const Score leading = swarm.leader(team).value;
        now.patience = now.patience == 0 || leading < now.leading ? motion.patience : now.patience - 1;
        now.leading = leading;
        return true;
    }

  private:
    // The best of a particle and its two neighbours on the ring, or of the whole swarm.
    DEVICE void choose_guides(Team team, int* guides) const {
        const int size = swarm.size;
        if (!motion.ring) return fill(team, guides, swarm.leader(team).index, size);
        const Score* scores = swarm.memory_scores;
        for (int i = team.rank; i < size; i += team.size) {
            const int left = i ? i - 1 : size - 1, right = i + 1 < size ? i + 1 : 0;
            const int better = scores[right] < scores[left] ? right : left;
            guides[i] = scores[better] < scores[i] ? better : i;
        }
    }

    // As `pulled`, but each pull acts from where the last one ended (Khalilzadeh et al., 2012).
    DEVICE static double pulled_in_stages(const Motion& by, double drift, double to_own, double to_guide,
                                          Random draws) {
        const double second = drift + by.cognitive * draws.uniform() * (to_own - drift);
        return second + by.social * draws.uniform() * (to_guide - second);
    }
};

KERNEL void pso_move(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Motion motion) {
    run_rounds<Particles>(team, t, model, seed, span, rounds, motion);
}

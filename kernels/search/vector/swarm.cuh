// What the particle swarms share: each particle's velocity and the best point that it has visited.
#include "search/vector/batch.cuh"

struct Swarm {
    int n;
    int size;
    Table velocities;
    Table memories;
    Score* memory_scores;

    DEVICE Swarm(const Batch& batch, Scratch& heap)
        : n(batch.n),
          size(batch.size),
          velocities(take_table(heap, n, size)),
          memories(take_table(heap, n, size)),
          memory_scores(heap.take<Score>(size)) {}

    // Keep the positions that beat their particles' memories. `afresh` keeps all, and brings the particles to rest.
    DEVICE void remember(Team team, Table positions, const Score* scores, bool afresh) const {
        int* marks = team.take<int>(size);
        ROLLED for (int i = team.rank; i < size; i += team.size)
            if ((marks[i] = afresh || scores[i] < memory_scores[i])) memory_scores[i] = scores[i];
        copy_columns(team, memories, positions, n, size, marks);
        for (int d = 0; d < n && afresh; ++d)
            for (int i = team.rank; i < size; i += team.size) velocities[d][i] = 0;
        team.sync();
    }

    DEVICE Ranked<Score> leader(Team team) const {
        return least(team, size, [&](int i) { return memory_scores[i]; });
    }
};

// A velocity: the drift, and random pulls along the ways to the particle's own best and its guide's. Takes two draws.
template <class Rules>
DEVICE double pulled(const Rules& rules, double drift, double to_own, double to_guide, Random draws) {
    const double inward = rules.cognitive * draws.uniform() * to_own;
    return drift + inward + rules.social * draws.uniform() * to_guide;
}

// Single-machine total weighted tardiness. The genes are the jobs in order.
// The host defines `Time`: int if all times and weights are within 2^29, otherwise i64.
using Cost = i64;
#include "models/permutation.cuh"

RECORD Model {
    Space space;
    const Time* processing;
    const Time* weight;
    const Time* due;

    DEVICE Cost penalty(int job, Time completion) const {
        return Cost(weight[job]) * max_of<Time>(completion - due[job], 0);
    }

    template <class T>
    DEVICE Score evaluate(T team, const int* jobs) const {
        Cost cost = 0;
        running_sum<Time>(
            team, space.n, [&](int i) { return processing[jobs[i]]; },
            [&](int i, Time completion) { cost += penalty(jobs[i], completion); });
        return {team.sum(cost), 0};
    }

    // notes[i] is the completion time of position i.
    template <class T>
    DEVICE void annotate(T team, const int* jobs, Cost* notes) const {
        running_sum<Time>(
            team, space.n, [&](int i) { return processing[jobs[i]]; },
            [&](int i, Time completion) { notes[i] = completion; });
    }

    DEVICE Cost delta(const int* jobs, const Cost* notes, Move move) const {
        Time time = move.first ? notes[move.first - 1] : 0;
        Cost change = 0;
        for (int i = move.first; i <= move.last; ++i) {
            const int job = jobs[move.source(i)];
            time += processing[job];
            change += penalty(job, time) - penalty(jobs[i], notes[i]);
        }
        return change;
    }
};

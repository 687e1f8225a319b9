// Agents that schedule jobs. A job's place is its position.
#include "search/pursuit/sequence.cuh"

RECORD Rules {
    bool every_move;  // the local search tries all exchanges and insertions, not just those of the thesis
};

struct Walker : Sequence {
    bool every_move;

    DEVICE Walker(Team& team, const Model& model, const Rules& rules, int* order, double* burdens, int)
        : Sequence(team, model, order, burdens), every_move(rules.every_move) {}

    static DEVICE double worth(const Memory& memory, int job, int position) { return memory.merit(job, position); }
    static DEVICE int votes(const Memory& memory, int job, int position) { return memory.votes(job, position); }

    DEVICE Cost slack(int position) const { return model.due[order[position]] - notes[position]; }

    DEVICE void describe(Team team, int* places) const {
        ROLLED for (int i = team.rank; i < model.space.n; i += team.size)
            places[order[i]] = i, burdens[order[i]] = double(model.penalty(order[i], Time(notes[i])));
        team.sync();
    }

    // A tardy job moves forward, by insertion or by exchange.
    DEVICE int urge(int anchor, Cost) const { return anchor > 0 && slack(anchor) < 0; }
    DEVICE int reach(int anchor) const { return anchor; }
    DEVICE Move neighbour(int anchor, bool exchange, int distance, Random) const {
        return {!exchange ? Move::ROTATE : distance > 1 ? Move::SWAP : -1, anchor - distance, anchor, distance};
    }

    DEVICE double gain(const Memory& memory, Move move) const {
        double gain = 0;
        ROLLED for (int i = move.first; i <= move.last; i += move.kind == Move::SWAP ? move.last - move.first : 1)
            gain += memory.merit(order[move.source(i)], i) - memory.merit(order[i], i);
        return gain;
    }

    // Each trial brings a tardy job forward: by exchange, by insertion, or by taking an earlier job behind it.
    // The thesis tries only exchanges with jobs that are on time.
    DEVICE int trials() const { return (every_move ? 3 : 1) * model.space.n; }
    DEVICE Move trial(int anchor, int k) const {
        const int kind = k / model.space.n, other = k % model.space.n, distance = anchor - other;
        if (distance <= int(kind > 0) || slack(anchor) >= 0 || (!every_move && slack(other) < 0)) return {-1};
        return {kind ? Move::ROTATE : Move::SWAP, other, anchor, kind == 1 ? distance : 1};
    }

    // The thesis's local search prefers the partner with the most slack.
    DEVICE Cost improve(Team team, const Move* moves, int count, Cost cost, bool searching) const {
        const bool by_slack = searching && !every_move;
        const auto rank = [&](Move move, Cost change) { return by_slack ? -slack(move.first) : change; };
        return make_first(team, moves, count, cost, rank);
    }
};

struct Assembly {
    int n;
    int *jobs, *positions;  // -1 where there is none yet

    DEVICE Assembly(Team& team, const Model& model, const Rules&)
        : n(model.space.n), jobs(team.take<int>(2 * n)), positions(jobs + n) {
        fill(team, jobs, -1, 2 * n);
    }

    DEVICE bool lacks_place(int job) const { return positions[job] < 0; }
    DEVICE bool allows(int, int position) const { return jobs[position] < 0; }
    DEVICE void put(int job, int position) const { jobs[position] = job, positions[job] = position; }
    DEVICE void finish(Team team, int* order) const { copy(team, order, jobs, n); }
};

#include "search/pursuit/agents.cuh"

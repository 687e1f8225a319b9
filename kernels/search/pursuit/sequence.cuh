// What the walkers of co-mps and tsp-mps share. An anchor is a position, and a lane prices each move.
#include "search/pursuit/memory.cuh"

using Change = Move;

struct Sequence {
    static constexpr int BLUR = 0;  // a vote for a place is a vote for those this near it

    const Model& model;
    int* order;
    double* burdens;
    Cost* notes;

    DEVICE Sequence(Team& team, const Model& model, int* order, double* burdens)
        : model(model), order(order), burdens(burdens), notes(team.take<Cost>(model.space.n)) {
        model.annotate(team, order, notes);
    }

    DEVICE Cost evaluate(Team team) const { return model.evaluate(team, order).cost; }
    DEVICE int item_at(int anchor) const { return order[anchor]; }

    // Of the moves that lower the cost, make that with the least `rank(move, change)`. Returns the new cost.
    template <class Rank>
    DEVICE Cost make_first(Team team, const Move* moves, int count, Cost cost, Rank rank) const {
        Ranked<Cost> first{Score::worst().cost, count};
        Cost its_change = 0;
        ROLLED for (int k = team.rank; k < count; k += team.size) {
            const Cost change = model.delta(order, notes, moves[k]);
            if (change < 0 && rank(moves[k], change) < first.value)
                first = {rank(moves[k], change), k}, its_change = change;
        }
        const int chosen = team.min(first).index;
        if (chosen == count) return cost;
        moves[chosen].apply(team, order);
        model.annotate(team, order, notes);
        return cost + team.broadcast(its_change, chosen % team.size);
    }
};

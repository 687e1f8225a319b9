// The local search of section 3.5: annealing with inversions, swaps and insertions.
#include "methods/paco/plan.cuh"

// Moves are drawn in rounds of one kind, so that the lanes follow one path. Those that are not allowed do not count,
// and the kind that has had the fewest goes next, so each has a third of the moves that do.
constexpr int ROUND = 32;

// The cost of a unit of load, and of length, above the limit (3.1).
RECORD Penalty {
    double per_load;
    double per_length;

    DEVICE double operator()(Cost load, Cost length) const {
        return per_load * double(load) + per_length * double(length);
    }
};

RECORD Cooling {
    double hottest;
    double factor;
    int levels;
    int moves;  // at each level
    int draws;  // the most for each of them, since a plan may allow none
};

// The draws of one round.
struct Round {
    int p[ROUND], q[ROUND];
    float luck[ROUND];  // uniform, for Metropolis's test
};

struct Annealing {
    Plan plan;
    Penalty penalty;
    Score score;
    Score best;
    int* best_stops;
    int* genes;
    Round& round;
    i64 reversals = 0, swaps = 0, insertions = 0;

    // The lanes screen a round of moves, and the first that is accepted is made and ends the round. Those before it
    // changed nothing, so this is exactly the sequential chain. What was used is taken from `moves` and `draws`.
    DEVICE void try_round(Team team, Random stream, double temperature, int& moves, i64& draws) {
        const i64 fewest = min_of(reversals, min_of(swaps, insertions));
        const int kind = reversals == fewest ? Move::REVERSE : swaps == fewest ? Move::SWAP : Move::ROTATE;
        u32 allowed, promising;
        if (kind == Move::REVERSE) screen<Move::REVERSE>(team, stream, temperature, allowed, promising);
        else if (kind == Move::SWAP) screen<Move::SWAP>(team, stream, temperature, allowed, promising);
        else screen<Move::ROTATE>(team, stream, temperature, allowed, promising);
        int last = ROUND - 1;
        for (; promising; promising &= promising - 1) {
            const int k = lowest_bit(promising);
            if (count_bits(allowed & ((1u << k) - 1)) >= moves) break;
            if (!attempt(team, kind, k, temperature)) continue;
            last = k;
            break;
        }
        team.sync();
        const int made = count_bits(allowed & ((2u << last) - 1)), turn = max_of(made, 1);
        moves -= made, draws -= last + 1;
        reversals += turn * (kind == Move::REVERSE), swaps += turn * (kind == Move::SWAP);
        insertions += turn * (kind == Move::ROTATE);
    }

    // Draw a round. Set a bit for each move that is allowed, and for each of those that might be accepted.
    template <Move::Kind KIND>
    DEVICE void screen(Team team, Random stream, double temperature, u32& allowed, u32& promising) const {
        INDEPENDENT
        for (int base = 0; base < ROUND; base += team.size) {
            const int k = base + team.rank;
            Random random = stream.skip(2 * k);
            round.luck[k] = random.uniform_float();
            plan.draw<KIND>(random.bits(), round.p[k], round.q[k]);
        }
        // A loop over bits stays scalar, which is faster here than the gathers that a compiler would choose.
        u32 light = 0, fitting = 0, cheap = 0;
        for (u32 left = team.size == 1 ? ~0u : 1u << team.rank; left; left &= left - 1)
            light |= left & -left & -u32(plan.keeps_load<KIND>(round.p[lowest_bit(left)], round.q[lowest_bit(left)]));
        // The bits of a float, read as an integer, bound its logarithm.
        const float per_bit = score.violation ? 1e30f : float(temperature) * 0x1.63p-24f;
        for (; light; light &= light - 1) {
            const int k = lowest_bit(light);
            const Effect effect = plan.price(KIND, round.p[k], round.q[k]);
            // An infeasible plan may trade load for length, or both limits together could lock it in.
            fitting |= u32(plan.keeps_length(effect) | (TIMED && score.violation)) << k;
            cheap |= u32(float(effect.travel) <= per_bit * float(0x3F800001 - bits_as<int>(round.luck[k]))) << k;
        }
        allowed = team.sum(fitting), promising = allowed & team.sum(cheap);
    }

    // Make move k of the round if it passes Metropolis's test (3.4).
    DEVICE bool attempt(Team team, int kind, int k, double temperature) {
        const Effect effect = plan.price(kind, round.p[k], round.q[k]);
        const Cost overload = plan.overload(effect), overtime = plan.overtime(effect);
        const double rise = double(effect.travel) + penalty(overload, overtime), luck = round.luck[k];
        if (rise > 0 && (rise * luck > temperature * (1 - luck) || rise > -temperature * log_of(luck))) return false;
        plan.apply(team, kind, round.p[k], round.q[k], effect);
        score = {score.cost + effect.travel, score.violation + overload + overtime};
        CHECK(team, (plan.write_genes(team, plan.stops, genes), score == plan.model.score_routes(team, genes)));
        if (score < best) best = score, copy(team, best_stops, plan.stops, plan.legs);
        return true;
    }
};

// Replace `genes` with the best plan that the annealing passes through. Takes 84 bytes of scratch a node,
// and a Round.
DEVICE void anneal(Team team, const Model& model, Penalty penalty, Cooling cooling, Random stream, int* genes) {
    const Score score = model.score_routes(team, genes);
    const Plan plan(team, model, genes);
    Annealing chain{plan, penalty, score, score, team.take<int>(plan.legs), genes, *team.take<Round>(1)};
    copy(team, chain.best_stops, plan.stops, plan.legs);
    double temperature = cooling.hottest;
    for (int level = 0; level < cooling.levels; ++level, temperature *= cooling.factor) {
        int moves = cooling.moves;
        for (i64 draws = i64(moves) * cooling.draws; moves > 0 && draws > 0;)
            chain.try_round(team, stream.fork(level).fork(draws), temperature, moves, draws);
    }
    plan.write_genes(team, chain.best_stops, genes);
}

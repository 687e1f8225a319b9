// Annealing with optimal stopping times as a policy of the walker, for a problem whose moves the compiler prices.
#include "methods/saost/turns.cuh"
#include "search/local/chain.cuh"

// The move that a turn of this kind makes. Variables have levels, so all but a redraw is a step to a near one.
template <class S>
DEVICE local::Step step_of(const local::Walk& walk, const S& space, int kind, Random random) {
#ifdef HAS_VARIABLES
    return walk.now.draw({kind == REDRAW ? local::RELABEL : local::NUDGE}, random.bits(), random.skip(1), 0,
                         walk.hints());
#else
    const auto move = draw_move(space, kind, random);
    const int head = move.kind == move.ROTATE ? move.shift : move.kind == move.SWAP;
    const int tail = move.kind == move.ROTATE ? move.last - move.first + 1 - head : head;
    return move.first < move.last ? local::Step{0, {move.first, move.last, head, tail}} : local::Step();
#endif
}

RESIDENT_WARPS(16)
KERNEL void saost_walk_priced(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                              Neighbourhoods neighbourhoods, Cooling cooling) {
    local::Walk walk(team, c, model, pricing, span, chains);
    Turn turn = cooling.turns[c];
    const Random stream = Random(seed).fork(c);
    for (i64 step = span.first; step < span.last;) {
        const Score now = walk.present.score;
        if (turn.is_over(step, now)) begin_turn(turn, now, walk.best, neighbourhoods, cooling, span, step);
        const int lanes = walk.busy_lanes(step, min_of(span.last, i64(turn.ends)));
        const Random random = stream.fork(step + team.rank);
        const local::Step move = team.rank < lanes ? step_of(walk, model.space, int(turn.kind), random) : local::Step();
        local::Price found;
        walk.price(team, move, infinity(), 0, found);
        const bool climbs = found.score.violation == now.violation &&
                            metropolis(found.score.cost - now.cost, turn.temperature, random.fork(0));
        const u32 takers = team.ballot(!move.stays() && (!(now < found.score) || climbs));
        const int lane = takers ? lowest_bit(takers) : lanes - 1;
        const local::Step tried = walk.conclude(team, move, found, lane, takers, infinity());
        if (takers) walk.make(team, tried, found);
        step += lane + 1;
    }
    walk.put_down(team, c, chains);
    if (team.rank == 0) cooling.turns[c] = turn;
}

// Simulated annealing as a policy of the walker, for a problem whose moves the compiler prices. A step is one move.
#include "methods/sa/schedule.cuh"
#include "search/local/chain.cuh"

// Feasibility first, but an infeasible chain may climb in violation too. Returns the steps that it has made.
DEVICE int try_moves(Team team, local::Walk& walk, Thermostat& for_cost, Thermostat& for_violation, Random stream,
                     i64 step, i64 last) {
    const int lanes = walk.busy_lanes(step, last);
    const Random random = stream.fork(step + team.rank);
    const local::Step move = team.rank < lanes ? walk.now.draw_plain(random) : local::Step();
    local::Price found;
    walk.price(team, move, infinity(), 0, found);

    const Score now = walk.present.score, other = found.score;
    const bool is_uphill = !move.stays() && now < other, in_cost = other.violation == now.violation;
    const bool is_judged = is_uphill && (in_cost || now.violation > 0);
    const double rise = in_cost ? other.cost - now.cost : other.violation - now.violation;
    const Thermostat judge = in_cost ? for_cost : for_violation;
    const bool takes = !move.stays() && (!is_uphill || (is_judged && judge.accepts(rise, random.fork(0))));

    // The first rise of each kind sets a temperature, so the round ends there too.
    const u32 takers = team.ballot(takes), ends = takers | team.ballot(is_judged && judge.temperature == 0);
    const int lane = ends ? lowest_bit(ends) : lanes - 1;
    const u32 before = (1u << lane) - 1;
    const u32 of_cost = team.ballot(is_judged && in_cost), of_violation = team.ballot(is_judged && !in_cost);
    const bool taken = takers >> lane & 1;
    const double last_rise = team.broadcast(rise, lane);
    for_cost.tried += count_bits(of_cost & before);
    for_violation.tried += count_bits(of_violation & before);
    if (of_cost >> lane & 1) for_cost.count(last_rise, taken);
    if (of_violation >> lane & 1) for_violation.count(last_rise, taken);

    const local::Step tried = walk.conclude(team, move, found, lane, taken, infinity());
    if (taken) walk.make(team, tried, found);
    return lane + 1;
}

RESIDENT_WARPS(16)
KERNEL void sa_walk_priced(Team team, int c, Model model, Pricing pricing, u64 seed, Span span, Chains chains,
                           Schedule schedule) {
    local::Walk walk(team, c, model, pricing, span, chains);
    Thermostat* thermostats = schedule.thermostats + 2 * i64(c);
    Thermostat for_cost = thermostats[0], for_violation = thermostats[1];
    const Random stream = Random(seed).fork(c);
    for (i64 step = span.first; step < span.last;) {
        const i64 last = min_of(span.last, (step / BLOCK_STEPS + 1) * BLOCK_STEPS);
        if (step % BLOCK_STEPS == 0) schedule.begin_block(for_cost, span.progress(step));
        while (step < last) step += try_moves(team, walk, for_cost, for_violation, stream, step, last);
        if (last % BLOCK_STEPS == 0) schedule.end_block(for_cost, for_violation, span.progress(last), span.pace);
    }
    walk.put_down(team, c, chains);
    if (team.rank == 0) thermostats[0] = for_cost, thermostats[1] = for_violation;
}

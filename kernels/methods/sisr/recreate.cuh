// Greedy insertion with blinks: each removed customer goes to its cheapest position, a few being overlooked.
#include "methods/sisr/moves.cuh"
#include "methods/sisr/plan.cuh"

constexpr Length FAR = Length(1) << (8 * sizeof(Length) - 2);  // more than any detour
constexpr int NOWHERE = -1;
constexpr int NEAR = 10;  // neighbours whose routes count as near a customer

// Order the customers at random, heaviest first, farthest first or nearest first, with odds 4 : 4 : 2 : 1.
DEVICE void order_removed(Team team, const Model& model, const int* removed, int count, Random& random, int* ordered) {
    Length* keys = team.take<Length>(count);
    const int rule = random.below(11);
    ROLLED
    for (int k = team.rank; k < count; k += team.size) {
        if (rule < 4) keys[k] = Length(random.skip(k).bits() >> 2);
        else if (rule < 8) keys[k] = -model.demand[removed[k]];
        else keys[k] = (rule < 10 ? -1 : 1) * model.distance(DEPOT, removed[k]);
    }
    team.sync();
    random = random.skip(count);
    ROLLED
    for (int k = team.rank; k < count; k += team.size) {
        int place = 0;
        for (int other = 0; other < count; ++other) place += keys[other] < keys[k] + (other < k);
        ordered[place] = removed[k];
    }
    team.sync();
}

// The least detour through `node` among the `size + 1` edges of a route that `allowed` passes, and its position.
// This is the hottest loop, and in a function of its own it keeps its values in registers.
template <class Allowed>
DEVICE_CALL Ranked<Length> cheapest(const Team& team, const Distances& distance, int node, const Stop* stops, int size,
                                    Allowed allowed) {
    Length best = FAR, carried = distance(node, DEPOT);
    int at = 0;
    for (int base = 0; base <= size; base += team.size) {
        const bool inside = base + team.rank <= size;
        const i64 p = inside ? base + team.rank : 0;
        const Length out = distance(node, stops[p + 1].node);
        // The way out of one position is the way into the next, so each lane takes it from the lane before.
        const Length into = SYMMETRIC ? team.broadcast(team.rank == team.size - 1 ? carried : out, team.rank - 1)
                                      : distance(stops[p].node, node);
        const Length detour = inside && allowed(int(p)) ? into + out - stops[p].leg : FAR;
        at = detour < best ? int(p) : at, best = min_of(best, detour), carried = out;
    }
    return team.argmin(best, at);
}

// The search for one customer's position.
struct Insertion {
    const Plan& plan;
    Fines fines;
    int node;
    Random blinks;
    u32 blink_below;
    double price;  // of the best position so far, or the most that is worth paying
    int route = NOWHERE;
    int after = 0;

    // A blink only matters at a position that would win, so the others draw none.
    DEVICE void consider(Team team, int r, double fine) {
        const Route in = plan.routes[r];
        const auto seen = [draws = blinks.skip(u32(r) * 0x10001u), below = blink_below](int p) {
            return draws.skip(p).bits() >= below;
        };
        const Stop* stops = plan.stops + in.first;
        Ranked<Length> best = cheapest(team, plan.model.distance, node, stops, in.size, [](int) { return true; });
        if (!(fine + double(best.value) < price)) return;
        if (!seen(best.index)) best = cheapest(team, plan.model.distance, node, stops, in.size, seen);
        const Cost late = in.duration + best.value + plan.model.service[node] - plan.model.max_length;
        double total = fine + double(best.value);
        if (late > 0) total += fines.time * double(late - plan.overtime(in));
        if (best.value < FAR && total < price) price = total, route = r, after = best.index;
    }

    // Try the `near` routes that have room and, at a fine, those without that this step has touched.
    DEVICE void search(Team team, u32 near) {
        const int demand = plan.model.demand[node];
        for (int base = 0; base < plan.count; base += 32) {
            u32 roomy = 0;
            for (int k = team.rank; k < 32; k += team.size) roomy |= u32(plan.spare[base + k] >= demand) << k;
            roomy = team.sum(roomy) & near & ~0u >> max_of(base + 32 - plan.count, 0);
            for (; roomy; roomy &= roomy - 1) consider(team, base + lowest_bit(roomy), 0);
        }
        for (int k = 0; k < plan.touched; ++k) {
            const int r = plan.originals[k].index;
            const double fine = fines.load * (demand - plan.spare[r]);
            if ((fine > 0) & (fine < price)) consider(team, r, fine);
        }
    }
};

// The routes that this step has touched, and those of the nearest few to `node`, with bit r % 32 set for route r.
DEVICE u32 near_routes(Team team, const Plan& plan, const Moves& moves, int node) {
    const int* neighbours = row(moves.neighbours, node, moves.reach);
    u32 near = 0;
    ROLLED
    for (int k = team.rank; k < plan.touched; k += team.size) near |= 1u << (plan.originals[k].index & 31);
    for (int k = 1 + team.rank; k <= NEAR; k += team.size)
        if (k < moves.reach) near |= 1u << (plan.where[neighbours[k]].route & 31);
    for (int gap = team.size / 2; gap > 0; gap /= 2) near |= team.broadcast(near, team.rank ^ gap);
    return near;
}

// Insert the customers, with at most `vehicles` routes. Fails if the price rises by `allowance` or more over that of
// `before`. Where no insertion can lower the price, a step that has used up its allowance is given up at once.
DEVICE bool recreate(Team team, Plan& plan, const Moves& moves, const int* customers, int count, int vehicles,
                     Fines fines, const Totals& before, double allowance, Random random) {
    const bool far = random.uniform() < moves.far_rate;
    const u32 blink_below = u32(moves.blink_rate * 0x1p32);
    for (int k = 0; k < count; ++k) {
        const int node = customers[k];
        const double left = allowance - (plan.totals - before).price(fines);
        const bool bounded = moves.triangular || k == count - 1;
        Insertion best{plan, fines, node, random.fork(k), blink_below, bounded ? left : infinity()};
        best.search(team, far ? ~0u : near_routes(team, plan, moves, node));
        const double alone = double(plan.model.distance(DEPOT, node) + plan.model.distance(node, DEPOT));
        if (plan.count < vehicles && alone < best.price) best.route = plan.count, best.after = 0;
        if (best.route == NOWHERE) return false;
        team.sync();
        if (best.route == plan.count) plan.open_route(team);
        else plan.touch(team, best.route);
        plan.insert(team, best.route, best.after, node);
    }
    return true;
}

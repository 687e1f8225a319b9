// Greedy insertion with blinks: each removed customer goes to its cheapest position, a few being overlooked.
#include "methods/sisr/plan.cuh"

constexpr Length FAR = Length(1) << (8 * sizeof(Length) - 2);  // more than any detour
constexpr int NOWHERE = -1;

// Order the customers at random, heaviest first, farthest first or nearest first, with odds 4 : 4 : 2 : 1.
DEVICE void order_removed(Team team, const Model& model, const int* removed, int count, Random& random, int* ordered) {
    Length* keys = team.take<Length>(count);
    const int rule = random.below(11);
    for (int k = team.rank; k < count; k += team.size) {
        if (rule < 4) keys[k] = Length(random.skip(k).bits() >> 1);
        else if (rule < 8) keys[k] = -model.demand[removed[k]];
        else keys[k] = (rule < 10 ? -1 : 1) * model.distance(DEPOT, removed[k]);
    }
    team.sync();
    random = random.skip(count);
    for (int k = team.rank; k < count; k += team.size) {
        int place = 0;
        for (int other = 0; other < count; ++other) place += keys[other] < keys[k] + (other < k);
        ordered[place] = removed[k];
    }
    team.sync();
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

    // The least detour in a route, over the positions that `allowed` passes.
    template <class Allowed>
    DEVICE Ranked<Length> cheapest(Team team, const Route& in, Allowed allowed) const {
        const Distances& distance = plan.model.distance;
        const Stop* stops = plan.stops + in.first;
        Length best = FAR, carried = distance(node, DEPOT);
        int at = 0;
        for (int base = 0; base <= in.size; base += team.size) {
            const int p = min_of(base + team.rank, in.size);
            const Length out = distance(node, stops[p + 1].node);
            // The way out of one position is the way into the next, so each lane takes it from the lane before.
            const Length into = SYMMETRIC ? team.broadcast(team.rank == team.size - 1 ? carried : out, team.rank - 1)
                                          : distance(stops[p].node, node);
            const Length detour = base + team.rank <= in.size && allowed(p) ? into + out - stops[p].leg : FAR;
            at = detour < best ? p : at, best = min_of(best, detour), carried = out;
        }
        return team.argmin(best, at);
    }

    // A blink only matters at a position that would win, so the others draw none.
    DEVICE void consider(Team team, int r, double fine) {
        const Route in = plan.routes[r];
        const auto seen = [&](int p) { return blinks.skip(u32(r) * 0x10001u + p).bits() >= blink_below; };
        Ranked<Length> best = cheapest(team, in, [](int) { return true; });
        if (!(fine + double(best.value) < price)) return;
        if (!seen(best.index)) best = cheapest(team, in, seen);
        const Cost late = in.duration + best.value + plan.model.service[node] - plan.model.max_length;
        double total = fine + double(best.value);
        if (late > 0) total += fines.time * double(late - plan.overtime(in));
        if (best.value < FAR && total < price) price = total, route = r, after = best.index;
    }

    // Every route with room is tried. Of those without, only the ones that this step has touched.
    DEVICE void search(Team team) {
        const int demand = plan.model.demand[node];
        for (int base = 0; base < plan.count; base += 32) {
            u32 roomy = 0;
            for (int k = team.rank; k < 32; k += team.size) roomy |= u32(plan.spare[base + k] >= demand) << k;
            roomy = team.sum(roomy) & ~0u >> max_of(base + 32 - plan.count, 0);
            for (; roomy; roomy &= roomy - 1) consider(team, base + lowest_bit(roomy), 0);
        }
        for (int k = 0; k < plan.touched; ++k) {
            const int r = plan.originals[k].index;
            const double fine = fines.load * (demand - plan.spare[r]);
            if ((fine > 0) & (fine < price)) consider(team, r, fine);
        }
    }
};

// Insert the customers, with at most `vehicles` routes, unless the price rises by `allowance` or more over that of
// `before`. An insertion hardly ever lowers the price, so a step that has used up its allowance is given up at once.
DEVICE bool recreate(Team team, Plan& plan, const int* customers, int count, int vehicles, Fines fines,
                     const Totals& before, double allowance, u32 blink_below, Random random) {
    for (int k = 0; k < count; ++k) {
        const int node = customers[k];
        Insertion best{plan, fines, node, random.fork(k), blink_below, allowance - (plan.totals - before).price(fines)};
        const double alone = double(plan.model.distance(DEPOT, node) + plan.model.distance(node, DEPOT));
        best.search(team);
        if (plan.count < vehicles && alone < best.price) best.route = plan.count, best.after = 0;
        if (best.route == NOWHERE) return false;
        team.sync();
        if (best.route == plan.count) plan.open_route(team);
        else plan.touch(team, best.route);
        plan.insert(team, best.route, best.after, node);
    }
    return true;
}

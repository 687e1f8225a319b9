// The paper's solution string, and its three moves, each priced in constant time.
#include "core/random.cuh"

// What a move does to the one or two routes that it touches. Within one route, `from` has the whole change.
struct Effect {
    int from, to;
    int carried;  // the load that passes between them
    Cost travel;
    Cost longer_to;

    DEVICE Cost longer_from() const { return travel - longer_to; }
};

// All routes in a row, with the depot before, between and after them. A move is a kind and two positions:
//   REVERSE the customers from p to q;   SWAP those at p and q;   ROTATE the one at p into the leg that leaves q.
// No route may go above a limit, or further above it. For a feasible plan that is the paper's rule.
struct Plan {
    const Model& model;
    int routes;
    int legs;
    int* stops;
    int* demand;   // at each position
    int* route;    // of the leg that leaves each position
    Length* leg;   // and its length
    Cost* skew;    // how much longer the legs before each position are when driven backwards
    int* opening;  // the position where each route leaves the depot
    Cost* room;    // the load that each route could still take; negative if it is above the limit
    Cost* time;    // and the length

    // A vehicle that the genes leave idle, if any, gets an empty route. Takes up to 76 bytes of scratch a node.
    DEVICE Plan(Team& team, const Model& model, const int* genes) : model(model) {
        const int n = model.space.n;
        stops = team.take<int>(2 * n + 2);
        const int used = running_sum<int>(
            team, n, [&](int k) { return genes[k] < 0; },
            [&](int k, int opened) {
                if (genes[k] < 0) stops[k + opened - 1] = DEPOT;
                stops[k + opened] = node_of(genes[k]);
            });
        routes = used + (used < model.vehicles), legs = n + routes;
        demand = team.take<int>(legs + 1), route = team.take<int>(legs + 1), leg = team.take<Length>(legs);
        skew = team.take<Cost>(SYMMETRIC ? 0 : legs + 1);
        opening = team.take<int>(routes + 1), room = team.take<Cost>(routes), time = team.take<Cost>(routes);
        if (team.rank == 0) stops[n + used] = stops[legs] = DEPOT, route[0] = opening[0] = 0;
        team.sync();
        annotate(team, 1, legs);
        for (int r = team.rank; r < routes; r += team.size) {
            room[r] = model.capacity, time[r] = model.max_length;
            for (int p = opening[r]; p < opening[r + 1]; ++p)
                room[r] -= model.demand[stops[p]], time[r] -= leg[p] + model.service[stops[p]];
        }
        team.sync();
    }

    // `string` is `stops`, or an earlier copy of it.
    DEVICE void write_genes(Team team, const int* string, int* genes) const {
        compact(
            team, legs, [&](int p) { return string[p] != DEPOT; },
            [&](int p, int k) { genes[k] = gene_of(string[p], string[p - 1] == DEPOT); });
    }

    // One lane may call the const functions below alone. They have no branches, as a processor could not predict them.
    template <Move::Kind KIND>
    DEVICE void draw(u32 bits, int& p, int& q) const {
        if constexpr (KIND == Move::REVERSE) {
            const int r = scaled(bits >> 16, routes), first = opening[r] + 1, count = opening[r + 1] - first;
            const int one = scaled(bits, count), other = scaled(bits * 0x9E3779B9u >> 16, count);
            p = first + min_of(one, other), q = first + max_of(one, other);
        } else {
            p = 1 + scaled(bits >> 16, legs - 1);
            q = KIND == Move::SWAP ? 1 + scaled(bits, legs - 1) : scaled(bits, legs);
        }
    }

    // Whether there is such a move, and it keeps to the capacity. To swap neighbours is to reverse them.
    template <Move::Kind KIND>
    DEVICE bool keeps_load(int p, int q) const {
        if constexpr (KIND == Move::REVERSE) return p != q;
        const int from = route[p], to = route[q], carried = demand[p] - (KIND == Move::SWAP ? demand[q] : 0);
        if constexpr (KIND == Move::ROTATE)
            return (stops[p] != DEPOT) & (u32(p - q) > 1) & ((from == to) | fits(carried, room[to]));
        return (stops[p] != DEPOT) & (stops[q] != DEPOT) & (u32(p - q + 1) > 2) &
               ((from == to) | (fits(carried, room[to]) & fits(-carried, room[from])));
    }

    DEVICE Effect price(int kind, int p, int q) const {
        if (kind == Move::REVERSE) {
            const Cost ends = link(p - 1, q) + link(p, q + 1) - leg[p - 1] - leg[q];
            return {route[p], route[p], 0, SYMMETRIC ? ends : ends + skew[q] - skew[p], 0};
        }
        const bool swaps = kind == Move::SWAP;
        const Length here = (swaps ? link(p - 1, q) + link(q, p + 1) : link(p - 1, p + 1)) - leg[p - 1] - leg[p];
        const Length there = (swaps ? link(q - 1, p) - leg[q - 1] : link(q, p)) + link(p, q + 1) - leg[q];
        const Cost serving = model.service[stops[p]] - (swaps ? model.service[stops[q]] : 0);
        const int across = -(route[p] != route[q]), carried = demand[p] - (swaps ? demand[q] : 0);
        return {route[p], route[q], carried & across, here + there, (there + serving) & across};
    }

    DEVICE bool keeps_length(const Effect& it) const {
        return !TIMED || (fits(it.longer_from(), time[it.from]) & fits(it.longer_to, time[it.to]));
    }

    // How a move changes the load, and the length, that are above the limits.
    DEVICE Cost overload(const Effect& it) const {
        return added_excess(-it.carried, room[it.from]) + added_excess(it.carried, room[it.to]);
    }
    DEVICE Cost overtime(const Effect& it) const {
        return TIMED ? added_excess(it.longer_from(), time[it.from]) + added_excess(it.longer_to, time[it.to]) : 0;
    }

    DEVICE void apply(Team team, int kind, int p, int q, const Effect& it) {
        team.sync();
        if (team.rank == 0) {
            room[it.from] += it.carried, room[it.to] -= it.carried;
            time[it.from] -= it.longer_from(), time[it.to] -= it.longer_to;
        }
        const Move move{kind, min_of(p, q + (kind == Move::ROTATE)), max_of(p, q), p < q ? 1 : p - q - 1};
        move.apply(team, stops);
        annotate(team, move.first, move.last);
    }

  private:
    static DEVICE int scaled(u32 bits, int bound) { return (bits & 0xFFFF) * bound >> 16; }
    static DEVICE bool fits(Cost more, Cost spare) { return more <= max_of<Cost>(spare, 0); }
    static DEVICE Cost added_excess(Cost more, Cost spare) { return max_of(more, spare) - max_of<Cost>(spare, 0); }

    DEVICE Length link(int p, int q) const { return model.distance(stops[p], stops[q]); }

    // Catch up with a change to the stops from `first` to `last`.
    DEVICE void annotate(Team team, int first, int last) {
        const int before = route[first - 1];
        const auto is_depot = [&](int k) { return stops[first + k] == DEPOT; };
        running_sum<int>(team, last - first + 1, is_depot, [&](int k, int opened) {
            const int p = first + k;
            demand[p] = model.demand[stops[p]], route[p] = before + opened, leg[p - 1] = link(p - 1, p);
            if (p == last && p < legs) leg[p] = link(p, p + 1);
            if (is_depot(k)) opening[before + opened] = p;
        });
        if constexpr (!SYMMETRIC)
            running_sum<Cost>(
                team, legs, [&](int p) { return link(p + 1, p) - leg[p]; },
                [&](int p, Cost sum) { skew[p + 1] = sum; });
    }
};

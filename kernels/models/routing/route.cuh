// A route: its stops, the summaries at each, and its totals.
#include "models/routing/segments.cuh"
#include "models/routing/timetable.cuh"

constexpr Length STALE = -1;  // a leg that is yet to be looked up

struct alignas(8) Stop {
    int node;
    Length leg;  // to the next stop
};

// Stops and their summaries, side by side. The arrays of rules that are compiled out are null.
struct Track {
    Stop* stops;
    Head* heads;
    Tail* tails;
    Peaks* peaks;

    DEVICE Track operator+(i64 k) const {
        return {stops + k, WINDOWS ? heads + k : nullptr, WINDOWS ? tails + k : nullptr, PEAKS ? peaks + k : nullptr};
    }
};

// Its stops are its start, `size` customers and reloads, and its end. An empty route costs nothing and breaks no rule.
struct Route {
    Load load;  // the most, unless it reloads
    Usage usage;
    Cost price;  // its cost and its penalties
    int first;   // stop, on its track
    int size;
    int room;  // the most that `size` may be
    int slot;  // in its plan
    int type;
};

DEVICE i64 excess_of(const Model& model, const Route& route, int limit) {
    const Vehicle vehicle(model, route.type);
    if (!route.size) return 0;
    if (limit == LOAD_LIMIT && !RELOADS) return route.load.excess(vehicle.type.capacity);
    return vehicle.excess(route.usage, route.size, limit);
}

DEVICE Cost cost_of(const Model& model, const Route& route) {
    return route.size ? Vehicle(model, route.type).cost(route.usage) : 0;
}

DEVICE i64 work_of(const Model& model, const Route& route) {
    return route.size ? Vehicle(model, route.type).work(route.usage) : 0;
}

// Stops to be put into a route. Positions are as the route stands.
struct Addition {
    int first_reload;  // a depot just before `first`, or NO_NODE
    int first;
    int after;        // the position that those follow
    int last_reload;  // a depot just before `last`, or NO_NODE
    int last;         // a pair's delivery, a depot, or NO_NODE
    int second;       // the position that those follow, from `after` on

    DEVICE bool has_first_reload() const { return RELOADS && first_reload != NO_NODE; }
    DEVICE bool has_last_reload() const { return RELOADS && PAIRS && last_reload != NO_NODE; }
    DEVICE bool has_last() const { return (PAIRS || RELOADS) && last != NO_NODE; }
    DEVICE int size() const { return 1 + has_first_reload() + has_last_reload() + has_last(); }
};

// The nodes of a route, as they would be with an addition, unless its `first` is NO_NODE.
struct Itinerary {
    const Stop* stops;
    int old_size;
    Addition added;

    DEVICE int size() const { return added.first == NO_NODE ? old_size : old_size + added.size(); }

    DEVICE int operator[](int p) const {
        if (added.first == NO_NODE || p <= added.after) return stops[p].node;
        if (added.has_first_reload() && --p == added.after) return added.first_reload;
        if (--p == added.after) return added.first;
        if (!added.has_last() || p <= added.second) return stops[p].node;
        if (added.has_last_reload() && --p == added.second) return added.last_reload;
        return --p == added.second ? added.last : stops[p].node;
    }
};

DEVICE void summarise_times(const Vehicle& vehicle, const Track& track, int size, int from, int to) {
    const Stop* stops = track.stops;
    const auto travel = [&](int p) { return vehicle.travel_time(stops[p].node, stops[p + 1].node, stops[p].leg); };
    const auto call = [&](int p) { return vehicle.call(stops[p - 1].node, stops[p].node); };
    track.heads[0] = Head::at_start(vehicle.type);
    track.tails[size + 1] = Tail::at_end(vehicle.type);
    Head head = track.heads[from - 1];
    ROLLED for (int p = from; p <= size; ++p) {
        head.visit(travel(p - 1), call(p));
        track.heads[p] = head;
    }
    Tail tail = track.tails[to + 1];
    ROLLED for (int p = to; p > 0; --p) {
        tail.precede(call(p), travel(p));
        track.tails[p] = tail;
    }
}

// Returns the overload of all trips together.
DEVICE i64 summarise_loads(const Vehicle& vehicle, const Track& track, int size) {
    const Model& model = vehicle.model;
    Load transfers = {};
    i64 overload = 0;
    ROLLED for (int depot = 0, end; depot <= size; depot = end) {
        Load to_deliver = {};
        ROLLED for (end = depot + 1; end <= size && !model.is_reload(track.stops[end].node); ++end)
            to_deliver = to_deliver + model.delivery(track.stops[end].node);
        Load on = to_deliver + transfers, peak = on;
        ROLLED for (int p = depot; p < end; ++p) {
            const int node = track.stops[p].node;
            Peaks& peaks = track.peaks[p];
            peaks.on = on = on + model.pickup(node) - model.delivery(node);
            peaks.before = peak = peak.at_least(on);
            if (!RELOADS) continue;
            if (PAIRS) transfers = transfers + model.transfers[node];
            peaks.to_deliver() = to_deliver = to_deliver - model.delivery(node);
            peaks.collected() = on - to_deliver - transfers;
        }
        overload += peak.excess(vehicle.type.capacity);
        ROLLED for (int p = end - 1; p >= depot; --p)
            track.peaks[p].after() = on = on.at_least(track.peaks[p].on);
    }
    return overload;
}

// Bring the summaries up to date, and the figures of `route` that follow from them. The heads before position `from`
// and the tails after `to` are so already. All lanes call it, with equal copies of `route`, and it ends synchronised.
template <class Crew>
DEVICE void refresh_summaries(Crew team, const Model& model, const Track& track, Route& route, int from, int to) {
    const Vehicle vehicle(model, route.type);
    i64 overload = 0;
    if ((WINDOWS || PEAKS) && team.rank == 0) {
        if (WINDOWS) summarise_times(vehicle, track, route.size, from, to);
        if (PEAKS) overload = summarise_loads(vehicle, track, route.size);
    }
    team.sync();
    if (RELOADS) route.usage.set(OVERLOAD, team.broadcast(overload, 0));
    if (PEAKS) route.load = track.peaks[0].after();
}

// The same, and the route's times too.
template <class Crew>
DEVICE void summarise(Crew team, const Model& model, const Track& track, Route& route, int from, int to) {
    refresh_summaries(team, model, track, route, from, to);
    if constexpr (FOLLOWS) {
        const Itinerary nodes{track.stops, route.size, {NO_NODE, NO_NODE}};
        if (route.size) route.usage = follow(model, route.type, nodes, route.usage, TOO_LATE);
    } else if (WINDOWS) {
        const Vehicle vehicle(model, route.type);
        const Stop last = track.stops[route.size];
        const Time home = vehicle.travel_time(last.node, vehicle.type.end, last.leg);
        join(track.heads[route.size], home, track.tails[route.size + 1], vehicle.type, route.usage);
    }
}

// The customer that is served at or last before position `p`, or else the route's start.
DEVICE int customer_up_to(const Model& model, const Stop* stops, int p) {
    return stops[p && model.is_reload(stops[p].node) ? p - 1 : p].node;
}

// Work out a route's stale legs and all of its figures but the price. It is called as `summarise` is.
template <class Crew>
DEVICE void survey(Crew team, const Model& model, const Track& track, Route& route) {
    const Vehicle vehicle(model, route.type);
    Load load = {};
    Usage usage = {};
    ROLLED for (int p = team.rank; p <= route.size; p += team.size) {
        Stop& stop = track.stops[p];
        const int next = track.stops[p + 1].node;
        if (stop.leg == STALE) stop.leg = vehicle.leg(stop.node, next);
        usage = usage + vehicle.way(stop.node, next, stop.leg);
        if (!PEAKS) load = load + model.delivery(stop.node);
        if (LOCKED_STARTS) usage.add(BARRED_COUNT, model.breaks_lock(customer_up_to(model, track.stops, p), next));
        if (p && model.is_reload(stop.node)) usage.add(BARRED_COUNT, !vehicle.may_reload_at(stop.node));
    }
    if (!PEAKS) route.load = total_load(team, load);
    route.usage = usage.total(team);
    summarise(team, model, track, route, 1, route.size);
}

// A route as it would be after a change, which is followed from where it leaves the route to where it rejoins it.
struct Trial {
    const Vehicle& vehicle;
    Track track;
    Usage usage;
    int size;
    int at;        // the node that it has come to
    int customer;  // and the last customer
    Head head;

    // It leaves the route at position `p`.
    DEVICE Trial(const Vehicle& vehicle, const Route& route, const Track& track, int p)
        : vehicle(vehicle), track(track), usage(route.usage), size(route.size), at(track.stops[p].node) {
        if (LOCKED_STARTS) customer = customer_up_to(vehicle.model, track.stops, p);
        if (WINDOWS) head = track.heads[p];
        cut(p);
    }

    DEVICE void add(int node, Length leg) {
        visit(node, leg);
        ++size;
    }
    DEVICE void add(int node) { add(node, vehicle.leg_into(at, node)); }

    // Serve the route's own stop at position `p`, and leave the route again.
    DEVICE void pass(int p, Length leg) {
        visit(track.stops[p].node, leg);
        cut(p);
    }

    DEVICE void skip(int p) {
        cut(p);
        --size;
    }

    // Go on to position `p`, by a leg of this length, and as the route does from there.
    DEVICE void rejoin(int p, Length leg, int route_size) {
        const Model& model = vehicle.model;
        const int node = track.stops[p].node;
        const bool is_end = p > route_size;
        usage = usage + vehicle.way(at, node, leg);
        if (LOCKED_STARTS && !is_end)
            usage.add(BARRED_COUNT, model.breaks_lock(customer, track.stops[p + model.is_reload(node)].node));
        if (!WINDOWS) return;
        Tail tail = track.tails[p];
        if (SETUPS && !is_end) {  // its set-up depends on the stop before it
            tail = track.tails[p + 1];
            tail.precede(vehicle.call(at, node),
                         vehicle.travel_time(node, track.stops[p + 1].node, track.stops[p].leg));
        }
        join(head, vehicle.travel_time(at, node, leg), tail, vehicle.type, usage);
    }

  private:
    DEVICE void visit(int node, Length leg) {
        if (WINDOWS) head.visit(vehicle.travel_time(at, node, leg), vehicle.call(at, node));
        usage = usage + vehicle.way(at, node, leg);
        at = node;
        if (!LOCKED_STARTS || vehicle.model.is_reload(node)) return;
        usage.add(BARRED_COUNT, vehicle.model.breaks_lock(customer, node));
        customer = node;
    }

    // The leg that left position `p` is gone.
    DEVICE void cut(int p) {
        usage = usage - vehicle.way(track.stops[p].node, track.stops[p + 1].node, track.stops[p].leg);
    }
};

// The overloads that a route would have after a change on the leg that leaves one of its stops.
struct Loading {
    const Load& capacity;
    Peaks leg;
    i64 others;  // the overload of the other trips

    DEVICE Loading(const Vehicle& vehicle, const Route& route, const Track& track, int p)
        : capacity(vehicle.type.capacity), leg(track.peaks[p]) {
        others = RELOADS ? route.usage[OVERLOAD] - leg.heaviest().excess(capacity) : 0;
    }

    DEVICE i64 with(const Load& delivery, const Load& pickup) {
        return others + (leg.before + delivery).at_least(leg.after() + pickup).excess(capacity);
    }

    // End the trip here, with a last customer of these amounts.
    DEVICE void reload(const Load& delivery = {}, const Load& pickup = {}) {
        others += ((leg.before + delivery).at_least(leg.on + pickup) - leg.to_deliver()).excess(capacity);
        leg.before = leg.on = leg.on - leg.collected();
        leg.after() = leg.after() - leg.collected();
    }
};

// The overload of a route without its reload at position `p`.
DEVICE i64 overload_without_reload(const Vehicle& vehicle, const Route& route, const Track& track, int p) {
    Loading first(vehicle, route, track, p - 1);
    Peaks second = track.peaks[p];
    const Load peak = (first.leg.before + second.to_deliver()).at_least(second.after() + first.leg.collected());
    return first.others - second.after().excess(first.capacity) + peak.excess(first.capacity);
}

// The overload of all trips of a route, from its stops.
DEVICE i64 overload_of(const Vehicle& vehicle, const Itinerary& nodes) {
    const Model& model = vehicle.model;
    Load transfers = {}, aboard = {};            // for pairs: now, and when the trip began
    Load deliveries = {}, gain = {}, peak = {};  // of this trip; the last two are measured from its first load
    i64 overload = 0;
    ROLLED for (int p = 1; p <= nodes.size() + 1; ++p) {
        const int node = nodes[p];
        if (node < model.depots) {
            overload += (aboard + deliveries + peak).excess(vehicle.type.capacity);
            aboard = transfers;
            gain = peak = deliveries = {};
            continue;
        }
        transfers = transfers + model.transfers[node];
        deliveries = deliveries + model.delivery(node);
        gain = gain + model.pickup(node) - model.delivery(node);
        peak = peak.at_least(gain);
    }
    return overload;
}

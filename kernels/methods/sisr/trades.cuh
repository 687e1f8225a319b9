// Between ruin and recreate, the ruined routes may trade tails or vehicles, or merge trips. Insertions alone would
// hardly ever bring that about.
#include "methods/sisr/insertion.cuh"
#include "methods/sisr/ruin.cuh"

// The deliveries of a route up to position `gap`.
DEVICE Load load_up_to(const Team& team, const Model& model, const Stop* stops, int gap) {
    Load load = {};
    ROLLED for (int p = 1 + team.rank; p <= gap; p += team.size)
        load = load + model.delivery(stops[p].node);
    return total_load(team, load);
}

enum Crossing { NO_CROSSING, FORWARDS, TURNED };

// How two drafts can trade what follows their gaps, within the capacities and the windows. Where a route is as good
// backwards, the second may be turned round first.
DEVICE Crossing find_crossing(const Team& team, const Drafts& drafts, const Route& a, const Route& b, Gaps gaps,
                              Random& random) {
    const Model& model = drafts.model;
    const Track one = drafts.track + a.first, other = drafts.track + b.first;
    const Load &a_capacity = model.type(a.type).capacity, &b_capacity = model.type(b.type).capacity;
    if (WINDOWS && one.heads[gaps.first].leave > other.tails[gaps.second + 1].latest) return NO_CROSSING;
    if (WINDOWS && other.heads[gaps.second].leave > one.tails[gaps.first + 1].latest) return NO_CROSSING;
    if (RELOADS) {
        Peaks at_a = one.peaks[gaps.first], at_b = other.peaks[gaps.second];
        const Load gain = at_b.to_deliver() - at_a.to_deliver();
        if ((at_a.before + gain).excess(a_capacity) || (at_b.before - gain).excess(b_capacity)) return NO_CROSSING;
    }
    if (PEAKS) return FORWARDS;

    const Load a_head = load_up_to(team, model, one.stops, gaps.first);
    const Load b_head = load_up_to(team, model, other.stops, gaps.second);
    const auto fits = [&](const Load& b_kept) {
        return !(a_head + b.load - b_kept).excess(a_capacity) && !(b_kept + a.load - a_head).excess(b_capacity);
    };
    constexpr bool REVERSIBLE = SYMMETRIC && !WINDOWS && !BARRED;
    const bool forwards = fits(b_head);
    if (REVERSIBLE && fits(b.load - b_head) && (!forwards || random.below(2))) return TURNED;
    return forwards ? FORWARDS : NO_CROSSING;
}

// 2-opt*: the first draft and draft `second` trade what follows their gaps, if they can.
DEVICE void cross_tails(const Team& team, Drafts& drafts, int second, Gaps gaps, Random& random) {
    Route a = drafts.routes[0], b = drafts.routes[second];
    const Track one = drafts.track + a.first, other = drafts.track + b.first;
    if (RELOADS) gaps = {min_of(gaps.first, a.size), min_of(gaps.second, b.size)};  // empty trips have been dropped
    const Crossing crossing = find_crossing(team, drafts, a, b, gaps, random);
    if (crossing == NO_CROSSING) return;

    const bool turned = crossing == TURNED;
    const int a_gap = gaps.first, b_gap = turned ? b.size - gaps.second : gaps.second;
    const int a_size = a.size, b_size = b.size;
    a.size = a_gap + b_size - b_gap;
    b.size = b_gap + a_size - a_gap;
    if (!drafts.has_stops_for(a.size + drafts.room_for(b.size))) return;
    a.first = drafts.take_stops(a.size);
    b.first = drafts.take_stops(b.size);
    const auto from_b = [&](int p) { return other.stops[turned && p ? b_size + 1 - p : p].node; };
    ROLLED for (int p = team.rank; p <= max_of(a.size, b.size) + 1; p += team.size) {
        Stop *to_a = drafts.track.stops + a.first + p, *to_b = drafts.track.stops + b.first + p;
        if (p <= a.size) *to_a = {p <= a_gap ? one.stops[p].node : from_b(p - a_gap + b_gap), STALE};
        if (p <= b.size) *to_b = {p <= b_gap ? from_b(p) : one.stops[p - b_gap + a_gap].node, STALE};
        if (p == a.size + 1) *to_a = one.stops[a_size + 1];
        if (p == b.size + 1) *to_b = other.stops[b_size + 1];
    }
    team.sync();
    ROLLED for (int k = 0; k < 2; ++k) {
        Route route = k ? b : a;
        drafts.resurvey(team, k * second, route);
    }
}

// Take those reloads out of the drafts that they are no dearer without.
DEVICE void merge_trips(const Team& team, Drafts& drafts) {
    ROLLED for (int k = 0; k < drafts.count; ++k) {
        const Route& route = drafts.routes[k];
        const Vehicle vehicle(drafts.model, route.type);
        const Track track = drafts.track + route.first;
        const auto is_needless = [&](int i) {
            const int p = i + 1;
            if (!drafts.model.is_reload(track.stops[p].node)) return false;
            Trial trial(vehicle, route, track, p - 1);
            trial.skip(p);
            trial.rejoin(p + 1, vehicle.leg(trial.at, track.stops[p + 1].node), route.size);
            const Cost for_load =
                charge(drafts.penalties.of[LOAD_LIMIT], overload_without_reload(vehicle, route, track, p));
            return for_load + drafts.penalties.price(vehicle, trial.usage, trial.size) <= route.price;
        };
        for (int found; (found = Drafts::first_that(team, route.size, is_needless)) < route.size;)
            drafts.replace(team, k, found + 1, NO_NODE);
    }
}

// An empty draft of this type, with which the first can trade tails; or NO_DRAFT.
DEVICE int open_for_tail(const Team& team, Drafts& drafts, int type, Random random) {
    const int k = drafts.routes[0].size ? drafts.open(team, type, random) : NO_DRAFT;
    if (k == NO_DRAFT) return k;
    Route route = drafts.routes[k];
    drafts.resurvey(team, k, route);
    return k;
}

// The customers that the new type may not serve go to the pool. Those that are in pairs stay, and doom the step.
DEVICE void change_type(const Team& team, Drafts& drafts, int k, int type) {
    const Model& model = drafts.model;
    Route route = drafts.routes[k];
    if (!route.size || type == route.type || !drafts.has_stops_for(route.size)) return;
    const Stop* from = drafts.track.stops + route.first + 1;
    const auto stays = [&](int p) {
        return Vehicle(model, type).may_serve(from[p].node) || model.partner(from[p].node);
    };
    const int room = drafts.moves.max_removed - drafts.pooled, size = route.size;
    int* pool = drafts.pool + drafts.pooled;
    const auto eject = [&](int p, int place) {
        if (place < room) pool[place] = from[p].node;
    };
    const int ejected = BARRED ? compact(team, size, [&](int p) { return !stays(p); }, eject) : 0;
    if (ejected > room) return;
    drafts.pooled += ejected;
    route.first = drafts.take_stops(size);
    route.type = type;
    Stop* to = drafts.track.stops + route.first;
    route.size = compact(team, size, stays, [&](int p, int place) { to[place + 1] = {from[p].node, STALE}; });
    if (team.rank == 0) {
        to[0] = {model.type(type).start, STALE};
        to[route.size + 1] = {model.type(type).end, 0};
    }
    team.sync();
    drafts.resurvey(team, k, route);
}

// The first draft moves to any idle type, or trades types with the second. Fails if only half of a trade can be made.
DEVICE bool change_vehicles(const Team& team, Drafts& drafts, Random& random) {
    const int own = drafts.routes[0].type;
    int type = random.below(drafts.model.types);
    const bool trades = drafts.count > 1 && drafts.routes[0].size && drafts.routes[1].size && random.below(2);
    if (trades) type = drafts.routes[1].type;
    else if (drafts.idle[type] <= 0) return true;
    ROLLED for (int k = 0; k <= int(trades); ++k)
        change_type(team, drafts, k, k ? own : type);
    return drafts.idle[own] >= 0 && drafts.idle[type] >= 0;
}

// Each draft moves to the sibling that suits what is left of its load.
DEVICE void refit(const Team& team, Drafts& drafts) {
    ROLLED for (int k = 0; k < drafts.count; ++k) {
        Route route = drafts.routes[k];
        if (route.size) route.type = cheapest_sibling(drafts, route, route.load);
        drafts.update(team, k, route);
    }
}

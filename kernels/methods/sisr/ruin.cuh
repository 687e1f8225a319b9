// Adjacent string removal: a string of customers from each of a few routes that pass near one customer. The ruined
// routes may then trade tails or vehicles, which insertions alone would hardly ever bring about.
#include "methods/sisr/insertion.cuh"

// Mean 1, and good to 3 decimals. It is in float32, which a GPU does 64 times as fast as float64.
DEVICE float quick_exponential(Random& random) {
    const u32 bits = bits_as<u32>(random.uniform_float());
    const float mantissa = bits_as<float>((bits & 0x7FFFFFu) | 0x3F800000u), s = (mantissa - 1) / (mantissa + 1);
    return float(127 - int(bits >> 23)) * 0.6931472f - s * (2 + s * s * (2 / 3.0f + s * s * 0.4f));
}

// Remove the customers among `length` stops, and their partners, from a stretch of route that includes `at`. A split
// string keeps some in its middle. Returns the position before the stretch.
DEVICE int remove_string(const Team& team, Drafts& drafts, Whereabouts at, int length, Random& random) {
    const Model& model = drafts.model;
    const Plan& plan = drafts.plan;
    const int size = plan.routes[at.slot].size;
    int kept = 0, head = length;
    if (length > 1 && length < size && random.uniform_float() < drafts.moves.split_rate) {
        constexpr float WHOLE_ROUTE = 100, FEW_CUSTOMERS = 2;
        const float typical = random.below(2) ? WHOLE_ROUTE : FEW_CUSTOMERS;
        kept = 1 + int(min_of(typical * quick_exponential(random), float(size - length - 1)));
        head = 1 + random.below(length - 1);
    }
    const int stretch = length + kept;
    const int earliest = max_of(1, at.position - stretch + 1), latest = min_of(at.position, size - stretch + 1);
    const int from = earliest + random.below(latest - earliest + 1);

    const Stop* stops = plan.track.stops + plan.routes[at.slot].first;
    const auto in_string = [&](int p) {
        const bool is_covered = (u32(p - from) < u32(stretch)) & (u32(p - from - head) >= u32(kept));
        return is_covered && !model.is_reload(stops[p].node);
    };
    const auto partner_in_string = [&](int p) {
        const int partner = PAIRS && p <= size ? model.partner(stops[p].node) : 0;
        return partner && in_string(plan.where[max_of(partner, -partner)].position);
    };
    const auto position = [&](int k) { return from + k + (k < head ? 0 : kept); };
    int* pool = drafts.pool + drafts.pooled;
    drafts.pooled += compact(
        team, length,
        [&](int k) {
            const int node = stops[position(k)].node;
            return !model.is_reload(node) && (model.partner(node) >= 0 || !partner_in_string(position(k)));
        },
        [&](int k, int place) { pool[place] = model.request_of(stops[position(k)].node); });
    drafts.draft_without(team, at.slot, [&](int p) { return in_string(p) || partner_in_string(p); });
    return from - 1;
}

constexpr float LARGE_STRING = 3, LARGE_REMOVAL = 1.5f;  // a large step's, in multiples of the usual

// Where the strings of the first two drafts were.
struct Gaps {
    int first;
    int second;
};

DEVICE Gaps remove_strings(const Team& team, Drafts& drafts, int centre, Random& random) {
    const Plan& plan = drafts.plan;
    const Moves& moves = drafts.moves;
    const int routes = int(plan.part.totals.routes);
    // Long routes need long strings to trade whole stretches.
    const bool large = random.uniform_float() < moves.large_rate;
    const float mean_size = float(int(plan.part.totals.stops)) / float(max_of(routes, 1));
    const float longest = min_of(float(moves.max_string) * (large ? LARGE_STRING : 1), mean_size);
    const float removed = moves.removed * (large ? LARGE_REMOVAL : 1);
    const float max_strings = max_of(4 * removed / (1 + longest) - 1, 1.0f);  // the paper's, for a mean of `removed`
    const int strings = min_of(1 + int(random.uniform_float() * max_strings), routes);
    const int* near = row(moves.neighbours, centre, moves.reach);
    Gaps gaps = {};
    for (int next = 0; drafts.count < strings && drafts.pooled < moves.max_removed; ++next) {
        next += Drafts::first_that(team, moves.reach - next, [&](int k) {
            const int slot = plan.slot_of(near[next + k]);
            return slot >= 0 && !drafts.has(slot);
        });
        if (next >= moves.reach) break;
        const Whereabouts at = plan.where[near[next]];
        const int size = plan.routes[at.slot].size;
        if (!drafts.can_draft(size)) break;
        const int drawn = 1 + int(random.uniform_float() * min_of(float(size), longest));
        const int gap =
            remove_string(team, drafts, at, min_of(min_of(drawn, size), moves.max_removed - drafts.pooled), random);
        if (drafts.count == 1) gaps.first = gap;
        if (drafts.count == 2) gaps.second = gap;
    }
    return gaps;
}

// Pool `focus`, unless it is 0, and up to `wanted` more of the unserved requests near `centre`.
DEVICE void pool_unserved(const Team& team, Drafts& drafts, int centre, int focus, int wanted) {
    const int* near = row(drafts.moves.neighbours, centre, drafts.moves.reach);
    const int first = drafts.pooled;
    if (focus) store(team, drafts.pool[drafts.pooled++], focus);
    const int room = min_of(wanted, drafts.moves.max_removed - drafts.pooled);
    const auto is_unserved = [&](int k) {
        return drafts.plan.slot_of(near[k]) == LEFT_OUT && drafts.model.partner(near[k]) >= 0 && near[k] != focus;
    };
    int* pool = drafts.pool + drafts.pooled;
    drafts.pooled += min_of(room, compact(team, drafts.moves.reach, is_unserved, [&](int k, int place) {
                                if (place < room) pool[place] = near[k];
                            }));
    ROLLED for (int k = first; k < drafts.pooled; ++k)
        drafts.rise -= drafts.absence_price(drafts.pool[k]);
}

// 2-opt*: the first draft and draft `second` trade what follows their gaps, if that keeps the capacities and the
// windows. Where a route is as good backwards, the second may be turned round first.
DEVICE void cross_tails(const Team& team, Drafts& drafts, int second, Gaps gaps, Random& random) {
    const Model& model = drafts.model;
    Route a = drafts.routes[0], b = drafts.routes[second];
    const Track one = drafts.track + a.first, other = drafts.track + b.first;
    const auto head_load = [&](const Stop* stops, int gap) {
        Load load = {};
        ROLLED for (int p = 1 + team.rank; p <= gap; p += team.size)
            load = load + model.delivery(stops[p].node);
        return total_load(team, load);
    };
    if (RELOADS) {
        gaps = {min_of(gaps.first, a.size), min_of(gaps.second, b.size)};  // empty trips may have been dropped
        const auto fits_trip = [&](Peaks head, Peaks tail, int type) {
            return !(head.before - head.to_deliver() + tail.to_deliver()).excess(model.type(type).capacity);
        };
        const Peaks &at_a = one.peaks[gaps.first], &at_b = other.peaks[gaps.second];
        if (!fits_trip(at_a, at_b, a.type) || !fits_trip(at_b, at_a, b.type)) return;
    }
    const Load a_head = head_load(one.stops, gaps.first), b_head = head_load(other.stops, gaps.second);
    const auto fits = [&](const Load& b_kept) {
        return !(a_head + b.load - b_kept).excess(model.type(a.type).capacity) &&
               !(b_kept + a.load - a_head).excess(model.type(b.type).capacity);
    };
    const bool forwards = PEAKS || fits(b_head);
    const bool turned =
        SYMMETRIC && !WINDOWS && !PEAKS && !BARRED && fits(b.load - b_head) && (!forwards || random.below(2));
    if (!forwards && !turned) return;
    if (WINDOWS && (one.heads[gaps.first].leave > other.tails[gaps.second + 1].latest ||
                    other.heads[gaps.second].leave > one.tails[gaps.first + 1].latest))
        return;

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

// The cheapest place for one request. Groups of lanes price several routes at once.
#include "methods/sisr/drafts.cuh"

constexpr Length FAR = Length(1) << (8 * sizeof(Length) - 2);  // more than any detour
constexpr int POSITION_BITS = 21;
constexpr i64 NO_PLACE = ~0ull >> 1;

// Of equal prices, the first in the order of candidates and positions is the least, however the lanes share them.
struct Place {
    Cost price;
    i64 key;

    static DEVICE i64 key_of(int candidate, int after, int second) {
        return (i64(candidate) << POSITION_BITS | after) << POSITION_BITS | second;
    }
    DEVICE int candidate() const { return int(key >> 2 * POSITION_BITS); }
    DEVICE int after() const { return int(key >> POSITION_BITS) & ((1 << POSITION_BITS) - 1); }
    DEVICE int second() const { return int(key) & ((1 << POSITION_BITS) - 1); }
};

// The positions of a route that one lane tries.
struct Stride {
    int first;
    int step;
};

// The least detour through `node` among the `size + 1` edges of a route that `allowed` passes, and its position.
// This is the hottest loop of a problem without windows.
template <class Allowed>
DEVICE Ranked<Length> least_detour(const Model& model, int node, const Stop* stops, int size, Stride stride,
                                   Allowed allowed) {
    constexpr bool CARRIES = SYMMETRIC && Team::size == 1;  // the way out of one position is the way into the next
    Length best = FAR, into = CARRIES ? model.distance(node, stops[0].node) : 0;
    int at = 0;
    ROLLED for (int p = stride.first; p <= size; p += stride.step) {
        if (!CARRIES) into = model.leg_into(stops[p].node, node);
        const Length out = model.leg(node, stops[p + 1].node);
        const Length detour = allowed(p) ? into + out - stops[p].leg : FAR;
        at = detour < best ? p : at;
        best = min_of(best, detour);
        into = out;
    }
    return {best, at};
}

// Of `route`'s type and its idle siblings, that which carries `load` over the route's distance most cheaply.
DEVICE int cheapest_sibling(const Drafts& drafts, const Route& route, const Load& load) {
    const Model& model = drafts.model;
    const auto price = [&](int type) {
        return model.type(type).cost(route.distance) +
               charge(drafts.penalties.of[LOAD], load.excess(model.type(type).capacity));
    };
    Ranked<Cost> best{price(route.type), route.type};
    for (int type = int(model.type(route.type).sibling); type != route.type; type = int(model.type(type).sibling))
        if (drafts.idle[type] > 0 && price(type) < best.value) best = {price(type), type};
    return best.index;
}

// A route with the request in it, followed from its start up to the stop `last`.
struct Trial {
    Head head;
    Cost detour;
    int barred;
    int last;

    DEVICE void visit(const Model& model, int node, Length leg) {
        if (WINDOWS) head = head.then(model.travel_time(last, node, leg), model.window(node));
        detour += leg;
        barred += model.is_barred(last, node);
        last = node;
    }

    // The leg that left position `p` is gone.
    DEVICE void cut(const Model& model, const Stop* stops, int p) {
        detour -= stops[p].leg;
        barred -= model.is_barred(stops[p].node, stops[p + 1].node);
    }
};

// One lane's search. It may skip a position only by a bound that truly holds, or that all lanes share.
struct Insertion {
    const Drafts& drafts;
    const Model& model;
    int node;
    bool refits;  // a route that is full may move to a larger vehicle
    Cost limit;   // the least price that is too much
    u32 blinks;   // random bits
    u32 blink_below;
    Place best;

    DEVICE Load load_with(const Route& route) const {
        return PICKUPS ? route.load + model.delivery(node) + model.pickup(node) : route.load + model.delivery(node);
    }

    DEVICE bool is_allowed(int type) const {
        return model.may_serve(type, node) && (!model.partner(node) || model.may_serve(type, model.partner(node)));
    }

    // With pickups, that depends on the position.
    DEVICE i64 overload(const Route& route, int type) const {
        return PICKUPS ? 0 : load_with(route).excess(model.type(type).capacity);
    }

    DEVICE int type_for(const Route& route) const {
        if (!MIXED || !refits || !route.size || model.type(route.type).sibling == route.type) return route.type;
        if (!load_with(route).excess(model.type(route.type).capacity)) return route.type;
        return cheapest_sibling(drafts, route, load_with(route));
    }

    DEVICE void consider(int candidate, const Route& route, const Track& track, Stride stride) {
        const int index = type_for(route);
        const VehicleType& type = model.type(index);
        const Cost base =
            type.cost(route.distance) + charge(drafts.penalties.of[LOAD], overload(route, index)) - route.price;
        if (base - type.unit_cost() * drafts.moves.shortcut >= best.price) return;
        const Host host{candidate, route, type, track, base};
        if (model.partner(node)) place_pair(host, stride);
        else if (WINDOWS || PICKUPS || BARRED || !type.unit_cost()) place_customer(host, stride);
        else place_by_detour(host, stride);
    }

  private:
    // The route under consideration. An insertion's price is `base`, the cost of its detour, and its penalties.
    struct Host {
        int candidate;
        const Route& route;
        const VehicleType& type;
        Track track;
        Cost base;
    };

    DEVICE bool is_seen(int candidate, int after, int second = 0) const {
        const u32 mixed = (blinks + u32(candidate) * 0x100001u + u32(after) + u32(second) * 0x401u) * 0x9E3779B9u;
        return (mixed ^ mixed >> 15) * 0x85EBCA6Bu >= blink_below;
    }

    // A blink only matters at a position that would win, so the others draw none.
    DEVICE void offer(const Host& host, Cost price, int after, int second) {
        if (price < best.price && is_seen(host.candidate, after, second))
            best = {price, Place::key_of(host.candidate, after, second)};
    }

    DEVICE Cost length_penalties(const Host& host, Cost detour) const {
        const Cost distance = host.route.distance + detour;
        const Cost penalty = charge(drafts.penalties.of[DISTANCE], excess_distance(host.type, distance));
        if (WINDOWS || !MAX_DURATION) return penalty;
        const Time service = host.route.service + model.window(node).service;
        return penalty + charge(drafts.penalties.of[TIME], excess_duration(host.type, distance, service));
    }

    // Where every penalty grows with the detour, only the least detour needs a price.
    DEVICE void place_by_detour(const Host& host, Stride stride) {
        const auto price_of = [&](Length detour) {
            return detour == FAR ? NO_LIMIT
                                 : host.base + host.type.unit_cost() * detour + length_penalties(host, detour);
        };
        const Stop* stops = host.track.stops;
        Ranked<Length> found = least_detour(model, node, stops, host.route.size, stride, [](int) { return true; });
        if (price_of(found.value) >= best.price) return;
        const auto seen = [&](int p) { return is_seen(host.candidate, p); };
        if (!seen(found.index)) found = least_detour(model, node, stops, host.route.size, stride, seen);
        if (price_of(found.value) < best.price)
            best = {price_of(found.value), Place::key_of(host.candidate, found.index, 0)};
    }

    // With more time warp than this, no position can win.
    DEVICE Time tolerance(const Host& host) const {
        const Cost spare = best.price - host.base + host.type.unit_cost() * drafts.moves.shortcut;
        if (!WINDOWS || spare >= DEAREST) return NO_LIMIT;
        return 1 + Time(min_of(1.001f * float(spare) / drafts.penalties.of[TIME], float(NO_LIMIT)));
    }

    DEVICE bool is_too_early(const Host& host, int after, int stop, Time tolerance) const {
        const Window& window = model.window(stop);
        return WINDOWS && window.earliest + window.service - host.track.tails[after + 1].latest > tolerance;
    }

    DEVICE Trial trial_from(const Host& host, int p) const {
        Trial trial{WINDOWS ? host.track.heads[p] : Head{}, 0, host.route.barred, host.track.stops[p].node};
        trial.cut(model, host.track.stops, p);
        return trial;
    }

    // The price of a trial that rejoins the route after position `p`, by a leg of length `out`.
    DEVICE Cost price_of(const Host& host, const Trial& trial, int p, Length out, const Load& peak) const {
        const int next = host.track.stops[p + 1].node;
        const float* penalty = drafts.penalties.of;
        Cost price =
            host.base + host.type.unit_cost() * (trial.detour + out) + length_penalties(host, trial.detour + out);
        if (BARRED) price += charge(penalty[ACCESS], trial.barred + model.is_barred(trial.last, next));
        if (PICKUPS) price += charge(penalty[LOAD], peak.excess(host.type.capacity));
        if (WINDOWS) {
            const Time travel = model.travel_time(trial.last, next, out);
            price += charge(penalty[TIME], overtime_of(trial.head, travel, host.track.tails[p + 1], host.type));
        }
        return price;
    }

    // Call `use(p)` for the lane's positions that are not plainly at the wrong time for `stop`.
    template <class Use>
    DEVICE void timely_positions(const Host& host, int stop, Stride stride, Time slack, Use use) const {
        ROLLED for (int p = stride.first; p <= host.route.size; p += stride.step) {
            if (is_too_early(host, p, stop, slack)) continue;
            if (!WINDOWS || host.track.heads[p].leave - model.window(stop).latest <= slack) use(p);
            else if (!host.route.overtime) break;  // later positions are later still
        }
    }

    DEVICE void place_customer(const Host& host, Stride stride) {
        const Stop* stops = host.track.stops;
        timely_positions(host, node, stride, tolerance(host), [&](int p) {
            const Length in = model.leg_into(stops[p].node, node), out = model.leg(node, stops[p + 1].node);
            if (host.base + host.type.unit_cost() * (in + out - stops[p].leg) >= best.price) return;
            Trial trial = trial_from(host, p);
            trial.visit(model, node, in);
            Load peak = {};
            if (PICKUPS)
                peak = (host.track.peaks[p].before + model.delivery(node))
                           .at_least(host.track.peaks[p].after + model.pickup(node));
            offer(host, price_of(host, trial, p, out, peak), p, 0);
        });
    }

    // Whether one stop of a pair is too late at position `p`, or makes others so, wherever its partner goes.
    DEVICE bool is_untimely(const Host& host, int p, int stop, Length in, Length out, Time slack) const {
        if (!WINDOWS || TRAVEL_TIMES || !drafts.moves.triangular) return false;
        const Head head = host.track.heads[p].then(in, model.window(stop));
        const Time time_warp = head.time_warp + max_of<Time>(head.leave + out - host.track.tails[p + 1].latest, 0);
        return time_warp - drafts.moves.shortcut > slack;
    }

    // The least detour through a pair's delivery, and its last position that may do, or -1. Each lane reads the route.
    DEVICE Ranked<Length> delivery_bounds(const Host& host, int delivery, Time slack) const {
        const Stop* stops = host.track.stops;
        Ranked<Length> bounds{FAR, -1};
        timely_positions(host, delivery, {0, 1}, slack, [&](int p) {
            const Length in = model.leg_into(stops[p].node, delivery), out = model.leg(delivery, stops[p + 1].node);
            if (!is_untimely(host, p, delivery, in, out, slack))
                bounds = {min_of<Length>(bounds.value, in + out - stops[p].leg), p};
        });
        return bounds;
    }

    // For each position of the pickup, carry the trial along the route, and try the delivery after each stop.
    DEVICE void place_pair(const Host& host, Stride stride) {
        const Stop* stops = host.track.stops;
        const Peaks* peaks = host.track.peaks;
        const int delivery = model.partner(node);
        const Time slack = tolerance(host);
        const Ranked<Length> bounds = delivery_bounds(host, delivery, slack);
        if (bounds.index < 0) return;
        const Load before = model.delivery(node) + model.delivery(delivery);
        const Load between = model.pickup(node) + model.delivery(delivery);
        const Load after = model.pickup(node) + model.pickup(delivery);
        const auto least_price = [&](Cost detour) { return host.base + host.type.unit_cost() * detour; };
        timely_positions(host, node, stride, slack, [&](int first) {
            if (first > bounds.index) return;
            const Length into = model.leg_into(stops[first].node, node);
            Length onward = model.leg(node, stops[first + 1].node);
            const Cost pickup_detour = into + onward - stops[first].leg;
            if (least_price(pickup_detour - drafts.moves.shortcut) >= best.price) return;
            if (is_untimely(host, first, node, into, onward, slack)) return;
            Trial trial = trial_from(host, first);
            trial.visit(model, node, into);
            Load peak = peaks[first].before + before;
            ROLLED for (int p = first;; onward = stops[++p].leg) {
                peak = peak.at_least(peaks[p].on + between);
                if (!is_too_early(host, p, delivery, slack)) {
                    const Length in = model.leg_into(trial.last, delivery),
                                 out = model.leg(delivery, stops[p + 1].node);
                    if (least_price(trial.detour + in + out) < best.price) {
                        Trial whole = trial;
                        whole.visit(model, delivery, in);
                        offer(host, price_of(host, whole, p, out, peak.at_least(peaks[p].after + after)), first, p);
                    }
                }
                const Cost overload = charge(drafts.penalties.of[LOAD], peak.excess(host.type.capacity));
                if (p == bounds.index || least_price(pickup_detour + bounds.value) + overload >= best.price) return;
                trial.visit(model, stops[p + 1].node, onward);
                trial.cut(model, stops, p + 1);
                if (WINDOWS && trial.head.time_warp > slack) return;
            }
        });
    }
};

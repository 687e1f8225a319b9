// The cheapest place for one request. Groups of lanes price several routes at once.
#include "methods/sisr/drafts.cuh"

constexpr Length FAR = Length(1) << (8 * sizeof(Length) - 2);  // more than any detour
constexpr int POSITION_BITS = RELOADS ? 16 : 21, VARIANT_BITS = RELOADS ? 10 : 0;
constexpr i64 NO_PLACE = ~0ull >> 1;

// Without these rules, every cost and penalty of a position grows with its detour.
constexpr bool BY_DETOUR = !(WINDOWS || PEAKS || BARRED || KEEPS_TRAVEL_TIME || EDGE_COSTS || SETUPS || TIME_COSTS);

// Of equal prices, that with the least key is the least, however the lanes share the positions out. Each lane meets
// its own in the order of their keys. Variant 0 adds no reload; 2k + 1 adds one at the vehicle's k-th depot before
// the request, and 2k + 2 after it.
struct Place {
    Cost price;
    i64 key;

    static DEVICE i64 key_of(int candidate, int after, int variant, int second) {
        return ((i64(candidate) << POSITION_BITS | after) << VARIANT_BITS | variant) << POSITION_BITS | second;
    }
    DEVICE int candidate() const { return int(key >> (2 * POSITION_BITS + VARIANT_BITS)); }

    DEVICE Addition addition(const Vehicle& vehicle, int request) const {
        const auto field = [&](int lowest, int bits) { return int(key >> lowest) & ((1 << bits) - 1); };
        const int after = field(POSITION_BITS + VARIANT_BITS, POSITION_BITS);
        const int variant = field(POSITION_BITS, VARIANT_BITS);
        Addition added{NO_NODE, request, after, NO_NODE, after};
        if (variant) (variant % 2 ? added.reload : added.last) = vehicle.reload_depot((variant - 1) / 2);
        if (vehicle.model.partner(request)) {
            added.last = vehicle.model.partner(request);
            added.second = field(0, POSITION_BITS);
        }
        return added;
    }
};

// The positions of a route that one lane tries.
struct Stride {
    int first;
    int step;
};

// The least detour through `node` among the `size + 1` edges of a route that `allowed` passes, and its position.
// This is the hottest loop of a problem without windows.
template <class Allowed>
DEVICE Ranked<Length> least_detour(const Vehicle& vehicle, int node, const Stop* stops, int size, Stride stride,
                                   Allowed allowed) {
    constexpr bool CARRIES = SYMMETRIC && Team::size == 1;  // the way out of one position is the way into the next
    Length best = FAR, into = CARRIES ? vehicle.leg_into(stops[0].node, node) : 0;
    int at = 0;
    ROLLED for (int p = stride.first; p <= size; p += stride.step) {
        if (!CARRIES) into = vehicle.leg_into(stops[p].node, node);
        const Length out = vehicle.leg(node, stops[p + 1].node);
        const Length detour = allowed(p) ? into + out - stops[p].leg : FAR;
        at = detour < best ? p : at;
        best = min_of(best, detour);
        into = out;
    }
    return {best, at};
}

// Of `route`'s type and its idle siblings, that which carries `load` along the route most cheaply.
DEVICE int cheapest_sibling(const Drafts& drafts, const Route& route, const Load& load) {
    const Model& model = drafts.model;
    const auto price = [&](int type) {
        const Vehicle vehicle(model, type);
        return vehicle.cost(route.usage) + charge(drafts.penalties.of[LOAD_LIMIT], load.excess(vehicle.type.capacity));
    };
    Ranked<Cost> best{price(route.type), route.type};
    for (int type = model.type(route.type).sibling; type != route.type; type = model.type(type).sibling)
        if (drafts.idle[type] > 0 && price(type) < best.value) best = {price(type), type};
    return best.index;
}

// One lane's search. Lanes know different best prices, so each must skip only what could not beat its own. Where a
// bound might not truly hold, a position's price is therefore raised to it.
struct Insertion {
    const Drafts& drafts;
    const Model& model;
    int node;
    bool refits;      // a route that is full may move to a larger vehicle
    bool opens_trip;  // the request must come with a reload
    Cost limit;       // the least price that is too much
    u32 blinks;       // random bits
    u32 blink_below;
    Place best;

    DEVICE Load load_with(const Route& route) const { return route.load + model.delivery(node) + model.pickup(node); }

    DEVICE bool is_allowed(int type) const {
        const Vehicle vehicle(model, type);
        return vehicle.may_serve(node) && (!model.partner(node) || vehicle.may_serve(model.partner(node)));
    }

    // Where it does not depend on the position.
    DEVICE i64 overload(const Route& route, int type) const {
        return PEAKS ? 0 : load_with(route).excess(model.type(type).capacity);
    }

    DEVICE int type_for(const Route& route) const {
        if (!MIXED || RELOADS || !refits || !route.size || model.type(route.type).sibling == route.type)
            return route.type;
        if (!load_with(route).excess(model.type(route.type).capacity)) return route.type;
        return cheapest_sibling(drafts, route, load_with(route));
    }

    DEVICE void consider(int candidate, const Route& route, const Track& track, Stride stride) {
        const Vehicle vehicle(model, type_for(route));
        const Cost offset = charge(drafts.penalties.of[LOAD_LIMIT], overload(route, vehicle.index)) - route.price;
        Cost base = offset + vehicle.cost(route.usage);
        if (MAX_STOPS) {
            const i64 excess = vehicle.excess(route.usage, route.size + model.stops_in(node), STOP_LIMIT);
            base += route.size ? charge(drafts.penalties.of[STOP_LIMIT], excess) : 0;
        }
        const Host host{candidate, route, vehicle, track, offset, base};
        if (least_price(host) >= best.price) return;
        if (model.partner(node)) place_pair(host, stride);
        else if (BY_DETOUR && (!PRICED || vehicle.type.distance_cost >= 1)) place_by_detour(host, stride);
        else place_customer(host, stride);
    }

  private:
    // The route under consideration.
    struct Host {
        int candidate;
        const Route& route;
        const Vehicle& vehicle;
        Track track;
        Cost offset;  // from the route's new price, but for a load that depends on the position, to the insertion's
        Cost base;    // an insertion costs this, the running cost of its detour, and maybe more
    };

    DEVICE Cost least_price(const Host& host) const { return host.base - drafts.moves.shortcut; }

    // What it takes to serve `stop` after position `p`, by legs of these lengths.
    DEVICE Cost detour_cost(const Host& host, int p, int stop, Length in, Length out) const {
        const Vehicle& vehicle = host.vehicle;
        const Stop* at = host.track.stops + p;
        return vehicle.running_cost(vehicle.way(at[0].node, stop, in) + vehicle.way(stop, at[1].node, out) -
                                    vehicle.way(at[0].node, at[1].node, at[0].leg));
    }

    DEVICE bool is_seen(int candidate, int after, int second = 0) const {
        const u32 mixed = (blinks + u32(candidate) * 0x100001u + u32(after) + u32(second) * 0x401u) * 0x9E3779B9u;
        return (mixed ^ mixed >> 15) * 0x85EBCA6Bu >= blink_below;
    }

    // Only the least detour needs a price.
    DEVICE void place_by_detour(const Host& host, Stride stride) {
        const Vehicle& vehicle = host.vehicle;
        const Stop* stops = host.track.stops;
        const auto price_of = [&](Length detour) {
            if (detour == FAR) return NO_LIMIT;
            const Usage usage = host.route.usage + vehicle.way(stops[0].node, node, detour);
            return host.offset + drafts.penalties.price(vehicle, usage, host.route.size + 1);
        };
        Ranked<Length> found = least_detour(vehicle, node, stops, host.route.size, stride, [](int) { return true; });
        if (price_of(found.value) >= best.price) return;
        const auto seen = [&](int p) { return is_seen(host.candidate, p); };
        if (!seen(found.index)) found = least_detour(vehicle, node, stops, host.route.size, stride, seen);
        if (price_of(found.value) < best.price)
            best = {price_of(found.value), Place::key_of(host.candidate, found.index, 0, 0)};
    }

    // With more time warp than this, no position costs less than `price`.
    DEVICE Time max_time_warp(const Host& host, Cost price) const {
        constexpr float MARGIN = 1.001f;  // for float32's rounding
        const Cost spare = price - least_price(host);
        if (!WINDOWS || spare >= MAX_PENALTY) return TOO_LATE;
        return 1 + Time(min_of(MARGIN * float(spare) / drafts.penalties.of[TIME_LIMIT], float(TOO_LATE)));
    }

    DEVICE bool is_too_early(const Host& host, int after, int stop, Time slack) const {
        if (!WINDOWS) return false;
        const Window& window = host.vehicle.window(stop);
        const Time latest = host.track.tails[after + 1].latest;
        return window.earliest + window.service - latest -
                   host.vehicle.longest_setup(host.track.stops[after + 1].node) >
               slack;
    }

    // Call `use(p)` for the lane's positions that are not plainly at the wrong time for `stop`.
    template <class Use>
    DEVICE void timely_positions(const Host& host, int stop, Stride stride, Time slack, Use use) const {
        ROLLED for (int p = stride.first; p <= host.route.size; p += stride.step) {
            if (is_too_early(host, p, stop, slack)) continue;
            if (!WINDOWS || host.track.heads[p].leave - host.vehicle.window(stop).latest <= slack) use(p);
            else if (!host.route.usage[TIME_WARP]) break;  // later positions are later still
        }
    }

    // Take a trial that has rejoined the route, if it is the best so far. A blink only matters at a position that
    // would win, so the others draw none.
    DEVICE void offer(const Host& host, const Trial& trial, i64 overload, Cost bound, int after, int variant,
                      int second) {
        const Cost offset = host.offset + charge(drafts.penalties.of[LOAD_LIMIT], overload);
        const auto price_of = [&](const Usage& usage) {
            const Cost warped = least_price(host) + charge(drafts.penalties.of[TIME_LIMIT], usage[TIME_WARP]);
            return max_of(max_of(bound, warped), offset + drafts.penalties.price(host.vehicle, usage, trial.size));
        };
        Place place{price_of(trial.usage), Place::key_of(host.candidate, after, variant, second)};
        if (place.price >= best.price || !is_seen(host.candidate, after, second + variant)) return;
        if constexpr (FOLLOWS) {
            const Itinerary nodes{host.track.stops, host.route.size, place.addition(host.vehicle, node)};
            const Usage usage = follow(model, host.vehicle.index, nodes, trial.usage, max_time_warp(host, best.price));
            if (usage[TIME_WARP] >= TOO_LATE) return;
            place.price = max_of(place.price, price_of(usage));
        }
        if (place.price < best.price) best = place;
    }

    DEVICE void place_customer(const Host& host, Stride stride) {
        const Vehicle& vehicle = host.vehicle;
        const Stop* stops = host.track.stops;
        timely_positions(host, node, stride, max_time_warp(host, best.price), [&](int p) {
            const Length in = vehicle.leg_into(stops[p].node, node), out = vehicle.leg(node, stops[p + 1].node);
            const Cost bound = host.base + detour_cost(host, p, node, in, out);
            if (bound < best.price && !(RELOADS && opens_trip)) {
                Trial trial(vehicle, host.route, host.track, p);
                trial.add(node, in);
                trial.rejoin(p + 1, out, host.route.size);
                const i64 overload =
                    PEAKS ? Loading(vehicle, host.route, host.track, p).with(model.delivery(node), model.pickup(node))
                          : 0;
                offer(host, trial, overload, bound, p, 0, 0);
            }
            if (RELOADS && (bound < best.price || !drafts.moves.triangular)) place_with_reload(host, p, in, out, bound);
        });
    }

    // The customer and a new reload next to it, after position `p`. No trip may be left empty.
    DEVICE void place_with_reload(const Host& host, int p, Length in, Length out, Cost plain_bound) {
        const Vehicle& vehicle = host.vehicle;
        const int before = host.track.stops[p].node, next = host.track.stops[p + 1].node;
        ROLLED for (int variant = 1; variant <= 2 * vehicle.type.reload_depot_count; ++variant) {
            const bool reloads_first = variant % 2;
            if ((reloads_first ? before : next) < model.depots) continue;
            const int depot = vehicle.reload_depot((variant - 1) / 2);
            const int one = reloads_first ? depot : node, other = reloads_first ? node : depot;
            const Length legs[] = {reloads_first ? vehicle.leg_into(before, depot) : in, vehicle.leg(one, other),
                                   reloads_first ? out : vehicle.leg(depot, next)};
            const Usage detour = vehicle.way(before, one, legs[0]) + vehicle.way(one, other, legs[1]) +
                                 vehicle.way(other, next, legs[2]) - vehicle.way(before, next, host.track.stops[p].leg);
            Cost bound = host.base + vehicle.running_cost(detour);
            if (drafts.moves.triangular) bound = max_of(bound, plain_bound);
            if (bound >= best.price) continue;
            Trial trial(vehicle, host.route, host.track, p);
            trial.add(one, legs[0]);
            trial.add(other, legs[1]);
            trial.rejoin(p + 1, legs[2], host.route.size);
            Loading loading(vehicle, host.route, host.track, p);
            if (reloads_first) loading.reload();
            else loading.reload(model.delivery(node), model.pickup(node));
            const i64 overload =
                reloads_first ? loading.with(model.delivery(node), model.pickup(node)) : loading.with({}, {});
            offer(host, trial, overload, bound, p, variant, 0);
        }
    }

    // Whether one stop of a pair is too late at position `p`, or makes others so, wherever its partner goes.
    DEVICE bool is_untimely(const Host& host, int p, int stop, Length in, Length out, Time slack) const {
        if (!WINDOWS || RELEASES || !drafts.moves.triangular) return false;
        const Vehicle& vehicle = host.vehicle;
        const int next = host.track.stops[p + 1].node;
        Head head = host.track.heads[p];
        head.visit(vehicle.travel_time(host.track.stops[p].node, stop, in), vehicle.call(stop, stop));
        const Time arrival = head.leave + vehicle.travel_time(stop, next, out) - vehicle.longest_setup(next);
        return head.time_warp() + beyond(arrival, host.track.tails[p + 1].latest) - drafts.moves.time_shortcut > slack;
    }

    // The least cost of a detour through a pair's delivery, and its last position that may do, or -1.
    DEVICE Ranked<Cost> delivery_bounds(const Host& host, int delivery, Time slack) const {
        const Stop* stops = host.track.stops;
        Ranked<Cost> bounds{NO_LIMIT, -1};
        timely_positions(host, delivery, {0, 1}, slack, [&](int p) {
            const Length in = host.vehicle.leg_into(stops[p].node, delivery);
            const Length out = host.vehicle.leg(delivery, stops[p + 1].node);
            if (!is_untimely(host, p, delivery, in, out, slack))
                bounds = {min_of(bounds.value, detour_cost(host, p, delivery, in, out)), p};
        });
        return bounds;
    }

    DEVICE void place_pair(const Host& host, Stride stride) {
        const Vehicle& vehicle = host.vehicle;
        const Stop* stops = host.track.stops;
        const Time slack = max_time_warp(host, limit);
        const Ranked<Cost> bounds = delivery_bounds(host, model.partner(node), slack);
        if (bounds.index < 0) return;
        timely_positions(host, node, stride, slack, [&](int first) {
            if (first > bounds.index) return;
            const int variants = RELOADS && stops[first].node >= model.depots ? vehicle.type.reload_depot_count : 0;
            ROLLED for (int k = RELOADS && opens_trip; k <= variants; ++k)
                place_delivery(host, first, k ? 2 * k - 1 : 0, bounds, slack);
        });
    }

    // With the pickup after position `first`, carry a trial along the route and try the delivery after each stop.
    DEVICE void place_delivery(const Host& host, int first, int variant, Ranked<Cost> bounds, Time slack) {
        const Vehicle& vehicle = host.vehicle;
        const Stop* stops = host.track.stops;
        const int delivery = model.partner(node);
        const Length into = vehicle.leg_into(stops[first].node, node);
        Length onward = vehicle.leg(node, stops[first + 1].node);
        const Cost with_pickup = host.base + detour_cost(host, first, node, into, onward);
        Cost bound = with_pickup - drafts.moves.shortcut;
        if (bound >= best.price || is_untimely(host, first, node, into, onward, slack)) return;

        Trial trial(vehicle, host.route, host.track, first);
        PairLoading loading(vehicle, host.route, host.track, first, node, variant > 0);
        if (RELOADS && variant) trial.add(vehicle.reload_depot(variant / 2));
        trial.add(node, RELOADS && variant ? vehicle.leg_into(trial.at, node) : into);
        ROLLED for (int p = first;; onward = stops[++p].leg) {
            if (!is_too_early(host, p, delivery, slack)) {
                const Length in = vehicle.leg_into(trial.at, delivery), out = vehicle.leg(delivery, stops[p + 1].node);
                const Usage ways = vehicle.way(trial.at, delivery, in) + vehicle.way(delivery, stops[p + 1].node, out);
                const Cost detour = vehicle.running_cost(trial.usage + ways - host.route.usage);
                if (host.base + detour < best.price) {
                    Trial whole = trial;
                    whole.add(delivery, in);
                    whole.rejoin(p + 1, out, host.route.size);
                    offer(host, whole, loading.delivered(), max_of(bound, host.base + detour), first, variant, p);
                }
            }
            bound =
                max_of(bound, with_pickup + bounds.value + charge(drafts.penalties.of[LOAD_LIMIT], loading.so_far()));
            if (p == bounds.index || bound >= best.price) return;
            trial.pass(p + 1, onward);
            loading.pass(host.track.peaks[p + 1], model.is_reload(stops[p + 1].node));
            if (WINDOWS && trial.head.time_warp() > slack) return;
        }
    }
};

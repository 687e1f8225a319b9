// The cheapest place for one request. Groups of lanes price several routes at once.
#include "methods/sisr/drafts.cuh"
#include "methods/sisr/places.cuh"

// Without these rules, every cost and penalty of a position grows with its detour.
constexpr bool BY_DETOUR = !(WINDOWS || PEAKS || BARRED || KEEPS_TRAVEL_TIME || EDGE_COSTS || SETUPS || TIME_COSTS);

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
        if (least_price(host) >= best.price || (RELOADS && route.size >> POSITION_BITS)) return;
        if (model.partner(node)) shared_if_large([&] { place_pair(host, stride); });
        else if (BY_DETOUR && (!PRICED || vehicle.type.distance_cost >= 1)) place_by_detour(host, stride);
        else shared_if_large([&] { place_customer(host, stride); });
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
            best = {price_of(found.value), Place::key_of(host.candidate, {found.index, 0}, {})};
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
    DEVICE void offer(const Host& host, const Trial& trial, i64 overload, Cost bound, Spot first, Spot second) {
        shared_if_large([&] { weigh(host, trial, overload, bound, first, second); });
    }

    DEVICE void weigh(const Host& host, const Trial& trial, i64 overload, Cost bound, Spot first, Spot second) {
        const float* penalty = drafts.penalties.of;
        const auto price_of = [&](const Usage& usage) {
            const Cost warped = least_price(host) + charge(penalty[TIME_LIMIT], usage[TIME_WARP]);
            const Cost for_load = charge(penalty[LOAD_LIMIT], overload);
            const Cost price = host.offset + for_load + drafts.penalties.price(host.vehicle, usage, trial.size);
            return max_of(price, max_of(bound, warped));
        };
        Place place{price_of(trial.usage), Place::key_of(host.candidate, first, second)};
        if (place.price >= best.price || !is_seen(host.candidate, first.position, second.position + first.reload))
            return;
        const Itinerary nodes{host.track.stops, host.route.size, place.addition(host.vehicle, node)};
        if (RELOADS && model.partner(node)) {  // a pair may span several trips, so no summary gives its overload
            overload = overload_of(host.vehicle, nodes);
            place.price = price_of(trial.usage);
        }
        if constexpr (FOLLOWS) {
            if (place.price >= best.price) return;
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
                offer(host, trial, overload, bound, {p, 0}, {});
            }
            if (RELOADS && (bound < best.price || !drafts.moves.triangular)) place_with_reload(host, p, in, out, bound);
        });
    }

    // The customer and a new reload next to it, after position `p`. No trip may be left empty.
    DEVICE void place_with_reload(const Host& host, int p, Length in, Length out, Cost plain_bound) {
        const Vehicle& vehicle = host.vehicle;
        const int before = host.track.stops[p].node, next = host.track.stops[p + 1].node;
        const int depots = vehicle.type.reload_depot_count;
        ROLLED for (int k = 0; k < 2 * depots; ++k) {
            const bool reloads_first = k >= depots;
            const int reload = 1 + (reloads_first ? k - depots : k);
            if ((reloads_first ? before : next) < model.depots) continue;
            const int depot = vehicle.reload_depot(reload - 1);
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
            if (reloads_first) {
                loading.reload();
                offer(host, trial, loading.with(model.delivery(node), model.pickup(node)), bound, {p, reload}, {});
            } else {
                loading.reload(model.delivery(node), model.pickup(node));
                offer(host, trial, loading.with({}, {}), bound, {p, 0}, {0, reload});
            }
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
            ROLLED for (int reload = RELOADS && opens_trip; reload <= reloads_after(host, stops[first].node);
                            ++reload)
                place_delivery(host, {first, reload}, bounds, slack);
        });
    }

    // The depots to try a reload at. No trip may be left empty.
    DEVICE int reloads_after(const Host& host, int stop) const {
        return RELOADS && stop >= model.depots ? host.vehicle.type.reload_depot_count : 0;
    }

    // With the pickup at `first`, carry a trial along the route and try the delivery after each stop.
    DEVICE void place_delivery(const Host& host, Spot first, Ranked<Cost> bounds, Time slack) {
        const Vehicle& vehicle = host.vehicle;
        const Stop* stops = host.track.stops;
        Peaks* peaks = host.track.peaks;
        const int delivery = model.partner(node);
        int p = first.position;
        const Length into = vehicle.leg_into(stops[p].node, node);
        Length onward = vehicle.leg(node, stops[p + 1].node);
        const Cost with_pickup = host.base + detour_cost(host, p, node, into, onward);
        Cost bound = with_pickup - drafts.moves.shortcut;
        if (bound >= best.price || is_untimely(host, p, node, into, onward, slack)) return;

        Trial trial(vehicle, host.route, host.track, p);
        if (RELOADS && first.reload) trial.add(first.depot(vehicle));
        trial.add(node, RELOADS && first.reload ? vehicle.leg_into(trial.at, node) : into);
        // What the pair adds to the load between its stops, and after them.
        const Load between = model.pickup(node) + model.delivery(delivery),
                   after = model.pickup(node) + model.pickup(delivery);
        const auto overload_at = [&](const Load& load) { return RELOADS ? 0 : load.excess(vehicle.type.capacity); };
        Load peak = peaks[p].before + model.delivery(node) + model.delivery(delivery);
        ROLLED for (;; onward = stops[++p].leg) {
            peak = peak.at_least(peaks[p].on + between);
            if (!is_too_early(host, p, delivery, slack)) {
                const i64 overload = overload_at(peak.at_least(peaks[p].after() + after));
                ROLLED for (int reload = 0; reload <= reloads_after(host, trial.at); ++reload)
                    finish_pair(host, trial, overload, bound, first, {p, reload});
            }
            const Cost for_load = charge(drafts.penalties.of[LOAD_LIMIT], overload_at(peak));
            bound = max_of(bound, with_pickup + bounds.value + for_load);
            if (p == bounds.index || bound >= best.price) return;
            trial.pass(p + 1, onward);
            if (WINDOWS && trial.head.time_warp() > slack) return;
        }
    }

    DEVICE void finish_pair(const Host& host, Trial trial, i64 overload, Cost bound, Spot first, Spot second) {
        const Vehicle& vehicle = host.vehicle;
        const int delivery = model.partner(node), next = host.track.stops[second.position + 1].node;
        if (RELOADS && second.reload) trial.add(second.depot(vehicle));
        const Length in = vehicle.leg_into(trial.at, delivery), out = vehicle.leg(delivery, next);
        const Usage ways = vehicle.way(trial.at, delivery, in) + vehicle.way(delivery, next, out);
        bound = max_of(bound, host.base + vehicle.running_cost(trial.usage + ways - host.route.usage));
        if (bound >= best.price) return;
        trial.add(delivery, in);
        trial.rejoin(second.position + 1, out, host.route.size);
        offer(host, trial, overload, bound, first, second);
    }
};

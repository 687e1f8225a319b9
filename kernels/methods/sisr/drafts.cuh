// A step in progress. It only reads the plan, and edits drafts: copies, in scratch, of the routes that it touches.
// So rejecting it costs nothing, and any number of teams can try steps on one plan.
//
// All lanes call each member, with the same arguments, and each ends synchronised.
#include "methods/sisr/moves.cuh"
#include "methods/sisr/plan.cuh"

constexpr int NO_DRAFT = -1;
constexpr int STOPS_PER_REQUEST = (1 + PAIRS) * (1 + RELOADS);  // at most
constexpr int PRIORITY_PRICE = 16;  // in a step, a unit of priority is worth this many customers

// With so many rules, one copy of the larger functions compiles far sooner than a copy in each caller, and spills less.
constexpr bool LARGE_BUILD = FOLLOWS || KEPT_MEASURES > 3;

template <class Work>
DEVICE_CALL void out_of_line(Work work) {
    work();
}

template <class Work>
DEVICE void shared_if_large(Work work) {
    if constexpr (LARGE_BUILD) out_of_line(work);
    else work();
}

// Move `values[0]` to `values[count - 1]` up by one place.
template <class T>
DEVICE void shift_up(const Team& team, T* values, int count) {
    ROLLED for (int top = count - 1; top >= 0; top -= team.size) {
        const int k = top - team.rank;
        const T moved = values[max_of(k, 0)];
        team.sync();
        if (k >= 0) values[k + 1] = moved;
    }
}

struct Drafts {
    const Model& model;
    const Plan& plan;
    const Moves& moves;
    Penalties penalties;
    Track track;
    Route* routes;
    int* idle;     // as in the plan, but after this step
    int* pool;     // the requests to place
    int* toggled;  // as in Change
    int count;
    int used;  // stops
    int pooled;
    int toggled_count;
    u32 salt;
    u64 slot_bits;  // the `bit_of` each draft
    Cost rise;      // in price, so far

    // `step_scratch` in gpuopt/search/routes/plans.py adds up what this takes.
    DEVICE Drafts(Team& team, const Plan& plan, const Moves& moves)
        : model(plan.model), plan(plan), moves(moves), penalties(plan.island.penalties) {
        track.stops = team.take<Stop>(moves.max_stops);
        track.heads = team.take<Head>(WINDOWS ? moves.max_stops : 0);
        track.tails = team.take<Tail>(WINDOWS ? moves.max_stops : 0);
        track.peaks = team.take<Peaks>(PEAKS ? moves.max_stops : 0);
        routes = team.take<Route>(moves.max_drafts);
        idle = team.take<int>(model.types + 1);
        pool = team.take<int>(moves.max_removed);
        toggled = team.take<int>(moves.max_removed);
    }

    DEVICE void clear(const Team& team, u32 new_salt) {
        salt = new_salt;
        count = used = pooled = toggled_count = 0;
        slot_bits = 0;
        rise = 0;
        team.sync();
        copy(team, idle, plan.idle, MIXED ? model.types + 1 : 2);
    }

    // Each of a part's first 64 slots has a bit of its own. Which others share it differs from step to step.
    DEVICE u64 bit_of(int slot) const {
        const u32 k = slot - plan.part.first_slot;
        return 1ull << ((k + ((k >> 6) * salt >> 26)) & 63);
    }

    DEVICE bool has(int slot) const {
        if (!(slot_bits & bit_of(slot))) return false;
        bool found = false;
        ROLLED for (int k = 0; k < count; ++k)
            found |= routes[k].slot == slot;
        return found;
    }

    DEVICE bool can_open(int type) const { return idle[type] > 0 && idle[MIXED ? model.types : 1] > 0; }

    // The stops that a draft of this size may come to need.
    DEVICE int room_for(int size) const { return size + 2 + STOPS_PER_REQUEST * moves.max_removed; }
    DEVICE bool has_stops_for(int size) const { return used + room_for(size) <= moves.max_stops; }
    DEVICE bool can_draft(int size) const { return count < moves.max_drafts && has_stops_for(size); }

    // Returns where they begin.
    DEVICE int take_stops(int size) {
        used += room_for(size);
        return used - room_for(size);
    }

    // Whether a customer's absences raise its price. With many missing, the fleet is plainly too small, and that would
    // only crowd the easy customers out.
    DEVICE bool is_guided() const {
        constexpr int FEW = 5, CUSTOMERS_PER_MISSING = 16;
        if (!moves.per_absence) return false;
        const i64 missing = PRIORITIES ? plan.part.totals.missing % (model.n + 1) : plan.part.totals.missing;
        return model.sheds_routes || model.forbidden || missing <= FEW + plan.part.size / CUSTOMERS_PER_MISSING;
    }

    // What leaving a request out costs.
    DEVICE Cost absence_price(int request) const {
        if (!UNSERVED) return NO_LIMIT;
        if (model.prizes[request] != REQUIRED) return model.prizes[request];
        if (!penalties.strict()) return NO_LIMIT;
        const Cost guidance = charge(float(moves.per_absence), is_guided() ? plan.absences[request] : 0);
        const int weight = model.stops_in(request) + PRIORITY_PRICE * model.priority(request);
        return weight * (moves.absence + min_of(guidance, MAX_PENALTY / 256 / (PRIORITIES ? weight : 1)));
    }

    // Draft the route in `slot` without the customers at the positions that `removes` passes. It must not pass an end.
    template <class Test>
    DEVICE void draft_without(const Team& team, int slot, Test removes) {
        Route route = plan.routes[slot];
        const Stop* from = plan.track.stops + route.first;
        Stop* to = track.stops + used;
        const int k = add(team, route, route.size);
        const auto keep = [&](int p, int kept) { to[kept] = {from[p].node, removes(p + 1) ? STALE : from[p].leg}; };
        const int stops = compact(team, route.size + 2, [&](int p) { return !removes(p); }, keep);
        route.size = stops - 2;
        resurvey(team, k, route);
    }

    // Draft the route in `slot` as it is. Its summaries are left for `insert` to make.
    DEVICE int draft(const Team& team, int slot) {
        Route route = plan.routes[slot];
        if (!can_draft(route.size)) return NO_DRAFT;
        copy(team, track.stops + used, plan.track.stops + route.first, route.size + 2);
        return add(team, route, route.size);
    }

    // Draft a new route, in a slot that this step has emptied or else in any that is empty.
    DEVICE int open(const Team& team, int type, Random random) {
        int k = 0;
        while (k < count && routes[k].size) ++k;
        if (k == count) {
            const int slots = plan.part.last_slot - plan.part.first_slot, origin = random.below(slots);
            const auto slot_at = [&](int i) { return plan.part.first_slot + (origin + i) % slots; };
            const int found =
                first_that(team, slots, [&](int i) { return !plan.routes[slot_at(i)].size && !has(slot_at(i)); });
            if (found == slots || !can_draft(0)) return NO_DRAFT;
            Route empty = plan.routes[slot_at(found)];
            add(team, empty, 0);
        }
        Route route = plan.routes[type];
        copy(team, track.stops + routes[k].first, plan.track.stops + route.first, 2);
        route.first = routes[k].first;
        route.slot = routes[k].slot;
        store(team, routes[k], route);
        return k;
    }

    // Add to draft `k`, whose `type` becomes its own or a sibling. A `fresh` draft has no summaries yet.
    DEVICE void insert(const Team& team, int k, const Addition& added, int type, bool fresh) {
        Route route = routes[k];
        const int nodes[] = {added.last, added.last_reload, added.first, added.first_reload};
        const bool is_added[] = {added.has_last(), added.has_last_reload(), true, added.has_first_reload()};
        UNROLL for (int i = 0; i < 4; ++i)  // from the back, so that positions hold
            if (is_added[i])
                shared_if_large([&] { splice(team, route, i < 2 ? added.second : added.after, nodes[i], !fresh); });
        route.type = type;
        if (LOCKED_STARTS || (RELOADS && added.size() > 1)) return resurvey(team, k, route);
        const int last_changed = min_of(added.second + added.size() + SETUPS, route.size);
        summarise(team, model, track + route.first, route, fresh ? 1 : added.after + 1,
                  fresh ? route.size : last_changed);
        update(team, k, route);
    }

    // Make `route` draft `k`, once its stops have been rewritten.
    DEVICE void resurvey(const Team& team, int k, Route& route) {
        shared_if_large([&] {
            if (RELOADS) drop_empty_trips(team, route);
            survey(team, model, track + route.first, route);
            update(team, k, route);
        });
    }

    // Put `node` in place of the stop at position `p` of draft `k`. A reload is taken out by putting NO_NODE there.
    DEVICE void replace(const Team& team, int k, int p, int node) {
        Route route = routes[k];
        Stop* stops = track.stops + route.first;
        team.sync();
        if (team.rank == 0) {
            stops[p - 1].leg = STALE;
            stops[p] = {node, STALE};
        }
        team.sync();
        resurvey(team, k, route);
    }

    // Make `route` draft `k`, at its present price.
    DEVICE void update(const Team& team, int k, Route& route) {
        const int was_used = routes[k].size > 0, is_used = route.size > 0, old_type = routes[k].type;
        route.price = penalties.price(model, route);
        rise += route.price - routes[k].price;
        team.sync();
        if (team.rank == 0) {
            routes[k] = route;
            if (was_used != is_used || (MIXED && old_type != route.type)) {
                idle[old_type] += was_used;
                idle[route.type] -= is_used;
                idle[model.types] += was_used - is_used;
            }
        }
        team.sync();
    }

    // Note the fate of a request from the pool.
    DEVICE void settle(const Team& team, int request, bool served) {
        if (!UNSERVED) return;
        if (!served) rise += absence_price(request);
        if (served == (plan.where[request].slot == LEFT_OUT))
            store(team, toggled[toggled_count++], served ? -request : request);
    }

    // Drop the drafts that are as the plan has them. If another does not fit in its slot, the change is empty.
    DEVICE Change finish(const Team& team) {
        int kept = 0;
        ROLLED for (int k = 0; k < count; ++k) {
            const Route route = routes[k];
            const Route& old = plan.routes[route.slot];
            if (route.size > old.room) return {};
            if (!differs(team, route, old)) continue;
            store(team, routes[kept++], route);
        }
        count = kept;
        return {routes, track.stops, toggled, count, toggled_count};
    }

    // The least i below `count` that passes `test`, or `count`.
    template <class Test>
    static DEVICE int first_that(const Team& team, int count, Test test) {
        ROLLED for (int base = 0; base < count; base += team.size)
            if (const u32 votes = team.ballot(base + team.rank < count && test(base + team.rank)))
                return base + lowest_bit(votes);
        return count;
    }

  private:
    DEVICE int add(const Team& team, Route& route, int size) {
        route.first = take_stops(size);
        slot_bits |= bit_of(route.slot);
        store(team, routes[count], route);
        return count++;
    }

    // Take out the reloads that are marked NO_NODE, that no customer follows or precedes, or that are not allowed.
    DEVICE void drop_empty_trips(const Team& team, Route& route) {
        Stop* stops = track.stops + route.first;
        int size = 0;
        ROLLED for (int p = 1; team.rank == 0 && p <= route.size + 1; ++p) {
            const Stop stop = stops[p];
            if (p <= route.size && stop.node < model.depots) {
                const bool is_between = stops[size].node >= model.depots && stops[p + 1].node >= model.depots;
                if (!is_between || !Vehicle(model, route.type).may_reload_at(stop.node)) {
                    stops[size].leg = STALE;
                    continue;
                }
            }
            stops[++size] = stop;
        }
        route.size = team.broadcast(size, 0) - 1;
    }

    DEVICE void splice(const Team& team, Route& route, int after, int node, bool has_tails) {
        const Vehicle vehicle(model, route.type);
        Stop* stops = track.stops + route.first + after;
        const int from = stops[0].node, to = stops[1].node;
        const Length in = vehicle.leg_into(from, node), out = vehicle.leg(node, to);
        route.usage = route.usage + vehicle.way(from, node, in) + vehicle.way(node, to, out) -
                      vehicle.way(from, to, stops[0].leg);
        route.load = route.load + model.delivery(node);
        if (WINDOWS && has_tails) shift_up(team, track.tails + route.first + after + 1, route.size + 1 - after);
        shift_up(team, stops + 1, ++route.size - after);
        if (team.rank == 0) stops[0].leg = in, stops[1] = {node, out};
        team.sync();
    }

    DEVICE bool differs(const Team& team, const Route& route, const Route& old) const {
        if (!route.size || route.size != old.size) return route.size != old.size;
        if (route.usage[DISTANCE] != old.usage[DISTANCE] || route.type != old.type) return true;
        const Stop *now = track.stops + route.first + 1, *before = plan.track.stops + old.first + 1;
        return first_that(team, route.size, [&](int p) { return now[p].node != before[p].node; }) < route.size;
    }
};

// Opening an epoch: cutting a solution into parts of nearby routes, and laying it out as a plan.
#include "methods/sisr/plan.cuh"

constexpr int SPARE_SLOTS = 4;            // for each part, at least
constexpr int SPARE_ROOM = 8;             // stops, for each slot, at least
constexpr int SPARE_SHARE = 2 + RELOADS;  // and further ones, in mean routes

// The routes in a row of genes. Each unserved request counts as one.
struct Listing {
    const Model& model;
    const int* genes;
    int* starts;
    int* parts;
    int count;

    DEVICE Listing(Team& team, const Model& model, const int* genes) : model(model), genes(genes) {
        starts = team.take<int>(model.n + 1);
        parts = team.take<int>(model.n);
        count = compact(team, model.n, [&](int i) { return genes[i] < 0; }, [&](int i, int r) { starts[r] = i; });
        store(team, starts[count], model.n);
        fill(team, parts, 0, count);
    }

    DEVICE int size(int r) const { return starts[r + 1] - starts[r]; }
    DEVICE int node(int r, int k) const { return model.node_of(genes[starts[r] + k]); }
    DEVICE int reload_before(int r, int k) const { return model.reload_before(genes[starts[r] + k]); }
    DEVICE int stops(int r) const {
        int count = size(r);
        ROLLED for (int k = 1; RELOADS && k < size(r); ++k)
            count += reload_before(r, k) != NO_NODE;
        return count;
    }
    DEVICE int type(int r) const { return model.type_of(genes[starts[r]]); }
    DEVICE bool is_served(int r) const { return type(r) < model.types; }
};

// Share the routes of part `first` between it and part `middle`, with customers in proportion to the parts up to
// `last` that each will become. They go by which of two random customers they lie nearer to: that needs no coordinates.
DEVICE void halve(Team team, const Listing& all, int first, int middle, int last, Random random) {
    int* routes = team.take<int>(all.count);
    i64* keys = team.take<i64>(all.count);
    const int count =
        compact(team, all.count, [&](int r) { return all.parts[r] == first; }, [&](int r, int k) { routes[k] = r; });
    if (!count) return;
    const auto customer = [&](int k, int eighths) { return all.node(routes[k], all.size(routes[k]) * eighths / 8); };
    const auto customers_up_to = [&](i64 key) {
        int total = 0;
        ROLLED for (int k = team.rank; k < count; k += team.size)
            total += keys[k] <= key ? all.size(routes[k]) : 0;
        return team.sum(total);
    };
    const int one = random.below(count), other = (one + 1 + random.below(count - 1)) % count;
    const int a = customer(one, 4), b = customer(other, 4);
    i64 extent = 0;
    ROLLED for (int k = team.rank; k < count; k += team.size) {
        i64 lean = 0;
        ROLLED for (int eighths = 1; eighths < 8; eighths += 2)
            lean += all.model.distance(a, customer(k, eighths)) - all.model.distance(b, customer(k, eighths));
        keys[k] = lean * count + k;  // no two are equal
        extent = max_of(extent, max_of(keys[k], -keys[k]));
    }
    i64 high = team.max(extent), low = -high;
    const i64 total = customers_up_to(high), wanted = total * (middle - first) / (last - first) - total / count / 2;
    while (low < high) {
        const i64 cut = low + (high - low) / 2;
        if (customers_up_to(cut) < wanted) low = cut + 1;
        else high = cut;
    }
    ROLLED for (int k = team.rank; k < count; k += team.size)
        if (keys[k] > low) all.parts[routes[k]] = middle;
    team.sync();
}

DEVICE void cut_into_parts(Team team, const Listing& all, int parts, Random random) {
    ROLLED for (int part = 0; part < parts; ++part) {
        for (int first = 0, last = parts; last - first > 1;) {
            const int middle = (first + last) / 2;
            if (first == part) halve(team, all, first, middle, last, random.fork(middle));
            (part >= middle ? first : last) = middle;
        }
    }
}

// Give each part its slots, and note in `listed` the route that each slot will hold, or -1. Returns their number.
// `growth` is the share of empty slots wanted, in eighths of the routes.
DEVICE int share_slots(Team team, const Plans& plans, int island, const Listing& all, int growth, int* listed) {
    const Model& model = all.model;
    const int parts = plans.plan(model, island).island.parts;
    int routes = 0;
    ROLLED for (int r = team.rank; r < all.count; r += team.size)
        routes += all.is_served(r);
    routes = team.sum(routes);
    const int spare = min_of(SPARE_SLOTS * parts + routes * growth / 8, plans.max_slots - model.types - routes) / parts;
    fill(team, listed, -1, model.types + routes + spare * parts);
    int slots = model.types;
    ROLLED for (int index = 0; index < parts; ++index) {
        const int first = slots;
        const auto belongs = [&](int r) { return all.parts[r] == index && all.is_served(r); };
        slots += spare + compact(team, all.count, belongs, [&](int r, int k) { listed[first + k] = r; });
        if (team.rank == 0) plans.plan(model, island, index).part = {first, slots, 0, 0, {}, Score::worst()};
    }
    team.sync();
    return slots;
}

// A lane fills each slot.
DEVICE void lay_routes(Team team, const Plan& plan, const Listing& all, const int* listed, int slots) {
    const Model& model = plan.model;
    const auto size_of = [&](int slot) { return listed[slot] < 0 ? 0 : all.stops(listed[slot]); };
    const int spare = SPARE_ROOM + SPARE_SHARE * ((model.n + slots - 1) / slots);
    running_sum<int>(
        team, slots, [&](int slot) { return size_of(slot) + spare + 2; },
        [&](int slot, int end) {
            Route route = {};
            route.size = size_of(slot);
            route.room = route.size + spare;
            route.first = end - route.room - 2;
            route.slot = slot;
            if (route.size) route.type = all.type(listed[slot]);
            else if (slot < model.types) route.type = slot;
            const Track track = plan.track + route.first;
            track.stops[0] = {model.type(route.type).start, STALE};
            ROLLED for (int p = 1, k = 0; p <= route.size; ++p, ++k) {
                const int node = all.node(listed[slot], k), reload = all.reload_before(listed[slot], k);
                if (reload != NO_NODE) track.stops[p++] = {reload, STALE};
                track.stops[p] = {node, STALE};
                plan.where[node] = {all.parts[listed[slot]], slot, p};
            }
            track.stops[route.size + 1] = {model.type(route.type).end, 0};
            survey(Solo(team), model, track, route);
            route.price = plan.island.penalties.price(model, route);
            plan.routes[slot] = route;
        });
}

// The member that is served stands for its group, or else the first. The others lie dormant in its part.
DEVICE void settle_group(const Plan& plan, int first) {
    const Model& model = plan.model;
    int chosen = first;
    for (int other = model.next_member(first); other != first; other = model.next_member(other)) {
        if (plan.where[other].slot >= 0) chosen = other;
    }
    for (int other = model.next_member(chosen); other != chosen; other = model.next_member(other))
        plan.where[other] = {plan.where[chosen].part, DORMANT, 0};
}

DEVICE bool is_first_of_group(const Model& model, int node) {
    bool first = true;
    for (int other = model.next_member(node); other != node; other = model.next_member(other)) first &= node < other;
    return first;
}

// Place the depots and the unserved, and return how many of those are required.
DEVICE int lay_others(Team team, const Plan& plan, const Listing& all) {
    const Model& model = plan.model;
    fill(team, plan.where, Whereabouts{-1, ELSEWHERE, 0}, model.depots);
    if (!UNSERVED) return 0;
    ROLLED for (int r = team.rank; r < all.count; r += team.size) {
        ROLLED for (int k = 0; k < all.size(r); ++k)
            plan.where[all.node(r, k)] = {all.parts[r], all.is_served(r) ? 0 : LEFT_OUT, 0};
    }
    team.sync();
    ROLLED for (int node = model.depots + team.rank; GROUPS && node < model.nodes(); node += team.size)
        if (is_first_of_group(model, node)) settle_group(plan, node);
    team.sync();
    int missing = 0;
    ROLLED for (int node = model.depots + team.rank; node < model.nodes(); node += team.size)
        missing += plan.where[node].slot == LEFT_OUT && model.prizes[node] == REQUIRED;
    return team.sum(missing);
}

// List a part's customers from `first_member` on, add up its totals, and take its vehicles off `idle`.
DEVICE void take_stock(Team team, const Plan& plan, int first_member, int* idle) {
    const Model& model = plan.model;
    Totals mine = {};
    const int size = compact(
        team, model.nodes(), [&](int node) { return plan.where[node].part == plan.index; },
        [&](int node, int k) {
            plan.members[first_member + k] = node;
            if (UNSERVED && plan.where[node].slot == LEFT_OUT && model.partner(node) >= 0)
                mine.add(Totals::of_unserved(model, node));
        });
    ROLLED for (int slot = plan.part.first_slot + team.rank; slot < plan.part.last_slot; slot += team.size) {
        mine.add(Totals::of_route(model, plan.routes[slot]));
        if (plan.routes[slot].size) atomic_add(idle + plan.routes[slot].type, -1);
    }
    Totals totals = {};
    totals.with_each(mine, [&](i64& total, i64 own) { total = team.sum(own); });
    if (team.rank == 0) {
        plan.part.first_member = first_member;
        plan.part.size = size;
        plan.part.totals = totals;
        idle[model.types] -= int(totals.routes);
    }
    team.sync();
}

// The part that gets the odd vehicle changes with `turn`.
DEVICE void share_vehicles(Team team, const Plan& plan, const int* idle, int turn) {
    const i64 parts = plan.island.parts, place = (plan.index + turn) % parts;
    ROLLED for (int type = team.rank; type <= plan.model.types; type += team.size)
        plan.idle[type] = int(max_of(idle[type], 0) * (place + 1) / parts - max_of(idle[type], 0) * place / parts);
}

// Until a plan is known that serves everyone, no limit may be broken. The exception is a `lenient_access` above 0, as
// the penalty for forbidden edges: where few are allowed, no route can be built one customer at a time without them.
DEVICE void set_penalties(Team team, Island& island, const float* base, float lenient_access, bool missing,
                          bool known) {
    ROLLED for (int limit = team.rank; limit < LIMITS; limit += team.size) {
        float penalty = min_of((limit < STEERED_LIMITS ? island.multiples[limit] : 1) * base[limit], FORBIDDING / 2);
        if (missing || !known) penalty = FORBIDDING;
        island.penalties.of[limit] = limit == ACCESS_LIMIT && !known && lenient_access > 0 ? lenient_access : penalty;
    }
}

KERNEL void sisr_open(Team team, int island, Model model, u64 seed, i64 step, Plans plans, const float* base_penalties,
                      float lenient_access, int growth) {
    const Plan whole = plans.plan(model, island);
    const int parts = whole.island.parts;
    Random random(seed, ~island, step);
    const Listing all(team, model, row(plans.genes, island, model.n));
    cut_into_parts(team, all, parts, random);

    const bool missing = lay_others(team, whole, all) > 0, known = !UNSERVED || !plans.best(team).value.violation;
    set_penalties(team, whole.island, base_penalties, lenient_access, missing, known);
    int* listed = team.take<int>(plans.max_slots);
    lay_routes(team, whole, all, listed, share_slots(team, plans, island, all, growth, listed));

    int* idle = team.take<int>(model.types + 1);
    ROLLED for (int type = team.rank; type <= model.types; type += team.size)
        idle[type] = type < model.types ? model.type(type).count : whole.island.max_routes;
    team.sync();
    ROLLED for (int index = 0, listed_so_far = 0; index < parts; ++index) {
        const Plan plan = plans.plan(model, island, index);
        take_stock(team, plan, listed_so_far, idle);
        plan.keep_record(team, row(plans.record_genes, island, model.n));
        listed_so_far += plan.part.size;
    }
    const int turn = random.below(parts);
    ROLLED for (int index = 0; index < parts; ++index)
        share_vehicles(team, plans.plan(model, island, index), idle, turn);
}

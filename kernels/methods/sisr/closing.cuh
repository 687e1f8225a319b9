// Closing an epoch: keeping the best, steering the penalties and the fleet, and passing routes between islands.
#include "methods/sisr/plan.cuh"

constexpr float STEERING = 0.05f, MAX_STEERING = 0.5f;  // the change in a penalty from one epoch to the next
constexpr float MIN_MULTIPLE = 0.01f, MAX_MULTIPLE = 1e12f;

// The least that a vehicle's worth of overload costs, in dearest routes. Near 1, whole routes would dissolve into their
// neighbours, and opening them again undoes much of the annealing.
constexpr float ROUTES_PER_OVERLOAD = 1.5f;

// The search numbers the nodes so that near ones share cache lines. `names` maps one numbering to the other.
DEVICE void renumber(Team team, const Model& model, int* to, const int* genes, const int* names) {
    ROLLED for (int i = team.rank; i < model.n; i += team.size) {
        const int node = names[model.node_of(genes[i])];
        to[i] = genes[i] < 0 ? model.first_gene_of(node, model.type_of(genes[i]))
                             : genes[i] + node - model.node_of(genes[i]);
    }
    team.sync();
}

// Join the records of the parts, and keep that solution if it is the island's best.
KERNEL void sisr_report(Team team, int island, Model model, Plans plans, bool closes) {
    int* record_genes = row(plans.record_genes, island, model.n);
    Score score = {};
    i64 busiest = 0;
    ROLLED for (int index = 0; index < plans.plan(model, island).island.parts; ++index) {
        const Plan plan = plans.plan(model, island, index);
        if (closes) plan.keep_record(team, record_genes);
        score.cost += plan.part.record.cost;
        score.violation += plan.part.record.violation;
        if (!BALANCE) continue;
        score.cost -= at_rate(model.balance_cost, plan.part.record_busiest);
        busiest = max_of(busiest, plan.part.record_busiest);
    }
    if (BALANCE) score.cost += at_rate(model.balance_cost, busiest);
    if (!(score < plans.best_scores[island])) return;
    renumber(team, model, row(plans.best_genes, island, model.n), record_genes, model.names);
    if (BALANCE) store(team, plans.island_rows[island].best_busiest, busiest);
    store(team, plans.best_scores[island], score);
}

// All parts of an island's plan.
struct Whole {
    const Plans& plans;
    int island;
    Plan plan;  // of the first part
    int slots;
    Totals totals = {};

    DEVICE Whole(const Plans& plans, const Model& model, int island)
        : plans(plans), island(island), plan(plans.plan(model, island)) {
        ROLLED for (int index = 0; index < plan.island.parts; ++index) {
            const Part& part = plans.plan(model, island, index).part;
            totals.add(part.totals);
            slots = part.last_slot;
        }
    }

    DEVICE int customer(int slot, int position) const {
        return plan.track.stops[plan.routes[slot].first + position].node;
    }

    // As `Plan::save`.
    template <class Test>
    DEVICE int save(Team team, int* genes, Test wanted, int dissolved = LEFT_OUT) const {
        int count = 0;
        ROLLED for (int index = 0; index < plan.island.parts; ++index)
            count += plans.plan(plan.model, island, index).save(team, genes + count, wanted, dissolved);
        return count;
    }
};

// The most that any route costs for a unit of its vehicle's capacity.
DEVICE float dearest_capacity(Team team, const Whole& own) {
    float dearest = 0;
    ROLLED for (int slot = team.rank; slot < own.slots; slot += team.size) {
        const Route& route = own.plan.routes[slot];
        const VehicleType& type = own.plan.model.type(route.type);
        float capacity = 0;
        UNROLL for (int k = 0; k < DIMENSIONS; ++k)
            capacity += float(type.capacity.amount[k]);
        const int trips = route.size ? 1 + Vehicle(own.plan.model, route.type).reloads(route.usage) : 1;
        dearest = max_of(dearest, float(cost_of(own.plan.model, route)) / max_of(capacity * float(trips), 1.0f));
    }
    return team.max(dearest);
}

// A penalty rises while the plan breaks its limit and falls otherwise, so the limit is kept about half of the time.
// It rises faster if many routes break it, or if it has been broken for long.
DEVICE void steer(Team team, const Whole& own) {
    Island& island = own.plan.island;
    if (island.penalties.strict()) return;
    const float least_load_penalty = ROUTES_PER_OVERLOAD * dearest_capacity(team, own);
    ROLLED for (int limit = 0; limit < STEERED_LIMITS; ++limit) {
        int broken = 0;
        ROLLED for (int slot = team.rank; slot < own.slots; slot += team.size)
            broken += excess_of(own.plan.model, own.plan.routes[slot], limit) > 0;
        broken = team.sum(broken);
        if (team.rank != 0) continue;
        const int streak = island.streaks[limit] = broken ? min_of(island.streaks[limit] + 1, 100) : 0;
        const float rise = clamp(STEERING / 2 * float(max_of(broken, streak - 2)), STEERING, MAX_STEERING);
        float factor = 1 + (broken ? rise : -STEERING);
        if (limit == LOAD_LIMIT) factor = max_of(factor, least_load_penalty / island.penalties.of[LOAD_LIMIT]);
        island.multiples[limit] = clamp(island.multiples[limit] * factor, MIN_MULTIPLE, MAX_MULTIPLE);
    }
}

// The work that a route may do for free is drawn from round that of the best plan's busiest route: mostly below it,
// to even the routes out, and sometimes above it, in case that is not worth its cost.
DEVICE void draw_fair_work(Team team, Island& island, bool packing, Random random) {
    constexpr float WIDE_SPREAD = 0.5f, NARROW_SPREAD = 0.125f;
    constexpr int HALVINGS = 7;
    constexpr float UPWARD_SHARE = 0.3f;
    const float spread = (packing ? WIDE_SPREAD : NARROW_SPREAD) / float(1 << random.below(HALVINGS));
    const float change = spread * (UPWARD_SHARE - random.uniform_float()) / (1 - UPWARD_SHARE);
    store(team, island.penalties.fair_work, float(island.best_busiest) * (1 + change));
}

// Partition crossover (after Whitley, Hains and Howe, 2009), on routes. The customers fall into the smallest clusters
// that both plans serve by whole routes, and any cluster can be taken from either plan. One lane works this out.
struct Clusters {
    int* leaders;  // by node, as a union-find forest
    Cost* gains;   // by leader, if the cluster is taken from the other plan
    int* needed;   // vehicles, as `Plan::idle`

    DEVICE Clusters(Team& team, const Model& model)
        : leaders(team.take<int>(model.nodes())),
          gains(team.take<Cost>(model.nodes())),
          needed(team.take<int>(model.types + 1)) {
        ROLLED for (int node = team.rank; node < model.nodes(); node += team.size)
            leaders[node] = node;
        fill(team, gains, 0, model.nodes());
        fill(team, needed, 0, model.types + 1);
    }

    DEVICE bool is_taken(int node) const { return gains[leaders[node]] > 0; }

    // Returns whether there are vehicles enough for the clusters that gain.
    DEVICE bool compare(const Whole& own, const Whole& other, Cost absence) {
        const Model& model = own.plan.model;
        ROLLED for (int side = 0; side < 2; ++side)
            join(side ? other : own);
        ROLLED for (int node = model.depots; UNSERVED && node < model.nodes(); ++node)
            unite(model.request_of(node), GROUPS && !model.partner(node) ? model.next_member(node) : node);
        ROLLED for (int node = model.depots; node < model.nodes(); ++node)
            leaders[node] = find(node);
        ROLLED for (int side = 0; side < 2; ++side)
            weigh(side ? other : own, own.plan.island.penalties, absence, side ? -1 : 1);
        ROLLED for (int side = 0; side < 2; ++side)
            count_vehicles(side ? other : own, side);
        bool enough = needed[model.types] <= own.plan.island.max_routes;
        ROLLED for (int type = 0; type < model.types; ++type)
            enough &= needed[type] <= model.type(type).count;
        return enough;
    }

  private:
    DEVICE int find(int node) {
        while (leaders[node] != node) node = leaders[node] = leaders[leaders[node]];
        return node;
    }

    DEVICE void unite(int one, int other) {
        const int leader = find(one);
        leaders[find(other)] = leader;
    }

    DEVICE void join(const Whole& side) {
        ROLLED for (int slot = 0; slot < side.slots; ++slot) {
            ROLLED for (int p = 2; p <= side.plan.routes[slot].size; ++p)
                if (!side.plan.model.is_reload(side.customer(slot, p)))
                    unite(side.customer(slot, 1), side.customer(slot, p));
        }
    }

    // Sums are held within NO_LIMIT, which only plans far outside the rules can reach.
    DEVICE void weigh(const Whole& side, const Penalties& penalties, Cost absence, int sign) {
        const Model& model = side.plan.model;
        const auto add = [&](int node, Cost price) {
            gains[leaders[node]] = clamp(gains[leaders[node]] + sign * price, -NO_LIMIT, NO_LIMIT);
        };
        ROLLED for (int slot = 0; slot < side.slots; ++slot)
            if (side.plan.routes[slot].size)
                add(side.customer(slot, 1), penalties.price(model, side.plan.routes[slot]));
        ROLLED for (int node = model.depots; UNSERVED && node < model.nodes(); ++node)
            if (side.plan.where[node].slot == LEFT_OUT)
                add(node, model.prizes[node] == REQUIRED ? absence * (1 + model.priority(node)) : model.prizes[node]);
    }

    DEVICE void count_vehicles(const Whole& side, bool taken) {
        ROLLED for (int slot = 0; slot < side.slots; ++slot) {
            if (!side.plan.routes[slot].size || is_taken(side.customer(slot, 1)) != taken) continue;
            ++needed[side.plan.routes[slot].type];
            ++needed[side.plan.model.types];
        }
    }
};

// Write the cheapest mix of two plans, unless the fleet is too small for it.
DEVICE bool exchange_routes(Team team, const Whole& own, const Whole& other, Cost absence, int* genes) {
    Clusters clusters(team, own.plan.model);
    if (!team.any(team.rank == 0 && clusters.compare(own, other, absence))) return false;
    ROLLED for (int side = 0; side < 2; ++side)
        genes +=
            (side ? other : own).save(team, genes, [&](int node) { return clusters.is_taken(node) == bool(side); });
    return true;
}

DEVICE int count_routes(const Team& team, const Model& model, const int* genes) {
    int count = 0;
    ROLLED for (int i = team.rank; i < model.n; i += team.size)
        count += genes[i] < 0 && model.type_of(genes[i]) < model.types;
    return team.sum(count);
}

// While `packing`, the search makes room for those who are missing and, if it may `shed` routes, dissolves the smallest
// whenever it has done so. After that, an island that lags in customers or vehicles takes up the best plan of all.
KERNEL void sisr_close(Team team, int island, Model model, u64 seed, i64 step, Plans plans, Cost absence, bool packing,
                       bool sheds, bool exchanges) {
    const Whole own(plans, model, island);
    int* genes = row(plans.genes, island, model.n);
    steer(team, own);
    if (BALANCE) draw_fair_work(team, own.plan.island, packing, Random(seed, ~island, step).skip(2));
    int dissolved = LEFT_OUT;
    if (UNSERVED) {
        const Ranked<Score> best = plans.best(team);
        const int* best_genes = row(plans.best_genes, best.index, model.n);
        const Totals& totals = own.totals;
        const bool has_packed = !totals.excess && totals.missing <= (sheds ? best.value.violation : 0);
        if (!packing) {
            const bool is_settled = model.sheds_routes && best.value.violation <= model.max_missing;
            const int max_routes = is_settled ? count_routes(team, model, best_genes) : model.n;
            store(team, own.plan.island.max_routes, max_routes);
            if (totals.missing > best.value.violation || totals.routes > max_routes)
                return renumber(team, model, genes, best_genes, model.numbers);
        } else if (model.sheds_routes && has_packed && totals.routes > (totals.missing ? 1 : model.min_routes)) {
            dissolved = least(team, own.slots, [&](int slot) { return u32(own.plan.routes[slot].size - 1); }).index;
            store(team, own.plan.island.max_routes, int(totals.routes - 1));
        }
    }
    if (exchanges && dissolved == LEFT_OUT) {
        const int other = (island + 1 + Random(seed, ~island, step).skip(1).below(plans.islands - 1)) % plans.islands;
        if (exchange_routes(team, own, Whole(plans, model, other), absence, genes)) return;
    }
    own.save(team, genes, [](int) { return true; }, dissolved);
}

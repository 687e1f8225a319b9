// What the search pays for breaking a limit. Prices are integers, so that lanes agree on the cheapest of several.
#include "models/routing/route.cuh"

constexpr Cost MAX_PENALTY = Cost(1) << 55;  // for one broken limit. It is more than any route costs
constexpr Cost NO_LIMIT = Cost(1) << 61;     // above any price
constexpr float FORBIDDING = 1e20f;          // a penalty at which one unit costs MAX_PENALTY

constexpr int STEERED_LIMITS = ACCESS_LIMIT;  // the penalty for access stays above the cost of any plan
constexpr i64 MAX_RANKED_EXCESS = UNSERVED && PRIORITIES ? 1 << 10 : 1 << 20;  // so that a violation fits in 64 bits

DEVICE Cost charge(float penalty, i64 excess) {
    return excess > 0 ? 1 + Cost(min_of(penalty * min_of(float(excess), 1e18f), float(MAX_PENALTY))) : 0;
}

// They are constant through an epoch.
struct Penalties {
    float of[LIMITS];  // for a unit over each limit
    // The busiest route's work is no sum over routes, so each route pays for its own work beyond this instead.
    float fair_work;

    // No limit may be broken, and customers are left out instead.
    DEVICE bool strict() const { return UNSERVED && of[LOAD_LIMIT] == FORBIDDING; }

    // The cost of a route that serves somebody, and its penalties for all but its load.
    DEVICE Cost price(const Vehicle& vehicle, const Usage& usage, int size) const {
        Cost total = vehicle.cost(usage);
        UNROLL for (int limit = LOAD_LIMIT + 1; limit < LIMITS; ++limit)
            total += charge(of[limit], vehicle.excess(usage, size, limit));
        if (BALANCE) total += at_rate(vehicle.model.balance_cost, beyond(vehicle.work(usage), i64(fair_work)));
        return total;
    }

    DEVICE Cost price(const Model& model, const Route& route) const {
        if (!route.size) return 0;
        const Cost for_load = charge(of[LOAD_LIMIT], excess_of(model, route, LOAD_LIMIT));
        return for_load + price(Vehicle(model, route.type), route.usage, route.size);
    }
};

// What a plan, or a part of it, adds up to.
struct Totals {
    Cost cost;  // with the prizes of those left out, but without the cost of balance
    i64 excess;
    i64 missing;  // the weight of the required customers that are left out
    i64 routes;
    i64 stops;
    i64 absent;  // requests that are left out

    static DEVICE Totals of_route(const Model& model, const Route& route) {
        if (!route.size) return {};
        i64 excess = 0;
        UNROLL for (int limit = 0; limit < LIMITS; ++limit)
            excess += excess_of(model, route, limit);
        return {cost_of(model, route), excess, 0, 1, route.size, 0};
    }

    // A unit of priority weighs more than all customers together.
    static DEVICE Totals of_unserved(const Model& model, int request) {
        if (model.prizes[request] != REQUIRED) return {model.prizes[request], 0, 0, 0, 0, 1};
        return {0, 0, model.stops_in(request) + i64(model.priority(request)) * (model.n + 1), 0, 0, 1};
    }

    // Call `use(own, theirs)` for each field.
    template <class Use>
    DEVICE void with_each(const Totals& other, Use use) {
        use(cost, other.cost);
        use(excess, other.excess);
        use(routes, other.routes);
        use(stops, other.stops);
        if (!UNSERVED) return;
        use(missing, other.missing);
        use(absent, other.absent);
    }

    DEVICE void add(const Totals& other, int times = 1) {
        with_each(other, [&](i64& own, i64 theirs) { own += times * theirs; });
    }

    // A plan that keeps the limits ranks before any that does not, however many customers it leaves out.
    DEVICE Score score(const Model& model) const {
        if (!UNSERVED) return {cost, excess};
        const i64 violation = missing + (model.max_missing + 1) * min_of(excess, MAX_RANKED_EXCESS);
        return {cost + routes * model.vehicle_weight, violation};
    }
};

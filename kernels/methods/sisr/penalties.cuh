// What the search pays for breaking a rule. Prices are integers, so that lanes agree on the cheapest of several.
#include "models/routing/segments.cuh"

constexpr Cost DEAREST = Cost(1) << 55;   // the most that one broken rule costs, and more than any route
constexpr Cost NO_LIMIT = Cost(1) << 61;  // above any price
constexpr float FORBIDDING = 1e20f;       // a penalty at which one unit costs DEAREST

enum Rule { LOAD, TIME, DISTANCE, ACCESS, RULES };
constexpr int STEERED_RULES = ACCESS;  // the penalty for access stays above the cost of any plan

DEVICE Cost charge(float penalty, i64 excess) {
    return excess > 0 ? 1 + Cost(min_of(penalty * min_of(float(excess), 1e18f), float(DEAREST))) : 0;
}

DEVICE i64 excess_of(const Model& model, const Route& route, int rule) {
    if (!route.size) return 0;
    if (rule == LOAD) return route.load.excess(model.type(route.type).capacity);
    if (rule == TIME) return WINDOWS || MAX_DURATION ? route.overtime : 0;
    return rule == DISTANCE ? excess_distance(model.type(route.type), route.distance) : BARRED ? route.barred : 0;
}

// For a unit over each limit. They are constant through an epoch.
struct Penalties {
    float of[RULES];

    // No rule may be broken, and customers are left out instead.
    DEVICE bool strict() const { return UNSERVED && of[LOAD] == FORBIDDING; }

    DEVICE Cost price(const Model& model, const Route& route) const {
        Cost total = route.size ? model.type(route.type).cost(route.distance) : 0;
        UNROLL for (int rule = 0; rule < RULES; ++rule)
            total += charge(of[rule], excess_of(model, route, rule));
        return total;
    }
};

// What a plan, or a part of it, adds up to.
struct Totals {
    Cost cost;  // with the prizes of those left out
    i64 excess;
    i64 missing;  // required customers
    i64 routes;
    i64 served;

    static DEVICE Totals of_route(const Model& model, const Route& route) {
        if (!route.size) return {};
        i64 excess = 0;
        UNROLL for (int rule = 0; rule < RULES; ++rule)
            excess += excess_of(model, route, rule);
        return {model.type(route.type).cost(route.distance), excess, 0, 1, route.size};
    }

    static DEVICE Totals of_unserved(const Model& model, int request) {
        const Cost prize = model.prizes[request];
        return prize == REQUIRED ? Totals{0, 0, model.stops_in(request), 0, 0} : Totals{prize, 0, 0, 0, 0};
    }

    DEVICE void add(const Totals& other, int times = 1) {
        cost += times * other.cost;
        excess += times * other.excess;
        missing += times * other.missing;
        routes += times * other.routes;
        served += times * other.served;
    }

    // A plan that keeps the rules ranks before any that does not, however many customers it leaves out.
    DEVICE Score score(const Model& model) const {
        if (!UNSERVED) return {cost, excess};
        return {cost + routes * model.vehicle_weight, missing + (model.n + 1) * min_of<i64>(excess, 1 << 20)};
    }
};

// A CVRP or a VRP as ruin and recreate sees it. gpuopt/models/routing/vrp.py describes the genes.
//
// The host first says which rules the problem uses (gpuopt/models/routing/fleet_form.py); the rest are compiled out:
//   UNSERVED      customers may be left out          MIXED    vehicles differ, or distance is not its own cost
//   DIMENSIONS    of a load                          PICKUPS  the load can rise along a route
//   WINDOWS       routes need a schedule             PAIRS    of a pickup and its delivery
//   MAX_DURATION  MAX_DISTANCE                       OPEN     a route may end at a customer
//   TRAVEL_TIMES  differ from distances              BARRED   some edges or visits are not allowed
using Cost = i64;
using Time = i64;  // without TRAVEL_TIMES, in the unit of distance
#include "core/random.cuh"
#include "core/score.cuh"
#include "models/routing/distances.cuh"

constexpr int OPEN_END = -1;   // the node at which an open route ends
constexpr Cost REQUIRED = -1;  // in place of a prize

enum StopKind { DEPOT, LINEHAUL, BACKHAUL };

struct Load {
    i64 amount[DIMENSIONS];

    template <class Combine>
    DEVICE Load with(const Load& other, Combine combine) const {
        Load result;
        UNROLL for (int k = 0; k < DIMENSIONS; ++k)
            result.amount[k] = combine(amount[k], other.amount[k]);
        return result;
    }
    DEVICE Load operator+(const Load& other) const {
        return with(other, [](i64 a, i64 b) { return a + b; });
    }
    DEVICE Load operator-(const Load& other) const {
        return with(other, [](i64 a, i64 b) { return a - b; });
    }
    DEVICE Load at_least(const Load& other) const {
        return with(other, [](i64 a, i64 b) { return max_of(a, b); });
    }

    DEVICE i64 excess(const Load& capacity) const {
        i64 total = 0;
        UNROLL for (int k = 0; k < DIMENSIONS; ++k)
            total += max_of<i64>(amount[k] - capacity.amount[k], 0);
        return total;
    }
};

template <class Crew>
DEVICE Load total_load(Crew team, Load mine) {
    UNROLL for (int k = 0; k < DIMENSIONS; ++k)
        mine.amount[k] = team.sum(mine.amount[k]);
    return mine;
}

struct Window {
    Time earliest;
    Time latest;
    Time service;
};

// A row of the host's table. A limit that does not apply is beyond reach.
struct VehicleType {
    i64 count;
    i64 start;
    i64 end;
    i64 sibling;  // the next in a ring of the types that differ only in capacity and costs
    Cost fixed_cost;
    Cost distance_cost;
    Time earliest;
    Time latest_start;
    Time latest;
    Time max_duration;
    Cost max_distance;
    Load capacity;

    DEVICE Cost unit_cost() const { return MIXED ? distance_cost : 1; }
    DEVICE Cost cost(Cost distance) const { return (UNSERVED ? fixed_cost : 0) + unit_cost() * distance; }
};

RECORD Model {
    Distances distance;
    const i64* travel_times;  // node by node
    const i64* deliveries;    // a Load by node
    const i64* pickups;       // the same; below 0 at the delivery of a pair
    const i64* windows;       // a Window by node
    const Cost* prizes;       // by node; that of a pair is at its pickup
    const int* partners;      // a pickup's delivery, minus a delivery's pickup, or 0
    const char* kinds;        // a StopKind by node
    const bool* forbidden;    // node by node, or null
    const bool* allowed;      // type by node, or null
    const i64* vehicle_types;
    const int* names;     // the problem's own number for each node
    const int* numbers;   // and the reverse
    Cost vehicle_weight;  // above any cost, if the fewest vehicles come first; otherwise 0
    int n;                // customers
    int depots;
    int types;
    int fewest_routes;    // no plan that serves the required customers has fewer
    bool lone_backhauls;  // a route may open with one

    DEVICE int nodes() const { return n + depots; }
    DEVICE const VehicleType& type(int index) const {
        return reinterpret_cast<const VehicleType*>(vehicle_types)[MIXED ? index : 0];
    }
    DEVICE const Load& delivery(int node) const { return reinterpret_cast<const Load*>(deliveries)[node]; }
    DEVICE const Load& pickup(int node) const { return reinterpret_cast<const Load*>(pickups)[node]; }
    DEVICE const Window& window(int node) const { return reinterpret_cast<const Window*>(windows)[node]; }
    DEVICE int partner(int node) const { return PAIRS ? partners[node] : 0; }

    // A request is a customer or a pair, and is known by its first stop.
    DEVICE int request_of(int node) const { return partner(node) < 0 ? -partner(node) : node; }
    DEVICE int stops_in(int request) const { return partner(request) ? 2 : 1; }

    DEVICE Length leg(int from, int to) const { return OPEN && to == OPEN_END ? 0 : distance(from, to); }

    // The same, from the row of `to` where that will do: it is in the cache while that customer is being placed.
    DEVICE Length leg_into(int from, int to) const { return SYMMETRIC ? distance(to, from) : distance(from, to); }

    DEVICE Time travel_time(int from, int to, Length leg) const {
        return TRAVEL_TIMES && to != OPEN_END ? row(travel_times, from, nodes())[to] : leg;
    }

    DEVICE int is_barred(int from, int to) const {
        if (!BARRED || to == OPEN_END) return 0;
        if (forbidden && row(forbidden, from, nodes())[to]) return 1;
        if (kinds[from] == BACKHAUL) return kinds[to] == LINEHAUL;
        return kinds[from] == DEPOT && kinds[to] == BACKHAUL && !lone_backhauls;
    }

    DEVICE bool may_serve(int type, int node) const { return !BARRED || !allowed || row(allowed, type, nodes())[node]; }

    DEVICE int node_of(int gene) const { return depots + (gene >= 0 ? gene : UNSERVED ? ~gene % n : ~gene); }
    DEVICE int type_of(int first_gene) const { return UNSERVED ? ~first_gene / n : 0; }
    DEVICE int gene_of(int node) const { return node - depots; }
    DEVICE int first_gene_of(int node, int type) const { return ~(gene_of(node) + n * type); }
};

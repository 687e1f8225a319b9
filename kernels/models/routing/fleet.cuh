// The data of a CVRP or a VRP as ruin and recreate sees it. gpuopt/models/routing/vrp.py describes the genes.
//
// The host first defines a switch for each rule, and the rules that a problem does not use are compiled out. `Rules`
// in gpuopt/models/routing/fleet_rules.py lists them.
using Cost = i64;
using Time = i64;  // in the unit of distance, unless there are TRAVEL_TIMES or vehicles are PACED
#include "core/random.cuh"
#include "core/score.cuh"
#include "models/routing/distances.cuh"

constexpr int OPEN_END = -1;  // the node at which an open route ends
constexpr int NO_NODE = -2;
constexpr int ANY_TYPE = -1;   // of vehicle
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

// From the opening of a node's first window to the close of its last.
struct Window {
    Time earliest;
    Time latest;
    Time service;
};

// Between two windows.
struct Gap {
    Time closes;
    Time reopens;
};

struct SoftWindow {
    Time due;
    double lateness_cost;
};

struct Break {
    Window window;  // its service is the break's duration
    Load max_load;
    int first_gap;
    int gap_count;
    bool required;
};

// A limit that does not apply is beyond reach. A rate is the cost of one of the kernels' units.
struct VehicleType {
    Load capacity;
    Cost fixed_cost;
    double distance_cost;
    int count;
    int start;
    int end;
    int sibling;  // the next in a ring of the types that differ only in capacity, fixed cost and distance cost
    Time earliest;
    Time latest_start;
    Time latest;
    Time max_duration;
    Cost max_distance;

    Time max_travel_time;
    Time overtime_after;
    Time reload_time;
    Time required_rest;  // the duration of its required breaks
    double pace;         // the time for a unit of its table of travel times, or else of distance
    double travel_time_cost;
    double service_time_cost;
    double duration_cost;
    double overtime_cost;
    int max_stops;
    int max_reloads;
    int road_row;  // where its profile begins, in the tables that have a row for each node
    int stay_row;  // and where its windows and set-up times begin
    int first_break;
    int break_count;
    int first_reload_depot;
    int reload_depot_count;
};

// The arrays of rules that are compiled out are null.
RECORD Model {
    Distances distance;       // place by place, for one profile after another
    const i64* travel_times;  // the same
    const i64* edge_costs;    // the same
    const bool* forbidden;    // the same, or null
    const Load* deliveries;   // by node
    const Load* pickups;      // by node, with the transfers
    const Load* transfers;    // by node: what a pair adds to the load, which a reload leaves aboard
    const Window* windows;    // by node, for one row of stays after another
    const i64* setup_times;   // the same
    const int* locations;     // by node
    const int* first_gaps;    // by node, and one more
    const Gap* gaps;
    const SoftWindow* soft_windows;  // by node
    const i64* release_times;        // by node
    const Cost* prizes;              // by node; that of a pair is at its pickup
    const int* priorities;           // the same
    const i64* workloads;            // by node, unless durations are balanced
    const int* partners;             // a pickup's delivery, minus a delivery's pickup, or 0
    const int* next_in_group;        // by node, in a ring
    const int* locked_ranks;         // by node: its place in a locked start, from 1; or 0
    const int* previous_types;       // by node: that of its vehicle in the previous plan, or ANY_TYPE
    const char* kinds;               // a StopKind by node
    const bool* allowed;             // type by node, or null
    const VehicleType* vehicle_types;
    const Break* breaks;
    const int* reload_depots;
    const int* names;     // the problem's own number for each node
    const int* numbers;   // and the reverse
    Cost vehicle_weight;  // above any cost, if the fewest vehicles come first; otherwise 0
    Cost change_cost;
    i64 max_missing;  // the weight of all required customers
    double balance_cost;
    int n;  // customers
    int depots;
    int types;
    int min_routes;       // no plan that serves the required customers has fewer
    bool sheds_routes;    // a vehicle is so dear that the search first looks for the fewest
    bool lone_backhauls;  // a trip may open with one
    bool balances_duration;

    DEVICE int nodes() const { return n + depots; }
    DEVICE const VehicleType& type(int index) const { return vehicle_types[MIXED ? index : 0]; }
    DEVICE const Load& delivery(int node) const { return deliveries[node]; }
    DEVICE Load pickup(int node) const { return PICKUPS ? pickups[node] : Load{}; }
    DEVICE int partner(int node) const { return PAIRS ? partners[node] : 0; }
    DEVICE int next_member(int node) const { return GROUPS ? next_in_group[node] : node; }

    // Of a stop between the two ends of a route.
    DEVICE bool is_reload(int node) const { return RELOADS && node < depots; }

    // A request is a customer or a pair, and is known by its first stop.
    DEVICE int request_of(int node) const { return partner(node) < 0 ? -partner(node) : node; }
    DEVICE int stops_in(int request) const { return partner(request) ? 2 : 1; }
    DEVICE int priority(int request) const { return PRIORITIES ? priorities[request] : 0; }

    // Whether a locked start forbids `customer` to follow `before`, which may be the route's start.
    DEVICE bool breaks_lock(int before, int customer) const {
        if (!LOCKED_STARTS || before < depots || customer < depots || !locked_ranks[customer]) return false;
        return !locked_ranks[before] || locked_ranks[before] > locked_ranks[customer];
    }

    DEVICE int gene_of(int node) const { return node - depots; }
    DEVICE int first_gene_of(int node, int type) const { return ~(gene_of(node) + n * type); }
    DEVICE int gene_after(int before, int node) const {
        return gene_of(node) + (is_reload(before) ? n * (1 + before) : 0);
    }
    DEVICE int type_of(int first_gene) const { return UNSERVED ? ~first_gene / n : 0; }
    DEVICE int reload_before(int gene) const { return RELOADS && gene >= n ? gene / n - 1 : NO_NODE; }
    DEVICE int node_of(int gene) const {
        const int marked = gene < 0 ? ~gene : gene;
        return depots + (UNSERVED && marked >= n ? marked % n : marked);
    }
};

// What a route uses, what that costs, and which limits it breaks. A rule that adds up along a route is stated only
// here: in `Vehicle::way`, and in `cost` or `excess`.
#include "models/routing/fleet.cuh"

enum Measure {
    DISTANCE,
    TRAVEL_TIME,
    SERVICE_TIME,  // with set-up
    CHARGES,       // the costs of edges, and of changes to the previous plan
    WORKLOAD,
    RELOAD_COUNT,
    BARRED_COUNT,  // edges and visits that are not allowed
    // The rest do not add up. They follow from the route's summaries (segments.cuh).
    OVERLOAD,  // of all trips together
    TIME_WARP,
    DURATION,
    LATENESS_COST,
    MEASURES
};

constexpr bool KEEPS_STAYS = TIME_COSTS || (DURATIONS && !WINDOWS);
constexpr bool KEEPS_TRAVEL_TIME = KEEPS_STAYS && (TRAVEL_TIMES || PACED);  // otherwise it is the distance
constexpr bool KEEPS_CHARGES = EDGE_COSTS || CHANGES;
constexpr bool KEEPS_BARRED = BARRED || RELOADS;       // a given start may reload where it must not
constexpr bool KEEPS_DURATION = DURATIONS && WINDOWS;  // otherwise nobody waits
constexpr int KEPT_MEASURES = 1 + KEEPS_TRAVEL_TIME + KEEPS_STAYS + KEEPS_CHARGES + BALANCE + RELOADS + KEEPS_BARRED +
                              RELOADS + WINDOWS + KEEPS_DURATION + LATENESS;

// An amount of each measure. Only those that the problem's rules need take room, and the others read as 0.
struct Usage {
    i64 kept[KEPT_MEASURES];

    DEVICE i64 operator[](Measure measure) const { return is_kept(measure) ? kept[index_of(measure)] : 0; }
    DEVICE void set(Measure measure, i64 amount) {
        if (is_kept(measure)) kept[index_of(measure)] = amount;
    }
    DEVICE void add(Measure measure, i64 amount) { set(measure, (*this)[measure] + amount); }

    DEVICE Usage operator+(Usage other) const {
        UNROLL for (int k = 0; k < KEPT_MEASURES; ++k)
            other.kept[k] += kept[k];
        return other;
    }
    DEVICE Usage operator-(Usage other) const {
        UNROLL for (int k = 0; k < KEPT_MEASURES; ++k)
            other.kept[k] = kept[k] - other.kept[k];
        return other;
    }

    // Of the measures that add up, over all lanes.
    template <class Crew>
    DEVICE Usage total(Crew team) const {
        Usage all = {};
        UNROLL for (int k = 0; k < index_of(OVERLOAD); ++k)
            all.kept[k] = team.sum(kept[k]);
        return all;
    }

    DEVICE Time travel_time() const { return (*this)[KEEPS_TRAVEL_TIME ? TRAVEL_TIME : DISTANCE]; }

  private:
    static constexpr u32 KEPT_BITS = 1 << DISTANCE | KEEPS_TRAVEL_TIME << TRAVEL_TIME | KEEPS_STAYS << SERVICE_TIME |
                                     KEEPS_CHARGES << CHARGES | BALANCE << WORKLOAD | RELOADS << RELOAD_COUNT |
                                     KEEPS_BARRED << BARRED_COUNT | RELOADS << OVERLOAD | WINDOWS << TIME_WARP |
                                     KEEPS_DURATION << DURATION | LATENESS << LATENESS_COST;

    static DEVICE bool is_kept(int measure) { return KEPT_BITS >> measure & 1; }

    // The kept measures before this one. The argument is always a constant, so this is worked out when compiling.
    static DEVICE int index_of(int measure) {
        u32 bits = KEPT_BITS & ((1u << measure) - 1);
        bits -= bits >> 1 & 0x5555;
        bits = (bits & 0x3333) + (bits >> 2 & 0x3333);
        return int(bits * 0x1111 >> 12 & 15);
    }
};

// The kinds of limit. Each has a penalty of its own in the search.
enum Limit { LOAD_LIMIT, TIME_LIMIT, DISTANCE_LIMIT, STOP_LIMIT, ACCESS_LIMIT, LIMITS };

DEVICE Cost at_rate(double rate, i64 amount) { return Cost(rate * double(amount)); }
DEVICE i64 beyond(i64 amount, i64 limit) { return max_of<i64>(amount - limit, 0); }

// What a stop or a break asks of the timetable.
struct Call {
    Time earliest;
    Time latest;
    Time stay;
    const Gap* gaps;
    int gap_count;
    Time release;  // of its goods
    bool reloads;

    // The soonest start for this arrival, and the last for this deadline. If there is none, they are the nearest.
    DEVICE Time start_after(Time arrival) const {
        ROLLED for (int k = 0; SEVERAL_WINDOWS && k < gap_count; ++k)
            if (arrival > gaps[k].closes) arrival = max_of(arrival, gaps[k].reopens);
        return clamp(arrival, earliest, latest);
    }
    DEVICE Time start_before(Time deadline) const {
        ROLLED for (int k = gap_count - 1; SEVERAL_WINDOWS && k >= 0; --k)
            if (deadline < gaps[k].reopens) deadline = min_of(deadline, gaps[k].closes);
        return clamp(deadline, earliest, latest);
    }

    DEVICE Time opens(int window) const { return SEVERAL_WINDOWS && window ? gaps[window - 1].reopens : earliest; }
    DEVICE Time closes(int window) const {
        return SEVERAL_WINDOWS && window < gap_count ? gaps[window].closes : latest;
    }

    // The first window that has not closed by `time`, or else the last.
    DEVICE int open_window(Time time) const {
        int window = 0;
        while (SEVERAL_WINDOWS && window < gap_count && time > gaps[window].closes) ++window;
        return window;
    }
};

// The problem as one type of vehicle meets it.
struct Vehicle {
    const Model& model;
    const VehicleType& type;
    int index;

    DEVICE Vehicle(const Model& model, int index) : model(model), type(model.type(index)), index(index) {}

    DEVICE Length leg(int from, int to) const { return is_open_end(to) ? 0 : model.distance(road_row(from), to); }

    // The same, from the row of `to` where that will do: it is in the cache while that customer is being placed.
    DEVICE Length leg_into(int from, int to) const {
        return SYMMETRIC ? model.distance(road_row(to), from) : model.distance(road_row(from), to);
    }

    DEVICE Time travel_time(int from, int to, Length leg) const {
        const Time plain = TRAVEL_TIMES && !is_open_end(to) ? edge(model.travel_times, from, to) : leg;
        return PACED ? at_rate(type.pace, plain) : plain;
    }

    DEVICE const Window& window(int node) const { return model.windows[stay_row(node)]; }
    DEVICE Time longest_setup(int node) const { return SETUPS && node >= 0 ? model.setup_times[stay_row(node)] : 0; }
    DEVICE Time setup_time(int from, int to) const {
        return SETUPS && model.locations[from] != model.locations[to] ? longest_setup(to) : 0;
    }

    // At a stop between the two ends of a route.
    DEVICE Call call(int from, int node) const {
        const Window& own = window(node);
        const bool reloads = model.is_reload(node);
        Call call{own.earliest, own.latest, reloads ? type.reload_time : own.service + setup_time(from, node)};
        if (SEVERAL_WINDOWS) {
            call.gaps = model.gaps + model.first_gaps[node];
            call.gap_count = model.first_gaps[node + 1] - model.first_gaps[node];
        }
        if (RELEASES) call.release = model.release_times[node];
        call.reloads = reloads;
        return call;
    }

    DEVICE bool may_serve(int node) const {
        return !BARRED || !model.allowed || row(model.allowed, index, model.nodes())[node];
    }

    DEVICE int reload_depot(int k) const { return model.reload_depots[type.first_reload_depot + k]; }
    DEVICE bool may_reload_at(int depot) const {
        bool found = false;
        ROLLED for (int k = 0; k < type.reload_depot_count; ++k)
            found |= reload_depot(k) == depot;
        return found;
    }

    // What it takes to go from one stop to the next, and to serve that.
    DEVICE Usage way(int from, int to, Length leg) const {
        Usage usage = {};
        usage.set(DISTANCE, leg);
        if (is_open_end(to)) return usage;
        if (KEEPS_TRAVEL_TIME) usage.set(TRAVEL_TIME, travel_time(from, to, leg));
        if (KEEPS_STAYS) usage.set(SERVICE_TIME, window(to).service + setup_time(from, to));
        if (EDGE_COSTS) usage.set(CHARGES, edge(model.edge_costs, from, to));
        if (CHANGES && model.previous_types[to] != ANY_TYPE && model.previous_types[to] != index)
            usage.add(CHARGES, model.change_cost);
        if (BALANCE) usage.set(WORKLOAD, model.workloads[to]);
        if (BARRED) usage.set(BARRED_COUNT, is_barred(from, to) + !may_serve(to));
        if (RELOADS) usage.set(RELOAD_COUNT, to < model.depots && from >= model.depots);
        return usage;
    }

    // `way` counts each arrival at a depot, and the last of them is no reload.
    DEVICE int reloads(const Usage& usage) const {
        return RELOADS ? int(usage[RELOAD_COUNT]) - !is_open_end(type.end) : 0;
    }

    DEVICE Time duration(const Usage& usage) const {
        if (WINDOWS) return usage[DURATION];
        return usage.travel_time() + usage[SERVICE_TIME] + reloads(usage) * type.reload_time;
    }

    DEVICE i64 work(const Usage& usage) const { return model.balances_duration ? duration(usage) : usage[WORKLOAD]; }

    // The part of the cost that is in proportion to what adds up, so that it holds for a detour too.
    DEVICE Cost running_cost(const Usage& usage) const {
        Cost total = usage[CHARGES] + (PRICED ? at_rate(type.distance_cost, usage[DISTANCE]) : usage[DISTANCE]);
        if (TIME_COSTS)
            total += at_rate(type.travel_time_cost, usage.travel_time()) +
                     at_rate(type.service_time_cost, usage[SERVICE_TIME]);
        return total;
    }

    DEVICE Cost duration_cost(Time duration) const {
        if (!DURATIONS || !TIME_COSTS) return 0;
        return at_rate(type.duration_cost, duration) +
               at_rate(type.overtime_cost, beyond(duration, type.overtime_after));
    }

    // Of a route that serves somebody.
    DEVICE Cost cost(const Usage& usage) const {
        const Cost fixed = UNSERVED ? type.fixed_cost : 0;
        return fixed + running_cost(usage) + duration_cost(duration(usage)) + usage[LATENESS_COST];
    }

    // How far a route with `size` stops between its ends is over a limit. Loads are the caller's, but for reloads.
    DEVICE i64 excess(const Usage& usage, int size, int limit) const {
        if (limit == LOAD_LIMIT) return usage[OVERLOAD];
        if (limit == DISTANCE_LIMIT) return MAX_DISTANCE ? beyond(usage[DISTANCE], type.max_distance) : 0;
        if (limit == STOP_LIMIT) return MAX_STOPS ? beyond(size - reloads(usage), type.max_stops) : 0;
        if (limit == ACCESS_LIMIT)
            return usage[BARRED_COUNT] + (RELOADS ? beyond(reloads(usage), type.max_reloads) : 0);
        Time late = usage[TIME_WARP];
        if (DURATIONS) late += beyond(duration(usage), type.max_duration);
        if (TIME_COSTS) late += beyond(usage.travel_time(), type.max_travel_time);
        return late;
    }

  private:
    static DEVICE bool is_open_end(int node) { return OPEN && node == OPEN_END; }
    DEVICE int road_row(int node) const { return PROFILES ? type.road_row + node : node; }
    DEVICE int stay_row(int node) const { return PROFILES ? type.stay_row + node : node; }

    template <class T>
    DEVICE T edge(const T* table, int from, int to) const {
        return table[model.distance.entry(road_row(from), to)];
    }

    DEVICE bool is_barred(int from, int to) const {
        if (model.forbidden && from != to && edge(model.forbidden, from, to)) return true;
        if (model.kinds[from] == BACKHAUL) return model.kinds[to] == LINEHAUL;
        return model.kinds[from] == DEPOT && model.kinds[to] == BACKHAUL && !model.lone_backhauls;
    }
};

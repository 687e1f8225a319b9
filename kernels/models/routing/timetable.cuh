// A route's times where summaries only give a bound: with breaks, a cost of lateness, or a choice of windows that
// bears on the duration. The route is followed with a set of labels, as gpuopt/models/routing/timetable.py explains.
#include "models/routing/vehicle.cuh"

constexpr bool FOLLOWS = BREAKS || LATENESS || (SEVERAL_WINDOWS && (DURATIONS || RELEASES));

// For each number of breaks taken. With more ways than this, the slowest are dropped, and a cost may be overstated.
constexpr int MAX_LABELS = (BREAKS || SEVERAL_WINDOWS) && (LATENESS || DURATIONS) ? 8 : 1;

constexpr Time TOO_LATE = Time(1) << 58;  // the time warp of a route that was given up

struct Label {
    Time leave;
    Time latest_start;
    Time busy;
    Time time_warp;
    Cost lateness_cost;

    DEVICE Label then(Time travel, Time opens, Time closes, Time stay, const SoftWindow& soft) const {
        const Time wanted = max_of(leave + travel, opens), start = min_of(wanted, closes);
        Label next{start + stay, 0, 0, time_warp + wanted - start, 0};
        if (LATENESS) next.lateness_cost = lateness_cost + at_rate(soft.lateness_cost, beyond(start, soft.due));
        if (DURATIONS) {
            const Time latest = LATENESS ? clamp(soft.due, start, closes) : closes;
            next.latest_start = min_of(latest_start, latest - busy - travel);
            next.busy = busy + travel + stay;
        }
        return next;
    }

    DEVICE bool beats(const Label& other) const {
        if (time_warp != other.time_warp) return time_warp < other.time_warp;
        return leave <= other.leave && lateness_cost <= other.lateness_cost && latest_start >= other.latest_start;
    }
};

// Labels with the same number of breaks, none of which beats another.
struct Labels {
    Label kept[MAX_LABELS];
    int count;

    DEVICE void add(const Label& label) {
        if (MAX_LABELS == 1) {
            if (!count || !kept[0].beats(label)) kept[0] = label;
            count = 1;
            return;
        }
        int survivors = 0, slowest = 0;
        ROLLED for (int k = 0; k < count; ++k)
            if (kept[k].beats(label)) return;
        ROLLED for (int k = 0; k < count; ++k) {
            if (label.beats(kept[k])) continue;
            kept[survivors] = kept[k];
            if (kept[survivors].leave > kept[slowest].leave) slowest = survivors;
            ++survivors;
        }
        count = survivors;
        if (count < MAX_LABELS) kept[count++] = label;
        else if (label.leave < kept[slowest].leave) kept[slowest] = label;
    }
};

// The labels at one stop of a route.
struct Timetable {
    const Vehicle& vehicle;
    Time max_time_warp;  // labels with more are dropped
    Labels by_breaks[BREAKS + 1];

    DEVICE Timetable(const Vehicle& vehicle, Time earliest, Time max_time_warp)
        : vehicle(vehicle), max_time_warp(max_time_warp), earliest(earliest) {
        UNROLL for (int taken = 0; taken <= BREAKS; ++taken)
            by_breaks[taken].count = 0;
        by_breaks[0].add({earliest, DURATIONS ? vehicle.type.latest_start : 0});
    }

    // Go on to the next stop, with `load` aboard. Returns whether any label is left. Those with the most breaks move
    // first, since the others may join them.
    DEVICE bool visit(Time travel, const Call& call, const SoftWindow& soft, const Load& load, bool is_last) {
        bool alive = false;
        UNROLL for (int taken = BREAKS; taken >= 0; --taken) {
            const int count = by_breaks[taken].count;
            if (!count) continue;
            const Labels before = by_breaks[taken];
            by_breaks[taken].count = 0;
            ROLLED for (int k = 0; k < (MAX_LABELS == 1 ? 1 : count); ++k) {
                Label label = before.kept[k];
                Time rested = 0;
                UNROLL for (int next = taken; next <= BREAKS; ++next) {
                    const Time leave = arrive(label, next, travel, call, soft, alive);
                    if (next == BREAKS || next == vehicle.type.break_count) break;
                    const bool may_wait = MAX_LABELS == 1 && !BREAK_LOADS && !is_last;
                    if (may_wait && leave <= pause(next).window.earliest) break;
                    label = resting(label, pause(next), travel, load, rested);
                }
            }
        }
        return alive;
    }

    // At the end of the route: note the time warp, duration and lateness of the best label.
    DEVICE void choose(Usage& usage) const {
        const Model& model = vehicle.model;
        Score best = Score::worst();
        usage.set(TIME_WARP, TOO_LATE);
        UNROLL for (int taken = 0; taken <= BREAKS; ++taken) {
            ROLLED for (int k = 0; k < by_breaks[taken].count; ++k) {
                const Label& label = by_breaks[taken].kept[MAX_LABELS == 1 ? 0 : k];
                if (!is_complete(label, taken)) continue;
                const Time duration = max_of(label.busy, label.leave - max_of(label.latest_start, earliest));
                Score score{label.lateness_cost + vehicle.duration_cost(duration), label.time_warp};
                if (DURATIONS) score.violation += beyond(duration, vehicle.type.max_duration);
                if (BALANCE && model.balances_duration) score.cost += at_rate(model.balance_cost, duration);
                if (!(score < best)) continue;
                best = score;
                usage.set(TIME_WARP, label.time_warp);
                usage.set(DURATION, duration);
                usage.set(LATENESS_COST, label.lateness_cost);
            }
        }
    }

  private:
    Time earliest;

    DEVICE const Break& pause(int k) const { return vehicle.model.breaks[vehicle.type.first_break + k]; }

    // Keep the labels for driving on with no further break. Returns the soonest that one leaves the stop.
    DEVICE Time arrive(const Label& label, int taken, Time travel, const Call& call, const SoftWindow& soft,
                       bool& alive) {
        const int first = call.open_window(label.leave + travel);
        const int last = DURATIONS && SEVERAL_WINDOWS ? call.gap_count : first;
        Time soonest = 0;
        ROLLED for (int window = first; window <= last; ++window) {
            const Label next = label.then(travel, call.opens(window), call.closes(window), call.stay, soft);
            if (window == first) soonest = next.leave;
            const bool misses_break =
                taken < BREAKS && taken < vehicle.type.break_count && next.leave > pause(taken).window.latest;
            if (misses_break || next.time_warp > max_time_warp) continue;
            by_breaks[taken].add(next);
            alive = true;
        }
        return soonest;
    }

    // `rested` is the soonest that this leg's breaks so far can be over, by their windows.
    DEVICE Label resting(const Label& label, const Break& rest, Time travel, const Load& load, Time& rested) const {
        const Window& hull = rest.window;
        const Call call{hull.earliest, hull.latest, hull.service, vehicle.model.gaps + rest.first_gap, rest.gap_count};
        const int window = call.open_window(max_of(label.leave, rested));
        const Time opens = call.opens(window), closes = call.closes(window);
        Label next = label.then(0, opens - travel, closes, call.stay, {TOO_LATE, 0});
        next.time_warp += beyond(rested, closes);
        if (BREAK_LOADS && load.excess(rest.max_load)) next.time_warp += call.stay + 1;
        rested = max_of(rested, opens) + call.stay;
        return next;
    }

    DEVICE bool is_complete(const Label& label, int taken) const {
        ROLLED for (int k = taken; BREAKS && k < vehicle.type.break_count; ++k)
            if (pause(k).required || label.leave > pause(k).window.latest) return false;
        return true;
    }
};

// What a trip starts with, given the position of its depot.
struct Supplies {
    Load deliveries;
    Time release;

    template <class Nodes>
    static DEVICE Supplies of(const Model& model, const Nodes& nodes, int depot) {
        Supplies supplies = {};
        ROLLED for (int p = depot + 1; (RELEASES || BREAK_LOADS) && p <= nodes.size() && !model.is_reload(nodes[p]);
                        ++p) {
            if (BREAK_LOADS) supplies.deliveries = supplies.deliveries + model.delivery(nodes[p]);
            if (RELEASES) supplies.release = max_of<Time>(supplies.release, model.release_times[nodes[p]]);
        }
        return supplies;
    }
};

// `usage`, with the time warp, duration and lateness of the route whose stops are `nodes[0]` to `nodes[size() + 1]`.
// One that needs more than `max_time_warp` may be given up.
template <class Nodes>
DEVICE_CALL Usage follow(const Model& model, int type, Nodes nodes, Usage usage, Time max_time_warp) {
    const Vehicle vehicle(model, type);
    const SoftWindow hard{TOO_LATE, 0};
    Supplies supplies = Supplies::of(model, nodes, 0);
    Load load = supplies.deliveries, transfers = {};
    const Time earliest = max_of(vehicle.type.earliest, supplies.release);
    Timetable timetable(vehicle, min_of(earliest, vehicle.type.latest_start), max_time_warp);
    bool alive = true;
    ROLLED for (int p = 1, from = nodes[0]; alive && p <= nodes.size() + 1; ++p) {
        const int node = nodes[p];
        const bool is_last = p > nodes.size();
        const Time travel = vehicle.travel_time(from, node, TRAVEL_TIMES ? 0 : vehicle.leg(from, node));
        Call call = is_last ? Call{0, vehicle.type.latest} : vehicle.call(from, node);
        if (call.reloads) {
            supplies = Supplies::of(model, nodes, p);
            call.earliest = max_of(call.earliest, supplies.release);
        }
        alive = timetable.visit(travel, call, LATENESS && !is_last ? model.soft_windows[node] : hard, load, is_last);
        from = node;
        if (!BREAK_LOADS || is_last) continue;
        if (RELOADS && PAIRS) transfers = transfers + model.transfers[node];
        load = call.reloads ? supplies.deliveries + transfers : load + model.pickup(node) - model.delivery(node);
    }
    timetable.choose(usage);
    usage.add(TIME_WARP, beyond(earliest, vehicle.type.latest_start));
    return usage;
}

// Summaries of the two ends of a route, from which a change between them is priced in constant time (Vidal, Crainic,
// Gendreau and Prins, 2013). A vehicle that comes late goes back in time to the window's close, and the route pays
// for that "time warp" (Nagata, Bräysy and Dullaert, 2010).
#include "models/routing/vehicle.cuh"

// The times from the start of a route to the end of service at a stop, as if its trip had no later customers.
struct Head {
    Time leave;  // at the earliest
    Time times[1 + 2 * DURATIONS + 3 * RELEASES];

    DEVICE Time& time_warp() { return times[0]; }
    // With DURATIONS: all but waiting, and the latest departure from the route's start.
    DEVICE Time& busy() { return times[DURATIONS ? 1 : 0]; }
    DEVICE Time& latest_start() { return times[DURATIONS ? 2 : 0]; }
    // With RELEASES: the same for this trip, and when its goods are all there.
    DEVICE Time& trip_busy() { return times[RELEASES ? 1 + 2 * DURATIONS : 0]; }
    DEVICE Time& trip_latest_start() { return times[RELEASES ? 2 + 2 * DURATIONS : 0]; }
    DEVICE Time& trip_release() { return times[RELEASES ? 3 + 2 * DURATIONS : 0]; }

    static DEVICE Head at_start(const VehicleType& type) {
        Head head{type.earliest};
        if (DURATIONS) head.latest_start() = type.latest_start;
        if (RELEASES) head.trip_latest_start() = type.latest_start;
        return head;
    }

    // The trip waits at its depot for these goods too.
    DEVICE void await(Time release) {
        if (!RELEASES || release <= trip_release()) return;
        const Time in_time = min_of(release, max_of(trip_latest_start(), trip_release()));
        time_warp() += release - in_time;
        leave = max_of(leave, min_of(in_time, trip_latest_start()) + trip_busy());
        trip_release() = release;
    }

    DEVICE void visit(Time travel, const Call& call) {
        await(call.release);
        const Time arrival = leave + travel, late = beyond(arrival, call.latest);
        leave = call.start_after(arrival) + call.stay;
        time_warp() += late;
        if (DURATIONS) {
            latest_start() = min_of(latest_start(), call.latest - busy() - travel);
            busy() += travel + call.stay;
        }
        if (RELEASES && call.reloads) {
            trip_busy() = call.stay;
            trip_latest_start() = call.latest;
            trip_release() = 0;
        } else if (RELEASES) {
            trip_latest_start() = min_of(trip_latest_start(), call.latest - trip_busy() - travel + late);
            trip_busy() += travel + call.stay - late;
        }
    }
};

// The times from the arrival at a stop to the end of the route.
struct Tail {
    Time latest;  // arrival
    Time times[1 + 2 * DURATIONS + RELEASES];

    DEVICE Time& time_warp() { return times[0]; }
    // With DURATIONS: all but waiting, and the earliest finish.
    DEVICE Time& busy() { return times[DURATIONS ? 1 : 0]; }
    DEVICE Time& finish() { return times[DURATIONS ? 2 : 0]; }
    // With RELEASES: when the goods for the rest of this trip are all there.
    DEVICE Time& trip_release() { return times[RELEASES ? 1 + 2 * DURATIONS : 0]; }

    static DEVICE Tail at_end(const VehicleType& type) { return {type.latest}; }

    // Put a stop in front, from which the way on takes `travel`.
    DEVICE void precede(Call call, Time travel) {
        if (RELEASES && call.reloads) {
            time_warp() += beyond(trip_release(), call.latest);
            call.earliest = clamp(trip_release(), call.earliest, call.latest);
        }
        if (RELEASES) trip_release() = call.reloads ? 0 : max_of(trip_release(), call.release);
        const Time step = call.stay + travel, deadline = latest - step;
        latest = call.start_before(deadline);
        time_warp() += beyond(call.earliest, deadline);
        if (DURATIONS) {
            busy() += step;
            finish() = max_of(finish(), call.earliest + busy());
        }
    }
};

// Note the time warp of a whole route in `usage`, and its duration if it starts as late as it can.
DEVICE void join(Head head, Time travel, Tail tail, const VehicleType& type, Usage& usage) {
    if (RELEASES) head.await(tail.trip_release());
    const Time arrival = head.leave + travel;
    usage.set(TIME_WARP, head.time_warp() + tail.time_warp() + beyond(arrival, tail.latest));
    if (!DURATIONS) return;
    const Time finish = max_of(tail.finish(), arrival + tail.busy());
    const Time latest_start = min_of(head.latest_start(), tail.latest - travel - head.busy());
    const Time busy = head.busy() + travel + tail.busy() + (BREAKS ? type.required_rest : 0);
    usage.set(DURATION, max_of(busy, finish - max_of(latest_start, type.earliest)));
}

constexpr bool PEAKS = PICKUPS || RELOADS;  // otherwise a route's heaviest leg is its first

// The loads round the leg that leaves a stop, within its trip.
struct Peaks {
    Load on;
    Load before;  // the most on any leg up to this one
    Load loads[1 + 2 * RELOADS];

    DEVICE Load& after() { return loads[0]; }  // the most from this leg on
    // With RELOADS: the parts of `on` that a reload here would load, and would unload.
    DEVICE Load& to_deliver() { return loads[RELOADS ? 1 : 0]; }
    DEVICE Load& collected() { return loads[RELOADS ? 2 : 0]; }

    DEVICE Load heaviest() { return before.at_least(after()); }
};

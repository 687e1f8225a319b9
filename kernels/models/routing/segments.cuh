// Routes, and summaries of their two ends from which an insertion is priced in constant time (Vidal, Crainic,
// Gendreau and Prins, 2013). A vehicle that comes late goes back in time to the window's close, and the route pays
// for that "time warp" (Nagata, Bräysy and Dullaert, 2010).
#include "models/routing/fleet.cuh"

constexpr Length STALE = -1;  // a leg that is yet to be looked up

struct alignas(8) Stop {
    int node;
    Length leg;  // to the next stop
};

// From the start of a route to the end of service at a stop.
struct Head {
    Time leave;  // at the earliest
    Time time_warp;
    Time busy;          // travel and service; this and the next only with MAX_DURATION
    Time latest_start;  // from the depot

    DEVICE Head then(Time travel, const Window& stop) const {
        const Time arrival = leave + travel;
        return {clamp(arrival, stop.earliest, stop.latest) + stop.service,
                time_warp + max_of<Time>(arrival - stop.latest, 0), MAX_DURATION ? busy + travel + stop.service : 0,
                MAX_DURATION ? min_of(latest_start, stop.latest - busy - travel) : 0};
    }
};

// From the arrival at a stop to the end of the route.
struct Tail {
    Time latest;  // arrival
    Time time_warp;
    Time busy;    // this and the next only with MAX_DURATION
    Time finish;  // at the earliest

    DEVICE Tail after(const Window& stop, Time travel) const {
        const Time step = stop.service + travel, start = latest - step;
        return {clamp(start, stop.earliest, stop.latest), time_warp + max_of<Time>(stop.earliest - start, 0),
                MAX_DURATION ? step + busy : 0, MAX_DURATION ? max_of(finish, stop.earliest + step + busy) : 0};
    }
};

// The time warp of a whole route, and what its duration is over the limit if it starts as late as it can.
DEVICE Time overtime_of(const Head& head, Time travel, const Tail& tail, const VehicleType& type) {
    const Time arrival = head.leave + travel;
    const Time time_warp = head.time_warp + tail.time_warp + max_of<Time>(arrival - tail.latest, 0);
    if (!MAX_DURATION) return time_warp;
    const Time finish = max_of(tail.finish, arrival + tail.busy);
    const Time latest_start = min_of(head.latest_start, tail.latest - travel - head.busy);
    const Time duration = max_of(head.busy + travel + tail.busy, finish - max_of(latest_start, type.earliest));
    return time_warp + max_of<Time>(duration - type.max_duration, 0);
}

// The load on the leg that leaves a stop, and the most on any leg up to that one, and from it on.
struct Peaks {
    Load on;
    Load before;
    Load after;
};

// Stops and their summaries, side by side. The arrays of rules that are compiled out are null.
struct Track {
    Stop* stops;
    Head* heads;
    Tail* tails;
    Peaks* peaks;

    DEVICE Track operator+(i64 k) const {
        return {stops + k, WINDOWS ? heads + k : nullptr, WINDOWS ? tails + k : nullptr, PICKUPS ? peaks + k : nullptr};
    }
};

// Its stops are its start, `size` customers and its end. An empty route costs nothing and breaks no rule.
struct Route {
    Load load;  // the most
    Cost distance;
    Time service;  // without WINDOWS
    Time overtime;
    Cost price;  // its cost and its penalties
    int first;   // stop, on its track
    int size;
    int room;  // for customers
    int slot;  // in its plan
    int type;
    int barred;  // edges and visits
};

DEVICE Cost excess_distance(const VehicleType& type, Cost distance) {
    return MAX_DISTANCE ? max_of<Cost>(distance - type.max_distance, 0) : 0;
}

// Without WINDOWS, nobody waits.
DEVICE Time excess_duration(const VehicleType& type, Cost distance, Time service) {
    return MAX_DURATION ? max_of<Time>(distance + service - type.max_duration, 0) : 0;
}

DEVICE void summarise_times(const Model& model, const Track& track, const Route& route, int from, int to) {
    const VehicleType& type = model.type(route.type);
    const Stop* stops = track.stops;
    const auto travel = [&](int p) { return model.travel_time(stops[p].node, stops[p + 1].node, stops[p].leg); };
    track.heads[0] = {type.earliest, 0, 0, type.latest_start};
    track.tails[route.size + 1] = {type.latest, 0, 0, 0};
    Head head = track.heads[from - 1];
    ROLLED for (int p = from; p <= route.size; ++p)
        track.heads[p] = head = head.then(travel(p - 1), model.window(stops[p].node));
    Tail tail = track.tails[to + 1];
    ROLLED for (int p = to; p > 0; --p)
        track.tails[p] = tail = tail.after(model.window(stops[p].node), travel(p));
}

DEVICE void summarise_loads(const Model& model, const Track& track, int size) {
    Load on = {};
    ROLLED for (int p = 1; p <= size; ++p)
        on = on + model.delivery(track.stops[p].node);
    Load most = on;
    ROLLED for (int p = 0; p <= size; ++p) {
        on = on + model.pickup(track.stops[p].node) - model.delivery(track.stops[p].node);
        track.peaks[p].on = on;
        track.peaks[p].before = most = most.at_least(on);
    }
    most = on;
    ROLLED for (int p = size; p >= 0; --p)
        track.peaks[p].after = most = most.at_least(track.peaks[p].on);
}

// Bring the summaries up to date, and the figures of `route` that follow from them. The heads before position `from`
// and the tails after `to` are so already. All lanes call it, with equal copies of `route`, and it ends synchronised.
template <class Crew>
DEVICE void summarise(Crew team, const Model& model, const Track& track, Route& route, int from, int to) {
    const VehicleType& type = model.type(route.type);
    if ((WINDOWS || PICKUPS) && team.rank == 0) {
        if (WINDOWS) summarise_times(model, track, route, from, to);
        if (PICKUPS) summarise_loads(model, track, route.size);
    }
    team.sync();
    if (PICKUPS) route.load = track.peaks[0].after;
    if (WINDOWS) {
        const Stop last = track.stops[route.size];
        const Time home = model.travel_time(last.node, int(type.end), last.leg);
        route.overtime = overtime_of(track.heads[route.size], home, track.tails[route.size + 1], type);
    } else {
        route.overtime = excess_duration(type, route.distance, route.service);
    }
}

// Work out a route's stale legs and all of its figures but the price. It is called as `summarise` is.
template <class Crew>
DEVICE void survey(Crew team, const Model& model, const Track& track, Route& route) {
    Load load = {};
    Cost distance = 0;
    Time service = 0;
    int barred = 0;
    ROLLED for (int p = team.rank; p <= route.size; p += team.size) {
        Stop& stop = track.stops[p];
        const int next = track.stops[p + 1].node;
        if (stop.leg == STALE) stop.leg = model.leg(stop.node, next);
        distance += stop.leg;
        load = load + model.delivery(stop.node);
        if (MAX_DURATION && !WINDOWS) service += model.window(stop.node).service;
        barred += model.is_barred(stop.node, next) + !model.may_serve(route.type, stop.node);
    }
    route.load = total_load(team, load);
    route.distance = team.sum(distance);
    route.service = MAX_DURATION && !WINDOWS ? team.sum(service) : 0;
    route.barred = BARRED ? team.sum(barred) : 0;
    summarise(team, model, track, route, 1, route.size);
}

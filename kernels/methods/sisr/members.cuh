// Choosing again which member of each group is visited. A member that was best when it was inserted seldom stays so
// once its neighbours in the route have changed.
#include "methods/sisr/drafts.cuh"

// The price of a route with another member at position `p`. With PEAKS, the member's load is taken to be the same.
DEVICE Cost price_with_member(const Drafts& drafts, const Route& route, const Track& track, int p, int member) {
    const Model& model = drafts.model;
    const Vehicle vehicle(model, route.type);
    Trial trial(vehicle, route, track, p - 1);
    trial.skip(p);
    trial.add(member);
    trial.rejoin(p + 1, vehicle.leg(member, track.stops[p + 1].node), route.size);
    const Load load = route.load + model.delivery(member) - model.delivery(track.stops[p].node);
    const i64 overload = PEAKS ? excess_of(model, route, LOAD_LIMIT) : load.excess(vehicle.type.capacity);
    return charge(drafts.penalties.of[LOAD_LIMIT], overload) + drafts.penalties.price(vehicle, trial.usage, trial.size);
}

// The cheapest member for position `p`, and the route's price with it.
DEVICE Ranked<Cost> cheapest_member(const Drafts& drafts, const Route& route, const Track& track, int p) {
    const Model& model = drafts.model;
    const int own = track.stops[p].node;
    Ranked<Cost> best{route.price, own};
    for (int member = model.next_member(own); member != own; member = model.next_member(member)) {
        Cost price;
        shared_if_large([&] { price = price_with_member(drafts, route, track, p, member); });
        if (price < best.value) best = {price, member};
    }
    return best;
}

// In each draft, change members for as long as that lowers its price. After a change, the stop before it is tried
// again.
DEVICE void choose_members(const Team& team, Drafts& drafts) {
    ROLLED for (int k = 0; k < drafts.count; ++k) {
        const Route& route = drafts.routes[k];
        const Track track = drafts.track + route.first;
        for (int p = 1; p <= route.size;) {
            const auto gains = [&](int i) { return cheapest_member(drafts, route, track, p + i).value < route.price; };
            p += Drafts::first_that(team, route.size + 1 - p, gains);
            if (p > route.size) break;
            const Cost before = route.price;
            const int own = track.stops[p].node;
            drafts.replace(team, k, p, cheapest_member(drafts, route, track, p).index);
            const bool gained = route.price < before;  // its price was only an estimate
            if (!gained) drafts.replace(team, k, p, own);
            p = gained ? max_of(p - 1, 1) : p + 1;
        }
    }
}

// The places in a route where a request can go, and how lanes share them.
#include "models/routing/route.cuh"

constexpr Length FAR = Length(1) << (8 * sizeof(Length) - 2);  // more than any detour
constexpr int POSITION_BITS = RELOADS ? 15 : 21, RELOAD_BITS = RELOADS ? 8 : 0;
constexpr int SPOT_BITS = POSITION_BITS + RELOAD_BITS;
constexpr i64 NO_PLACE = ~0ull >> 1;

// Where one stop of a request goes: after a position, and after a new reload at the vehicle's k-th depot, counting from
// 1. For a lone customer, a reload at the second spot follows the customer.
struct Spot {
    int position;
    int reload;

    DEVICE i64 bits() const { return i64(position) << RELOAD_BITS | reload; }
    static DEVICE Spot of(i64 bits) {
        return {int(bits >> RELOAD_BITS) & ((1 << POSITION_BITS) - 1), int(bits) & ((1 << RELOAD_BITS) - 1)};
    }
    DEVICE int depot(const Vehicle& vehicle) const { return reload ? vehicle.reload_depot(reload - 1) : NO_NODE; }
};

// Of equal prices, that with the least key is the least, however the lanes share the positions out. Each lane meets
// its own in the order of their keys.
struct Place {
    Cost price;
    i64 key;

    static DEVICE i64 key_of(int candidate, Spot first, Spot second) {
        return (i64(candidate) << SPOT_BITS | first.bits()) << SPOT_BITS | second.bits();
    }
    DEVICE int candidate() const { return int(key >> 2 * SPOT_BITS); }

    DEVICE Addition addition(const Vehicle& vehicle, int request) const {
        const Spot first = Spot::of(key >> SPOT_BITS), second = Spot::of(key);
        const int partner = vehicle.model.partner(request);
        if (partner)
            return {first.depot(vehicle), request, first.position, second.depot(vehicle), partner, second.position};
        return {first.depot(vehicle), request, first.position, NO_NODE, second.depot(vehicle), first.position};
    }
};

// The positions of a route that one lane tries.
struct Stride {
    int first;
    int step;
};

// The least detour through `node` among the `size + 1` edges of a route that `allowed` passes, and its position.
// This is the hottest loop of a problem without windows.
template <class Allowed>
DEVICE Ranked<Length> least_detour(const Vehicle& vehicle, int node, const Stop* stops, int size, Stride stride,
                                   Allowed allowed) {
    constexpr bool CARRIES = SYMMETRIC && Team::size == 1;  // the way out of one position is the way into the next
    Length best = FAR, into = CARRIES ? vehicle.leg_into(stops[0].node, node) : 0;
    int at = 0;
    ROLLED for (int p = stride.first; p <= size; p += stride.step) {
        if (!CARRIES) into = vehicle.leg_into(stops[p].node, node);
        const Length out = vehicle.leg(node, stops[p + 1].node);
        const Length detour = allowed(p) ? into + out - stops[p].leg : FAR;
        at = detour < best ? p : at;
        best = min_of(best, detour);
        into = out;
    }
    return {best, at};
}

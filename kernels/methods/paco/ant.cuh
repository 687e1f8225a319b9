// An ant builds routes by the rule of (3.2) and (3.3). The lanes share the customers that it chooses between.
#include "core/random.cuh"

// How strongly an edge attracts, as the upper half of a positive double. Evaporation needs that range; as integers,
// attractions are quick to compare, and add up to the same total in any order.
DEVICE int as_attraction(double value) { return int(bits_as<u64>(clamp(value, 1e-300, 1e300)) >> 32); }

// A weight below 2^30 in proportion to `attraction`, which is at most `strongest`. An attraction of 0 has none.
DEVICE int roulette_weight(int attraction, int strongest) {
    const int mantissa = (attraction & 0xFFFFF) | 0x100000;
    return attraction ? mantissa << 9 >> min_of((strongest >> 20) - (attraction >> 20), 31) : 0;
}

DEVICE int spin_roulette(Team team, const int* offers, int nodes, int strongest, double draw) {
    i64 total = 0;
    for (int j = team.rank; j < nodes; j += team.size) total += roulette_weight(offers[j], strongest);
    i64 ticket = i64(draw * double(team.sum(total)));
    for (int base = 0;; base += team.size) {
        const int j = base + team.rank;
        const i64 sum = team.scan<i64>(j < nodes ? roulette_weight(offers[j], strongest) : 0);
        if (const u32 past = team.ballot(sum > ticket)) return base + lowest_bit(past);
        ticket -= team.broadcast(sum, team.size - 1);
    }
}

// The ant goes home if nobody is on offer, or if the customer it chooses is too heavy. With `fill`, such customers
// are not offered. Takes 16 bytes of scratch a node.
DEVICE void build_routes(Team team, const Model& model, const int* attraction, double greed, bool fill, Random random,
                         int* genes) {
    constexpr int SERVED = 0x7FFFFFFF;
    const int nodes = model.space.n + 1;
    int* needs = team.take<int>(nodes);     // the demand, until it is SERVED
    int* offers = team.take<int>(nodes);    // the attraction of a customer on offer, otherwise 0
    Cost* to_end = team.take<Cost>(nodes);  // of serving a customer and going home
    for (int j = team.rank; j < nodes; j += team.size) {
        needs[j] = j == DEPOT ? SERVED : model.demand[j];
        to_end[j] = model.service[j] + model.distance(j, DEPOT);
    }
    Cost load = 0, length = 0;
    for (int k = 0, at = DEPOT, vehicles = 1; k < model.space.n;) {
        // Anyone fits an empty vehicle, and the last vehicle takes all who are left.
        const bool limited = at != DEPOT && vehicles < model.vehicles;
        const int room = limited ? int(model.capacity - load) : SERVED - 1;
        const int heaviest = fill ? room : SERVED - 1;
        const int* pulls = row(attraction, at, nodes);
        const Cost time_left = model.max_length - length;
        int strongest = 0, next = nodes;
        INDEPENDENT
        for (int j = team.rank; j < nodes; j += team.size) offers[j] = pulls[j] & -(needs[j] <= heaviest);
        if (TIMED && limited) {
            INDEPENDENT
            for (int j = team.rank; j < nodes; j += team.size)
                offers[j] &= -(model.distance(at, j) + to_end[j] <= time_left);
        }
        for (int j = team.rank; j < nodes; j += team.size) strongest = max_of(strongest, offers[j]);
        strongest = team.max(strongest);
        if (strongest && random.uniform() <= greed) {
            for (int j = team.rank; j < nodes; j += team.size) next = min_of(next, offers[j] == strongest ? j : nodes);
            next = team.min(next);
        } else if (strongest) {
            next = spin_roulette(team, offers, nodes, strongest, random.uniform());
        }
        if (!strongest || model.demand[next] > room) {
            at = DEPOT, load = length = 0, ++vehicles;
            continue;
        }
        if (team.rank == 0) genes[k] = gene_of(next, at == DEPOT), needs[next] = SERVED;
        team.sync();
        load += model.demand[next], length += model.distance(at, next) + model.service[next];
        at = next, ++k;
    }
}

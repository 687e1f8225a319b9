// The start of a small problem with symmetric distances, a capacity and no other rule: lists of neighbours, and routes
// by the savings method (Clarke and Wright, 1964). Both look at all pairs of nodes.
#include "models/routing/fleet.cuh"

// Each neighbour finds its place in the list by counting those that are nearer.
KERNEL void sisr_list_neighbours(Team team, int node, Model model, int* neighbours, int width) {
    if (UNSERVED) return;
    const int nodes = model.nodes();
    i64* keys = team.take<i64>(nodes);
    for (int other = team.rank; other < nodes; other += team.size)
        keys[other] = other == node ? -1 : i64(model.distance(node, other)) * nodes + other;
    team.sync();
    for (int other = team.rank; other < nodes; other += team.size) {
        int place = 0;
        for (int rival = 0; rival < nodes; ++rival) place += keys[rival] < keys[other];
        if (place < width) row(neighbours, node, width)[place] = other;
    }
}

// A customer, while routes are being joined. All but `links` matter only at the two ends of a route.
struct RouteEnd {
    i64 load;
    Cost saving;   // no join from here saves more; below 0 if there is none
    int far_end;   // of its route
    int links[2];  // the customers beside it, with 0 for the depot

    DEVICE bool is_end() const { return links[1] == 0; }
    DEVICE void link(int other) { links[links[0] != 0] = other; }
};

// The best join of the route that ends at `from` with another, as minus its saving. It is above 0 if there is none.
DEVICE Ranked<Cost> best_join(Team team, const Model& model, const RouteEnd* ends, int from) {
    const i64 room = model.type(0).capacity.amount[0] - ends[from].load;
    return least(team, model.nodes(), [&](int to) {
        const bool other_route = to != 0 && to != from && to != ends[from].far_end;
        if (!other_route || !ends[to].is_end() || ends[to].load > room) return Cost(1);
        return Cost(model.distance(from, to)) - model.distance(from, 0) - model.distance(0, to);
    });
}

// For one lane.
DEVICE void join_routes(RouteEnd* ends, int from, int to) {
    const int head = ends[from].far_end, tail = ends[to].far_end;
    ends[head].load = ends[tail].load = ends[from].load + ends[to].load;
    ends[head].far_end = tail, ends[tail].far_end = head;
    ends[from].link(to), ends[to].link(from);
}

// For one lane. Returns the mean length of an edge.
DEVICE double write_routes(const Model& model, const RouteEnd* ends, int* genes) {
    Cost length = 0;
    int edges = model.n;
    ROLLED for (int head = 1; head <= model.n; ++head) {
        if (!ends[head].is_end() || ends[head].far_end < head) continue;
        ROLLED for (int previous = 0, here = head; here;) {
            const int next = ends[here].links[0] + ends[here].links[1] - previous;
            *genes++ = previous ? model.gene_of(here) : model.first_gene_of(here, 0);
            length += model.distance(here, next);
            previous = here, here = next;
        }
        length += model.distance(0, head), ++edges;
    }
    return max_of(double(length) / edges, 1.0);
}

// A join only ever rules others out, so a customer's best saving is worked out again only when it seems the greatest.
KERNEL void sisr_savings(Team team, int, Model model, int* genes, int islands, double* mean_edge) {
    if (UNSERVED) return;
    constexpr Cost UNTRIED = ~0ull >> 1;
    RouteEnd* ends = team.take<RouteEnd>(model.nodes());
    ROLLED for (int node = team.rank; node < model.nodes(); node += team.size)
        ends[node] = {model.delivery(node).amount[0], node ? UNTRIED : -1, node, {0, 0}};
    team.sync();
    ROLLED while (true) {
        const Ranked<Cost> greatest = least(team, model.nodes(), [&](int node) { return -ends[node].saving; });
        if (greatest.value > 0) break;
        const int from = greatest.index;
        const Ranked<Cost> join = ends[from].is_end() ? best_join(team, model, ends, from) : Ranked<Cost>{1, 0};
        team.sync();
        if (team.rank == 0 && join.value == greatest.value) join_routes(ends, from, join.index);
        store(team, ends[from].saving, -join.value);
    }
    if (team.rank == 0) *mean_edge = write_routes(model, ends, genes);
    team.sync();
    ROLLED for (int island = 1; island < islands; ++island)
        copy(team, row(genes, island, model.n), genes, model.n);
}

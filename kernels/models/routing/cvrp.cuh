// Capacitated vehicle routing. Gene c is the customer at node c + 1, and the genes take one of two forms:
//   routes      the first customer of each route is stored as ~c, so genes[0] is negative;
//   giant tour  a plain permutation, which is split into routes at least cost (Beasley, 1983; Prins, 2004).
// General methods search giant tours.
using Cost = i64;
#include "models/routing/distances.cuh"
#include "models/permutation.cuh"

constexpr int DEPOT = 0;

DEVICE int node_of(int gene) { return (gene < 0 ? ~gene : gene) + 1; }
DEVICE int gene_of(int node, bool opens_route) { return opens_route ? ~(node - 1) : node - 1; }

RECORD Model {
    Space space;
    Distances distance;
    const int* demand;    // by node
    const Cost* service;  // by node, in the unit of distance
    Cost max_length;      // of travel and service on one route; beyond reach if there is no limit
    int capacity;         // at most 2^30, as is every demand
    int vehicles;         // the number of customers if there is no limit

    template <class T>
    DEVICE Score evaluate(T team, const int* genes) const {
        return genes[0] < 0 ? score_routes(team, genes) : score_giant_tour(team, genes);
    }

    // A lane follows each route. The violation adds up what is over the three limits.
    template <class T>
    DEVICE Score score_routes(T team, const int* genes) const {
        Cost cost = 0, over = 0;
        int routes = 0;
        for (int first = team.rank; first < space.n; first += team.size) {
            if (genes[first] >= 0) continue;
            int node = node_of(genes[first]), end = first + 1;
            Cost travel = distance(DEPOT, node), load = demand[node], serving = service[node];
            for (; end < space.n && genes[end] >= 0; ++end) {
                const int next = genes[end] + 1;
                travel += distance(node, next), load += demand[next], serving += service[next];
                node = next;
            }
            travel += distance(node, DEPOT);
            cost += travel, ++routes;
            over += max_of<Cost>(load - capacity, 0) + max_of<Cost>(travel + serving - max_length, 0);
            first += (end - 1 - first) / team.size * team.size;  // no route opens before `end`
        }
        return {team.sum(cost), team.sum(over) + max_of(team.sum(routes) - vehicles, 0)};
    }

    // If the cheapest split needs too many vehicles, take the cheapest of those with the fewest. If that needs
    // too many as well, the violation grows with the demand that the fleet does not reach.
    template <class T>
    DEVICE Score score_giant_tour(T team, const int* tour) const {
        const int n = space.n;
        Cost* load = team.template take<Cost>(n + 1);  // of the first i customers
        Cost* serving = team.template take<Cost>(n + 1);
        Cost* travel = team.template take<Cost>(n);    // from customer 0 to customer i
        Cost* lead = team.template take<Cost>(n);      // a route from i to j travels lead[i] + travel[j], then home
        Cost* cost = team.template take<Cost>(n + 1);  // of the best split of the first i customers
        int* routes = team.template take<int>(n + 1);
        if (team.rank == 0) load[0] = serving[0] = cost[0] = routes[0] = 0;
        running_sum<Cost>(
            team, n, [&](int i) { return demand[tour[i] + 1]; }, [&](int i, Cost sum) { load[i + 1] = sum; });
        running_sum<Cost>(
            team, n, [&](int i) { return service[tour[i] + 1]; }, [&](int i, Cost sum) { serving[i + 1] = sum; });
        running_sum<Cost>(
            team, n, [&](int i) { return i ? distance(tour[i - 1] + 1, tour[i] + 1) : 0; },
            [&](int i, Cost sum) { travel[i] = sum, lead[i] = distance(DEPOT, tour[i] + 1) - sum; });

        for (int fewest = 0; fewest < 2; ++fewest) {
            // A lane finds the best split that ends with customer j. It first tries the starts of a last route whose
            // splits are known, and then the others, as the lanes before it finish.
            for (int base = 0, from = 0; base < n; base += team.size) {
                const int j = min_of(base + team.rank, n - 1);
                while (from < j && load[j + 1] - load[from] > capacity) ++from;
                const Cost home = travel[j] + distance(tour[j] + 1, DEPOT);
                Score best = Score::worst();
                int best_routes = 0;
                const auto start_at = [&](int i, Cost cost_before, int routes_before) {
                    const bool fits = i == j || lead[i] + home + serving[j + 1] - serving[i] <= max_length;
                    const Score split{cost_before + lead[i] + home, fewest * routes_before};
                    if (fits && split < best) best = split, best_routes = routes_before + 1;
                };
                ROLLED for (int i = from; i <= base; ++i)
                    start_at(i, cost[i], routes[i]);
                ROLLED for (int i = base + 1; i < min_of(base + team.size, n); ++i) {
                    const Cost cost_before = team.broadcast(best.cost, i - 1 - base);
                    const int routes_before = team.broadcast(best_routes, i - 1 - base);
                    if (from <= i && i <= j) start_at(i, cost_before, routes_before);
                }
                if (base + team.rank < n) cost[j + 1] = best.cost, routes[j + 1] = best_routes;
                team.sync();
            }
            const Score score{cost[n], 0};
            if (team.any(routes[n] <= vehicles)) return score;
        }
        int reached = 0;
        for (int j = team.rank; j <= n; j += team.size) reached = routes[j] <= vehicles ? j : reached;
        const Score score{cost[n], 1 + load[n] - load[team.max(reached)]};
        team.sync();
        return score;
    }
};

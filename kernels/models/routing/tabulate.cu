// A table of distances from coordinates, a team to each row.
#include "core/arrays.cuh"
#include "models/routing/distances.cuh"

// `close_pairs` counts the pairs among the first `sampled` places that are apart, but by no more than `close`.
KERNEL void tabulate(Team team, int from, Distances distance, int* table, int* close_pairs, int close, int sampled) {
    int found = 0;
    for (int to = team.rank; to < distance.n; to += team.size) {
        const Length length = distance.computed(from, to);
        row(table, from, distance.n)[to] = int(length);
        found += (from < sampled) & (to < sampled) & (length > 0) & (length <= close);
    }
    if (found) atomic_add(close_pairs, found);
}

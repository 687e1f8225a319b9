// Ranking and selection across a whole population. Ties go to the lower index.
#include "core/score.cuh"

constexpr int FIRST_RUN = 32, FAN_IN = 4;

// Order each run of FIRST_RUN scores.
KERNEL void rank_runs(Team team, int run, const Score* scores, int count, int* order) {
    const int first = run * FIRST_RUN, length = min_of(FIRST_RUN, count - first);
    rank_within(team, scores + first, length, order + first);
    for (int i = team.rank; i < length; i += team.size) order[first + i] += first;
}

// How many entries of an ordered run come before `mine`, by bisection.
DEVICE int count_before(const Score* scores, const int* run, int length, Ranked<Score> mine) {
    int low = 0, high = length;
    while (low < high) {
        const int middle = (low + high) / 2, other = run[middle];
        if (Ranked<Score>{scores[other], other} < mine) low = middle + 1;
        else high = middle;
    }
    return low;
}

// Merge FAN_IN ordered runs of `width` into one: each entry finds its place in the others.
KERNEL void merge_runs(Solo, int entry, const Score* scores, int count, int width, const int* order, int* merged) {
    const Ranked<Score> mine{scores[order[entry]], order[entry]};
    const int own = entry / width * width, group = entry / width / FAN_IN * FAN_IN * width;
    int place = group + entry - own;
    for (int k = 0, first = group; k < FAN_IN && first < count; ++k, first += width)
        if (first != own) place += count_before(scores, order + first, min_of(width, count - first), mine);
    merged[place] = mine.index;
}

// Merge all the runs at once, the lanes sharing them. That is more work than `merge_runs`, in fewer launches.
KERNEL void merge_all(Team team, int entry, const Score* scores, int count, int width, const int* order, int* merged) {
    const Ranked<Score> mine{scores[entry], entry};
    int place = 0;
    for (int first = team.rank * width; first < count; first += team.size * width)
        place += count_before(scores, order + first, min_of(width, count - first), mine);
    place = team.sum(place);
    if (team.rank == 0) merged[place] = entry;
}

// Copy out the individuals that `order` names first.
KERNEL void gather(Team team, int k, const int* order, const Gene* genes, const Score* scores, int n,
                   Gene* picked_genes, Score* picked_scores) {
    copy(team, row(picked_genes, k, n), row(genes, order[k], n), n);
    if (team.rank == 0) picked_scores[k] = scores[order[k]];
}

// Copy out the best individual.
KERNEL void pick_best(Team team, int, const Gene* genes, const Score* scores, int count, int n, Gene* picked_genes,
                      Score* picked_scores) {
    const Ranked<Score> best = least(team, count, [&](int i) { return scores[i]; });
    copy(team, picked_genes, row(genes, best.index, n), n);
    if (team.rank == 0) picked_scores[0] = best.value;
}

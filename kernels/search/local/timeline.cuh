// Sorts an order by the times at which its decoder starts the items. gpuopt/compiler/incremental/timeline.py says why.
// Its namespace `timeline` has the FIRST position of the order, its ITEMS, and `start_times(x, data, times)`.
#include "search/local/chain.cuh"

#ifdef TIMELINE
namespace local {

// A sort takes about three whole evaluations, and a move that resumes a saved state takes half of one.
constexpr int BLOCKS_PER_SORT = priced::TRACE ? 4 : 1;

// Shell's sort (1959). Items that start together keep their order. Returns whether any has moved.
DEVICE_CALL bool sort_items(Value* items, const double* times, const int* places) {
    const auto key = [&](Value item) { return Ranked<double>{times[int(item)], places[int(item)]}; };
    bool moved = false;
    int gap = 1;
    while (gap < timeline::ITEMS / 9) gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3) {
        for (int i = gap; i < timeline::ITEMS; ++i) {
            for (int k = i; k >= gap && key(items[k]) < key(items[k - gap]); k -= gap) {
                exchange(items[k], items[k - gap]);
                moved = true;
            }
        }
    }
    return moved;
}

// The chain goes on from the sorted order, unless that is worse. `candidate` has room for the genes.
DEVICE void sort_by_time(Team team, Walk& walk, Gene* candidate) {
    if (walk.pricing.structure.pins) return;
    double* times = team.take<double>(timeline::ITEMS);
    int* places = team.take<int>(timeline::ITEMS);
    Value* items = walk.spare + timeline::FIRST;
    fill(team, times, infinity(), timeline::ITEMS);  // an item that is never started goes to the end
    copy(team, walk.spare, walk.now.x, walk.now.size);
    for (int i = team.rank; i < timeline::ITEMS; i += team.size) places[int(items[i])] = i;
    team.sync();
    const bool is_decoded = team.rank == 0 && timeline::start_times(walk.now.x, walk.pricing.data, times);
    if (!team.any(is_decoded && sort_items(items, times, places))) return;

    Solution(walk.now).save_after(team, Step(), walk.spare, candidate);
    Score sorted{};
    if (team.rank == 0) sorted = walk.model.evaluate(Solo(team), candidate);
    if (walk.present.score < team.broadcast(sorted, 0)) return;
    walk.save_best(team);
    walk.stand_at(team, candidate, 0);
    walk.note_score();
}

}  // namespace local
#endif

// What a chain learns from the schedule that its order decodes to. gpuopt/compiler/incremental/timeline.py says why.
// Its namespace `timeline` has the FIRST position of the order, its ITEMS, and `decode(x, data, starts, ends, causes)`.
#include "search/local/chain.cuh"

#ifdef TIMELINE
namespace local {

// A look takes about three whole evaluations, and a move that resumes a saved state takes half of one.
constexpr int BLOCKS_PER_LOOK = priced::TRACE ? 4 : 1;

// All lanes construct this, and one calls its functions.
struct Timeline {
    static constexpr int ITEMS = timeline::ITEMS;
    static constexpr int LATE_DRAWS = 16;  // items, of which the one that ends last is taken for a late one

    double* starts;  // infinite for an item that is never started
    double* ends;
    int* causes;  // the item that each had to wait for, or -1 if the program does not show that
    int* places;

    DEVICE Timeline(Team& team, const Value* items)
        : starts(team.take<double>(ITEMS)),
          ends(team.take<double>(ITEMS)),
          causes(team.take<int>(ITEMS)),
          places(team.take<int>(ITEMS)) {
        for (int i = team.rank; i < ITEMS; i += team.size) {
            starts[i] = infinity();
            ends[i] = -infinity();
            causes[i] = -1;
            places[int(items[i])] = i;
        }
        team.sync();
    }

    // Half of the paths end with the last item. The others end with a late one, which may soon be the last, and which
    // counts already if the cost is a sum over jobs.
    DEVICE_CALL void trace_path(int* path, Random random) const {
        const bool from_last = random.bits() & 1;
        int item = random.below(ITEMS);
        for (int k = 0, offset = item; k < (from_last ? ITEMS : LATE_DRAWS); ++k) {
            const int other = from_last ? (offset + k) % ITEMS : random.below(ITEMS);
            if (ends[other] > ends[item]) item = other;
        }
        int length = 0;
        for (; item >= 0 && length < ITEMS; item = cause_of(item, random)) path[1 + length++] = item;
        path[0] = length;
    }

    // By Shell's method (1959). Items that start together keep their order. Returns whether any has moved.
    DEVICE_CALL bool sort(Value* items) const {
        const auto key = [&](Value item) { return Ranked<double>{starts[int(item)], places[int(item)]}; };
        bool moved = false;
        int gap = 1;
        while (gap < ITEMS / 9) gap = 3 * gap + 1;
        for (; gap > 0; gap /= 3) {
            for (int i = gap; i < ITEMS; ++i) {
                for (int k = i; k >= gap && key(items[k]) < key(items[k - gap]); k -= gap) {
                    exchange(items[k], items[k - gap]);
                    moved = true;
                }
            }
        }
        return moved;
    }

  private:
    // Failing a known cause, any item that ends just as this one starts.
    DEVICE int cause_of(int item, Random& random) const {
        if (causes[item] >= 0) return causes[item];
        int cause = -1, candidates = 0;
        for (int other = 0; other < ITEMS; ++other) {
            const bool is_tight = ends[other] == starts[item] && starts[other] < starts[item];
            if (is_tight && random.below(++candidates) == 0) cause = other;
        }
        return cause;
    }
};

// Note a critical path, and go on from the sorted order unless that is worse. `candidate` has room for the genes.
DEVICE void look_at_timeline(Team team, Walk& walk, int* path, Gene* candidate, Random random) {
    copy(team, walk.spare, walk.now.x, walk.now.size);
    Value* items = walk.spare + timeline::FIRST;
    const Timeline line(team, items);
    bool is_reordered = false;
    if (team.rank == 0 && timeline::decode(walk.now.x, walk.pricing.data, line.starts, line.ends, line.causes)) {
        line.trace_path(path, random);
        is_reordered = !walk.pricing.structure.pins && line.sort(items);
    }
    if (!team.any(is_reordered)) return;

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

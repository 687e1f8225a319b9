// Local search with don't-look bits: a queue holds the cities whose edges have changed.
#include "search/tours/probe.cuh"

// Each lane has counted some branches, and holds the running total `upto`. This is the lane that counted a branch.
DEVICE int owner_of(Team team, int upto, int branch) {
    int owner = 0;
    for (int gap = team.size / 2; gap; gap /= 2) owner += gap * (team.broadcast(upto, owner + gap - 1) <= branch);
    return owner;
}

// Takes 5n bytes of scratch.
template <class Distance>
struct Descent {
    const Distance& distance;
    const Candidates& lists;
    Tour tour;
    int horizon;  // cities from this place in the guide onwards are left for later, which bounds the work
    int* queue;
    bool* queued;
    int head = 0;
    int waiting = 0;
    Flip* journal = nullptr;  // if there is one, the search stops before it overflows
    int room = 0;
    int logged = 0;

    DEVICE Descent(Team& team, const Distance& distance, const Candidates& lists, Tour tour)
        : distance(distance),
          lists(lists),
          tour(tour),
          horizon(tour.n),
          queue(team.take<int>(tour.n)),
          queued(team.take<bool>(tour.n)) {
        fill(team, queued, false, tour.n);
    }

    // Queue the cities at places `first` up to `last` of the guide, while no others wait.
    DEVICE void wake_range(Team team, int first, int last) {
        head = 0, waiting = last - first;
        ROLLED for (int i = team.rank; i < waiting; i += team.size)
            queued[queue[i] = lists.guide[first + i]] = true;
        team.sync();
    }

    // Reverse positions `low` to `high` of the path that starts beside `anchor`, as a Probe counts them.
    DEVICE void flip(Team team, int anchor, int way, int low, int high) {
        if (low == high) return;
        const int first = tour.from(anchor, way > 0 ? low + 1 : -high - 1), last = tour.from(first, high - low);
        const Flip done{tour.from(first, -1), first, last, tour.from(last, 1)};
        tour.flip(team, first, last);
        if (team.rank == 0) {
            if (journal) journal[logged] = done;
            wake(done.before), wake(done.first), wake(done.last), wake(done.after);
        }
        waiting = team.broadcast(waiting, 0), ++logged;
    }

    // Search until the queue is empty, and return the gain. Each city is a loose end in each of its WAYS, and each
    // end has some branches. The lanes follow successive branches, and the first move found is made. The branches
    // before it changed nothing, so this is exactly the sequential search.
    //
    // It also ends when the gain is exactly `undoing`, which most likely means that a kicked tour is back as it was.
    DEVICE Cost run(Team team, int depth, Cost undoing = 0) {
        Cost total = 0;
        for (int ends = 0; waiting;) {  // `ends` counts those of the first city in the queue that are done with
            const int lanes = min_of(+team.size, waiting * WAYS - ends);
            const bool counts = team.rank < lanes && (!journal || logged + MAX_FLIPS <= room);
            const int branches = counts ? probe_at(ends + team.rank).branches() : 0;
            const int upto = team.scan(branches), all = team.broadcast(upto, team.size - 1);
            int failed = lanes;
            ROLLED for (int base = 0; base < all && failed == lanes; base += team.size) {
                const int mine = min_of(base + team.rank, all - 1);
                const int owner = owner_of(team, upto, mine);
                Probe<Distance> probe = probe_at(ends + owner);
                const Cost gain = probe.race(team, mine - team.broadcast(upto - branches, owner), depth);
                if (const u32 found = team.ballot(gain > 0)) {
                    const int lane = lowest_bit(found);
                    total += team.broadcast(gain, lane), failed = team.broadcast(owner, lane);
                    retire(team, (ends + failed) / WAYS);
                    make(team, probe, lane, way_of(ends + failed));
                    if (total == undoing) retire(team, waiting);
                }
            }
            if (failed == lanes) retire(team, (ends + lanes) / WAYS);
            ends = failed == lanes ? (ends + lanes) % WAYS : 0;
        }
        return total;
    }

  private:
    static constexpr int WAYS = 1 + SYMMETRIC;

    static DEVICE int way_of(int end) { return end % WAYS ? 1 : -1; }

    DEVICE Probe<Distance> probe_at(int end) const {
        return {distance, lists, tour, queue[tour.wrap(head + end / WAYS)], way_of(end)};
    }

    // Make the move that the probe of `lane` has noted.
    DEVICE void make(Team team, const Probe<Distance>& probe, int lane, int way) {
        const int anchor = team.broadcast(probe.anchor, lane), flips = team.broadcast(probe.flips, lane);
        ROLLED for (int j = 0; j < flips; ++j) {
            const int low = team.broadcast(team.rank == lane ? probe.lows[j] : 0, lane);
            flip(team, anchor, way, low, team.broadcast(team.rank == lane ? probe.highs[j] : 0, lane));
        }
    }

    DEVICE void wake(int city) {
        if (queued[city] || (horizon < tour.n && lists.guide_place[city] >= horizon)) return;
        queued[queue[tour.wrap(head + waiting++)] = city] = true;
    }

    DEVICE void retire(Team team, int count) {
        ROLLED for (int i = team.rank; i < count; i += team.size)
            queued[queue[tour.wrap(head + i)]] = false;
        head = tour.wrap(head + count), waiting -= count;
        team.sync();
    }
};

// Local search with don't-look bits: a queue holds the cities whose edges have changed.
#include "methods/tours/probe.cuh"

// Takes 5n bytes of scratch.
struct Descent {
    const Model& model;
    const Candidates& lists;
    Tour tour;
    int depth;
    int horizon;  // cities from this place in the guide onwards are left for later, which bounds the work
    int* queue;
    bool* queued;
    int head = 0;
    int waiting = 0;
    Flip* journal = nullptr;  // if there is one, the search stops before it overflows
    int room = 0;
    int logged = 0;

    DEVICE Descent(Team& team, const Model& model, const Candidates& lists, Tour tour, int depth)
        : model(model), lists(lists), tour(tour), depth(depth), horizon(tour.n), queue(team.take<int>(tour.n)),
          queued(team.take<bool>(tour.n)) {
        fill(team, queued, false, tour.n);
    }

    // Queue the cities at places `first` up to `last` of the guide, while no others wait.
    DEVICE void wake_range(Team team, int first, int last) {
        head = 0, waiting = last - first;
        for (int i = team.rank; i < waiting; i += team.size) queued[queue[i] = lists.guide[first + i]] = true;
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

    // Search until the queue is empty, and return the gain. The lanes probe from successive cities, and the first
    // move found is made. The probes before it changed nothing, so this is exactly the sequential search.
    DEVICE Cost run(Team team) {
        constexpr int WAYS = SYMMETRIC ? 2 : 1;
        Cost total = 0;
        for (int tried = 0; waiting;) {  // `tried` counts the probes made from the first city in the queue
            const int mine = tried + team.rank, lanes = min_of(+team.size, waiting * WAYS - tried);
            const bool probes = team.rank < lanes && (!journal || logged + MOST_FLIPS <= room);
            const int city = queue[probes ? tour.wrap(head + mine / WAYS) : head], way = mine % WAYS ? 1 : -1;
            Probe probe(model.distance, lists, tour, tour.from(city, -way), way);
            const Cost gain = probes ? probe.search(depth) : 0;
            const u32 found = team.ballot(gain > 0);
            const int lane = found ? lowest_bit(found) : lanes;
            retire(team, (tried + lane) / WAYS);
            tried = found ? 0 : (tried + lane) % WAYS;
            if (!found) continue;
            total += team.broadcast(gain, lane);
            const int anchor = team.broadcast(probe.anchor, lane), along = team.broadcast(way, lane);
            for (int j = 0, flips = team.broadcast(probe.flips, lane); j < flips; ++j) {
                const bool holds = team.rank == lane;
                const int low = team.broadcast(holds ? probe.lows[j] : 0, lane);
                flip(team, anchor, along, low, team.broadcast(holds ? probe.highs[j] : 0, lane));
            }
        }
        return total;
    }

  private:
    DEVICE void wake(int city) {
        if (queued[city] || (horizon < tour.n && lists.guide_place[city] >= horizon)) return;
        queued[queue[tour.wrap(head + waiting++)] = city] = true;
    }

    DEVICE void retire(Team team, int count) {
        for (int i = team.rank; i < count; i += team.size) queued[queue[tour.wrap(head + i)]] = false;
        head = tour.wrap(head + count), waiting -= count;
        team.sync();
    }
};

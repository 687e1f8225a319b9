// Ruin and recreate for a cost that is a longest path through a grid: the iterated greedy search of Ruiz and Stützle
// (2007), which also descends from the ruined order, as in Dubois-Lacoste, Pagnozzi and Stützle (2017).
//
// gpuopt/compiler/incremental/longest_path.py writes the namespace `grid`. Each item hands WIDTH times to the next:
//   forward(lengths, before, after)    from the longest paths up to an item, those up to the next
//   backward(lengths, before, after)   from the longest paths onward from the next item, those from this one
// Both read time k by `before(k)`, and write it by `after(k, time)`. If IS_CHAIN, time 0 stays 0, and each other is the
// later of itself and the one above it, plus a length of its own.
#include "core/span.cuh"
#include "search/chains.cuh"

// Where a search stands within an iteration, which may take longer than a launch.
struct GreedyState {
    int size;        // of the order that it is at work on, after which come the items that are out; 0 before it begins
    int idle;        // insertions since the last that gained
    int cursor;      // the place of the item that it last moved
    bool recreates;  // otherwise it descends
    double cost;
};

#ifdef LONGEST_PATH
namespace local {

constexpr int INSERTION_STEPS = 2;           // that an insertion counts as, since it takes as long as so many moves
constexpr double GREEDY_TEMPERATURE = 0.07;  // times the mean length of an arc, as in Dubois-Lacoste et al.
constexpr int RUINED = priced::N < 100 ? 2 : priced::N < 200 ? 3 : 4;
constexpr int CURSOR_STRIDE = 7919;  // a prime, so that the cursor comes to every place in a scattered order

// Some of the items in an order, with the longest paths up to each place and onward from it.
struct Sequence {
    using Time = grid::Time;
    using Length = grid::Length;
    static constexpr int N = priced::N;
    static constexpr int BATCH = sizeof(Time) == 2 ? 32 : 16;  // places that a CPU's vector unit prices together
    static constexpr int PITCH = (N + BATCH) / 8 * 8 + 8;

    const Length* lengths;
    int* items;
    int size;
    Time* heads;  // a row for each time, and a column for each place
    Time* tails;  // the same, but the end of the sequence is always in column N
    Time* costs;
    int fresh_heads = 0;  // items at the front, whose heads are up to date
    int fresh_tails = 0;  // and at the back

    DEVICE Sequence(Team& team, const i64* data, int* items, int size)
        : lengths(grid::lengths(data)),
          items(items),
          size(size),
          heads(team.take<Time>(grid::WIDTH * PITCH)),
          tails(team.take<Time>(grid::WIDTH * PITCH)),
          costs(team.take<Time>(PITCH)) {
        fill(team, heads, 0, grid::WIDTH * PITCH);
        fill(team, tails, 0, grid::WIDTH * PITCH);
        for (int k = team.rank; k < grid::WIDTH; k += team.size)
            tails[k * PITCH + N] = grid::ends(data)[k] ? 0 : grid::NEVER;
        team.sync();
    }

    // The item at that place becomes the first of those that are out.
    DEVICE void take_out(Team team, int place) {
        --size;
        fresh_heads = min_of(fresh_heads, place);
        fresh_tails = min_of(fresh_tails, size - place);
        carry<1>(team, place, size);
    }

    // The first item that is out goes to one of its cheapest places. Returns the cost.
    DEVICE Time put_back(Team team, Random random) {
        const int item = items[size];
        refresh(team);
        price_places(team, item);
        Time least_cost = costs[0];
        for (int place = team.rank; place <= size; place += team.size) least_cost = min_of(least_cost, costs[place]);
        least_cost = Time(team.min(+least_cost));
        u32 lot = ~0u;  // random bits that break ties, above the place
        for (int place = team.rank; place <= size; place += team.size)
            lot = min_of(lot, costs[place] == least_cost ? random.skip(place).bits() << 16 | place : ~0u);
        const int place = team.min(lot) & 0xFFFF;
        carry<-1>(team, size, place);
        fresh_heads = place;
        fresh_tails = size++ - place;
        return least_cost;
    }

  private:
    // The item at one place goes to another, which lies that WAY.
    template <int WAY>
    DEVICE void carry(Team team, int from, int to) const {
        const int item = items[from], count = WAY * (to - from);
        for (int base = 0; base < count; base += team.size) {
            const int k = min_of(base + team.rank, count - 1), next = items[from + WAY * (k + 1)];
            team.sync();
            if (k == base + team.rank) items[from + WAY * k] = next;
        }
        store(team, items[to], item);
    }

    DEVICE void refresh(Team team) const {
        pass<1>(team, heads + fresh_heads, items + fresh_heads, size - fresh_heads);
        pass<-1>(team, tails + N - fresh_tails, items + size - 1 - fresh_tails, size - fresh_tails);
        team.sync();
    }

    // Carries the times in `column` over `count` items, that WAY.
    template <int WAY>
    DEVICE void pass(Team team, Time* column, const int* first_item, int count) const {
        if constexpr (grid::IS_CHAIN && Team::size > 1) return pass_in_wave<WAY>(team, column, first_item, count);
        if (team.rank != 0) return;
        Length times[grid::WIDTH], next[grid::WIDTH];
        UNROLL for (int k = 0; k < grid::WIDTH; ++k)
            times[k] = column[k * PITCH];
        for (int i = 0; i < count; ++i) {
            const Length* own = row(lengths, first_item[WAY * i], grid::LENGTHS);
            const auto before = [&](int k) { return times[k]; };
            const auto after = [&](int k, Length time) { column[k * PITCH + WAY * (i + 1)] = Time(next[k] = time); };
            if constexpr (WAY > 0) grid::forward<Length>(own, before, after);
            else grid::backward<Length>(own, before, after);
            UNROLL for (int k = 0; k < grid::WIDTH; ++k)
                times[k] = next[k];
        }
    }

    // The same for a chain. A lane has one time, and keeps one item behind the lane before it. Each length is first put
    // where its time will go, so that the lanes need not wait for it.
    template <int WAY>
    DEVICE void pass_in_wave(Team team, Time* column, const int* first_item, int count) const {
        if (count <= 0) return;
        constexpr int TIMES = grid::WIDTH - 1;
        ROLLED for (int i = team.rank; i < count; i += team.size) {
            const Length* own = lengths + first_item[WAY * i] * TIMES;
            UNROLL for (int k = 1; k <= TIMES; ++k)
                column[k * PITCH + WAY * (i + 1)] = Time(own[k - 1]);
        }
        team.sync();
        const int lag = min_of(team.rank, TIMES - 1), leader = max_of(team.rank - 1, 0);
        const u32 own_count = team.rank < TIMES ? count : 0;
        Time* cell = column + (WAY > 0 ? 1 + lag : TIMES - lag) * PITCH;
        Length time = own_count ? *cell : 0;
        BY_FOURS for (int trip = 0; trip < count + TIMES - 1; ++trip) {
            const Length above = team.broadcast(time, leader);
            if (u32(trip - lag) >= own_count) continue;
            cell += WAY;
            time = max_of(time, above) + *cell;
            *cell = Time(time);
        }
    }

    DEVICE void price_places(Team team, int item) const {
        const Length* own = row(lengths, item, grid::LENGTHS);
        const Time* onward = tails + N - size;
        const int places = (size / BATCH + 1) * BATCH;
        INDEPENDENT
        for (int place = team.rank; place < places; place += team.size) {
            Time longest = grid::NEVER;
            grid::forward<Time>(
                own, [&](int k) { return heads[k * PITCH + place]; },
                [&](int k, Time time) { longest = max_of<Time>(longest, time + onward[k * PITCH + place]); });
            costs[place] = longest;
        }
        team.sync();
    }
};

// One insertion. Returns true if it ends the descent of a whole order.
DEVICE bool insert_greedily(Team team, Sequence& sequence, GreedyState& state, Random random) {
    if (!state.recreates) {
        state.cursor = (state.cursor + CURSOR_STRIDE) % sequence.size;
        sequence.take_out(team, state.cursor);
    }
    const double cost = sequence.put_back(team, random);
    state.idle = state.recreates || cost < state.cost ? 0 : state.idle + 1;
    state.cost = cost;
    const bool is_whole = sequence.size == Sequence::N, is_settled = state.idle >= sequence.size;
    state.recreates = !is_whole && (state.recreates || is_settled);
    return is_whole && is_settled;
}

}  // namespace local
#endif

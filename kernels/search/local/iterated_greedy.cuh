// Ruin and recreate for a cost that is a longest path through a grid: the iterated greedy search of Ruiz and Stützle
// (2007), which also descends from the ruined order, as in Dubois-Lacoste, Pagnozzi and Stützle (2017).
//
// gpuopt/compiler/incremental/longest_path.py writes the namespace `grid`. Each item hands WIDTH times to the next:
//   forward(lengths, before, after)    from the longest paths up to an item, those up to the next
//   backward(lengths, before, after)   from the longest paths onward from the next item, those from this one
// Both read time k by `before(k)`, and write it by `after(k, time)`.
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
    static constexpr int N = priced::N;
    static constexpr int BATCH = 16;  // places that a CPU's vector unit prices together
    static constexpr int PITCH = (N + 2 * BATCH) / BATCH * BATCH | BATCH;

    const Time* lengths;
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
        if (team.rank == 0) {
            const int item = items[place];
            for (int i = place; i < size; ++i) items[i] = items[i + 1];
            items[size] = item;
        }
        team.sync();
    }

    // The first item that is out goes to one of its cheapest places. Returns the cost.
    DEVICE Time put_back(Team team, Random random) {
        const int item = items[size];
        if (team.rank == 0) refresh();
        team.sync();
        price_places(team, item);
        Time least_cost = costs[0];
        for (int place = team.rank; place <= size; place += team.size) least_cost = min_of(least_cost, costs[place]);
        least_cost = team.min(least_cost);
        u32 lot = ~0u;  // random bits that break ties, above the place
        for (int place = team.rank; place <= size; place += team.size)
            lot = min_of(lot, costs[place] == least_cost ? random.skip(place).bits() << 16 | place : ~0u);
        const int place = team.min(lot) & 0xFFFF;
        if (team.rank == 0) {
            for (int i = size; i > place; --i) items[i] = items[i - 1];
            items[place] = item;
        }
        team.sync();
        fresh_heads = place;
        fresh_tails = size++ - place;
        return least_cost;
    }

  private:
    DEVICE void refresh() const {
        for (int place = fresh_heads; place < size; ++place) {
            Time* column = heads + place;
            grid::forward(
                row(lengths, items[place], grid::LENGTHS), [&](int k) { return column[k * PITCH]; },
                [&](int k, Time time) { column[k * PITCH + 1] = time; });
        }
        for (int back = fresh_tails; back < size; ++back) {
            Time* column = tails + N - back;
            grid::backward(
                row(lengths, items[size - 1 - back], grid::LENGTHS), [&](int k) { return column[k * PITCH]; },
                [&](int k, Time time) { column[k * PITCH - 1] = time; });
        }
    }

    DEVICE void price_places(Team team, int item) const {
        const Time *own = row(lengths, item, grid::LENGTHS), *onward = tails + N - size;
        const int places = (size / BATCH + 1) * BATCH;
        INDEPENDENT
        for (int place = team.rank; place < places; place += team.size) {
            Time longest = grid::NEVER;
            grid::forward(
                own, [&](int k) { return heads[k * PITCH + place]; },
                [&](int k, Time time) { longest = max_of(longest, time + onward[k * PITCH + place]); });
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

// Walk chain c through the span, and return the best score that it has passed. `items` lasts from launch to launch.
DEVICE_CALL Score walk_greedily(Team team, int c, const Model& model, const i64* data, Chains chains, GreedyState& kept,
                                int* items, Random stream, Span span) {
    constexpr int N = Sequence::N;
    Gene *genes = row(chains.genes, c, N), *candidate = row(chains.candidates, c, N);
    Score score = chains.scores[c], best = chains.best_scores[c], passed = score;
    GreedyState state = kept;
    if (!state.size) {
        copy(team, items, genes, N);
        state = {N, 0, 0, false, infinity()};
    }
    Sequence sequence(team, data, items, state.size);
    const double temperature = GREEDY_TEMPERATURE * *grid::mean_length(data);
    for (i64 k = (span.first + INSERTION_STEPS - 1) / INSERTION_STEPS; k * INSERTION_STEPS < span.last; ++k) {
        Random random = stream.fork(k);
        if (!insert_greedily(team, sequence, state, random.fork(0))) continue;

        copy(team, candidate, items, N);
        Score found{};
        if (team.rank == 0) found = model.evaluate(Solo(team), candidate);
        found = team.broadcast(found, 0);
        passed = min_of(passed, found);
        if (found < best) {
            best = found;
            copy(team, row(chains.best_genes, c, N), candidate, N);
        }
        if (found.cost <= score.cost + temperature * random.exponential()) {
            score = found;
            copy(team, genes, candidate, N);
        }

        copy(team, items, genes, N);
        sequence.fresh_heads = sequence.fresh_tails = 0;
        for (int out = 0; out < RUINED; ++out) sequence.take_out(team, random.below(sequence.size));
        state.idle = 0;
        state.cost = infinity();
    }
    state.size = sequence.size;
    team.sync();
    if (team.rank == 0) kept = state, chains.scores[c] = score, chains.best_scores[c] = best;
    return passed;
}

}  // namespace local
#endif

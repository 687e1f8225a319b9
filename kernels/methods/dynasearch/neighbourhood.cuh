// The dynasearch neighbourhood: the best set of swaps and insertions on ranges that do not overlap.
#include "methods/dynasearch/timeline.cuh"

constexpr Price NO_PRICE = Price(~0ull >> (65 - 8 * sizeof(Price)));

// So that a step stays short where the bounds are weak: the most beginnings that are priced for one end, and the most
// passes over the moves that a step set out to consider.
constexpr int MAX_PRICED = 256, MAX_PASSES = 8;

// The dynamic programme: the best set of moves within each prefix of the schedule.
// Takes 2 Prices and 2 ints of scratch a job, and for one job more.
struct Programme {
    Price* change;  // by the prefix's length
    int* last_end;  // where its last move ends, or -1
    int* choice;    // by that end: 4 × where the move begins + its Ends
    Price* bounds;  // working space

    DEVICE Programme(Team& team, int n)
        : change(team.take<Price>(n + 1)),
          last_end(team.take<int>(n + 1)),
          choice(team.take<int>(n)),
          bounds(team.take<Price>(n)) {}

    // Improve on `best` with a move that ends at j and begins below `count`; the choice is -1 if none does. The lanes
    // bound all such moves, then price the most promising together until the bounds eliminate the rest.
    DEVICE Ranked<Price> end_at(Team team, const Timeline line, int j, int count, Price best, i64& work) const {
        Price lowest = NO_PRICE;
        INDEPENDENT
        for (int i = team.rank; i < count; i += team.size) {
            const auto bound = [&](int ends) { return line.bound(line.parts(ends, i, j)); };
            bounds[i] = change[i] + min_of(bound(EXCHANGE), min_of(bound(FIRST_TO_BACK), bound(LAST_TO_FRONT)));
            lowest = min_of(lowest, bounds[i]);
        }
        int chosen = -1, priced = 0;
        for (; (lowest = team.min(lowest)) < best && priced < MAX_PRICED; ++priced) {
            int i = count;
            for (int k = team.rank; k < count; k += team.size) i = min_of(i, bounds[k] == lowest ? k : count);
            i = team.min(i);
            ROLLED for (int ends = EXCHANGE; ends <= LAST_TO_FRONT; ++ends) {
                const Parts move = line.parts(ends, i, j);
                if (change[i] + line.bound(move) >= best) continue;
                const Price exact = line.price(team, move);
                CHECK(team, line.bound(move) <= exact);
                if (change[i] + exact < best) best = change[i] + exact, chosen = 4 * i + ends;
            }
            store(team, bounds[i], NO_PRICE);
            lowest = NO_PRICE;
            for (int k = team.rank; k < count; k += team.size) lowest = min_of(lowest, bounds[k]);
        }
        work += i64(1 + priced) * count;
        return {best, chosen};
    }
};

// A schedule on its way to a local optimum. No move improves it that ends at j and begins at `untried[j]` or later.
struct Descent {
    int n;
    int* jobs;
    int* untried;

    DEVICE void begin(Team team) const { touch(team, 0, n - 1, n); }

    // Make the best set of moves and add their price to `cost`. Returns false at a local optimum. With more than
    // `effort` moves untried, it considers those that end at an evenly spaced sample of positions.
    DEVICE bool step(Team team, const Timeline& line, i64 effort, Random random, Cost& cost) const {
        const Programme best(team, n);
        i64 open = 0, work = 0;
        for (int j = team.rank; j < n; j += team.size) {
            // A move that ends at a job which costs nothing is no better than a shorter one.
            untried[j] = line.penalty(j) ? untried[j] : 0;
            open += untried[j];
        }
        const int stride = int(min_of<i64>(1 + team.sum(open) / effort, n));
        Price change = 0;
        int last_end = -1;
        bool skipped = false;
        for (int j = 0, filled = 0, wait = random.below(stride); j < n; ++j) {
            const int count = untried[j];
            if (!count) continue;
            if (wait-- > 0 || work / MAX_PASSES > effort) {
                skipped = true;
                continue;
            }
            for (int k = filled + team.rank; k <= j; k += team.size)
                best.change[k] = change, best.last_end[k] = last_end;
            team.sync();
            const Ranked<Price> found = best.end_at(team, line, j, count, change, work);
            if (team.rank == 0) untried[j] = 0, best.choice[j] = found.index;
            if (found.index >= 0) change = found.value, last_end = j;
            filled = j + 1, wait = stride - 1;
        }
        team.sync();
        // An improving move that was passed over overlaps one of these, so it becomes untried again.
        for (int j = last_end, until = n; j >= 0; j = best.last_end[until]) {
            const int i = best.choice[j] / 4;
            move_of(best.choice[j] % 4, i, j).apply(team, jobs);
            touch(team, i, j, until);
            until = i;
        }
        cost += change;
        return change || skipped;
    }

  private:
    // The jobs from `first` to `last` have moved. Positions from `until` on know of a later change already.
    DEVICE void touch(Team team, int first, int last, int until) const {
        for (int j = first + team.rank; j < until; j += team.size) untried[j] = max_of(untried[j], min_of(j, last + 1));
        team.sync();
    }
};

// Iterated local search on one tour that all chains share. Each chain makes trials on its own copy and logs the flips
// of those that it keeps; then every logged trial that still fits is replayed on the shared tour.
#include "core/span.cuh"
#include "search/tours/population.cuh"

constexpr int CURRENT = 0, BEST = 1;  // the rows of the tours

RECORD Logs {
    int* flips;   // `room` Flips to a chain
    int* ends;    // for each trial of each chain, how many flips the chain had logged after it
    Cost* gains;  // and what it gained
    int room;
    int trials;

    DEVICE Flip* journal(int chain) const { return row(reinterpret_cast<Flip*>(flips), chain, room); }
};

DEVICE void undo(Team team, Tour& tour, const Flip* journal, int first, int last) {
    while (last-- > first) {
        const Flip flip = journal[last];
        // A symmetric trial may have been replayed in mirror image.
        const bool forwards = tour.from(flip.before, 1) == flip.last;
        tour.flip(team, forwards ? flip.last : flip.first, forwards ? flip.first : flip.last);
    }
}

// Whether the flips come to anything, by a checksum of the edges that they add and drop.
DEVICE bool changes_edges(Team team, const Flip* journal, int first, int last) {
    const auto mark = [](int city) { return Random(u64(city)).bits(); };
    u32 sum = 0;
    ROLLED for (int j = first + team.rank; j < last; j += team.size)
        sum += (mark(journal[j].before) - mark(journal[j].after)) * (mark(journal[j].last) - mark(journal[j].first));
    return team.sum(sum);
}

// The double bridge: three stretches in a row change from the order A B C to C B A. Returns the gain.
DEVICE Cost kick(Team team, Descent& descent, int reach, Random& random) {
    const Tour& tour = descent.tour;
    const int anchor = random.below(tour.n), longest = min_of(reach, (tour.n - 1) / 3);
    if (!longest) return 0;
    // Short kicks are the quickest to mend, but clustered cities need long ones too.
    const int most = max_of(longest >> random.below(5), min_of(longest, 16));
    const int a = 1 + random.below(most), b = a + 1 + random.below(most), c = b + 1 + random.below(most);
    const auto edge = [&](int from, int to) {
        return Cost(descent.model.distance(tour.from(anchor, from), tour.from(anchor, to + 1)));
    };
    const Cost dropped = edge(0, 0) + edge(a, a) + edge(b, b) + edge(c, c);
    const Cost added = edge(0, b) + edge(c, a) + edge(b, 0) + edge(a, c);
    const int lows[] = {0, a, b, 0}, highs[] = {a, b, c, c};
    ROLLED for (int j = 0; j < 4; ++j) descent.flip(team, anchor, 1, lows[j], highs[j] - 1);
    return dropped - added;
}

// The first trials of a search only descend, each from `SWEEP` more cities of the guide. The later ones kick first.
KERNEL void ils_try(Team team, int chain, Model model, u64 seed, Span span, Candidates lists, Tours tours, Logs logs,
                    int chains, int depth, int reach, double temperature) {
    constexpr int SWEEP = 4;
    const int n = model.space.n;
    const Tour shared = tours.at(CURRENT, n);
    Tour own{team.take<int>(n), team.take<int>(n), n};
    copy(team, own.order, shared.order, n);
    copy(team, own.place, shared.place, n);
    Descent descent(team, model, lists, own);
    descent.journal = logs.journal(chain), descent.room = logs.room;

    Random random(seed, chain, span.first);
    const double heat = temperature * (1 - span.progress(span.first)) * double(tours.best_scores[BEST].cost) / n;
    ROLLED for (int trial = 0; trial < logs.trials; ++trial) {
        const i64 swept = ((span.first * chains + chain) * logs.trials + trial) * SWEEP;
        const int logged = descent.logged;
        descent.horizon = int(min_of<i64>(swept + SWEEP, n));
        Cost gain = 0;
        if (swept < n) descent.wake_range(team, int(swept), descent.horizon);
        else if (2 * logged < logs.room) gain = kick(team, descent, reach, random);
        gain += descent.run(team, depth);
        // Another tour of the same length is worth having, as a way across a plateau.
        const bool keeps = gain ? -gain < heat * random.exponential()
                                : changes_edges(team, descent.journal, logged, descent.logged);
        if (!keeps) {
            undo(team, descent.tour, descent.journal, logged, descent.logged);
            descent.logged = logged;
        }
        if (team.rank == 0) row(logs.ends, chain, logs.trials)[trial] = descent.logged;
        if (team.rank == 0) row(logs.gains, chain, logs.trials)[trial] = gain;
    }
}

// Make all the flips of a trial, or none if one of them no longer finds its two edges. Where direction matters, the
// same flips may now leave a stretch reversed, so the tour must also come to the `length` that was promised.
DEVICE bool replay(Team team, const Model& model, Tour& tour, const Flip* journal, int first, int last, Cost length) {
    int done = first;
    ROLLED for (; done < last; ++done) {
        const Flip flip = journal[done];
        const int way = !SYMMETRIC || tour.from(flip.before, 1) == flip.first ? 1 : -1;
        if (tour.from(flip.before, way) != flip.first || tour.from(flip.last, way) != flip.after) break;
        tour.flip(team, way > 0 ? flip.first : flip.last, way > 0 ? flip.last : flip.first);
    }
    tour.straighten(team);
    const bool fits = done == last && (SYMMETRIC || model.evaluate(team, tour.order).cost == length);
    if (!fits) undo(team, tour, journal, first, done);
    return fits;
}

KERNEL void ils_merge(Team team, int, Model model, Tours tours, Logs logs, int chains) {
    const int n = model.space.n;
    Tour tour = tours.at(CURRENT, n);
    Cost length = tours.best_scores[CURRENT].cost;
    ROLLED for (int chain = 0; chain < chains; ++chain) {
        const int* ends = row(logs.ends, chain, logs.trials);
        const auto begin = [&](int trial) { return trial ? ends[trial - 1] : 0; };
        ROLLED for (int base = 0; base < logs.trials; base += team.size) {
            const int mine = base + team.rank;
            for (u32 kept = team.ballot(mine < logs.trials && ends[mine] > begin(mine)); kept; kept &= kept - 1) {
                const int trial = base + lowest_bit(kept);
                const Cost after = length - row(logs.gains, chain, logs.trials)[trial];
                if (replay(team, model, tour, logs.journal(chain), begin(trial), ends[trial], after)) length = after;
            }
        }
    }
    tour.straighten(team);
    CHECK(team, length == model.evaluate(team, tour.order).cost);
    store(team, tours.best_scores[CURRENT].cost, length);
    keep_if_shorter(team, tours, BEST, CURRENT, n);
}

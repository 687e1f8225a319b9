// Iterated local search on one tour. An iteration cuts it into stretches, each a small problem of its own. Each chain
// makes trials on its copy of a stretch and logs the flips of those that it keeps; then a team to each stretch replays
// the logged trials that still fit.
#include "core/span.cuh"
#include "search/tours/sweeps.cuh"

constexpr int CURRENT = 0, BEST = 1;  // the rows of the tours
constexpr int KICK_SCALES = 5;        // a kick's reach is halved fewer than so many times
constexpr int SHORT_KICK = 16;  // but to no fewer cities than this

RECORD Logs {
    Flip* flips;  // `room` to a chain
    int* ends;    // for each trial of each chain, how many flips the chain had logged after it
    Cost* gains;  // and what it gained
    int room;
    int trials;

    DEVICE Flip* journal(int chain) const { return row(flips, chain, room); }
};

// The distances within a stretch, whose cities are numbered along it from 0. Unless it is the whole tour, an edge
// from its last city to its first stands for the rest, and is too short for any move to drop.
struct Stretch {
    static constexpr Length FAR = Length(1) << (8 * sizeof(Length) - 2);

    const Distances& distance;
    const int* cities;
    int last;  // -1 for the whole tour

    DEVICE Length operator()(int from, int to) const {
        const bool closes = ((from == last) & (to == 0)) | (SYMMETRIC & (from == 0) & (to == last));
        return closes ? -FAR : distance(cities[from], cities[to]);
    }
};

// The tour from a random position on, in `stretches` parts.
RECORD Cut {
    int* cities;
    int* local_near;  // each position's candidates within its stretch, by their numbers there
    Length* local_lengths;
    int offset;
    int stretches;

    DEVICE int first(int stretch, int n) const { return int(i64(n) * stretch / stretches); }
    DEVICE int size(int stretch, int n) const { return first(stretch + 1, n) - first(stretch, n); }

    DEVICE Stretch distances(const Distances& distance, int stretch) const {
        return {distance, cities + first(stretch, distance.n), stretches > 1 ? size(stretch, distance.n) - 1 : -1};
    }

    // A stretch as it stands. Takes 8 bytes of scratch for each city.
    DEVICE Tour copy_of(Team& team, int stretch, int n) const {
        const Tour tour{team.take<int>(size(stretch, n)), team.take<int>(size(stretch, n)), size(stretch, n)};
        ROLLED for (int i = team.rank; i < tour.n; i += team.size)
            tour.order[i] = tour.place[i] = i;
        team.sync();
        return tour;
    }
};

// Renumber one position's candidates. It is also the time to keep a tour that is the best yet; `ils_try` notes its
// cost.
KERNEL void ils_cut(Solo, int i, Model model, Candidates lists, Tours tours, Cut cut) {
    const int n = model.space.n, k = lists.neighbours;
    const Tour tour = tours.at(CURRENT, n);
    if (tours.best_scores[CURRENT] < tours.best_scores[BEST]) tours.at(BEST, n).order[i] = tour.order[i];
    const int city = cut.cities[i] = tour.order[tour.wrap(i + cut.offset)];
    const int stretch = int((i64(i + 1) * cut.stretches - 1) / n), first = cut.first(stretch, n);
    const u32 size = cut.size(stretch, n);
    int kept = 0;
    ROLLED for (int j = 0; j < k; ++j) {
        const int number = tour.wrap(tour.place[row(lists.near, city, k)[j]] - cut.offset) - first;
        row(cut.local_near, i, k)[kept] = number;
        row(cut.local_lengths, i, k)[kept] = row(lists.near_lengths, city, k)[j];
        kept += u32(number) < size;
    }
    ROLLED for (; kept < k; ++kept) {
        row(cut.local_near, i, k)[kept] = i - first;
        row(cut.local_lengths, i, k)[kept] = Stretch::FAR;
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

// The double bridge: three segments in a row change from the order A B C to C B A. Returns the gain.
DEVICE Cost kick(Team team, Descent<Stretch>& descent, int reach, Random& random) {
    const Tour& tour = descent.tour;
    const int anchor = random.below(tour.n), longest = min_of(reach, (tour.n - 1) / 3);
    if (!longest) return 0;
    // Short kicks are the quickest to mend, but clustered cities need long ones too.
    const int limit = max_of(longest >> random.below(KICK_SCALES), min_of(longest, SHORT_KICK));
    const int a = 1 + random.below(limit), b = a + 1 + random.below(limit), c = b + 1 + random.below(limit);
    const auto edge = [&](int from, int to) {
        return Cost(descent.distance(tour.from(anchor, from), tour.from(anchor, to + 1)));
    };
    const Cost dropped = edge(0, 0) + edge(a, a) + edge(b, b) + edge(c, c);
    const Cost added = edge(0, b) + edge(c, a) + edge(b, 0) + edge(a, c);
    if (dropped < 0) return 0;  // the edge that closes the stretch
    const int lows[] = {0, a, b, 0}, highs[] = {a, b, c, c};
    ROLLED for (int j = 0; j < 4; ++j)
        descent.flip(team, anchor, 1, lows[j], highs[j] - 1);
    return dropped - added;
}

RESIDENT_WARPS(16)
KERNEL void ils_try(Team team, int chain, Model model, u64 seed, Span span, Tours tours, Cut cut, Logs logs,
                    int neighbours, int depth, int reach, double temperature) {
    const int n = model.space.n, stretch = chain % cut.stretches, first = cut.first(stretch, n);
    const Score current = tours.best_scores[CURRENT];
    if (chain == 0 && team.rank == 0) tours.best_scores[BEST] = min_of(tours.best_scores[BEST], current);
    const Stretch distance = cut.distances(model.distance, stretch);
    const Candidates lists{row(cut.local_near, first, neighbours), row(cut.local_lengths, first, neighbours), nullptr,
                           nullptr, neighbours};
    const Tour own = cut.copy_of(team, stretch, n);
    Descent<Stretch> descent(team, distance, lists, own);
    descent.journal = logs.journal(chain), descent.room = logs.room;

    Random random(seed, chain, span.first);
    const double heat = temperature * (1 - span.progress(span.first)) * double(current.cost) / n;
    ROLLED for (int trial = 0; trial < logs.trials; ++trial) {
        const int logged = descent.logged;
        Cost gain = 2 * logged < logs.room ? kick(team, descent, reach, random) : 0;
        gain += descent.run(team, depth, -gain);
        // Another tour of the same length is worth having, as a way across a plateau.
        const bool keeps =
            gain ? -gain < heat * random.exponential() : changes_edges(team, descent.journal, logged, descent.logged);
        if (!keeps) {
            descent.tour.undo(team, descent.journal, logged, descent.logged);
            descent.logged = logged;
        }
        if (team.rank == 0) row(logs.ends, chain, logs.trials)[trial] = descent.logged;
        if (team.rank == 0) row(logs.gains, chain, logs.trials)[trial] = gain;
    }
}

DEVICE Cost length_of(Team team, Tour& tour, const Stretch& distance) {
    tour.straighten(team);
    Cost length = 0;
    ROLLED for (int i = team.rank; i < tour.n; i += team.size)
        length += distance(tour.order[i], tour.order[tour.wrap(i + 1)]);
    return team.sum(length);
}

// Where direction matters, the same flips may now leave a part reversed, so a trial must also gain what it promised.
KERNEL void ils_merge(Team team, int stretch, Model model, Tours tours, Cut cut, Logs logs, int chains) {
    const int n = model.space.n;
    const Stretch distance = cut.distances(model.distance, stretch);
    Tour tour = cut.copy_of(team, stretch, n);
    const Cost before = SYMMETRIC ? 0 : length_of(team, tour, distance);
    Cost gain = 0;
    ROLLED for (int chain = stretch; chain < chains; chain += cut.stretches) {
        const int* ends = row(logs.ends, chain, logs.trials);
        const auto begin = [&](int trial) { return trial ? ends[trial - 1] : 0; };
        ROLLED for (int base = 0; base < logs.trials; base += team.size) {
            const int mine = base + team.rank;
            for (u32 kept = team.ballot(mine < logs.trials && ends[mine] > begin(mine)); kept; kept &= kept - 1) {
                const int trial = base + lowest_bit(kept);
                const Cost promised = gain + row(logs.gains, chain, logs.trials)[trial];
                if (!tour.replay(team, logs.journal(chain), begin(trial), ends[trial])) continue;
                if (SYMMETRIC || before - length_of(team, tour, distance) == promised) gain = promised;
                else tour.undo(team, logs.journal(chain), begin(trial), ends[trial]);
            }
        }
    }
    team.sync();
    const Tour whole = tours.at(CURRENT, n);
    const int way = SYMMETRIC && tour.from(0, 1) == distance.last ? -1 : 1;  // away from the edge that closes it
    const int first = cut.first(stretch, n) + cut.offset;
    ROLLED for (int i = team.rank; i < tour.n; i += team.size) {
        const int city = distance.cities[tour.from(0, way * i)];
        whole.order[whole.place[city] = whole.wrap(first + i)] = city;
    }
    if (team.rank == 0) atomic_add(&tours.best_scores[CURRENT].cost, -gain);
}

// Building, improving and keeping whole tours, a team to each.
#include "core/random.cuh"
#include "search/tours/descent.cuh"

RECORD Tours {
    int* best_genes;
    int* places;
    Score* best_scores;

    DEVICE Tour at(int index, int n) const { return {row(best_genes, index, n), row(places, index, n), n}; }
};

// How likely a walk is to take each candidate edge: trail^alpha / length^beta, as integers that lanes may add in any
// order. Lengths count from the shortest that is not 0.
DEVICE void weigh(const Candidates& lists, int city, const float* trails, double alpha, double beta, int* weights) {
    const Length* lengths = row(lists.near_lengths, city, lists.neighbours);
    double unit = 1;
    ROLLED for (int j = lists.neighbours; j--;)
        if (lengths[j]) unit = double(lengths[j]);
    ROLLED for (int j = 0; j < lists.neighbours; ++j) {
        const double power = (trails ? alpha * log_of(trails[j]) : 0) - beta * log_of(max_of(lengths[j] / unit, 0.5));
        weights[j] = int(clamp(0x1p23 * exp_of(power), 1.0, 0x1p25));
    }
}

// One of the unvisited candidates of `city`, drawn by weight, or the nearest without weights; -1 if there is none.
DEVICE int draw_candidate(Team team, const Candidates& lists, const int* weights, const bool* visited, int city,
                          Random random) {
    const int k = lists.neighbours, *near = row(lists.near, city, k);
    const auto weight = [&](int j) { return j < k ? !visited[near[j]] * (weights ? row(weights, city, k)[j] : 1) : 0; };
    int total = 0;
    ROLLED for (int j = team.rank; j < k; j += team.size)
        total += weight(j);
    if (!(total = team.sum(total))) return -1;
    ROLLED for (int base = 0, left = weights ? random.below(total) : 0;; base += team.size) {
        const int sum = team.scan(weight(base + team.rank));
        if (const u32 past = team.ballot(sum > left)) return near[base + lowest_bit(past)];
        left -= team.broadcast(sum, team.size - 1);
    }
}

// The nearest unvisited city: of all for a table, and otherwise of the first few found outwards along the guide.
DEVICE int nearest_unvisited(Team team, const Model& model, const Candidates& lists, const bool* visited, int city) {
    constexpr int BLOCK = 64;
    const int n = model.space.n, centre = lists.guide_place[city];
    Ranked<Cost> best{Score::worst().cost, 0};
    const auto look = [&](int first, int last) {
        int seen = 0;
        ROLLED for (int i = max_of(first, 0) + team.rank; i < min_of(last, n); i += team.size)
            if (const int to = lists.guide[i]; !visited[to])
                best = min_of(best, {model.distance(city, to), to}), ++seen;
        return team.sum(seen);
    };
    const int enough = METRIC == TABLE ? n : BLOCK;
    ROLLED for (int reach = 0, seen = 0; reach < max_of(centre, n - centre) && seen < enough; reach += BLOCK) {
        seen += look(centre - reach - BLOCK, centre - reach);
        seen += look(centre + reach, centre + reach + BLOCK);
    }
    return team.min(best).index;
}

// A list is too short to lead through all the cities on one spot, or through a tight cluster. So a walk looks further
// before it leaves a spot, and one without weights before it takes a candidate that may not be the nearest.
DEVICE int next_city(Team team, const Model& model, const Candidates& lists, const int* weights, const bool* visited,
                     int city, Random random) {
    const int drawn = draw_candidate(team, lists, weights, visited, city, random);
    const Length* lengths = row(lists.near_lengths, city, lists.neighbours);
    const Length sure = weights ? 0 : lengths[(lists.neighbours - 1) / 2];
    if (drawn >= 0 && (METRIC == TABLE || lengths[0] > sure || model.distance(city, drawn) <= sure)) return drawn;
    const int nearest = nearest_unvisited(team, model, lists, visited, city);
    const Length far = model.distance(city, nearest);
    return drawn < 0 || (weights ? far == 0 : far < model.distance(city, drawn)) ? nearest : drawn;
}

// Walk from a random city. The first tour is `start` instead, if there is one. Takes n bytes of scratch.
KERNEL void tours_build(Team team, int t, Model model, u64 seed, i64 step, Candidates lists, Tours tours,
                        const int* weights, const int* start) {
    const int n = model.space.n;
    const Tour tour = tours.at(t, n);
    Random random(seed, t, step);
    if (start && t == 0) {
        copy(team, tour.order, start, n);
    } else {
        bool* visited = team.take<bool>(n);
        fill(team, visited, false, n);
        ROLLED for (int i = 0, city = random.below(n);;) {
            if (team.rank == 0) tour.order[i] = city, visited[city] = true;
            team.sync();
            if (++i == n) break;
            city = next_city(team, model, lists, weights, visited, city, random.skip(i));
        }
    }
    tour.index(team);
    const Score score = model.evaluate(team, tour.order);
    if (team.rank == 0) tours.best_scores[t] = score;
}

// Local search from the cities of one of `parts` parts of the guide. Taken in order, the parts make a whole descent.
KERNEL void tours_descend(Team team, int t, Model model, Candidates lists, Tours tours, int depth, int part,
                          int parts) {
    const int n = model.space.n;
    Descent<Distances> descent(team, model.distance, lists, tours.at(t, n));
    descent.horizon = int(i64(n) * (part + 1) / parts);
    descent.wake_range(team, int(i64(n) * part / parts), descent.horizon);
    const Cost length = tours.best_scores[t].cost - descent.run(team, depth);
    descent.tour.straighten(team);
    CHECK(team, length == model.evaluate(team, descent.tour.order).cost);
    if (team.rank == 0) tours.best_scores[t].cost = length;
}

DEVICE void copy_tour(Team team, const Tours& tours, int to, int from, int n) {
    copy(team, tours.at(to, n).order, tours.at(from, n).order, n);
    copy(team, tours.at(to, n).place, tours.at(from, n).place, n);
    store(team, tours.best_scores[to], tours.best_scores[from]);
}

// Copy tour `from` over tour `to` if it is shorter, and say whether it was.
DEVICE bool keep_if_shorter(Team team, const Tours& tours, int to, int from, int n) {
    const bool shorter = team.any(tours.best_scores[from] < tours.best_scores[to]);
    if (shorter) copy_tour(team, tours, to, from, n);
    return shorter;
}

DEVICE int shortest_of(Team team, const Tours& tours, int count) {
    return least(team, count, [&](int t) { return tours.best_scores[t].cost; }).index;
}

// The genetic algorithm with edge assembly crossover, a team to each pair of parents.
#include "search/tours/assembly.cuh"
#include "search/tours/population.cuh"

// How many tours have each edge. A city has few distinct edges, so its row is a small hash table. The odd collision
// only blurs the entropy.
RECORD Census {
    int* counts;       // n by SLOTS
    const int* rises;  // what one more tour adds to f log f, for each count f, in fixed point

    static constexpr int SLOTS = 64;

    DEVICE int& of(int from, int to) const {
        if (SYMMETRIC && to < from) exchange(from, to);
        return row(counts, from, SLOTS)[u32(to) * 0x9E3779B9u >> 26];
    }
};

RECORD Brood {
    int* children;
    Cost* gains;  // of each tour's chosen child; 0 if it has none
    i64* tally;   // the children built, the edges in which parents differ, and the tours replaced
};

KERNEL void eax_weigh(Solo, int city, Candidates lists, int* weights) {
    weigh(lists, city, nullptr, 0, 2, row(weights, city, lists.neighbours));
}

KERNEL void eax_count(Team team, int t, Model model, Tours tours, Census census) {
    const Tour tour = tours.at(t, model.space.n);
    ROLLED for (int i = team.rank; i < tour.n; i += team.size)
        atomic_add(&census.of(tour.order[i], tour.order[tour.wrap(i + 1)]), 1);
}

// What the population's edge entropy would fall by, up to a factor, if the child replaced A.
DEVICE i64 entropy_lost(Team team, const Child& child, const Census& census, int population) {
    i64 loss = 0;
    ROLLED for (int i = team.rank; i < child.changes; i += team.size) {
        const int port = child.touched[i], old = across(port, child.n), now = child.links[port];
        const int city = child.city(port);
        const auto count = [&](int other) { return min_of(census.of(city, child.city(other)), population); };
        if (now == old) continue;
        if (SYMMETRIC ? port < now : port & 1) loss += census.rises[count(now)];
        if (port & 1) loss -= census.rises[count(old) - 1];
    }
    return team.sum(loss);
}

// Add the smaller cycles that touch the subtours which `centre` has split off: B's edges there may join them up.
DEVICE void add_block(Team team, Child& child, const Cycles& cycles, int centre, Random random) {
    ROLLED for (int base = 0; base < cycles.count; base += team.size) {
        const int cycle = base + team.rank;
        bool inside = false, outside = false;
        if (cycle < cycles.count && cycle != centre && cycles.size(cycle) <= cycles.size(centre))
            ROLLED for (int i = cycles.bounds[cycle]; i < cycles.bounds[cycle + 1]; ++i)
                (child.owners[cycles.ports[i] >> 1] ? inside : outside) = true;
        for (u32 votes = team.ballot(inside && outside && random.skip(cycle).below(4)); votes; votes &= votes - 1)
            child.apply(team, cycles, base + lowest_bit(votes));
    }
    ROLLED for (int subtour = 1; subtour < child.pieces; ++subtour) child.rename(team, subtour, 0);
}

// Tour t is parent A, and the one `shift` further on is B. Of the children that are shorter than A, the one that
// gains most for the entropy that it loses is chosen.
KERNEL void eax_breed(Team team, int t, Model model, u64 seed, i64 step, Candidates lists, Tours tours, Census census,
                      Brood brood, int population, int children, bool blocks) {
    const int n = model.space.n, mate = (t + 1 + Random(seed, -1, step).below(population - 1)) % population;
    const Tour a = tours.at(t, n), b = tours.at(mate, n);
    const Random random(seed, t, step);
    Cycles cycles(team, n);
    cycles.find(team, a, b, blocks ? n : children, random);
    Child child(team, model.distance, lists, a);

    const int count = min_of(cycles.count, children);
    const Cost to_mate = tours.best_scores[t].cost - tours.best_scores[mate].cost;
    double best = 0;
    int chosen = -1;
    // The last round builds the chosen child again.
    ROLLED for (int round = 0; round < count + (chosen >= 0); ++round) {
        const int cycle = round < count ? round : chosen;
        child.reset(team);
        child.apply(team, cycles, cycle);
        for (bool grows = blocks;; grows = false) {
            child.split(team);
            if (!grows || child.pieces == 1) break;
            add_block(team, child, cycles, cycle, random.fork(cycle));
        }
        child.mend(team);
        if (child.gain <= 0 || child.gain == to_mate) continue;  // a copy of B adds nothing
        const double merit = double(child.gain) / max_of(double(entropy_lost(team, child, census, population)), 1e-3);
        if (merit > best) best = merit, chosen = cycle;
    }
    if (chosen >= 0) child.write(team, row(brood.children, t, n));
    if (team.rank != 0) return;
    brood.gains[t] = chosen >= 0 ? child.gain : 0;
    atomic_add(&brood.tally[0], i64(count)), atomic_add(&brood.tally[1], i64(cycles.differences));
}

// Once all pairs have read the old generation, each chosen child replaces its parent A.
KERNEL void eax_replace(Team team, int t, Model model, Tours tours, Census census, Brood brood) {
    if (!brood.gains[t]) return;
    const int n = model.space.n;
    const Tour tour = tours.at(t, n);
    int* child = row(brood.children, t, n);
    const auto count_new_edges = [&](const int* order, int change) {
        ROLLED for (int i = team.rank; i < n; i += team.size)
            if (const int from = order[i], to = order[i + 1 < n ? i + 1 : 0]; !tour.joins(from, to))
                atomic_add(&census.of(from, to), change);
        team.sync();
    };
    count_new_edges(child, 1);
    Tour{child, tour.place, n}.index(team);
    count_new_edges(tour.order, -1);
    copy(team, tour.order, child, n);
    const Cost length = tours.best_scores[t].cost - brood.gains[t];
    CHECK(team, length == model.evaluate(team, child).cost);
    store(team, tours.best_scores[t].cost, length);
    if (team.rank == 0) atomic_add(&brood.tally[2], 1ll);
}

// The row `kept` holds the best tour of all runs. With `recall`, it also replaces the longest tour of this one.
KERNEL void eax_keep(Team team, int, Model model, Tours tours, int population, int kept, bool recall) {
    const int n = model.space.n, shortest = shortest_of(team, tours, population);
    const int longest = least(team, population, [&](int t) { return -tours.best_scores[t].cost; }).index;
    if (!keep_if_shorter(team, tours, kept, shortest, n) && recall && longest != shortest)
        copy_tour(team, tours, longest, kept, n);
}

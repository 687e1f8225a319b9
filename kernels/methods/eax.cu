// The genetic algorithm with edge assembly crossover. In a generation a team finds the AB-cycles of each pair of
// parents, many teams build their children, and each parent A adopts the changes of its best few children.
#include "search/tours/assembly.cuh"
#include "search/tours/sweeps.cuh"

constexpr int MAX_BLOCK_CYCLES = 64;
constexpr int EDGE_SLOT_BITS = 6, EDGE_SLOTS = 1 << EDGE_SLOT_BITS;  // of each city's table of edges
constexpr int CHANGE_ENTRIES_TO_AN_EDGE = 4;  // of a child's cycle. The rest of `changes` is shared out evenly
constexpr float MIN_ENTROPY_LOSS = 1e-3f;     // for a child that loses none, which then ranks by its gain

// How many tours have each edge. A city has few distinct edges, so its row is a small hash table. The odd collision
// only blurs the entropy.
RECORD EdgeFrequencies {
    int* counts;       // n by EDGE_SLOTS
    const int* rises;  // what one more tour adds to f log f, for each count f, in fixed point

    DEVICE int& of(int from, int to) const {
        if (SYMMETRIC && to < from) exchange(from, to);
        return row(counts, from, EDGE_SLOTS)[u32(to) * 0x9E3779B9u >> (32 - EDGE_SLOT_BITS)];  // Fibonacci hashing
    }
};

// Where a segment of A goes in the next generation: from `first` on, position p moves to origin + way * p.
struct Placement {
    int first;
    int origin;
    int way;
};

struct GenerationStats {
    i64 children;     // that were built
    i64 differences;  // the edges in which parents differ, over all pairs
    i64 adoptions;
};

// What one generation's kernels hand on, with a row for each pair.
RECORD Offspring {
    PositionSummary* summaries;  // n
    int* cycle_ports;            // n
    int* cycle_bounds;
    int* cycle_counts;
    float* fitness;  // `max_children`; 0 for a child that is of no use
    Cost* gains;
    int* changes;            // `change_room`. A child lists how many edges it adds, then their pairs of ports
    Placement* placements;   // `merge_room`
    int* placement_counts;   // how many of them; 0 if the tour stays as it is
    GenerationStats* stats;  // one for all pairs
    int children;            // in a brood
    int adoptions;           // from each brood
    int max_children;
    int change_room;
    int merge_room;

    DEVICE PositionSummary* summary(int t, int n) const { return row(summaries, t, n); }
    DEVICE Placement* plan(int t) const { return row(placements, t, merge_room); }
    DEVICE Cycles cycles(int t, int n) const {
        return {row(cycle_ports, t, n), row(cycle_bounds, t, n / 2 + 1), cycle_counts[t]};
    }

    DEVICE int size(int t) const { return min_of(cycle_counts[t], max_children); }
    DEVICE int quota(int t) const { return max_of((size(t) + children / 2) / children, 1) * adoptions; }
    DEVICE int* change(int t, int child, int n) const {
        const int* bounds = cycles(t, n).bounds;
        const int evenly = (change_room - CHANGE_ENTRIES_TO_AN_EDGE * bounds[size(t)]) / size(t);
        return row(changes, t, change_room) + CHANGE_ENTRIES_TO_AN_EDGE * bounds[child] + evenly * child;
    }
};

// Parent B of tour t lies the same number of places further on for all tours.
DEVICE int mate_of(int t, int population, u64 seed, i64 step) {
    return (t + 1 + Random(seed, -1, step).below(population - 1)) % population;
}

// Call `use(i)` for a team's share of the i below n, when `teams` teams share them.
template <class Use>
DEVICE void for_share(Team team, int share, int teams, int n, Use use) {
    const int last = int(i64(n) * (share + 1) / teams);
    ROLLED for (int i = int(i64(n) * share / teams) + team.rank; i < last; i += team.size)
        use(i);
}

KERNEL void eax_weigh(Solo, int city, Candidates lists, int* weights) {
    weigh(lists, city, nullptr, 0, 2, row(weights, city, lists.neighbours));
}

KERNEL void eax_count(Team team, int item, Model model, Tours tours, EdgeFrequencies frequencies, int teams) {
    const Tour tour = tours.at(item / teams, model.space.n);
    for_share(team, item % teams, teams, tour.n,
              [&](int p) { atomic_add(&frequencies.of(tour.order[p], tour.order[tour.wrap(p + 1)]), 1); });
}

// Bring the summary of each tour that has changed up to date, or with `all` of every tour.
KERNEL void eax_survey(Team team, int item, Model model, Candidates lists, Tours tours, Offspring offspring, int teams,
                       bool all) {
    const int t = item / teams, n = model.space.n;
    const int next =
        min_of(+PositionSummary::CANDIDATES, lists.neighbours - 1);  // the first candidate that is not summarised
    if (!all && !offspring.placement_counts[t]) return;
    const Tour tour = tours.at(t, n);
    for_share(team, item % teams, teams, n, [&](int p) {
        const int city = tour.order[p], *near = row(lists.near, city, lists.neighbours);
        const Length length = model.distance(city, tour.order[tour.wrap(p + 1)]);
        PositionSummary seen{length, row(lists.near_lengths, city, lists.neighbours)[next], p, p};
        UNROLL for (int k = 0; k < PositionSummary::CANDIDATES; ++k) {
            const int q = tour.place[near[min_of(k, next)]];
            seen.low = min_of(seen.low, q);
            seen.high = max_of(seen.high, q);
        }
        offspring.summary(t, n)[p] = seen;
    });
}

KERNEL void eax_pair(Team team, int t, Model model, u64 seed, i64 step, Tours tours, Offspring offspring,
                     int population, bool blocks) {
    const int n = model.space.n;
    const Tour a = tours.at(t, n), b = tours.at(mate_of(t, population, seed, step), n);
    CHECK(team, tours.best_scores[t].cost == model.evaluate(team, a.order).cost);
    Cycles cycles = offspring.cycles(t, n);
    cycles.find(team, a, b, blocks ? n : offspring.max_children, Random(seed, t, step));
    if (team.rank != 0) return;
    offspring.cycle_counts[t] = cycles.count;
    atomic_add(&offspring.stats->children, i64(offspring.size(t)));
    atomic_add(&offspring.stats->differences, i64(cycles.differences));
}

// Add to the block the smaller cycles that touch the subtours which its first has split off: B's edges there may join
// them up. Returns its new number of cycles.
DEVICE int grow_block(Team team, const Child& child, const Cycles& cycles, int* block, Random random) {
    const int centre = block[0], largest = least(team, child.subtours, [&](int s) { return -child.sizes[s]; }).index;
    int count = 1, edges = cycles.size(centre);
    ROLLED for (int base = 0; base < cycles.count; base += team.size) {
        const int cycle = base + team.rank;
        bool inside = false, outside = false;
        if (cycle < cycles.count && cycle != centre && cycles.size(cycle) <= cycles.size(centre)) {
            ROLLED for (int i = cycles.bounds[cycle]; i < cycles.bounds[cycle + 1]; ++i) {
                const bool in_largest = child.segments[child.segments.find(cycles.ports[i] >> 1)].subtour == largest;
                outside |= in_largest;
                inside |= !in_largest;
            }
        }
        const bool passed_over = random.skip(cycle).below(4) == 0;  // so that a cycle's block varies
        for (u32 votes = team.ballot(inside && outside && !passed_over); votes; votes &= votes - 1) {
            const int next = base + lowest_bit(votes);
            if (count == MAX_BLOCK_CYCLES || edges + cycles.size(next) >= child.room) continue;
            edges += cycles.size(next);
            store(team, block[count++], next);
        }
    }
    return count;
}

// List the edges that the child has and A lacks, each from its tail if it has one. Says whether there was room.
DEVICE bool list_change(Team team, const Child& child, int* change, int room) {
    const Segments& segments = child.segments;
    const auto is_new = [&](int end) {
        const int port = segments.port(end), mate = segments.port(segments.link(end));
        return mate != across(port, segments.n) && (SYMMETRIC ? port < mate : port & 1);
    };
    const int edges = compact(team, 2 * segments.count, is_new, [&](int end, int k) {
        if (2 * k + 2 >= room) return;
        change[2 * k + 1] = segments.port(end);
        change[2 * k + 2] = segments.port(segments.link(end));
    });
    store(team, change[0], edges);
    return 2 * edges < room;
}

// Call `use(count of an edge, 1 or -1)` for the edges that a change adds to A and drops from it.
template <class Use>
DEVICE void for_traded_edges(Team team, const Tour& a, const EdgeFrequencies& frequencies, const int* change, Use use) {
    const int* ports = change + 1;
    ROLLED for (int i = team.rank; i < 2 * change[0]; i += team.size) {
        const int city = a.order[ports[i] >> 1];
        if (i % 2 == 0) use(frequencies.of(city, a.order[ports[i + 1] >> 1]), 1);
        if (ports[i] & 1) use(frequencies.of(city, a.order[cut_at(ports[i], a.n)]), -1);
    }
}

// Each of a pair's `teams` builds some of its children. The fitness of a child that is shorter than A is its gain over
// what the population's edge entropy would fall by.
RESIDENT_WARPS(24)
KERNEL void eax_breed(Team team, int item, Model model, u64 seed, i64 step, Candidates lists, Tours tours,
                      EdgeFrequencies frequencies, Offspring offspring, int population, int teams, int room,
                      bool blocks) {
    const int t = item / teams, n = model.space.n;
    const Tour a = tours.at(t, n);
    const Cycles cycles = offspring.cycles(t, n);
    Child child(team, model.distance, lists, a, offspring.summary(t, n), room);
    int* block = team.take<int>(MAX_BLOCK_CYCLES);
    const Cost to_mate = tours.best_scores[t].cost - tours.best_scores[mate_of(t, population, seed, step)].cost;

    ROLLED for (int c = item % teams; c < offspring.size(t); c += teams) {
        if (team.rank == 0) row(offspring.fitness, t, offspring.max_children)[c] = 0;
        if (cycles.size(c) >= room) continue;
        store(team, block[0], c);
        // A block that grows is applied again. The loop keeps the kernel to one copy of that code.
        ROLLED for (int count = 1, applied = 0; count > applied;) {
            child.apply_cycles(team, cycles, block, count);
            applied = count;
            if (blocks && count == 1 && child.subtours > 1)
                count = grow_block(team, child, cycles, block, Random(seed, t, step).fork(c));
        }
        if (!child.join_subtours(team) || child.gain == to_mate) continue;  // a copy of B adds nothing
        int* change = offspring.change(t, c, n);
        if (!list_change(team, child, change, int(offspring.change(t, c + 1, n) - change))) continue;
        i64 loss = 0;
        for_traded_edges(team, a, frequencies, change, [&](int count, int sign) {
            const int holders = min_of(count, population);  // collisions can make it more
            loss += sign > 0 ? frequencies.rises[holders] : -frequencies.rises[holders - 1];
        });
        loss = team.sum(loss);
        if (team.rank != 0) continue;
        row(offspring.fitness, t, offspring.max_children)[c] =
            float(child.gain) / max_of(float(loss), MIN_ENTROPY_LOSS);
        row(offspring.gains, t, offspring.max_children)[c] = child.gain;
    }
}

// Make a child's change, unless an earlier one took one of its edges or the two together would leave subtours.
DEVICE bool adopt(Team team, const Segments& segments, const int* change) {
    const int ports = 2 * change[0];
    int* ends = team.take<int>(ports);
    int* old_links = team.take<int>(ports);
    bool taken = false;
    ROLLED for (int i = team.rank; i < ports; i += team.size) {
        ends[i] = segments.end(change[i + 1]);
        old_links[i] = segments.link(ends[i]);
        taken |= old_links[i] != across(ends[i], segments.count);
    }
    if (team.any(taken)) return false;
    ROLLED for (int i = team.rank; i < ports; i += team.size)
        segments.link(ends[i]) = ends[i ^ 1];
    team.sync();
    if (team.any(team.rank == 0 && segments.follow(segments.find(0), [](int, int) {}) == segments.n)) return true;
    ROLLED for (int i = team.rank; i < ports; i += team.size)
        segments.link(ends[i]) = old_links[i];
    team.sync();
    return false;
}

// Tour t adopts its best children in the order of their fitness, and plans where its segments then go.
KERNEL void eax_adopt(Team team, int t, Model model, Tours tours, EdgeFrequencies frequencies, Offspring offspring) {
    const int n = model.space.n;
    float* fitness = row(offspring.fitness, t, offspring.max_children);
    Segments segments{team.take<Segment>(offspring.merge_room), n};
    int* positions = team.take<int>(offspring.merge_room);
    int* chosen = team.take<int>(offspring.size(t));
    int count = 0, cuts = 1;
    store(team, positions[0], 0);
    ROLLED while (offspring.size(t) && count < offspring.quota(t)) {
        const auto best = least(team, offspring.size(t), [&](int c) { return -fitness[c]; });
        const int* change = offspring.change(t, best.index, n);
        if (best.value == 0 || cuts + change[0] > offspring.merge_room) break;
        cuts += compact(
            team, 2 * change[0], [&](int i) { return change[i + 1] % 2 == 0; },
            [&](int i, int k) { positions[cuts + k] = change[i + 1] >> 1; });
        store(team, chosen[count++], best.index);
        store(team, fitness[best.index], 0);
    }
    store(team, offspring.placement_counts[t], count ? cuts : 0);
    if (!count) return;

    segments.cut(team, positions, cuts);
    Cost gain = 0;
    i64 adopted = 0;
    ROLLED for (int k = 0; k < count; ++k) {
        const int* change = offspring.change(t, chosen[k], n);
        if (!adopt(team, segments, change)) continue;
        ++adopted;
        gain += row(offspring.gains, t, offspring.max_children)[chosen[k]];
        for_traded_edges(team, tours.at(t, n), frequencies, change,
                         [](int& count, int sign) { atomic_add(&count, sign); });
    }
    Placement* plan = offspring.plan(t);
    ROLLED for (int s = team.rank; s < cuts; s += team.size)
        plan[s].first = segments[s].tips[0];
    if (team.rank != 0) return;
    segments.follow(segments.find(0), [&](int entry, int passed) {
        const int way = entry & 1 ? -1 : 1;
        plan[entry >> 1].way = way;
        plan[entry >> 1].origin = passed - way * (segments.port(entry) >> 1);
    });
    tours.best_scores[t].cost -= gain;
    atomic_add(&offspring.stats->adoptions, adopted);
}

// Carry the plans out. Each city knows its old place, so the tour can be overwritten.
KERNEL void eax_move(Team team, int item, Model model, Tours tours, Offspring offspring, int teams) {
    const int t = item / teams, count = offspring.placement_counts[t];
    if (!count) return;
    const Tour tour = tours.at(t, model.space.n);
    for_share(team, item % teams, teams, tour.n, [&](int city) {
        const int p = tour.place[city];
        const Placement* to = offspring.plan(t);
        ROLLED for (int left = count; left > 1; left -= left / 2)
            to += to[left / 2].first <= p ? left / 2 : 0;
        tour.order[tour.place[city] = to->origin + to->way * p] = city;
    });
}

// The row `kept` holds the best tour of all runs. With `recall`, it also replaces the longest tour of this one.
KERNEL void eax_keep(Team team, int, Model model, Tours tours, int population, int kept, bool recall) {
    const int n = model.space.n, shortest = shortest_of(team, tours, population);
    const int longest = least(team, population, [&](int t) { return -tours.best_scores[t].cost; }).index;
    const bool improved = keep_if_shorter(team, tours, kept, shortest, n);
    if (recall && !improved && longest != shortest) copy_tour(team, tours, longest, kept, n);
}

// The genetic algorithm with edge assembly crossover. In a generation a team finds the AB-cycles of each pair of
// parents, many teams build their children, and each parent A adopts the changes of its best few children.
#include "search/tours/assembly.cuh"
#include "search/tours/sweeps.cuh"

constexpr int BLOCK_CYCLES = 64;  // the most in a block; as in gpuopt/search/tours/brood.py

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

// Where a segment of A goes in the next generation: from `first` on, position p moves to origin + way * p.
struct Placement {
    int first;
    int origin;
    int way;
};

// What one generation's kernels hand on, with a row for each pair.
RECORD Brood {
    Length* surveys;   // n Surveys
    int* cycle_ports;  // n
    int* cycle_bounds;
    int* cycle_counts;
    float* merits;  // `most_children`; 0 for a child that is of no use
    Cost* gains;
    int* changes;     // `change_room`. A child lists how many edges it adds, then their pairs of ports
    int* placements;  // `merge_room` Placements
    int* placed;      // how many of them; 0 if the tour stays as it is
    i64* tally;       // the children built, the edges in which parents differ, and the children adopted
    int children;
    int adoptions;  // out of so many children
    int most_children;
    int change_room;
    int merge_room;

    static constexpr int ROOM_PER_EDGE = 4;  // in `changes`, for a child's cycle; the rest is shared out evenly

    DEVICE Survey* survey(int t, int n) const { return row(reinterpret_cast<Survey*>(surveys), t, n); }
    DEVICE Placement* plan(int t) const { return row(reinterpret_cast<Placement*>(placements), t, merge_room); }
    DEVICE Cycles cycles(int t, int n) const {
        return {row(cycle_ports, t, n), row(cycle_bounds, t, n / 2 + 1), cycle_counts[t]};
    }

    DEVICE int size(int t) const { return min_of(cycle_counts[t], most_children); }
    DEVICE int quota(int t) const { return max_of((size(t) + children / 2) / children, 1) * adoptions; }
    DEVICE int* change(int t, int child, int n) const {
        const int* bounds = cycles(t, n).bounds;
        const int evenly = (change_room - ROOM_PER_EDGE * bounds[size(t)]) / size(t);
        return row(changes, t, change_room) + ROOM_PER_EDGE * bounds[child] + evenly * child;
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

KERNEL void eax_count(Team team, int item, Model model, Tours tours, Census census, int teams) {
    const Tour tour = tours.at(item / teams, model.space.n);
    for_share(team, item % teams, teams, tour.n,
              [&](int p) { atomic_add(&census.of(tour.order[p], tour.order[tour.wrap(p + 1)]), 1); });
}

// Bring the survey of each tour that has changed up to date, or with `all` of every tour.
KERNEL void eax_survey(Team team, int item, Model model, Candidates lists, Tours tours, Brood brood, int teams,
                       bool all) {
    const int t = item / teams, n = model.space.n, glance = min_of(+Survey::GLANCE, lists.neighbours - 1);
    if (!all && !brood.placed[t]) return;
    const Tour tour = tours.at(t, n);
    for_share(team, item % teams, teams, n, [&](int p) {
        const int city = tour.order[p], *near = row(lists.near, city, lists.neighbours);
        const Length length = model.distance(city, tour.order[tour.wrap(p + 1)]);
        Survey seen{length, row(lists.near_lengths, city, lists.neighbours)[glance], p, p};
        UNROLL for (int k = 0; k < Survey::GLANCE; ++k) {
            const int q = tour.place[near[min_of(k, glance)]];
            seen.low = min_of(seen.low, q);
            seen.high = max_of(seen.high, q);
        }
        brood.survey(t, n)[p] = seen;
    });
}

KERNEL void eax_pair(Team team, int t, Model model, u64 seed, i64 step, Tours tours, Brood brood, int population,
                     bool blocks) {
    const int n = model.space.n;
    const Tour a = tours.at(t, n), b = tours.at(mate_of(t, population, seed, step), n);
    CHECK(team, tours.best_scores[t].cost == model.evaluate(team, a.order).cost);
    Cycles cycles = brood.cycles(t, n);
    cycles.find(team, a, b, blocks ? n : brood.most_children, Random(seed, t, step));
    if (team.rank != 0) return;
    brood.cycle_counts[t] = cycles.count;
    atomic_add(&brood.tally[0], i64(brood.size(t)));
    atomic_add(&brood.tally[1], i64(cycles.differences));
}

// Add to the block the smaller cycles that touch the subtours which its first has split off: B's edges there may join
// them up. Returns its new number of cycles.
DEVICE int grow_block(Team team, const Child& child, const Cycles& cycles, int* block, Random random) {
    const int centre = block[0], largest = least(team, child.pieces, [&](int s) { return -child.sizes[s]; }).index;
    int count = 1, edges = cycles.size(centre);
    ROLLED for (int base = 0; base < cycles.count; base += team.size) {
        const int cycle = base + team.rank;
        bool inside = false, outside = false;
        if (cycle < cycles.count && cycle != centre && cycles.size(cycle) <= cycles.size(centre)) ROLLED
            for (int i = cycles.bounds[cycle]; i < cycles.bounds[cycle + 1]; ++i) {
                const bool in_largest = child.segments[child.segments.find(cycles.ports[i] >> 1)].subtour == largest;
                outside |= in_largest;
                inside |= !in_largest;
            }
        for (u32 votes = team.ballot(inside && outside && random.skip(cycle).below(4)); votes; votes &= votes - 1) {
            const int next = base + lowest_bit(votes);
            if (count == BLOCK_CYCLES || edges + cycles.size(next) >= child.room) continue;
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
DEVICE void for_traded_edges(Team team, const Tour& a, const Census& census, const int* change, Use use) {
    const int* ports = change + 1;
    ROLLED for (int i = team.rank; i < 2 * change[0]; i += team.size) {
        const int city = a.order[ports[i] >> 1];
        if (i % 2 == 0) use(census.of(city, a.order[ports[i + 1] >> 1]), 1);
        if (ports[i] & 1) use(census.of(city, a.order[cut_at(ports[i], a.n)]), -1);
    }
}

// Each of a pair's `teams` builds some of its children. The merit of a child that is shorter than A is its gain over
// what the population's edge entropy would fall by.
RESIDENT_WARPS(24)
KERNEL void eax_breed(Team team, int item, Model model, u64 seed, i64 step, Candidates lists, Tours tours,
                      Census census, Brood brood, int population, int teams, int room, bool blocks) {
    const int t = item / teams, n = model.space.n;
    const Tour a = tours.at(t, n);
    const Cycles cycles = brood.cycles(t, n);
    Child child(team, model.distance, lists, a, brood.survey(t, n), room);
    int* block = team.take<int>(BLOCK_CYCLES);
    const Cost to_mate = tours.best_scores[t].cost - tours.best_scores[mate_of(t, population, seed, step)].cost;

    ROLLED for (int c = item % teams; c < brood.size(t); c += teams) {
        if (team.rank == 0) row(brood.merits, t, brood.most_children)[c] = 0;
        if (cycles.size(c) >= room) continue;
        store(team, block[0], c);
        ROLLED for (int count = 1, was = 0; count > was;) {
            child.trade(team, cycles, block, count);
            was = count;
            if (blocks && count == 1 && child.pieces > 1)
                count = grow_block(team, child, cycles, block, Random(seed, t, step).fork(c));
        }
        if (!child.mend(team) || child.gain == to_mate) continue;  // a copy of B adds nothing
        int* change = brood.change(t, c, n);
        if (!list_change(team, child, change, int(brood.change(t, c + 1, n) - change))) continue;
        i64 loss = 0;
        for_traded_edges(team, a, census, change, [&](int count, int sign) {
            loss += sign * census.rises[min_of(count, population) - (sign < 0)];
        });
        loss = team.sum(loss);
        if (team.rank != 0) continue;
        row(brood.merits, t, brood.most_children)[c] = float(child.gain) / max_of(float(loss), 1e-3f);
        row(brood.gains, t, brood.most_children)[c] = child.gain;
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

// Tour t adopts its best children in the order of their merit, and plans where its segments then go.
KERNEL void eax_adopt(Team team, int t, Model model, Tours tours, Census census, Brood brood) {
    const int n = model.space.n;
    float* merits = row(brood.merits, t, brood.most_children);
    Segments segments{team.take<Segment>(brood.merge_room), n};
    int* positions = team.take<int>(brood.merge_room);
    int* chosen = team.take<int>(brood.size(t));
    int count = 0, cuts = 1;
    store(team, positions[0], 0);
    ROLLED while (brood.size(t) && count < brood.quota(t)) {
        const auto best = least(team, brood.size(t), [&](int c) { return -merits[c]; });
        const int* change = brood.change(t, best.index, n);
        if (best.value == 0 || cuts + change[0] > brood.merge_room) break;
        cuts += compact(
            team, 2 * change[0], [&](int i) { return change[i + 1] % 2 == 0; },
            [&](int i, int k) { positions[cuts + k] = change[i + 1] >> 1; });
        store(team, chosen[count++], best.index);
        store(team, merits[best.index], 0);
    }
    store(team, brood.placed[t], count ? cuts : 0);
    if (!count) return;

    segments.cut(team, positions, cuts);
    Cost gain = 0;
    i64 adopted = 0;
    ROLLED for (int k = 0; k < count; ++k) {
        const int* change = brood.change(t, chosen[k], n);
        if (!adopt(team, segments, change)) continue;
        ++adopted;
        gain += row(brood.gains, t, brood.most_children)[chosen[k]];
        for_traded_edges(team, tours.at(t, n), census, change, [](int& count, int sign) { atomic_add(&count, sign); });
    }
    Placement* plan = brood.plan(t);
    ROLLED for (int s = team.rank; s < cuts; s += team.size)
        plan[s].first = segments[s].tips[0];
    if (team.rank != 0) return;
    segments.follow(segments.find(0), [&](int entry, int passed) {
        const int way = entry & 1 ? -1 : 1;
        plan[entry >> 1].way = way;
        plan[entry >> 1].origin = passed - way * (segments.port(entry) >> 1);
    });
    tours.best_scores[t].cost -= gain;
    atomic_add(&brood.tally[2], adopted);
}

// Carry the plans out. Each city knows its old place, so the tour can be overwritten.
KERNEL void eax_move(Team team, int item, Model model, Tours tours, Brood brood, int teams) {
    const int t = item / teams, count = brood.placed[t];
    if (!count) return;
    const Tour tour = tours.at(t, model.space.n);
    for_share(team, item % teams, teams, tour.n, [&](int city) {
        const int p = tour.place[city];
        const Placement* to = brood.plan(t);
        ROLLED for (int left = count; left > 1; left -= left / 2)
            to += to[left / 2].first <= p ? left / 2 : 0;
        tour.order[tour.place[city] = to->origin + to->way * p] = city;
    });
}

// The row `kept` holds the best tour of all runs. With `recall`, it also replaces the longest tour of this one.
KERNEL void eax_keep(Team team, int, Model model, Tours tours, int population, int kept, bool recall) {
    const int n = model.space.n, shortest = shortest_of(team, tours, population);
    const int longest = least(team, population, [&](int t) { return -tours.best_scores[t].cost; }).index;
    if (!keep_if_shorter(team, tours, kept, shortest, n) && recall && longest != shortest)
        copy_tour(team, tours, longest, kept, n);
}

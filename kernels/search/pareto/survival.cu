// Ranking a pool into fronts, and choosing its survivors, with no table of all pairs.
//
// Each cost is replaced by its place among that objective's costs, and the slots are put in a sequence in which none
// dominates an earlier one. A slot's front is then one more than the last front of the earlier slots that are nowhere
// worse. So a copy of an outcome falls into the next front, and each infeasible slot has a front of its own.
// One team does it all for a small pool. A large one is cut into heats, or takes a launch for each stage.
#include "search/pareto/thinning.cuh"

static_assert(OBJECTIVES < 2000, "a sum of places must fit beside an index");

constexpr int GROUP_BITS = 10, GROUP = 1 << GROUP_BITS, BLOCK = 256, TILE = 32;

RECORD Sweep {
    int* places;    // a row for each objective, by slot
    int* lined_up;  // the same, by position in the sequence
    int* fronts;    // by position
    int* tiles;     // for each TILE positions, their least place in each objective and then their last front
};

// Finish the fronts of the positions from `first` up to `last`, which so far count only the positions before those.
DEVICE void sweep_block(Team team, const Pool& pool, Sweep sweep, const int* sequence, int first, int last) {
    const int count = pool.count();
    for (int at = first; at < last; ++at) {
        int own[OBJECTIVES], front = sweep.fronts[at];
        for (int j = 0; j < OBJECTIVES; ++j) own[j] = row(sweep.lined_up, j, count)[at];
        for (int i = first + team.rank; i < at; i += team.size) {
            int covers = -1;
            UNROLL for (int j = 0; j < OBJECTIVES; ++j)
                covers &= -(row(sweep.lined_up, j, count)[i] <= own[j]);
            front = max_of(front, (sweep.fronts[i] + 1) & covers);
        }
        front = pool.outcome(sequence[at])[OBJECTIVES] > 0 ? at : team.max(front);
        store(team, sweep.fronts[at], front);
    }
    for (int at = first + team.rank; at < last; at += team.size)
        pool.merits[sequence[at]] = {0, double(sweep.fronts[at])};
    team.sync();
}

// Take one objective's part of the crowding distance from a merit. `ranked` is by front, and then by that objective.
DEVICE void add_crowding(const Pool& pool, const int* ranked, int at, int j, int first, int last) {
    const auto half = [&](int position) { return pool.outcome(ranked[position])[j] / 2; };
    double& merit = pool.merits[ranked[at]].cost;
    if (at == first || at == last - 1) merit = -infinity();
    else if (half(first) < half(last - 1)) merit -= (half(at + 1) - half(at - 1)) / (half(last - 1) - half(first));
}

// Where the front lies that the last survivor belongs to, and how many of it must go.
struct LastFront {
    int first, size, surplus;

    DEVICE LastFront(const Pool& pool, const int* ranked) {
        const int number = pool.front(ranked[pool.population - 1]);
        first = pool.before(ranked, number);
        size = pool.before(ranked, number + 1) - first;
        surplus = first + size - pool.population;
    }
};

// A tally as wide as the keys vectorises best.
template <class Tally, class Key>
DEVICE int count_below(const Key* keys, int count, Key bound) {
    Tally below = 0;
    for (int k = 0; k < count; ++k) below += keys[k] < bound;
    return int(below);
}

// Order a few keys by counting, ties by index. The keys are spoiled.
DEVICE void order_keys(Team team, int* keys, int count, int* order) {
    team.sync();
    for (int i = team.rank; i < count; i += team.size) keys[i] = keys[i] << GROUP_BITS | i;
    team.sync();
    for (int i = team.rank; i < count; i += team.size) order[count_below<int>(keys, count, keys[i])] = i;
    team.sync();
}

DEVICE void rank_small_pool(Team team, const Pool& pool, Sweep sweep) {
    const int count = pool.count();
    double* column = team.take<double>(count);
    int* keys = team.take<int>(count);
    fill(team, keys, 0, count);
    ROLLED for (int j = 0; j < OUTCOME; ++j) {
        for (int i = team.rank; i < count; i += team.size) column[i] = pool.outcome(i)[j];
        team.sync();
        for (int i = team.rank; i < count; i += team.size) {
            if (j < OBJECTIVES) keys[i] += row(sweep.places, j, count)[i] = count_below<i64>(column, count, column[i]);
            else if (column[i] > 0) keys[i] = OBJECTIVES * count + count_below<i64>(column, count, column[i]);
        }
        team.sync();
    }
    order_keys(team, keys, count, pool.order);
    for (int at = team.rank; at < count; at += team.size) {
        for (int j = 0; j < OBJECTIVES; ++j)
            row(sweep.lined_up, j, count)[at] = row(sweep.places, j, count)[pool.order[at]];
        sweep.fronts[at] = 0;
    }
    team.sync();
    sweep_block(team, pool, sweep, pool.order, 0, count);
}

// For a pool of up to GROUP slots. Takes the scratch of `thin`, and 4 bytes more a slot.
DEVICE_CALL void choose_survivors(Team team, const Pool& pool, Sweep sweep, Thinning thinning, Random random) {
    const int count = pool.count();
    rank_small_pool(team, pool, sweep);
    int* keys = team.take<int>(count);
    if (thinning.rule == CROWDING) {
        ROLLED for (int j = 0; j < OBJECTIVES; ++j) {
            for (int i = team.rank; i < count; i += team.size)
                keys[i] = pool.front(i) << GROUP_BITS | row(sweep.places, j, count)[i];
            order_keys(team, keys, count, pool.order);
            for (int first = 0, last; first < pool.population; first = last) {
                last = pool.before(pool.order, pool.front(pool.order[first]) + 1);
                for (int at = first + team.rank; at < last; at += team.size)
                    add_crowding(pool, pool.order, at, j, first, last);
            }
            team.sync();
        }
        return rank_within(team, pool.merits, count, pool.order);
    }
    for (int i = team.rank; i < count; i += team.size) keys[i] = pool.front(i);
    order_keys(team, keys, count, pool.order);
    const LastFront cut(pool, pool.order);
    if (cut.surplus == 0) return;
    int *slots = keys, *ranked = pool.order + cut.first;
    copy(team, slots, ranked, cut.size);
    thin(team, pool, slots, cut.size, cut.surplus, thinning, random);
    const auto dropped = [&](int i) { return pool.merits[slots[i]].cost > 0; };
    compact(team, cut.size, [&](int i) { return !dropped(i); }, [&](int i, int k) { ranked[k] = slots[i]; });
    compact(team, cut.size, dropped, [&](int i, int k) { ranked[cut.size - cut.surplus + k] = slots[i]; });
}

KERNEL void survive(Team team, int, Pool pool, Sweep sweep, Thinning thinning, u64 seed, i64 step) {
    choose_survivors(team, pool, sweep, thinning, Random(seed, -1, step));
}

// Survival within heats: each team takes an equal share of the trials and of the last survivors, drawn afresh in each
// step, and keeps the better half. No team waits for another, but fronts are numbered within a heat alone.
KERNEL void survive_in_heats(Team team, int heat, Pool pool, int heats, Thinning thinning, u64 seed, i64 step) {
    const int first = i64(pool.population) * heat / heats, size = i64(pool.population) * (heat + 1) / heats - first;
    const int count = 2 * size;
    Random shared(seed, -1, step);
    const i64 offset = shared.below(pool.population), stride = coprime_stride(pool.population, shared);
    const auto position = [&](int i) {
        return i < size ? (offset + stride * (first + i)) % pool.population : pool.population + first + i - size;
    };

    const Pool own{size, team.take<double>(count * OUTCOME), team.take<Score>(count), team.take<int>(count)};
    const Sweep sweep{team.take<int>(OBJECTIVES * count), team.take<int>(OBJECTIVES * count), team.take<int>(count)};
    int* slots = team.take<int>(count);
    for (int i = team.rank; i < count; i += team.size) {
        slots[i] = pool.order[position((i + size) % count)];  // the trials come first, so that they win ties
        for (int j = 0; j < OUTCOME; ++j) own.outcome(i)[j] = pool.outcome(slots[i])[j];
    }
    team.sync();
    choose_survivors(team, own, sweep, thinning, Random(seed, -2 - heat, step));
    for (int i = team.rank; i < count; i += team.size) {
        pool.order[position(i)] = slots[own.order[i]];
        pool.merits[slots[i]] = own.merits[i];
    }
}

// Keys to sort by objective j, or by front and then by that.
KERNEL void key_by_objective(Solo, int slot, Pool pool, int j, bool by_front, Score* keys) {
    keys[slot] = {pool.outcome(slot)[j], by_front ? pool.merits[slot].violation : 0};
}

// Equal costs share the first of their places.
KERNEL void note_places(Solo, int at, Pool pool, Sweep sweep, int j, const Score* keys, const int* ranked) {
    const double own = keys[ranked[at]].cost;
    int low = at > 0 && keys[ranked[at - 1]].cost == own ? 0 : at, high = at;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (keys[ranked[middle]].cost < own) low = middle + 1;
        else high = middle;
    }
    row(sweep.places, j, pool.count())[ranked[at]] = low;
}

// The sequence follows Morton's curve through the places, so that the slots of a tile lie close together.
KERNEL void key_by_curve(Solo, int slot, Pool pool, Sweep sweep, Score* keys) {
    constexpr int EXACT_BITS = 52;
    double curve = 0, sum = 0;
    for (int bit = highest_bit(pool.count()), used = 0; bit >= 0; --bit)
        for (int j = 0; j < OBJECTIVES && used < EXACT_BITS; ++j, ++used)
            curve = 2 * curve + (row(sweep.places, j, pool.count())[slot] >> bit & 1);
    for (int j = 0; j < OBJECTIVES; ++j) sum += row(sweep.places, j, pool.count())[slot];
    const double violation = pool.outcome(slot)[OBJECTIVES];
    keys[slot] = violation > 0 ? Score{0, violation} : Score{sum, curve - power_of_two(EXACT_BITS)};
}

// The front of a position in the block at `first`, by the earlier blocks. Most tiles are ruled out whole.
KERNEL void sweep_earlier(Team team, int item, Pool pool, Sweep sweep, const int* sequence, int first) {
    const int count = pool.count(), at = first + item;
    const bool feasible = !(pool.outcome(sequence[at])[OBJECTIVES] > 0);
    int own[OBJECTIVES], front = 0;
    for (int j = 0; j < OBJECTIVES; ++j) own[j] = row(sweep.places, j, count)[sequence[at]];
    for (int tile = first / TILE - 1 - team.rank; feasible && tile >= 0; tile -= team.size) {
        const int* summary = row(sweep.tiles, tile, OUTCOME);
        bool matters = summary[OBJECTIVES] >= front;
        for (int j = 0; j < OBJECTIVES; ++j) matters &= summary[j] <= own[j];
        if (!matters) continue;
        for (int i = tile * TILE; i < (tile + 1) * TILE; ++i) {
            int covers = -1;
            UNROLL for (int j = 0; j < OBJECTIVES; ++j)
                covers &= -(row(sweep.lined_up, j, count)[i] <= own[j]);
            front = max_of(front, (sweep.fronts[i] + 1) & covers);
        }
    }
    front = team.max(front);
    if (team.rank != 0) return;
    sweep.fronts[at] = front;
    for (int j = 0; j < OBJECTIVES; ++j) row(sweep.lined_up, j, count)[at] = own[j];
}

KERNEL void sweep_within(Team team, int, Pool pool, Sweep sweep, const int* sequence, int first) {
    const int last = min_of(first + BLOCK, pool.count());
    sweep_block(team, pool, sweep, sequence, first, last);
    for (int tile = first / TILE + team.rank; tile < last / TILE; tile += team.size)
        for (int j = 0; j < OUTCOME; ++j) {
            const int* values = (j < OBJECTIVES ? row(sweep.lined_up, j, pool.count()) : sweep.fronts) + tile * TILE;
            int bound = values[0];
            for (int i = 1; i < TILE; ++i) bound = j < OBJECTIVES ? min_of(bound, values[i]) : max_of(bound, values[i]);
            row(sweep.tiles, tile, OUTCOME)[j] = bound;
        }
}

KERNEL void crowd(Solo, int at, Pool pool, int j, const int* ranked) {
    const int number = pool.front(ranked[at]);
    add_crowding(pool, ranked, at, j, pool.before(ranked, number), pool.before(ranked, number + 1));
}

KERNEL void shuffle_fronts(Solo, int slot, Pool pool, u64 seed, i64 step) {
    pool.merits[slot].cost = Random(seed, -1, step).fork(slot).uniform();
}

// A large front is thinned in random groups, each by its share.
KERNEL void thin_groups(Team team, int group, Pool pool, const int* ranked, Thinning thinning, u64 seed, i64 step) {
    const LastFront cut(pool, ranked);
    const int groups = (cut.size + GROUP - 1) / GROUP;
    if (group >= groups || cut.surplus == 0) return;
    const i64 from = i64(cut.size) * group / groups, to = i64(cut.size) * (group + 1) / groups;
    const int surplus = int(to * cut.surplus / cut.size - from * cut.surplus / cut.size);
    thin(team, pool, ranked + cut.first + from, int(to - from), surplus, thinning, Random(seed, -2 - group, step));
}

KERNEL void set_order(Solo, int at, Pool pool, const int* ranked) { pool.order[at] = ranked[at]; }

// An iteration of co-mps, tsp-mps or as-mps. Each of them first defines:
//   Change    a move, whose `kind` is negative if it cannot be made
//   Walker    one agent's seed and its moves; an "anchor" is what a move starts from, and there are n of them
//   Assembly  a new-born agent's solution, as it is put together an item at a time
#include "search/pursuit/memory.cuh"

RECORD Tuning {
    int neighbours;
    int small_draws;
    int big_draws;
    double speed_up;
    int patience;
    int search;  // a Search
    int effort;  // the most trials of a local search in one iteration
};

enum Search { NO_SEARCH, ONE_PASS, DESCENT };

struct Agent {
    Walker walker;
    Cost cost;
    int allowance;  // evaluations left in this iteration

    // Evaluate the changes, and make the one that the walker prefers if any improves.
    DEVICE_CALL bool try_changes(Team team, const Change* changes, int count, bool searching) {
        allowance -= count;
        const Cost lowered = walker.improve(team, changes, count, cost, searching);
        const bool improved = lowered < cost;
        cost = lowered;
        return improved;
    }

    // Make two neighbourhoods, weigh them by the memory, and evaluate a few neighbours from each.
    DEVICE bool sample(Team team, Memory memory, Tuning tuning, const int* places, Random random) {
        const int n = walker.model.space.n, size = 2 * tuning.neighbours;
        int* weights = team.take<int>(max_of(n, size));
        double* values = team.take<double>(size);
        Change *neighbours = team.take<Change>(size), *drawn = team.take<Change>(2 * size);
        ROLLED for (int i = team.rank; i < n; i += team.size)
            weights[i] = walker.urge(i, cost);
        team.sync();
        const int anchor = discriminate(team, weights, n, random.uniform(), 1);
        if (anchor < 0) return false;
        const int item = walker.item_at(anchor);
        const double own = ordered_sum(team, n, [&](int i) { return Walker::worth(memory, i, places[i]); });

        int count = 0;
        ROLLED for (int big = 0; big < 2; ++big) {
            const int allowed = row(memory.reaches, big * n + item, memory.width)[places[item]];
            const int reach = min_of(allowed, walker.reach(anchor));
            double highest = 0;
            ROLLED for (int k = team.rank; k < size; k += team.size) {
                // Each neighbour takes its distance from a stratum of its own, so none repeats.
                Random draws = random.fork(big * size + k);
                const int near = k / 2 * reach / tuning.neighbours, far = (k / 2 + 1) * reach / tuning.neighbours;
                const int distance = near + 1 + draws.below(far - near);
                neighbours[k] = near < far ? walker.neighbour(anchor, k % 2, distance, draws) : Change{-1};
                values[k] = neighbours[k].kind < 0 ? 0 : own + walker.gain(memory, neighbours[k]);
                highest = max_of(highest, values[k]);
            }
            highest = team.max(highest);
            ROLLED for (int k = team.rank; k < size; k += team.size)
                weights[k] = neighbours[k].kind < 0 ? 0 : weight_of(values[k] / highest);
            team.sync();
            ROLLED for (int left = big ? tuning.big_draws : tuning.small_draws; left > 0 && count < allowance;
                            --left) {
                const int k = discriminate(team, weights, size, random.uniform(), tuning.speed_up);
                if (k < 0) break;
                store(team, drawn[count++], neighbours[k]);
            }
        }
        return try_changes(team, drawn, count, false);
    }

    // Carry a local search on. It tries each anchor's moves together, and can pause anywhere.
    DEVICE bool search(Team team, Tuning tuning, int& cursor, int& untried) {
        const int each = walker.trials(), all = each * walker.model.space.n;
        Change* changes = team.take<Change>(each);
        bool improved = false;
        ROLLED for (int effort = tuning.effort; untried > 0 && min_of(effort, allowance) > 0;) {
            const int anchor = cursor / each, first = cursor % each;
            const int tried = min_of(min_of(each - first, untried), min_of(effort, allowance));
            const int count = compact(
                team, tried, [&](int k) { return walker.trial(anchor, first + k).kind >= 0; },
                [&](int k, int at) { changes[at] = walker.trial(anchor, first + k); });
            cursor = (cursor + tried) % all, untried -= tried, effort -= tried;
            if (!try_changes(team, changes, count, true)) continue;
            improved = true;
            if (tuning.search == DESCENT) untried = all;
        }
        return improved;
    }
};

// `allowance` is the most evaluations that one agent may make.
KERNEL void agents_move(Team team, int a, Model model, Rules rules, u64 seed, i64 step, Agents agents, Memory memory,
                        Tuning tuning, int allowance) {
    const int n = model.space.n;
    int* places = row(agents.places, a, n);
    int idle = agents.idle[a], cursor = agents.cursors[a], untried = agents.untried[a];
    const bool unscored = agents.news[a] == UNSCORED;
    Agent agent{Walker(team, model, rules, row(agents.seeds, a, n), row(agents.burdens, a, n), agents.classes[a]),
                agents.seed_scores[a].cost, allowance};
    if (unscored) {
        agent.cost = agent.walker.evaluate(team), --agent.allowance;
        agent.walker.describe(team, places);
    }

    bool improved = false;
    int news = QUIET;
    if (step != AT_START && untried == 0) {
        improved = agent.sample(team, memory, tuning, places, Random(seed, a, step));
        idle = improved ? 0 : idle + 1;
        if (idle > 0 && idle % tuning.patience == 0) news = STALLED;
        if (tuning.search != NO_SEARCH && idle == 2ll * tuning.patience)
            cursor = 0, untried = n * agent.walker.trials();
    }
    if (untried > 0 && agent.search(team, tuning, cursor, untried)) {
        improved = true;
        // A descent ends where no other could begin; one pass may leave something for the next.
        if (tuning.search == ONE_PASS) idle = 0;
    }
    if (improved) agent.walker.describe(team, places);
    CHECK(team, !improved || agent.cost == model.evaluate(team, row(agents.seeds, a, n)).cost);
    team.sync();
    if (team.rank != 0) return;
    agents.seed_scores[a] = {agent.cost, 0};
    agents.news[a] = improved ? IMPROVED : news;
    agents.idle[a] = idle, agents.cursors[a] = cursor, agents.untried[a] = untried;
    if (untried > 0) agents.classes[a] = 0;  // one that is stuck under its rule is released from it
    agents.spent[a] = allowance - agent.allowance;
}

// What the host and the next kernels need to know of an iteration.
RECORD Ledger {
    i64* evaluated;
    double* elite_total;  // the sum of the elites' costs
    int* record_breaker;  // the agent that lowered the best cost, or -1
    int* voters;          // agents and elites
};

// The lowest cost, or with a `sign` of -1 the highest.
DEVICE_CALL Ranked<Cost> extreme(Team team, const Score* scores, int count, int sign) {
    return least(team, count, [&](int i) { return sign * scores[i].cost; });
}

// The elite list holds the best seeds there have been, one for each cost.
KERNEL void agents_elect(Team team, int, int n, Agents agents, Memory memory, Ledger ledger) {
    Score* elites = memory.best_scores;
    const Cost record = extreme(team, elites, memory.elite_count, 1).value;
    ROLLED for (int a = 0, worst = extreme(team, elites, memory.elite_count, -1).index; a < agents.count; ++a) {
        const Score score = agents.seed_scores[a];
        if (!(score < elites[worst])) continue;
        bool known = false;
        ROLLED for (int e = team.rank; e < memory.elite_count; e += team.size)
            known |= elites[e] == score;
        if (team.any(known)) continue;
        if (team.rank == 0) elites[worst] = score;
        copy(team, row(memory.best_genes, worst, n), row(agents.seeds, a, n), n);
        copy(team, row(memory.elite_places, worst, n), row(agents.places, a, n), n);
        worst = extreme(team, elites, memory.elite_count, -1).index;
    }
    const Ranked<Cost> best = extreme(team, agents.seed_scores, agents.count, 1);
    const auto cost_of = [&](int e) { return elites[e].violation ? 0 : double(elites[e].cost); };  // 0 if vacant
    const double total = ordered_sum(team, memory.elite_count, cost_of);
    i64 spent = 0;
    int listed = 0;
    ROLLED for (int a = team.rank; a < agents.count; a += team.size)
        spent += agents.spent[a];
    ROLLED for (int e = team.rank; e < memory.elite_count; e += team.size)
        listed += !elites[e].violation;
    spent = team.sum(spent), listed = team.sum(listed);
    if (team.rank != 0) return;
    *ledger.evaluated = spent, *ledger.elite_total = total, *ledger.voters = agents.count + listed;
    *ledger.record_breaker = best.value < record ? best.index : -1;
}

// Update one item's rows of the memory from every agent in turn. Each place belongs to one lane throughout.
KERNEL void agents_learn(Team team, int item, int n, Agents agents, Memory memory, Ledger ledger, int stride,
                         int spread) {
    short *small = row(memory.reaches, item, memory.width), *big = row(memory.reaches, n + item, memory.width);
    double* merits = row(memory.merits, item, memory.width);
    int* tallies = row(memory.tallies, item, memory.width);
    const int widest = max_of(memory.width - 1, 1);
    const auto around = [&](int place, int distance, auto visit) {
        const int first = max_of(place - distance, 0), last = min_of(place + distance, memory.width - 1);
        INDEPENDENT
        for (int p = first + ((team.rank - first) & (team.size - 1)); p <= last; p += team.size) visit(p);
    };
    around(0, memory.width, [&](int p) { tallies[p] = 0; });
    ROLLED for (int e = 0; e < memory.elite_count; ++e)
        if (!memory.best_scores[e].violation)
            around(row(memory.elite_places, e, n)[item], Walker::BLUR, [&](int p) { ++tallies[p]; });

    ROLLED for (int a = 0; a < agents.count; ++a) {
        const int place = row(agents.places, a, n)[item];
        const double cost = double(agents.seed_scores[a].cost);
        const double standing = cost > 0 ? min_of(cost / *ledger.elite_total, 1.0) : 0;
        const double blame = cost > 0 ? min_of(row(agents.burdens, a, n)[item] / cost, 1.0) : 0;
        const double bonus = a == *ledger.record_breaker ? (1 - standing * standing) * (1 - blame * blame) : 0;
        around(place, 0, [&](int p) { merits[p] += (1 - standing) * (1 - blame) + bonus; });
        around(place, Walker::BLUR, [&](int p) { ++tallies[p]; });
        if (agents.news[a] == QUIET) continue;
        const int change = agents.news[a] == IMPROVED ? stride : -stride;
        around(place, spread, [&](int p) {
            const int distance = max_of(p - place, place - p);
            small[p] = short(clamp(small[p] + change + distance, 1, widest));
            big[p] = short(clamp(big[p] - change + distance, 1, widest));
        });
    }
}

// Make a new agent. Items take the places that at least `agreement` of the voters give them, the most common
// first, and the others take theirs at random. It is agent `agents.count` if there is `room`; otherwise it replaces
// the agent that has been stuck longest, if one is.
KERNEL void agents_bear(Team team, int, Model model, Rules rules, u64 seed, i64 step, Agents agents, Memory memory,
                        Ledger ledger, Tuning tuning, double agreement, bool room) {
    const int n = model.space.n;
    const Ranked<int> stuck = least(team, agents.count, [&](int a) { return agents.untried[a] ? 0 : -agents.idle[a]; });
    if (!room && -stuck.value < 2ll * tuning.patience) return;
    const int a = room ? agents.count : stuck.index;
    const double needed = agreement * *ledger.voters;
    const Random random(seed, -1, step);
    Assembly assembly(team, model, rules);
    // Each item's favourite place when it last looked. The keenest takes its own if it still can, and looks again.
    Ranked<i64>* wishes = team.take<Ranked<i64>>(n);
    fill(team, wishes, Ranked<i64>{-(1ll << 62), -1}, n);
    while (true) {
        const int item = least(team, n, [&](int i) { return wishes[i].value; }).index;
        const Ranked<i64> wish = wishes[item];
        if (wish.value == 0) break;
        const bool possible = wish.index >= 0 && assembly.lacks_place(item) && assembly.allows(item, wish.index);
        team.sync();
        if (possible && team.rank == 0) assembly.put(item, wish.index);
        team.sync();
        const Random chance = random.fork(item);
        const auto aversion = [&](int place) {  // negative, unless the place cannot be had
            const i64 votes = Walker::votes(memory, item, place), counted = votes >= needed ? votes : 0;
            return assembly.allows(item, place) ? -1 - (counted << 32 | chance.skip(place).bits()) : 0;
        };
        const bool lacks = assembly.lacks_place(item);
        store(team, wishes[item], lacks ? least(team, memory.width, aversion) : Ranked<i64>{0, 0});
    }
    assembly.finish(team, row(agents.seeds, a, n));
    if (team.rank == 0) agents.news[a] = UNSCORED, agents.idle[a] = agents.untried[a] = 0, agents.classes[a] = 0;
}

// Iterated dynasearch, a team to each chain. An iteration searches the neighbourhood once.
#include "core/span.cuh"
#include "methods/dynasearch/neighbourhood.cuh"

RECORD Chains {
    int* genes;
    int* untried;
    int* best_genes;
    Score* best_scores;
    i64* kicks;

    DEVICE Descent descent(int c, int n) const { return {n, row(genes, c, n), row(untried, c, n)}; }
};

RECORD Kick {
    int swaps;
    int backtrack;
};

constexpr int LONGEST_RUN = 512;  // sorting by counting takes its square

// Put each run of jobs that are on time into due-date order. They stay on time, with more slack for later moves.
DEVICE void order_punctual_runs(Team team, const Timeline line, int* jobs, int n) {
    int* before = team.take<int>(n);
    int* breaks = team.take<int>(n + 1);
    copy(team, before, jobs, n);
    const auto is_break = [&](int k) { return k == n || line.late[k] > 0 || (k + 1) % LONGEST_RUN == 0; };
    const int runs = compact(team, n + 1, is_break, [&](int k, int r) { breaks[r] = k; });
    for (int r = 0, first = 0; r < runs; first = breaks[r++] + 1) {
        for (int k = first + team.rank, end = breaks[r]; k < end; k += team.size) {
            int place = first;
            for (int other = first; other < end; ++other) place += line.due(other) < line.due(k) + (other < k);
            jobs[place] = before[k];
        }
    }
    team.sync();
}

KERNEL void dynasearch_start(Team team, int c, Model model, Chains chains, const int* starts, int count) {
    const int n = model.space.n;
    const int* jobs = row(starts, c % count, n);
    const Score score = model.evaluate(team, jobs);
    copy(team, row(chains.genes, c, n), jobs, n);
    copy(team, row(chains.best_genes, c, n), jobs, n);
    chains.descent(c, n).begin(team);
    if (team.rank == 0) chains.best_scores[c] = score;
}

RESIDENT_WARPS(20)  // as many as have their scratch in shared memory with 100 jobs
KERNEL void dynasearch_walk(Team team, int c, Model model, u64 seed, Span span, Chains chains, Kick kick, i64 effort) {
    const int n = model.space.n;
    const Timeline line(team, n);
    const Descent descent = chains.descent(c, n);
    int* best_jobs = row(chains.best_genes, c, n);
    Cost best = chains.best_scores[c].cost;
    i64 kicks = chains.kicks[c];
    for (i64 step = span.first; step < span.last; ++step) {
        Random random(seed, c, step);
        Cost cost = line.describe(team, model, descent.jobs);
        const bool descending = descent.step(team, line, effort, random.fork(0), cost);
        CHECK(team, cost == model.evaluate(team, descent.jobs).cost);
        if (cost <= best) best = cost, copy(team, best_jobs, descent.jobs, n);
        if (descending || n < 2) continue;

        if (++kicks % kick.backtrack == 0 && best < cost) {
            copy(team, descent.jobs, best_jobs, n);
            line.describe(team, model, descent.jobs);
        }
        order_punctual_runs(team, line, descent.jobs, n);
        for (int k = 0; k < kick.swaps; ++k) {
            const int one = random.below(n), other = (one + 1 + random.below(n - 1)) % n;
            move_of(EXCHANGE, min_of(one, other), max_of(one, other)).apply(team, descent.jobs);
        }
        descent.begin(team);
    }
    team.sync();
    if (team.rank == 0) chains.best_scores[c].cost = best, chains.kicks[c] = kicks;
}

// Where two schedules have done the same jobs, they are at the same time, so each stretch between such points can
// come from either. Chain c's best takes the stretches that are cheaper in the best of chain c + gap.
KERNEL void dynasearch_merge(Team team, int pair, Model model, Chains chains, int gap) {
    const int n = model.space.n, c = 2 * gap * pair;
    int* ours = row(chains.best_genes, c, n);
    const int* theirs = row(chains.best_genes, c + gap, n);
    int* place = team.take<int>(n);  // in theirs, by job
    int* cuts = team.take<int>(n);
    Cost* saving = team.take<Cost>(n);  // of theirs up to each position
    i64* drift = team.take<i64>(n);     // 0 only where both have done the same jobs
    running_sum<Time>(
        team, n, [&](int k) { return model.processing[theirs[k]]; },
        [&](int k, Time time) { place[theirs[k]] = k, saving[k] = -model.penalty(theirs[k], time); });
    running_sum<Time>(
        team, n, [&](int k) { return model.processing[ours[k]]; },
        [&](int k, Time time) { saving[k] += model.penalty(ours[k], time); });
    running_sum<Cost>(team, n, [&](int k) { return saving[k]; }, [&](int k, Cost sum) { saving[k] = sum; });
    running_sum<i64>(team, n, [&](int k) { return place[ours[k]] - k; }, [&](int k, i64 sum) { drift[k] = sum; });
    const int stretches = compact(team, n, [&](int k) { return drift[k] == 0; }, [&](int k, int s) { cuts[s] = k; });
    Cost saved = 0;
    for (int s = team.rank; s < stretches; s += team.size) {
        const Cost gain = saving[cuts[s]] - (s ? saving[cuts[s - 1]] : 0);
        if (gain <= 0) continue;
        for (int k = s ? cuts[s - 1] + 1 : 0; k <= cuts[s]; ++k) ours[k] = theirs[k];
        saved += gain;
    }
    saved = team.sum(saved);
    store(team, chains.best_scores[c].cost, chains.best_scores[c].cost - saved);
    CHECK(team, chains.best_scores[c] == model.evaluate(team, ours));
}

// Each chain will backtrack to the merged schedule. One that is still on its first descent goes there at once.
KERNEL void dynasearch_share(Team team, int c, Model model, Chains chains) {
    const int n = model.space.n;
    const Score merged = chains.best_scores[0];
    if (merged < chains.best_scores[c]) {
        copy(team, row(chains.best_genes, c, n), chains.best_genes, n);
        if (team.rank == 0) chains.best_scores[c] = merged;
    }
    const Descent descent = chains.descent(c, n);
    if (chains.kicks[c] || model.evaluate(team, descent.jobs) == merged) return;
    copy(team, descent.jobs, chains.best_genes, n);
    descent.begin(team);
}

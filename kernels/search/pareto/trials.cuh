// What every method for several objectives does in an iteration: a crew makes a trial, and puts it in the pool.
#include "core/span.cuh"
#include "search/pareto/pool.cuh"

RECORD Trials {
    Gene* best_genes;    // of the pool's slots
    Score* best_scores;  // their first cost and their violation, for the solve loop
    Gene* trials;
    double* trial_outcomes;
    int* trial_slots;  // where each last went
};

DEVICE bool same_genes(Crew team, const Gene* a, const Gene* b, int n) {
    bool differs = false;
    for (int i = team.rank; i < n; i += team.size) differs |= a[i] != b[i];
    return !team.any(differs);
}

// Trial k of this span's one iteration. After the first, which is random, `propose(trial, random)` makes it.
// The values of its constraints go to `constraints`, if that is given.
template <class Propose>
DEVICE void run_trial(Crew team, int k, const Model& model, u64 seed, Span span, const Pool& pool, Trials all,
                      const Gene* start, Propose propose, double* constraints = nullptr) {
    const int n = model.space.n;
    const Random random(seed, k, span.first);
    Gene* trial = row(all.trials, k, n);
    double* outcome = row(all.trial_outcomes, k, OUTCOME);
    if (span.asks()) {
        if (span.first != AT_START) propose(trial, random);
        else if (start && k == 0) copy(team, trial, start, n);
        else model.space.sample(team, trial, random);
    }
    if (!span.tells()) return;
#ifdef ASSESSED
    assess(team, model, trial, outcome, constraints);
#endif
    const int slot = pool.order[pool.population + k];
    copy(team, row(all.best_genes, slot, n), trial, n);
    copy(team, pool.outcome(slot), outcome, OUTCOME);
    if (team.rank == 0) all.best_scores[slot] = {outcome[0], outcome[OBJECTIVES]}, all.trial_slots[k] = slot;
}

// The slot of the better of two random survivors.
DEVICE int tournament(const Pool& pool, Random& random) {
    const int a = pool.order[random.below(pool.population)], b = pool.order[random.below(pool.population)];
    return pool.merits[b] < pool.merits[a] ? b : a;
}

// The heats that choose a policy, as gpuopt/search/policies.py describes them.
#include "methods/adaptive_sa/steering.cuh"

enum RaceStage { HEAT, FINAL, HEDGED_FINAL };

RECORD Race {
    const Policy* policies;  // for each stage, at each level, of each kind
    Score* results;          // the best of each entrant: the levels, and then the kinds but the first
    Gene* first_genes;       // where each chain starts a heat
    Score* first_scores;
    int levels;
    int kinds;
    int fallback;  // the entrant to take if the heats were too short to tell: none was run, or none ended feasible

    // Of the first `count` entrants; of equal results, the first.
    DEVICE int leader(int count) const {
        int best = 0;
        for (int entrant = 1; entrant < count; ++entrant) best = results[entrant] < results[best] ? entrant : best;
        return results[best].violation > 0 ? fallback : best;
    }

    DEVICE Policy policy(int entrant, int stage) const {
        const int level = entrant < levels ? entrant : min_of(leader(levels), levels - 1);
        const int kind = max_of(entrant - levels + 1, 0);
        return policies[(stage * levels + level) * kinds + kind];
    }
};

KERNEL void adaptive_remember(Team team, int c, Model model, Chains chains, Race race) {
    copy(team, row(race.first_genes, c, model.space.n), row(chains.genes, c, model.space.n), model.space.n);
    if (team.rank == 0) race.first_scores[c] = chains.scores[c];
}

// The results of like heats scatter by about the last temperature times the root of the size, and short heats favour
// the cold. So the usual level, which is the first entrant, gets a head start in that unit. Under rules it gets less,
// since the colder levels are then often the better in a long run too.
constexpr double HEAD_START = local::Walker::RULES ? 0.25 : 1.5;

KERNEL void adaptive_judge(Solo team, int, Model model, Schedule schedule, Race race, int count) {
    for (int c = 0; c < count; ++c) {
        const Annealer& own = schedule.annealers[c];
        Score result = own.best;
        if (own.entrant == 0 && result.violation == 0)
            result.cost -= Cost(HEAD_START * own.thermostat.temperature * root_of(double(model.space.n)));
        race.results[own.entrant] = min_of(race.results[own.entrant], result);
    }
}

// Each chain forgets what it has learned, and begins a heat as one of `count` entrants. With none it begins the final,
// and does so from the best solution if there has been a race.
KERNEL void adaptive_restart(Team team, int c, Model model, Chains chains, Schedule schedule, Race race,
                             const Gene* best_genes, const Score* best_score, int first, int count, int turn,
                             bool raced) {
    const int n = model.space.n,
              entrant = count ? first + (turn + c) % count : race.leader(race.levels + race.kinds - 1);
    const bool from_best = raced && !count;
    copy(team, row(chains.genes, c, n), from_best ? best_genes : row(race.first_genes, c, n), n);
    Penalty* penalties = row(schedule.penalties, c, local::Walker::RULES);
    for (int rule = team.rank; rule < local::Walker::RULES; rule += team.size) penalties[rule] = {};
    fill(team, row(schedule.stamps, c, n), 0, n);
    if (team.rank != 0) return;
    *row(schedule.sequences, c, n + 1) = 0;  // no critical path is known
    chains.scores[c] = from_best ? *best_score : race.first_scores[c];
    const int final_stage = c % 2 ? HEDGED_FINAL : FINAL;
    Annealer& own = schedule.annealers[c] = {race.policy(entrant, count ? HEAT : final_stage), {}, Score::worst()};
    own.entrant = entrant;
    own.faded = 1;
}

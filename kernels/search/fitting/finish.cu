// Levenberg-Marquardt from each island's best point, for an objective that is a sum of squares. The residuals are the
// curve, which is fitted to zeros. The host also defines `objective`, which gives the model's own cost.
using Cost = double;

#include "search/fitting/marquardt.cuh"
#include "search/vector/rounds.cuh"

constexpr int MAX_STEPS = 500, ROUGH_STEPS = 30;
constexpr int BUDGET_SHARE = 2;  // one launch takes at most this part of the evaluations that are left

KERNEL void finish_squares(Solo team, int island, Box space, const i64* data, const double* zeros, const double* ones,
                           Rounds rounds, u64 seed) {
    constexpr int STEP_EVALUATIONS = PARAMETERS;  // one in dual numbers for each slope
    Counts& counts = rounds.counts_of(island);
    const i64 left = rounds.share(rounds.budget, island) - counts.evaluations;
    const int steps = int(min_of<i64>(left / BUDGET_SHARE / STEP_EVALUATIONS, MAX_STEPS));
    const int rough_steps = min_of(steps / 4, ROUGH_STEPS);
    if (rough_steps == 0) return;

    const Curve curve{program::Prediction(team, data, nullptr), zeros, ones, program::POINTS};
    const Marquardt marquardt{curve, {space.lower, space.upper}, 0};
    double* genes = row(rounds.best_genes, island, PARAMETERS);
    Estimate best, rival;
    copy_parameters(best.x, genes);
    marquardt.descend(best, ROUGH_TOLERANCE, rough_steps, nullptr);
    // A point that has had this descent is hard for the evolution to overtake, so a random one gets it too.
    space.sample(team, rival.x, Random(seed, island, counts.rounds).fork(counts.iterations));
    marquardt.descend(rival, ROUGH_TOLERANCE, rough_steps, &best);
    if (rival.model.cost < best.model.cost) best = rival;
    marquardt.descend(best, FINE_TOLERANCE, steps - marquardt.linearisations, nullptr);

    const int spent = marquardt.linearisations * STEP_EVALUATIONS + 1;
    counts.evaluations += spent;
    atomic_add(rounds.spent, i64(spent));
    double cost;
    if (!objective(best.x, data, &cost) || !(finite_score(cost, 0) < rounds.best_scores[island])) return;
    rounds.best_scores[island] = {cost, 0};
    copy_parameters(genes, best.x);
}

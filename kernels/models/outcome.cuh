// An outcome is a cost for each objective, and then the violation. All are infinite if any is not finite.
// A model that kernels can evaluate defines `assess(crew, model, genes, outcome)`, and ASSESSED.
#include "core/score.cuh"

constexpr int OUTCOME = OBJECTIVES + 1;

DEVICE void set_outcome(double* outcome, const double* costs, double violation) {
    bool finite = is_finite(violation);
    for (int j = 0; j < OBJECTIVES; ++j) finite &= is_finite(costs[j]);
    for (int j = 0; j < OBJECTIVES; ++j) outcome[j] = finite ? costs[j] : infinity();
    outcome[OBJECTIVES] = finite ? violation : infinity();
}

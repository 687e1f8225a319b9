// The outcome of formulas with several objectives. The further costs follow the constraints.
#include "models/outcome.cuh"

#define ASSESSED

DEVICE void assess(Solo, const Model& model, const Gene* genes, double* outcome, double* constraints = nullptr) {
    constexpr int CONSTRAINTS = Model::inequalities + Model::equalities;
    double values[CONSTRAINTS + OBJECTIVES], costs[OBJECTIVES], violation = 0;
    costs[0] = model.measure(genes, values);
    for (int j = 1; j < OBJECTIVES; ++j) costs[j] = values[CONSTRAINTS + j - 1];
    for (int k = 0; k < CONSTRAINTS; ++k) violation += excess(model, k, values[k]) + 0 * values[k];  // keeps NaN
    for (int k = 0; constraints && k < CONSTRAINTS; ++k) constraints[k] = values[k];
    set_outcome(outcome, costs, violation);
}

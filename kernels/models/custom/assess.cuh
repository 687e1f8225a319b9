// The outcome of a Python problem with several objectives. MAXIMIZED has a digit for each.
#include "models/outcome.cuh"

#define ASSESSED

DEVICE void assess(Solo, const Model& model, const Gene* genes, double* outcome) {
    double returned[RETURNED];
    model.call(genes, returned);
    const double violation = model.outputs.score(returned).violation;
    for (int j = 0; j < OBJECTIVES; ++j) returned[j] = MAXIMIZED[j] == '1' ? -returned[j] : returned[j];
    set_outcome(outcome, returned, violation);
}

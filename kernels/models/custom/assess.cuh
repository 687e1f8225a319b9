// The outcome of a Python problem with several objectives. MAXIMIZED has a digit for each.
// The value of each constraint goes to `constraints`, if that is given.
#include "models/outcome.cuh"

#define ASSESSED

DEVICE void assess(Solo, const Model& model, const Gene* genes, double* outcome, double* constraints = nullptr) {
    double returned[RETURNED];
    model.call(genes, returned);
    if (constraints) model.outputs.convert(returned, constraints);
    const double violation = model.outputs.score(returned).violation;
    for (int j = 0; j < OBJECTIVES; ++j) returned[j] = MAXIMIZED[j] == '1' ? -returned[j] : returned[j];
    set_outcome(outcome, returned, violation);
}

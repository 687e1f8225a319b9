// The functions of formula.cuh. The compiler's namespace `program` comes first, with `run` and `run_dual`, which return
// the cost and then the constraints.
#include "core/linked.cuh"

struct Measured {
    double& cost;
    Vector constraints;

    DEVICE double& operator[](int k) const { return k == 0 ? cost : constraints[k - 1]; }
};

LINKED double formula_values(Vector x, const i64* data, Vector constraints) {
    double cost;
    Random unused(0);
    program::run(x, data, unused, Measured{cost, constraints});
    return cost;
}

LINKED_CALL double formula_slopes(Vector x, int d, const i64* data, Vector slopes) {
    Real returned[1 + INEQUALITIES + EQUALITIES];
    Random unused(0);
    program::run_dual(Seeded<Vector>{x, d}, data, unused, returned);
    for (int k = 0; k < INEQUALITIES + EQUALITIES; ++k) slopes[k] = returned[k + 1].slope;
    return returned[0].slope;
}

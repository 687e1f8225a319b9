// A problem stated as formulas. The host defines INEQUALITIES, EQUALITIES and TOLERANCE.
#include "core/linked.cuh"

// These are in formula_functions.cuh, which a GPU builds apart from the method.
LINKED double formula_values(Vector x, const i64* data, Vector constraints);
LINKED_CALL double formula_slopes(Vector x, int d, const i64* data, Vector slopes);

RECORD Model {
    Box space;
    const i64* data;

    static constexpr int inequalities = INEQUALITIES, equalities = EQUALITIES;
    static constexpr double tolerance = TOLERANCE;

    DEVICE double measure(Vector x, Vector constraints) const { return formula_values(x, data, constraints); }
    template <class T> DEVICE Score evaluate(T team, Vector x) const { return score_vector(*this, x); }
    DEVICE double gradient(Vector x, int d, Vector slopes) const { return formula_slopes(x, d, data, slopes); }
};

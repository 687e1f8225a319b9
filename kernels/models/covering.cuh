// A covering array as a vector of cells, for general methods. The cost is the number of missing tuples.
using Cost = double;
#include "models/box.cuh"
#include "models/tuples.cuh"

RECORD Model {
    Box space;
    Tuples tuples;

    static constexpr int inequalities = 0, equalities = 0;
    static constexpr double tolerance = 0;

    DEVICE double measure(Vector x, Vector) const { return tuples.missing(Solo(Scratch{}), x); }

    template <class T> DEVICE Score evaluate(T, Vector x) const { return score_vector(*this, x); }
};

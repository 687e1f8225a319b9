// Product design: the cost is minus the share of the market that prefers the design to its status quo.
// The host defines `Utility`: int if the data are exact in it, otherwise double.
using Cost = double;
#include "models/box.cuh"

constexpr int CUSTOMER_BLOCK = 32;  // as in gpuopt/models/product.py

RECORD Model {
    Box space;
    int customers;             // made up to a whole number of blocks, with weights of 0
    const Utility* utilities;  // a row of customers for each level of each attribute
    const int* first_rows;     // by attribute, then -1
    const Utility* status_quo;
    const int* weights;
    double market;  // their sum

    static constexpr int inequalities = 0, equalities = 0;
    static constexpr double tolerance = 0;

    // A block's totals stay in registers: vectors on a CPU.
    DEVICE double measure(Vector x, Vector) const {
        int won = 0;
        for (int first = 0; first < customers; first += CUSTOMER_BLOCK) {
            Utility totals[CUSTOMER_BLOCK] = {};
            // A loop with a known count would be unrolled and jammed by GCC, which then fails to vectorise it.
            for (int d = 0; first_rows[d] >= 0; ++d) {
                const int level = int(min_of(x[d], space.levels[d] - 1));
                const Utility* parts = row(utilities, first_rows[d] + level, customers) + first;
                for (int i = 0; i < CUSTOMER_BLOCK; ++i) totals[i] += parts[i];
            }
            for (int i = 0; i < CUSTOMER_BLOCK; ++i) won += (totals[i] > status_quo[first + i]) * weights[first + i];
        }
        return -(won / market);
    }

    template <class T> DEVICE Score evaluate(T, Vector x) const { return score_vector(*this, x); }
};

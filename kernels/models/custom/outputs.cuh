// From the numbers that a user's functions return to the cost and the constraints.

RECORD Outputs {
    const int* source;  // each has an entry for the cost, and then one for each constraint
    const double* sign;
    const double* bound;
    int inequalities;  // which come first among the constraints
    int constraints;
    double tolerance;

    // An infinitely good objective gets a finite cost, since any other infinity ranks worst.
    DEVICE double cost(const double* returned) const { return max_of(sign[0] * returned[0], -1e300); }
    DEVICE double constraint(const double* returned, int k) const {
        return sign[k + 1] * (returned[source[k + 1]] - bound[k + 1]);
    }

    // As a vector model's `measure`.
    template <class Constraints>
    DEVICE double convert(const double* returned, Constraints values) const {
        ROLLED for (int k = 0; k < constraints; ++k)
            values[k] = constraint(returned, k);
        return cost(returned);
    }

    DEVICE Score score(const double* returned) const {
        double violation = 0;
        ROLLED for (int k = 0; k < constraints; ++k) {
            const double value = constraint(returned, k);
            violation += max_of(k < inequalities ? value : abs_of(value) - tolerance, 0.0) + 0 * value;  // keeps NaN
        }
        return finite_score(cost(returned), violation);
    }
};

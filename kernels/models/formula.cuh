// A problem stated as formulas. The compiler's namespace `program` comes first, with `run`, `run_dual`, N, Value,
// INEQUALITIES, EQUALITIES and TOLERANCE. They return the cost and then the constraints.

RECORD Model {
    Box space;
    const i64* data;

    static constexpr int dimensions = program::N;
    static constexpr int inequalities = program::INEQUALITIES, equalities = program::EQUALITIES;
    static constexpr double tolerance = program::TOLERANCE;

    struct Measured {
        double& cost;
        Vector constraints;

        DEVICE double& operator[](int k) const { return k == 0 ? cost : constraints[k - 1]; }
    };

    DEVICE double measure(Vector x, Vector constraints) const {
        double cost;
        Random unused(0);
        program::run(x, data, unused, Measured{cost, constraints});
        return cost;
    }

    template <class T> DEVICE Score evaluate(T team, Vector x) const { return score_vector(*this, x); }

    DEVICE_CALL double gradient(Vector x, int d, Vector slopes) const {
        Real returned[1 + inequalities + equalities];
        Random unused(0);
        program::run_dual(Seeded<Vector>{x, d}, data, unused, returned);
        for (int k = 0; k < inequalities + equalities; ++k) slopes[k] = returned[k + 1].slope;
        return returned[0].slope;
    }
};

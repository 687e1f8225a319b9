// A model whose POINTS depend on each other, as in a convolution or a simulation. The compiler's `run` gives the whole
// curve, and `run_dual` its slopes along one parameter.
namespace program {

struct Prediction {
    const i64* data;
    const double* t;  // of this curve, if each has its own
    double* table;    // a row of values, and a row of slopes for each parameter
    Real* duals;

    DEVICE Prediction(Solo team, const i64* data, const double* t)
        : data(data), t(t), table(team.take<double>((N + 1) * POINTS)), duals(team.take<Real>(POINTS)) {}

    // Work out the curve at x, with its slopes along the first `count` parameters.
    DEVICE_CALL void prepare(const double* x, int count) const {
        bool sound = count > 0 || run(x, data, t, table);
        ROLLED for (int j = 0; sound && j < count; ++j) {
            sound = run_dual(Seeded<const double*>{x, j}, data, t, duals);
            ROLLED for (int i = 0; i < POINTS; ++i)
                table[i] = duals[i].value, table[(j + 1) * POINTS + i] = duals[i].slope;
        }
        ROLLED for (int i = 0; !sound && i < POINTS; ++i)
            table[i] = not_a_number();
    }

    DEVICE void at(const double*, i64 i, int count, double* returned) const {
        UNROLL for (int j = 0; j <= count; ++j)
            returned[j] = table[j * POINTS + i];
    }
};

}  // namespace program

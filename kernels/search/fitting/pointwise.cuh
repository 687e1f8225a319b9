// A model that is a formula for each point. The compiler's `at_point` gives its value and then its slopes.
namespace program {

struct Prediction {
    const i64* data;
    const double* t;  // of this curve, if each has its own

    DEVICE Prediction(Solo, const i64* data, const double* t) : data(data), t(t) {}
    DEVICE void prepare(const double*, int) const {}
    DEVICE void at(const double* x, i64 i, int, double* returned) const { at_point(x, data, t, i, returned); }
};

}  // namespace program

// Dual numbers: a value with its slope along one variable, for exact derivatives in forward mode.
#include "compiler/runtime.cuh"

struct Real {
    double value;
    double slope;

    Real() = default;
    DEVICE Real(double value, double slope = 0) : value(value), slope(slope) {}
    template <class T> DEVICE explicit operator T() const { return T(value); }
};

DEVICE Real operator-(Real a) { return {-a.value, -a.slope}; }
DEVICE Real operator+(Real a, Real b) { return {a.value + b.value, a.slope + b.slope}; }
DEVICE Real operator-(Real a, Real b) { return {a.value - b.value, a.slope - b.slope}; }
DEVICE Real operator*(Real a, Real b) { return {a.value * b.value, a.slope * b.value + a.value * b.slope}; }
DEVICE Real operator/(Real a, Real b) { return {a.value / b.value, (a.slope - a.value / b.value * b.slope) / b.value}; }
DEVICE void operator+=(Real& a, Real b) { a = a + b; }
DEVICE bool operator<(Real a, Real b) { return a.value < b.value; }
DEVICE bool operator<=(Real a, Real b) { return a.value <= b.value; }
DEVICE bool operator==(Real a, Real b) { return a.value == b.value; }

namespace formula {

// What does not vary along the variable has no slope, even where the function is infinitely steep.
DEVICE Real chain(Real x, double value, double derivative) { return {value, x.slope == 0 ? 0 : x.slope * derivative}; }

DEVICE i64 to_integer(Real x) { return to_integer(x.value); }
DEVICE Real floor(Real x) { return floor(x.value); }
DEVICE Real ceil(Real x) { return ceil(x.value); }
DEVICE Real round(Real x) { return round(x.value); }
DEVICE Real sign(Real x) { return sign(x.value); }
DEVICE Real float32(Real x) { return {float32(x.value), x.slope}; }
DEVICE Real abs(Real x) { return chain(x, abs(x.value), sign(x.value)); }
DEVICE Real min(Real a, Real b) { return a < b || !(a == a) ? a : b; }
DEVICE Real max(Real a, Real b) { return b < a || !(a == a) ? a : b; }
DEVICE Real sqrt(Real x) { return chain(x, sqrt(x.value), 0.5 / sqrt(x.value)); }

// The rest are calls, since a gradient is seldom wanted and should not take long to compile.
DEVICE_CALL Real exp(Real x) { return chain(x, exp(x.value), exp(x.value)); }
DEVICE_CALL Real log(Real x) { return chain(x, log(x.value), 1 / x.value); }
DEVICE_CALL Real log2(Real x) { return chain(x, log2(x.value), 1.4426950408889634 / x.value); }
DEVICE_CALL Real log10(Real x) { return chain(x, log10(x.value), 0.4342944819032518 / x.value); }
DEVICE_CALL Real asin(Real x) { return chain(x, asin(x.value), 1 / sqrt(1 - x.value * x.value)); }
DEVICE_CALL Real acos(Real x) { return chain(x, acos(x.value), -1 / sqrt(1 - x.value * x.value)); }
DEVICE_CALL Real atan(Real x) { return chain(x, atan(x.value), 1 / (1 + x.value * x.value)); }
DEVICE_CALL Real sinh(Real x) { return chain(x, sinh(x.value), cosh(x.value)); }
DEVICE_CALL Real cosh(Real x) { return chain(x, cosh(x.value), sinh(x.value)); }
DEVICE_CALL Real tanh(Real x) { return chain(x, tanh(x.value), 1 - tanh(x.value) * tanh(x.value)); }

template <class Range = Unbounded>
DEVICE_CALL Real sin(Real x) {
    return chain(x, sin<Range>(x.value), cos<Range>(x.value));
}

template <class Range = Unbounded>
DEVICE_CALL Real cos(Real x) {
    return chain(x, cos<Range>(x.value), -sin<Range>(x.value));
}

template <class Range = Unbounded> DEVICE Real tan(Real x) { return sin<Range>(x) / cos<Range>(x); }

DEVICE_CALL Real atan2(Real y, Real x) {
    return {atan2(y.value, x.value), (x.value * y.slope - y.value * x.slope) / (x.value * x.value + y.value * y.value)};
}

DEVICE_CALL Real pow(Real x, Real y) {
    const double value = pow(x.value, y.value), along_base = y.value * pow(x.value, y.value - 1);
    return chain(x, value, along_base) + chain(y, 0, value == 0 ? 0 : value * log(x.value));
}

DEVICE Real fractional_pow(Real x, Real y) { return pow(x, y); }

DEVICE Real fmod(Real a, Real b) {
    const double rest = fmod(a.value, b.value);
    return {rest, a.slope - (a.value - rest) / b.value * b.slope};
}

}  // namespace formula

// The solution, as it varies along entry d.
template <class X>
struct Seeded {
    X x;
    int d;

    DEVICE Real operator[](int i) const { return {double(x[i]), double(i == d)}; }
};

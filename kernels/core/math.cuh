// Functions that give the same bits on every target, since they use only IEEE arithmetic.
// They have no branches, so loops over them vectorise, and are good to a few units in the last place.
// Methods decide by these, since NumPy twins can repeat them. Formulas get the stricter ones of functions.cuh, which
// need fused multiply-adds.
#include "core/arrays.cuh"

constexpr double PI = 3.141592653589793;
constexpr double LN2_HIGH = 0.6931471803691238, LN2_LOW = 1.9082149292705877e-10;  // k * LN2_HIGH is exact

DEVICE double infinity() { return bits_as<double>(0x7FF0000000000000ull); }
DEVICE double not_a_number() { return bits_as<double>(0x7FF8000000000000ull); }
DEVICE bool is_finite(double x) { return abs_of(x) < infinity(); }

// first + x * (second + x * (...))
DEVICE double polynomial(double, double last) { return last; }
template <class... Rest>
DEVICE double polynomial(double x, double first, Rest... rest) {
    return first + x * polynomial(x, rest...);
}

// 2^k for whole k from -1022 to 1023. Adding 2^52 moves an integer into the low bits.
DEVICE double power_of_two(double k) { return bits_as<double>(bits_as<u64>(k + (0x1p52 + 1023)) << 52); }

DEVICE double exp_of(double x) {
    const double held = clamp(x, -746.0, 710.0);
    const double k = floor_of(held * 1.4426950408889634 + 0.5), half = floor_of(k * 0.5);
    const double r = held - k * LN2_HIGH - k * LN2_LOW;
    const double series = polynomial(r, 1.0, 1.0, 1 / 2., 1 / 6., 1 / 24., 1 / 120., 1 / 720., 1 / 5040., 1 / 40320.,
                                     1 / 362880., 1 / 3628800., 1 / 39916800., 1 / 479001600., 1 / 6227020800.);
    return series * power_of_two(half) * power_of_two(k - half);
}

DEVICE double log_of(double x) {
    const bool subnormal = x < 0x1p-1022;
    // Split x into 2^k * m with m between sqrt(1/2) and sqrt(2); then log m = 2 atanh((m - 1) / (m + 1)).
    constexpr u64 ROOT_HALF = 0x3FE6A09E667F3BCDull, ONE = 0x3FF0000000000000ull, FRACTION = (1ull << 52) - 1;
    const u64 bits = bits_as<u64>(subnormal ? x * 0x1p54 : x) + (ONE - ROOT_HALF);
    const double k = bits_as<double>(bits >> 52 | 0x4330000000000000ull) - (0x1p52 + 1023) - (subnormal ? 54.0 : 0.0);
    const double m = bits_as<double>((bits & FRACTION) + ROOT_HALF);
    const double s = (m - 1) / (m + 1), z = s * s;
    const double tail = z * polynomial(z, 2 / 3., 2 / 5., 2 / 7., 2 / 9., 2 / 11., 2 / 13., 2 / 15., 2 / 17., 2 / 19.);
    const double result = k * LN2_HIGH + (2 * s + (s * tail + k * LN2_LOW));
    const double edge = x == 0 ? -infinity() : x > 0 ? x : not_a_number();
    return (x > 0) & (x < infinity()) ? result : edge;
}

// For |x| up to pi / 2.
DEVICE double small_sine(double x) {
    return x * polynomial(x * x, 1.0, -1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800., 1 / 6227020800.,
                          -1 / 1307674368000., 1 / 355687428096000., -1 / 121645100408832000.,
                          1 / 51090942171709440000.);
}

// The angle, from 0 to pi / 2, with this sine and cosine. Four halvings make the series for atan short.
DEVICE double angle_of(double sine, double cosine) {
    double t = sine / (1 + cosine);
    for (int halving = 0; halving < 3; ++halving) t = t / (1 + root_of(1 + t * t));
    return 16 * t * polynomial(t * t, 1.0, -1 / 3., 1 / 5., -1 / 7., 1 / 9., -1 / 11., 1 / 13., -1 / 15.);
}

// The functions that formulas may call, with C's results at zeros, infinities and NaN.
// They have no branches, so loops over them vectorise, and use only IEEE arithmetic, so every target gives the
// same bits. Each is good to 4 units in the last place.
#include "core/math.cuh"

namespace formula {

constexpr u64 SIGN_BIT = 1ull << 63;
constexpr double WHOLE = 0x1.8p52;  // adding this rounds a number below 2^51, and leaves it in the low bits

// `test ? a : b`. Given many of those, g++ turns them into jumps that it then cannot vectorise.
DEVICE double pick(bool test, double a, double b) {
    const u64 mask = -u64(test);
    return bits_as<double>((bits_as<u64>(a) & mask) | (bits_as<u64>(b) & ~mask));
}

DEVICE double flip_sign(double x, u64 by) { return bits_as<double>(bits_as<u64>(x) ^ (by & SIGN_BIT)); }
DEVICE double with_sign(double size, double of) { return flip_sign(size, bits_as<u64>(of)); }
DEVICE bool has_sign(double x) { return with_sign(1.0, x) < 0; }
DEVICE double exponent_field(u64 bits) { return bits_as<double>(bits >> 52 | 0x4330000000000000ull) - 0x1p52; }

DEVICE double abs(double x) { return abs_of(x); }
DEVICE double sqrt(double x) { return root_of(x); }
DEVICE double floor(double x) { return floor_of(x); }
DEVICE double ceil(double x) { return -floor_of(-x); }
DEVICE double sign(double x) { return x == 0 ? 0.0 : x != x ? x : with_sign(1.0, x); }
DEVICE double round(double x) { return abs(x) < 0x1p52 ? with_sign(abs(x) + 0x1p52 - 0x1p52, x) : x; }

// Unlike C's, these pass a NaN on, so that an undefined point cannot look good.
DEVICE double min(double a, double b) { return pick((a < b) | (a != a), a, b); }
DEVICE double max(double a, double b) { return pick((a > b) | (a != a), a, b); }

// A safe index into a table of `size` entries, whatever x is.
DEVICE int position(double x, int size) { return int(min_of(max_of(0.0, x), size - 1.0)); }

// A number as the sum of two, for twice the digits.
struct Wide {
    double high, low;
};

DEVICE Wide exact_sum(double a, double b) {
    const double sum = a + b, from_b = sum - a;
    return {sum, (a - (sum - from_b)) + (b - from_b)};
}

// The same, in fewer steps, where a is 0 or at least as large as b.
DEVICE Wide ordered_exact_sum(double a, double b) { return {a + b, b - (a + b - a)}; }

DEVICE Wide times(Wide a, double b) {
    const double product = a.high * b;
    return {product, fused(a.low, b, fused(a.high, b, -product))};
}

DEVICE Wide times(Wide a, Wide b) {
    const Wide part = times(a, b.high);
    return {part.high, fused(a.high, b.low, part.low)};
}

template <int N> struct Reciprocal {
    static constexpr double value = 1.0 / N;
};
template <int N> struct Factorial {
    static constexpr double value = N * Factorial<N - 1>::value;
};
template <> struct Factorial<0> {
    static constexpr double value = 1;
};
template <int N> struct Taylor {
    static constexpr double value = 1 / Factorial<N>::value;
};

// Term<FIRST> + z Term<FIRST + STEP> + z^2 ... up to Term<LAST>. Splitting it into even and odd terms
// (Estrin's scheme) shortens the chain of operations that wait for each other.
template <template <int> class Term, int FIRST, int LAST, int STEP>
DEVICE double series(double z) {
    if constexpr (FIRST + STEP > LAST) return Term<FIRST>::value;
    else return fused(z, series<Term, FIRST + STEP, LAST, 2 * STEP>(z * z), series<Term, FIRST, LAST, 2 * STEP>(z * z));
}

// An angle as whole quarter turns (in the two low bits) and a rest of at most pi / 4.
struct Angle {
    u64 quarters;
    double rest;

    // The sine, after `more` quarter turns.
    DEVICE double sine(u64 more = 0) const {
        const double z = -rest * rest;
        const double odd = fused(rest * z, series<Taylor, 3, 15, 2>(z), rest);
        const double even = fused(z, series<Taylor, 2, 16, 2>(z), 1.0);
        const u64 turns = quarters + more;
        return flip_sign(turns & 1 ? even : odd, turns << 62);
    }
};

// For angles that the variables' bounds keep below 2^40: subtract multiples of pi / 2, in three parts.
struct Moderate {
    static DEVICE Angle reduce(double x) {
        const double shifted = fused(x, 2 / PI, WHOLE), k = shifted - WHOLE;
        const double rest = fused(-k, 6.123233995736766e-17, fused(-k, PI / 2, x));
        return {bits_as<u64>(shifted), fused(k, 1.4973849048591698e-33, rest)};
    }
};

// For any angle (Payne and Hanek, 1983): multiply by only those digits of 2 / pi that matter modulo 4.
struct Unbounded {
    static DEVICE Angle reduce(double x) {
        static const double DIGITS[] = {
            // 48 bits each
            0xA2F9836E4E44p0, 0x1529FC2757D1p0, 0xF534DDC0DB62p0, 0x95993C439041p0, 0xFE5163ABDEBBp0,
            0xC561B7246E3Ap0, 0x424DD2E00649p0, 0x2EEA09D1921Cp0, 0xFE1DEB1CB129p0, 0xA73EE88235F5p0,
            0x2EBB4484E99Cp0, 0x7026B45F7E41p0, 0x3991D6398353p0, 0x39F49C845F8Bp0, 0xBDF9283B1FF8p0,
            0x97FFDE05980Fp0, 0xEF2F118B5A0Ap0, 0x6D1F6D367ECFp0, 0x27CB09B74F46p0, 0x3F669E5FEA2Dp0,
            0x7527BAC7EBE5p0, 0xF17B3D0739F7p0, 0x8A5292EA6BFBp0, 0x5FB11F8D5D08p0, 0x56033046FC7Bp0};
        const double skipped = max_of(0.0, floor((exponent_field(bits_as<u64>(abs(x))) - 1076.5) * (1 / 48.)));
        const int first = int(skipped);
        const double scaled = x * power_of_two(-48 * (skipped + 1));
        Wide turns = {0, 0};
        add<true>(turns, scaled, DIGITS[first]);
        add<true>(turns, scaled, DIGITS[first + 1] * 0x1p-48);
        add<true>(turns, scaled, DIGITS[first + 2] * 0x1p-96);
        const double shifted = turns.high + WHOLE;
        turns = exact_sum(turns.high - (shifted - WHOLE), turns.low);
        add<false>(turns, scaled, DIGITS[first + 3] * 0x1p-144);
        const double low = fused(scaled, DIGITS[first + 4] * 0x1p-192, turns.low);
        const double rest = fused(turns.high, PI / 2, low * (PI / 2));
        return {bits_as<u64>(shifted), abs(x) < 0.75 ? x : rest};
    }

    template <bool MODULO_4>
    static DEVICE void add(Wide& total, double a, double b) {
        const Wide product = times({a, 0}, b);
        const Wide first = exact_sum(total.high, MODULO_4 ? wrap(product.high) : product.high);
        const Wide second = exact_sum(first.high, MODULO_4 ? wrap(product.low) : product.low);
        total = {second.high, total.low + first.low + second.low};
    }

    static DEVICE double wrap(double x) { return x - 4 * floor(fused(x, 0.25, 0.5)); }
};

template <class Range = Unbounded> DEVICE double sin(double x) { return x == 0 ? x : Range::reduce(x).sine(); }
template <class Range = Unbounded> DEVICE double cos(double x) { return Range::reduce(x).sine(1); }
template <class Range = Unbounded> DEVICE double tan(double x) { return sin<Range>(x) / cos<Range>(x); }

DEVICE double atan2(double y, double x) {
    const double small = min(abs(x), abs(y)), large = max(abs(x), abs(y));
    const double slope = large == 0 ? 0.0 : small == large ? 1.0 : small / large;
    const bool past_eighth = slope > 0.4142135623730950;  // tan(pi / 8)
    const double t = past_eighth ? (slope - 1) / (slope + 1) : slope, z = -t * t;
    const double octant = fused(t * z, series<Reciprocal, 3, 41, 2>(z), t) + (past_eighth ? PI / 4 : 0.0);
    const double quadrant = abs(y) > abs(x) ? PI / 2 - octant : octant;
    return with_sign(has_sign(x) ? PI - quadrant : quadrant, y);
}

DEVICE double atan(double x) { return atan2(x, 1); }
DEVICE double asin(double x) { return atan2(x, sqrt(fused(-x, x, 1))); }
DEVICE double acos(double x) { return atan2(sqrt(fused(-x, x, 1)), x); }

// A positive, finite x as 2^k m with m between sqrt(1/2) and sqrt(2). With s = (m - 1) / (m + 1), its logarithm
// is k log 2 + 2 (s + s^3 / 3 + s^5 / 5 + ...).
struct Logarithm {
    Wide lead;  // k log 2 + 2 s
    double s, s_low;

    DEVICE Logarithm(double x) {
        constexpr u64 ROOT_HALF = 0x3FE6A09E667F3BCDull, ONE = 0x3FF0000000000000ull, FRACTION = (1ull << 52) - 1;
        const bool subnormal = x < 0x1p-1022;
        const u64 bits = bits_as<u64>(pick(subnormal, x * 0x1p54, x)) + (ONE - ROOT_HALF);
        const double k = exponent_field(bits) - pick(subnormal, 1077, 1023);
        const double above = bits_as<double>((bits & FRACTION) + ROOT_HALF) - 1, inverse = 1 / (above + 2);
        s = above * inverse;
        s_low = fused(-s, above, fused(-2, s, above)) * inverse;
        lead = ordered_exact_sum(k * LN2_HIGH, 2 * s);
        lead.low += fused(k, LN2_LOW, 2 * s_low);
    }

    // To about 58 bits. The low part is as much as 1% of the high one.
    DEVICE Wide quick() const {
        return {lead.high, fused(2 * s * (s * s), series<Reciprocal, 3, 21, 2>(s * s), lead.low)};
    }

    // To about 64 bits.
    DEVICE Wide full() const {
        const Wide square = times({s, 0}, s);
        const Wide factor = ordered_exact_sum(2 / 3., 2 * square.high * series<Reciprocal, 5, 23, 2>(square.high));
        const Wide tail = times(times(square, s), Wide{factor.high, factor.low + 3.700743415417188e-17});
        const Wide sum = ordered_exact_sum(lead.high, tail.high);
        return ordered_exact_sum(sum.high, sum.low + lead.low + fused(2 * square.high, s_low, tail.low));
    }
};

DEVICE bool has_finite_log(double x) { return (x > 0) & (x < infinity()); }
DEVICE double edge_of_log(double x) { return pick(x > 0, x, pick(x == 0, -infinity(), not_a_number())); }
DEVICE double log_or_edge(double x, Wide log) { return pick(has_finite_log(x), log.high + log.low, edge_of_log(x)); }

DEVICE double log(double x) { return log_or_edge(x, Logarithm(x).quick()); }
DEVICE double log2(double x) {
    return log_or_edge(x, times(Logarithm(x).full(), Wide{1.4426950408889634, 2.0355273740931033e-17}));
}
DEVICE double log10(double x) {
    return log_or_edge(x, times(Logarithm(x).full(), Wide{0.4342944819032518, 1.098319650216765e-17}));
}

// For |x| up to 1400. Rounded only once, so that a power which a double can hold, such as 2^3, comes out exactly.
DEVICE double held_exp(Wide x) {
    const double k = fused(x.high, 1.4426950408889634, WHOLE) - WHOLE, half = floor(k * 0.5);
    const Wide r = exact_sum(fused(-k, LN2_HIGH, x.high), fused(-k, LN2_LOW, x.low));
    const Wide lead = ordered_exact_sum(1, r.high);
    const double rest = fused(r.high * r.high, series<Taylor, 2, 13, 1>(r.high), fused(r.low, lead.high, lead.low));
    return (lead.high + rest) * power_of_two(half) * power_of_two(k - half);
}

DEVICE double wide_exp(Wide x) {
    const bool beyond = abs(x.high) > 1400;
    return held_exp({pick(beyond, with_sign(1400, x.high), x.high), pick(beyond, 0, x.low)});
}

DEVICE double exp(double x) { return wide_exp({x, 0}); }

DEVICE double pow(double x, double y) {
    const double base = abs(x);
    const bool ordinary = has_finite_log(base), whole = floor(y) == y;
    const Wide log = Logarithm(base).full();
    const double size = wide_exp(times({pick(ordinary, log.high, edge_of_log(base)), log.low}, y));
    const double plain = pick((y == 0) | ((base == 1) & (y == y)) | (x == 1), 1, size);
    const double result = pick(whole & (2 * floor(y * 0.5) != y), with_sign(plain, x), plain);
    return pick(ordinary & (x < 0) & !whole, not_a_number(), result);
}

// The same in half the work, for a constant y that is not whole and lies between -1.875 and 1.875.
DEVICE double fractional_pow(double x, double y) {
    const double edge = pick(x == 0, y > 0 ? 0 : infinity(), y > 0 ? infinity() : 0);
    const double result = pick(has_finite_log(x), held_exp(times(Logarithm(x).quick(), y)), not_a_number());
    return pick((x == 0) | (abs(x) == infinity()), edge, result);
}

// e^|x| / 2, which is still finite a little beyond where e^|x| is.
DEVICE double half_exp(double x) {
    const Wide exponent = exact_sum(abs(x), -0.6931471805599453);
    return wide_exp({exponent.high, exponent.low - 2.3190468138462996e-17});
}

DEVICE double cosh(double x) { return half_exp(x) + 0.25 / half_exp(x); }

DEVICE double sinh(double x) {
    const double near_zero = fused(x * (x * x), series<Taylor, 3, 17, 2>(x * x), x);
    return abs(x) < 1 ? near_zero : with_sign(half_exp(x) - 0.25 / half_exp(x), x);
}

DEVICE double tanh(double x) { return abs(x) > 20 ? with_sign(1.0, x) : sinh(x) / cosh(x); }

}  // namespace formula

// What the compiler's C++ calls, besides the functions of core/functions.cuh.
#include "core/functions.cuh"
#include "core/random.cuh"

#define BY_FOURS _Pragma("unroll 4")  // so that a lane has several loads under way; g++ ignores it

// A model's data begins with the word at which each of its tables does.
template <class T>
DEVICE const T* table(const i64* data, int number) {
    return reinterpret_cast<const T*>(data + data[number]);
}

// Ends an evaluation, and leaves the number of the check that failed for the host to explain.
template <class Returned>
DEVICE bool fault(Returned returned, int check) {
    returned[0] = check;
    return false;
}

// Division rounds down, and a remainder has the divisor's sign, as in Python. No divisor is 0.
namespace integer {

template <class T> DEVICE T abs(T a) { return a < 0 ? -a : a; }
template <class T> DEVICE T min(T a, T b) { return b < a ? b : a; }
template <class T> DEVICE T max(T a, T b) { return a < b ? b : a; }
template <class T> DEVICE T left_shift(T a, T b) { return a * (T(1) << b); }
template <class T> DEVICE T floor_divide(T a, T b) { return a / b - (a % b != 0 && (a < 0) != (b < 0)); }
template <class T> DEVICE T remainder(T a, T b) { return a - floor_divide(a, b) * b; }

}  // namespace integer

namespace formula {

// 0 for what is too large, which a guard has ruled out wherever the result is used.
DEVICE i64 to_integer(double x) { return abs(x) < 0x1p62 ? i64(x) : 0; }

// A GPU flushes a subnormal float to 0, so every target does.
DEVICE double float32(double x) { return abs(x) < 0x1p-126 ? 0 * x : double(float(x)); }

// Exact, with the sign of a. Each round takes off up to 50 bits of the quotient.
DEVICE double fmod(double a, double b) {
    const double size = abs(b);
    double rest = abs(a);
    if (!(rest < infinity()) || !(size > 0)) return not_a_number();
    while (rest >= size) {
        double part = size;
        while (rest > part * 0x1p50) part *= 0x1p50;
        const double left = fused(-floor(rest / part), part, rest);
        rest = left < 0 ? left + part : left;
    }
    return with_sign(rest, a);
}

}  // namespace formula

// The functions that CUDA C++ has without any header, for users' snippets. They hide CUDA's own overloads, so that
// a call which compiles on the host means the same on a GPU.
#ifdef __CUDACC__
#define LIBM(name) ::name
#else
#define LIBM(name) __builtin_##name
#define __device__
#define __forceinline__ inline
#endif

namespace snippet {

#define OF_ONE(name)                                       \
    DEVICE double name(double x) { return LIBM(name)(x); } \
    DEVICE float name##f(float x) { return LIBM(name##f)(x); }
#define OF_TWO(name)                                                    \
    DEVICE double name(double x, double y) { return LIBM(name)(x, y); } \
    DEVICE float name##f(float x, float y) { return LIBM(name##f)(x, y); }

// clang-format off
OF_ONE(sqrt) OF_ONE(cbrt) OF_ONE(exp) OF_ONE(exp2) OF_ONE(expm1) OF_ONE(log) OF_ONE(log2) OF_ONE(log10) OF_ONE(log1p)
OF_ONE(sin) OF_ONE(cos) OF_ONE(tan) OF_ONE(asin) OF_ONE(acos) OF_ONE(atan) OF_ONE(sinh) OF_ONE(cosh) OF_ONE(tanh)
OF_ONE(erf) OF_ONE(erfc) OF_ONE(lgamma) OF_ONE(tgamma)
OF_ONE(fabs) OF_ONE(floor) OF_ONE(ceil) OF_ONE(round) OF_ONE(rint) OF_ONE(trunc)
OF_TWO(pow) OF_TWO(atan2) OF_TWO(hypot) OF_TWO(fmod) OF_TWO(fmin) OF_TWO(fmax) OF_TWO(copysign)
// clang-format on

#undef LIBM
#undef OF_ONE
#undef OF_TWO

template <class T> DEVICE T abs(T x) { return x < 0 ? -x : x; }
template <class A, class B> DEVICE auto min(A a, B b) { return b < a ? b : a; }
template <class A, class B> DEVICE auto max(A a, B b) { return a < b ? b : a; }

}  // namespace snippet

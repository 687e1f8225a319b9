// From genes to the compiled functions. The space's `decode_values` comes first, and so does the compiler's namespace
// `program`: it has the number N of values, their type Value, `run`, and the flags NOISY, DECODED and VIEWED; and
// `run_dual` if DIFFERENTIABLE.
#include "models/custom/entry.cuh"

#ifndef PROGRAM_CALL
#define PROGRAM_CALL DEVICE_CALL  // a method evaluates in many places, and each copy would be compiled
#endif

namespace program {

// The values of a long vector, each decoded as it is read. A copy would not fit a GPU thread's stack.
template <class Space>
struct View {
    const Space& space;
    Genes genes;

    DEVICE Value operator[](int d) const { return Value(space.value(d, genes[d])); }
};

// Call `use` with the values. They are the genes themselves unless those are DECODED, or are a permutation with pins.
template <class Use>
DEVICE bool with_values(const Space& space, const int* pins, Genes genes, Use use) {
    if constexpr (VIEWED) {
        return use(View<Space>{space, genes});
    } else if constexpr (DECODED) {
        Value x[N];
        decode_values(space, pins, genes, x);
        return use(static_cast<const Value*>(x));
    } else {
#ifdef SOLO_CREW
        int x[N];
        if (pins) {
            decode_values(space, pins, genes, x);
            genes = x;
        }
#endif
        return use(genes);
    }
}

}  // namespace program

PROGRAM_CALL bool program_values(const Space& space, const int* pins, Genes genes, const i64* data, u64 seed, u64 salt,
                                 double* returned) {
    Random noise = Random(seed).fork(salt);
    for (int d = 0; program::NOISY && d < space.n; ++d) noise = noise.fork(bits_as<i64>(double(genes[d])));
    return program::with_values(space, pins, genes, [&](auto x) { return program::run(x, data, noise, returned); });
}

#ifdef DIFFERENTIABLE
PROGRAM_CALL bool program_slopes(const Space& space, const int* pins, Genes genes, int d, const i64* data,
                                 double* returned) {
    Real dual[program::RETURNED];
    Random noise(0);
    const bool sound = program::with_values(
        space, pins, genes, [&](auto x) { return program::run_dual(Seeded<decltype(x)>{x, d}, data, noise, dual); });
    for (int k = 0; sound && k < program::RETURNED; ++k) returned[k] = dual[k].slope;
    return sound;
}
#endif

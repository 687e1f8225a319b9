// From genes to the compiled functions. The compiler's namespace `program` comes first: it has N, Value, `run`, and
// the flags NOISY and DECODED; and `run_dual` if DIFFERENTIABLE.
#include "models/custom/entry.cuh"

#ifndef PROGRAM_CALL
#define PROGRAM_CALL DEVICE_CALL  // a method evaluates in many places, and each copy would be compiled
#endif

namespace program {

DEVICE Value decode(const Space& space, int d, Gene gene) {
#ifdef SOLO_CREW
    return gene;
#else
    return DECODED ? Value(space.value(d, gene)) : Value(gene);
#endif
}

// Call `use` with the solution: the genes themselves, or else a copy with their values.
template <class Use>
DEVICE bool with_values(const Space& space, Genes genes, Use use) {
    if constexpr (DECODED) {
        Value x[N];
        for (int d = 0; d < N; ++d) x[d] = decode(space, d, genes[d]);
        return use(static_cast<const Value*>(x));
    } else {
        return use(genes);
    }
}

}  // namespace program

PROGRAM_CALL bool program_values(const Space& space, Genes genes, const i64* data, u64 seed, u64 salt,
                                 double* returned) {
    Random noise = Random(seed).fork(salt);
    for (int d = 0; program::NOISY && d < program::N; ++d) noise = noise.fork(bits_as<i64>(double(genes[d])));
    return program::with_values(space, genes, [&](auto x) { return program::run(x, data, noise, returned); });
}

#ifdef DIFFERENTIABLE
PROGRAM_CALL bool program_slopes(const Space& space, Genes genes, int d, const i64* data, double* returned) {
    Real dual[program::RETURNED];
    Random noise(0);
    const bool sound = program::with_values(
        space, genes, [&](auto x) { return program::run_dual(Seeded<decltype(x)>{x, d}, data, noise, dual); });
    for (int k = 0; sound && k < program::RETURNED; ++k) returned[k] = dual[k].slope;
    return sound;
}
#endif

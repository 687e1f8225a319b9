// A problem whose functions are Python's. The host defines RETURNED, which is room for all the numbers that they
// return, and DIFFERENTIABLE if they have slopes. It then either defines INLINED and puts program.cuh first, or leaves
// the functions in a library of their own, so that one build of a method's kernels serves any functions.
#include "models/custom/entry.cuh"

RECORD Model {
    Space space;
    const int* pins;  // as in `Pins`, or null
    Outputs outputs;
    const i64* data;
    u64 values_at;  // the addresses of `program_values` and `program_slopes`, unless they are inlined
    u64 slopes_at;
    u64 seed;
    u64 salt;
    int* faults;     // whether a call has ended in a fault
    Gene* suspects;  // the first genes that did

    // One lane calls the functions. After a fault, all that they return is NaN.
    DEVICE void call(Genes genes, double* returned) const {
#ifdef INLINED
        if (program_values(space, pins, genes, data, seed, salt, returned)) return;
#else
        if (reinterpret_cast<Values>(values_at)(space, pins, genes, data, seed, salt, returned)) return;
#endif
        for (int k = 0; k < RETURNED; ++k) returned[k] = not_a_number();
        report(genes);
    }

    template <class Faulty>
    DEVICE_CALL void report(Faulty genes) const {
        if (atomic_add(faults, 1) == 0)
            for (int i = 0; i < space.n; ++i) suspects[i] = genes[i];
        else atomic_add(faults, -1);
    }

    template <class T>
    DEVICE Score evaluate(T team, Genes genes) const {
        Score score{};
        if (team.rank == 0) {
            double returned[RETURNED];
            call(genes, returned);
            score = outputs.score(returned);
        }
        return team.broadcast(score, 0);
    }

#ifndef SOLO_CREW
    DEVICE double measure(Vector genes, Vector constraints) const {
        double returned[RETURNED];
        call(genes, returned);
        return outputs.convert(returned, constraints);
    }
#endif

#ifdef DIFFERENTIABLE
    DEVICE double gradient(Vector genes, int d, Vector slopes) const {
        double returned[RETURNED];
#ifdef INLINED
        const bool sound = program_slopes(space, pins, genes, d, data, returned);
#else
        const bool sound = reinterpret_cast<Slopes>(slopes_at)(space, pins, genes, d, data, returned);
#endif
        for (int k = 0; k < outputs.constraints; ++k)
            slopes[k] = sound ? outputs.sign[k + 1] * returned[outputs.source[k + 1]] : 0;
        return sound ? outputs.sign[0] * returned[0] : 0;
    }
#endif
};

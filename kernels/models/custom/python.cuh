// A problem whose functions Numba has compiled. gpuopt/models/custom/entry.py lays out the words of `work`.
// The host defines WORK_WORDS, and LINKED on a GPU. Elsewhere the function is a pointer in the record, so one build
// of a method's kernels serves any function.
#ifdef LINKED
extern "C" __device__ int gpuopt_python(void* work, const void* data);
#endif

RECORD Model {
    Space space;
    Outputs outputs;
    u64 function;
    const u64* data;
    int* faults;     // whether a call has raised, and whether one has given no finite number
    Gene* suspects;  // the first genes that did each
    bool whole;      // x is of integers

    static constexpr int inequalities = INEQUALITIES, equalities = EQUALITIES;
    static constexpr double tolerance = TOLERANCE;

    // One lane calls the functions on the x in `work`. Returns what they did; the objective is NaN if they raised.
    template <class Genes>
    DEVICE const double* call(Genes genes, double* work) const {
        double *finished = work + space.n, *returned = finished + 1;
        *finished = 0;
#ifdef LINKED
        gpuopt_python(work, data);
#else
        reinterpret_cast<int (*)(void*, const void*)>(function)(work, data);
#endif
        bool finite = *finished && is_finite(returned[0]);
        for (int k = 1; k <= inequalities + equalities; ++k) finite = finite && is_finite(returned[outputs.source[k]]);
        if (finite) return returned;
        const int fault = *finished ? 1 : 0;
        if (!faults[fault] && atomic_add(faults + fault, 1) == 0)
            for (int i = 0; i < space.n; ++i) row(suspects, fault, space.n)[i] = genes[i];
        if (!*finished) returned[0] = not_a_number();
        return returned;
    }

#ifdef SOLO_CREW
    template <class T>
    DEVICE Score evaluate(T team, const int* genes) const {
        Score score{};
        if (team.rank == 0) {
            double work[WORK_WORDS];
            for (int i = 0; i < space.n; ++i) work[i] = bits_as<double>(i64(genes[i]));
            score = outputs.score(call(genes, work));
        }
        return team.broadcast(score, 0);
    }
#else
    DEVICE double measure(Vector genes, Vector constraints) const {
        double work[WORK_WORDS];
        for (int d = 0; d < space.n; ++d) {
            const double value = space.value(d, genes[d]);
            work[d] = whole ? bits_as<double>(i64(value)) : value;
        }
        return outputs.convert(call(genes, work), constraints);
    }

    template <class T>
    DEVICE Score evaluate(T, Vector genes) const {
        return score_vector(*this, genes);
    }
#endif
};

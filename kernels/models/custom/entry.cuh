// How a model calls a user's Python functions. Each call returns false after a fault.
#ifdef SOLO_CREW
using Genes = const int*;
#else
using Genes = Vector;
#endif

using Values = bool (*)(const Space& space, const int* pins, Genes genes, const i64* data, u64 seed, u64 salt,
                        double* returned);
using Slopes = bool (*)(const Space& space, const int* pins, Genes genes, int d, const i64* data, double* returned);

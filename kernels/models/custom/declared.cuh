// All that a method knows of a user's functions on a GPU, where they are linked to it (gpuopt/backends/linking.py).
#include "models/custom/entry.cuh"

DEVICE_CALL bool program_values(const Space& space, Genes genes, const i64* data, u64 seed, u64 salt, double* returned);
DEVICE_CALL bool program_slopes(const Space& space, Genes genes, int d, const i64* data, double* returned);

// For a function that is linked to the kernels on a GPU (gpuopt/backends/linking.py), and inlined on the host, where
// loops over it then vectorise.
#include "core/target.cuh"

#ifdef __CUDACC__
#define LINKED DEVICE_CALL
#else
#define LINKED DEVICE
#endif

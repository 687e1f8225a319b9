// For declaring functions that a GPU builds apart and links to the kernels (gpuopt/backends/linking.py).
#include "core/target.cuh"

// On the host a LINKED function is inlined, so that loops over it vectorise, and a LINKED_CALL is not.
#ifdef __CUDACC__
#define LINKED __device__ __noinline__
#define LINKED_CALL LINKED
#else
#define LINKED DEVICE
#define LINKED_CALL DEVICE_CALL
#endif

// Comes first in a unit of kernels that is linked to one of functions (gpuopt/backends/linking.py). Both may include
// the same headers, so the definitions here give way to those there.
#undef DEVICE_CALL
#define DEVICE_CALL inline __device__ __noinline__

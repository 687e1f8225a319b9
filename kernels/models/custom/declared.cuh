// All that a method knows of a user's functions on a GPU, where they are linked to it (gpuopt/backends/linking.py).
#include "models/custom/entry.cuh"

template <class Pointer> struct Target;
template <class Function> struct Target<Function*> {
    using Type = Function;
};

DEVICE_CALL Target<Values>::Type program_values;
DEVICE_CALL Target<Slopes>::Type program_slopes;

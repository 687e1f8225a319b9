// All that a method knows of a user's functions on a GPU, where they are linked to it (gpuopt/backends/linking.py).
#include "core/linked.cuh"
#include "models/custom/entry.cuh"

template <class Pointer> struct Target;
template <class Function> struct Target<Function*> {
    using Type = Function;
};

LINKED_CALL Target<Values>::Type program_values;
LINKED_CALL Target<Slopes>::Type program_slopes;

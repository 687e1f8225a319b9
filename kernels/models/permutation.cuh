// The space of permutations.
#include "models/orderings.cuh"

using Space = Permutation;

// The settings of a ruin-and-recreate step. gpuopt/methods/sisr.py describes those that are parameters.
#include "core/target.cuh"

RECORD Moves {
    const int* neighbours;  // by node, nearest first, starting with the node itself
    int reach;              // entries to a node
    int most_removed;
    int max_string;
    bool triangular;  // the triangle inequality holds, but for rounding
    double removed;
    double split_rate;
    double large_rate;
    double blink_rate;
    double far_rate;
};

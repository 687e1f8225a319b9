// The settings of a ruin-and-recreate step. gpuopt/methods/sisr.py describes those that are parameters.
#include "models/routing/fleet.cuh"

RECORD Moves {
    const int* neighbours;  // by node, nearest first, starting with the node itself
    Cost shortcut;          // no detour is further below 0
    Cost absence;           // the price of leaving a required customer out
    Cost per_absence;       // and what each earlier failure to place it adds
    int reach;              // neighbours of a node
    int most_removed;       // requests, in a step
    int most_drafts;
    int most_stops;  // in all drafts
    int far_routes;  // slots that a far step tries
    int max_string;
    bool triangular;  // the triangle inequality holds, but for rounding
    float removed;
    float split_rate;
    float large_rate;
    float blink_rate;
    float far_rate;
    float cross_rate;
};

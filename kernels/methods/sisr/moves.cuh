// The settings of a ruin-and-recreate step. gpuopt/methods/sisr.py describes those that are parameters.
#include "models/routing/fleet.cuh"

RECORD Moves {
    const int* neighbours;  // by node, nearest first, starting with the node itself
    Cost shortcut;          // no insertion lowers a route's cost by more
    Time time_shortcut;     // nor its travel time, if the roads are triangular
    Cost absence;           // the price of leaving a required customer out
    Cost per_absence;       // and what each earlier failure to place it adds
    int reach;              // neighbours of a node
    int max_removed;        // requests, in a step
    int max_drafts;
    int max_stops;   // in all drafts
    int far_routes;  // slots that a far step tries
    int max_string;
    bool triangular;  // the triangle inequality holds, or nearly
    float leeway;     // what choosing the members of groups again may hope to save
    float removed;
    float split_rate;
    float large_rate;
    float blink_rate;
    float far_rate;
    float cross_rate;
};

// The agents of co-mps, tsp-mps and as-mps, and the global memory that they share. To the memory, a solution gives
// each of n items a place: a job its position, a city the next city, a patient a slot.
#include "core/score.cuh"
#include "search/pursuit/sampler.cuh"

enum News { QUIET, IMPROVED, STALLED, UNSCORED };

// A row, or an entry, for each agent.
RECORD Agents {
    Gene* seeds;
    Score* seed_scores;
    int* places;
    double* burdens;  // each item's part of the cost
    int* classes;
    int* news;     // what the last iteration reports to the memory
    int* idle;     // iterations without improvement
    int* cursors;  // the local search's next trial
    int* untried;  // how many trials it has left; 0 when it is not running
    int* spent;    // evaluations in the last iteration
    int count;
};

// The tables have a row for each item and a column for each place.
RECORD Memory {
    short* reaches;    // G1: how far the item may move from there; a table for controller S, then one for B
    double* merits;    // G2: how good it has been to have the item there
    int* tallies;      // how many agents and elites have it there now
    Gene* best_genes;  // the elite list
    Score* best_scores;
    int* elite_places;
    int elite_count;
    int width;

    DEVICE double merit(int item, int place) const { return row(merits, item, width)[place]; }
    DEVICE int votes(int item, int place) const { return row(tallies, item, width)[place]; }
};

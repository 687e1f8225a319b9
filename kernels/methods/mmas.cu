// The MAX-MIN ant system. The ants are the first rows of the tours; `tours_build` walks them.
#include "search/tours/population.cuh"

// Trails lie on the candidate edges, in units of their upper limit.
RECORD Colony {
    float* trails;
    int* weights;
    int* memory;  // by the names below
    double alpha;
    double beta;
    double evaporation;
    double least_trail;
    int patience;
    int ants;

    enum { AGE, IDLE, LAYER };  // cycles since the trails were reset, and since they gave a shorter tour; who lays next

    DEVICE int best_since_reset() const { return ants; }
    DEVICE int best() const { return ants + 1; }
};

// Every how many cycles the best tour since the reset lays the trail, instead of the best of the cycle.
DEVICE int elitist_period(int age, bool searches) {
    return !searches ? 10 : age < 25 ? 25 : age < 75 ? 5 : age < 125 ? 3 : age < 250 ? 2 : 1;
}

KERNEL void mmas_judge(Team team, int, Model model, Tours tours, Colony colony, bool searches) {
    const int n = model.space.n, winner = shortest_of(team, tours, colony.ants);
    const bool improved = keep_if_shorter(team, tours, colony.best_since_reset(), winner, n);
    keep_if_shorter(team, tours, colony.best(), winner, n);
    if (team.rank != 0) return;
    int &age = colony.memory[Colony::AGE], &idle = colony.memory[Colony::IDLE];
    ++age, idle = improved ? 0 : idle + 1;
    if (idle >= colony.patience) age = idle = 0, tours.best_scores[colony.best_since_reset()] = Score::worst();
    colony.memory[Colony::LAYER] = age % elitist_period(age, searches) ? winner : colony.best_since_reset();
}

// Each city gathers its own deposits. At age 0 its trails return to the upper limit.
KERNEL void mmas_lay(Solo, int city, Model model, Candidates lists, Tours tours, Colony colony) {
    const int k = lists.neighbours, layer = colony.memory[Colony::LAYER];
    float* trails = row(colony.trails, city, k);
    const auto length = [&](int t) { return double(max_of<Cost>(tours.best_scores[t].cost, 1)); };
    const double deposit = colony.evaporation * length(colony.best()) / length(layer);
    for (int j = 0; j < k; ++j) {
        const bool travelled = tours.at(layer, model.space.n).joins(city, row(lists.near, city, k)[j]);
        const double trail = (1 - colony.evaporation) * trails[j] + travelled * deposit;
        trails[j] = colony.memory[Colony::AGE] ? float(clamp(trail, colony.least_trail, 1.0)) : 1;
    }
    weigh(lists, city, trails, colony.alpha, colony.beta, row(colony.weights, city, k));
}

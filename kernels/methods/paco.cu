// The steps of PACO, in the order of an iteration. Numbers in brackets are the paper's equations.
// The host defines TIMED: whether routes have a limit on their length.
#include "methods/paco/annealing.cuh"
#include "methods/paco/ant.cuh"

// Fitness is the penalised cost (3.1), held as a Score without violation so that it can be ranked.
RECORD Colony {
    int* genes;
    Score* fitness;
    int* personal_genes;
    Score* personal_fitness;
    int* best_genes;  // each ant's best ever, feasibility first, which no resetting touches
    Score* best_scores;
    double* pheromone;  // node by node, times the length of the nearest-neighbour routes
    int* attraction;
    i64* status;
};

enum Status { GLOBAL_BEST, STAGNATION, DISTURBING, DISTURBANCES };

RECORD Trails {
    double evaporation;
    double disturbance;
};

// Far below any trail that matters, and far above the subnormal numbers, which are slow and differ between devices.
constexpr double FAINTEST = 1e-100;

// Score an ant's genes, and keep them if they are its best.
DEVICE_CALL void appraise(Team team, const Model& model, Penalty penalty, const Colony& colony, int ant) {
    const int n = model.space.n;
    const int* genes = row(colony.genes, ant, n);
    const Score personal = colony.personal_fitness[ant], best = colony.best_scores[ant];
    const Score score = model.score_routes(team, genes);
    Cost overload = score.violation;
    if (TIMED && overload) {
        Model untimed = model;
        untimed.max_length = Cost(1) << 61;
        overload = untimed.score_routes(team, genes).violation;
    }
    const Score fitness{score.cost + Cost(min_of(penalty(overload, score.violation - overload), 0x1p62)), 0};
    if (fitness < personal) copy(team, row(colony.personal_genes, ant, n), genes, n);
    if (score < best) copy(team, row(colony.best_genes, ant, n), genes, n);
    if (team.rank != 0) return;
    colony.fitness[ant] = fitness;
    colony.personal_fitness[ant] = min_of(personal, fitness), colony.best_scores[ant] = min_of(best, score);
}

DEVICE double raised(double x, double exponent) {
    return exponent == 1 ? x : exponent == 2 ? x * x : exp_of(exponent * log_of(x));
}

// The attraction of each edge from node i. Distances count in units of `leg`, which keeps the powers in range.
KERNEL void paco_weigh(Team team, int i, Model model, Colony colony, double alpha, double beta, double leg) {
    const int nodes = model.space.n + 1;
    const double* trail = row(colony.pheromone, i, nodes);
    int* attraction = row(colony.attraction, i, nodes);
    INDEPENDENT
    for (int j = team.rank; j < nodes; j += team.size) {
        const double nearness = leg / max_of(double(model.distance(i, j)), 1e-9 * leg);
        attraction[j] = as_attraction(max_of(raised(trail[j], alpha), FAINTEST * FAINTEST) * raised(nearness, beta));
    }
}

// Build an ant's routes, or take them from `given`.
KERNEL void paco_build(Team team, int ant, Model model, u64 seed, i64 step, Colony colony, Penalty penalty,
                       double greed, bool fill, const int* given) {
    int* genes = row(colony.genes, ant, model.space.n);
    if (given) copy(team, genes, given, model.space.n);
    else build_routes(team, model, colony.attraction, greed, fill, Random(seed, ant, step), genes);
    appraise(team, model, penalty, colony, ant);
}

KERNEL void paco_anneal(Team team, int k, Model model, u64 seed, i64 step, Colony colony, Penalty penalty,
                        Cooling cooling, const int* order) {
    const int ant = order[k];
    int* genes = row(colony.genes, ant, model.space.n);
    anneal(team, model, penalty, cooling, Random(seed, ant, step).fork(0), genes);
    appraise(team, model, penalty, colony, ant);
}

// Decide between updating and disturbing. A disturbance resets the personal bests near the global best.
KERNEL void paco_judge(Team team, int, Colony colony, const int* order, int ants, i64 period, double reset) {
    const Cost leader = colony.personal_fitness[order[0]].cost;
    const i64 stagnation = leader < colony.status[GLOBAL_BEST] ? 0 : colony.status[STAGNATION] + 1;
    const bool disturbing = team.any(stagnation >= period);
    if (team.rank == 0) {
        colony.status[GLOBAL_BEST] = disturbing ? Score::worst().cost : leader;
        colony.status[STAGNATION] = disturbing ? 0 : stagnation;
        colony.status[DISTURBING] = disturbing, colony.status[DISTURBANCES] += disturbing;
    }
    for (int ant = team.rank; disturbing && ant < ants; ant += team.size)
        if (double(colony.personal_fitness[ant].cost - leader) <= reset) colony.personal_fitness[ant] = Score::worst();
}

// Select some edges from node i, pair them in order, and mix the trails of each pair (3.6).
// With symmetric distances a team has the edges to higher nodes, and mirrors them.
DEVICE void disturb(Team team, int i, int nodes, double* pheromone, double rate, Random random) {
    int* selected = team.take<int>(nodes);
    const auto is_selected = [&](int j) { return (SYMMETRIC ? j > i : j != i) && random.skip(j).uniform() < rate; };
    const int pairs = compact(team, nodes, is_selected, [&](int j, int k) { selected[k] = j; }) / 2;
    double* trail = row(pheromone, i, nodes);
    for (int pair = team.rank; pair < pairs; pair += team.size) {
        const auto mix = [&](int j, double own, double other) {
            Random draws = random.fork(j);
            const double kind = draws.uniform(), share = kind < 0.2 ? 1 : kind < 0.4 ? 0 : draws.uniform();
            trail[j] = share * own + (1 - share) * other;
            if (SYMMETRIC) row(pheromone, j, nodes)[i] = trail[j];
        };
        const int j = selected[2 * pair], u = selected[2 * pair + 1];
        const double old_j = trail[j], old_u = trail[u];
        mix(j, old_j, old_u), mix(u, old_u, old_j);
    }
}

// Add `amount` to the trails from node i that the routes use, once for each time that they do.
DEVICE void deposit(Team team, int i, const int* genes, int n, double* trail, double amount) {
    for (int k = team.rank; k < n; k += team.size) {
        const int node = node_of(genes[k]);
        if (node != i && i != DEPOT) continue;
        const int before = genes[k] < 0 ? DEPOT : node_of(genes[k - 1]);
        const int after = k + 1 == n || genes[k + 1] < 0 ? DEPOT : node_of(genes[k + 1]);
        if (node == i) trail[after] += amount;
        if (node == i && SYMMETRIC) trail[before] += amount;
        if (before == i) trail[node] += amount;
        if (after == i && SYMMETRIC) trail[node] += amount;
    }
    team.sync();
}

// The trails from node i: disturbed, or evaporated and renewed by the personal bests of the elite (3.5).
KERNEL void paco_lay(Team team, int i, Model model, u64 seed, i64 step, Colony colony, Trails trails, const int* order,
                     int elites, double yardstick) {
    const int n = model.space.n;
    if (colony.status[DISTURBING])
        return disturb(team, i, n + 1, colony.pheromone, trails.disturbance, Random(seed, i, step).fork(1));
    double* trail = row(colony.pheromone, i, n + 1);
    for (int j = team.rank; j <= n; j += team.size) trail[j] = max_of((1 - trails.evaporation) * trail[j], FAINTEST);
    team.sync();
    for (int k = 0; k < elites; ++k) {
        const double fitness = double(max_of<Cost>(colony.personal_fitness[order[k]].cost, 1));
        deposit(team, i, row(colony.personal_genes, order[k], n), n, trail, yardstick / fitness);
    }
}

// Penalty swarms whose five parameters an outer search tunes (Wu, 2012): a team to each inner swarm.
#include "search/vector/rounds.cuh"
#include "search/vector/swarm.cuh"

// A genome holds each parameter as a share of its range.
enum Parameter { CONSTRICTION, COGNITIVE, SOCIAL, PENALTY, MUTATION, PARAMETERS };

RECORD Tuning {
    double* trials;  // the genome that each swarm flies by
    double* genomes;
    Score* fitness;  // of each genome: the best penalised cost of its swarm
    int generations;
};

// Equation 2.4: a step towards one of the bounds, which shrinks with the share of the run that remains. One draw.
DEVICE double nudged(double x, double lower, double upper, double remaining, Random draws) {
    const u32 bits = draws.bits();
    const double root = (int(bits >> 1) + 0.5) * 0x1p-31 * remaining;
    return x + ((bits & 1 ? upper : lower) - x) * (root * root);
}

// A particle moves only if that improves it, so it is always at its own best point and feels no cognitive pull.
struct PenaltySwarm {
    struct State {
        int generation;
        int leader;
    };

    static constexpr bool measures = true;

    const Batch& batch;
    State& now;
    const Tuning& tuning;
    int t;
    Swarm swarm;

    DEVICE PenaltySwarm(const Batch& batch, Scratch& heap, State& now, const Tuning& tuning, int t)
        : batch(batch), now(now), tuning(tuning), t(t), swarm(batch, heap) {}

    DEVICE double parameter(Parameter which, double least, double most) const {
        return least + row(tuning.trials, t, PARAMETERS)[which] * (most - least);
    }

    // Equation 2.10, whose random factor is drawn once for each particle. Mutation is decided for each variable.
    DEVICE int ask(Team team, Random random) const {
        const int size = swarm.size;
        if (now.generation == 0) return batch.scatter(team, size, random);
        const double remaining = 1 - double(now.generation - 1) / tuning.generations;
        const double constriction = parameter(CONSTRICTION, 0.1, 1), social = parameter(SOCIAL, 0.1, 2);
        const double mutation = parameter(MUTATION, 0.1, 0.5);
        double* pulls = team.take<double>(size);
        for (int i = team.rank; i < size; i += team.size) pulls[i] = social * random.skip(i).uniform();
        for (int d = 0; d < batch.n; ++d) {
            const double *x = swarm.memories[d], best = x[now.leader];
            const double lower = batch.box.lower[d], upper = batch.box.upper[d];
            double *to = batch.points[d], *velocity = swarm.velocities[d];
            const Random draws = random.fork(d);
            INDEPENDENT
            for (int i = team.rank; i < size; i += team.size) {
                velocity[i] = constriction * (remaining * velocity[i] + pulls[i] * (best - x[i]));
                const double flown = clamp(x[i] + velocity[i], lower, upper);
                const double reach = draws.skip(2 * i).uniform() < mutation ? remaining : 0.0;
                to[i] = clamp(nudged(flown, lower, upper, reach, draws.skip(2 * i + 1)), lower, upper);
            }
        }
        return size;
    }

    DEVICE bool tell(Team team, int size, Random) {
        double* squares = team.take<double>(size);
        Score* penalised = team.take<Score>(size);
        for (int i = team.rank; i < size; i += team.size) squares[i] = 0;
        for (int k = 0; k < batch.m; ++k) {
            INDEPENDENT
            for (int i = team.rank; i < size; i += team.size) {
                const double excess = batch.excess(k, batch.values[k][i]);
                squares[i] += excess * excess;
            }
        }
        const double penalty = parameter(PENALTY, 1e9, 1e11);
        for (int i = team.rank; i < size; i += team.size)
            penalised[i] = finite_score(batch.scores[i].cost + penalty * squares[i], 0);
        swarm.remember(team, batch.points, penalised, now.generation == 0);
        const Ranked<Score> leader = swarm.leader(team);
        now.leader = leader.index;
        if (now.generation++ < tuning.generations) return true;

        now.generation = 0;
        if (leader.value < tuning.fitness[t]) {
            copy(team, row(tuning.genomes, t, PARAMETERS), row(tuning.trials, t, PARAMETERS), PARAMETERS);
            store(team, tuning.fitness[t], leader.value);
        }
        return true;
    }
};

KERNEL void tuned_pso_move(Team team, int t, Model model, u64 seed, Span span, Rounds rounds, Tuning tuning) {
    run_rounds<PenaltySwarm>(team, t, model, seed, span, rounds, tuning, t);
}

// Where the outer search stands. Its streams are those of individuals -1, -2, ..., which no swarm has.
RECORD Outer {
    const int* order;  // of the genomes, best first
    i64 generation;
    double remaining;
    int count;

    DEVICE Random stream(u64 seed, int j) const { return Random(seed, -1 - j, generation); }
};

KERNEL void tuned_scatter(Solo, int j, u64 seed, Tuning tuning, Outer outer) {
    Random random = outer.stream(seed, j);
    for (int p = 0; p < PARAMETERS; ++p) row(tuning.trials, j, PARAMETERS)[p] = random.uniform();
}

RECORD Genetics {
    double selection;
    double crossover;
    double mutation;
};

// Geometric ranking (2.1), arithmetic crossover (2.3) and mutation. Children 2k and 2k + 1 have the same parents.
KERNEL void rga_breed(Solo, int j, u64 seed, Tuning tuning, Outer outer, Genetics rules) {
    Random shared = outer.stream(seed, j / 2), own = shared.fork(j % 2);
    const double decay = log_of(1 - rules.selection), mass = 1 - exp_of(outer.count * decay);
    const double* parents[2];
    for (const double*& parent : parents) {
        const double place = log_of(1 - shared.uniform() * mass) / decay;
        parent = row(tuning.genomes, outer.order[int(min_of(place, outer.count - 1.0))], PARAMETERS);
    }
    const double mix = shared.uniform() < rules.crossover ? shared.uniform(0, 1.5) : 1.0;
    const double share = j % 2 ? 1 - mix : mix, reach = own.uniform() < rules.mutation ? outer.remaining : 0.0;
    for (int p = 0; p < PARAMETERS; ++p) {
        const double gene = clamp(share * parents[0][p] + (1 - share) * parents[1][p], 0.0, 1.0);
        row(tuning.trials, j, PARAMETERS)[p] = nudged(gene, 0, 1, reach, own.skip(p));
    }
}

RECORD Immunity {
    double recognition;
};

// Antibodies that resemble the best (2.11) mature, by mutation or a Cauchy jump (2.13). The bone marrow replaces the
// others with a mature one that has a disturbed gene of another.
KERNEL void aia_breed(Solo, int j, u64 seed, Tuning tuning, Outer outer, Immunity rules) {
    Random random = outer.stream(seed, j);
    const auto genome = [&](int i) { return row(tuning.genomes, i, PARAMETERS); };
    const auto promoted = [&](int i) {
        double likeness = 0;
        ROLLED for (int p = 0; p < PARAMETERS; ++p)
            likeness += exp_of(-abs_of(genome(i)[p] - genome(outer.order[0])[p]));
        return i == outer.order[0] || likeness >= rules.recognition * PARAMETERS;
    };
    double* trial = row(tuning.trials, j, PARAMETERS);
    if (promoted(j)) {
        const bool mutates = random.bits() & 1;
        const double reach = random.uniform();
        ROLLED for (int p = 0; p < PARAMETERS; ++p)
            trial[p] = mutates ? nudged(genome(j)[p], 0, 1, outer.remaining, random.skip(p))
                               : clamp(genome(j)[p] + reach * reach * cauchy(random.skip(p).uniform()), 0.0, 1.0);
        return;
    }
    int donors[2];
    for (int& donor : donors) do
            donor = random.below(outer.count);
        while (!promoted(donor));
    const int point = random.below(PARAMETERS);
    for (int p = 0; p < PARAMETERS; ++p) trial[p] = genome(donors[0])[p];
    trial[point] = clamp(genome(donors[1])[point] + random.normal(), 0.0, 1.0);
}

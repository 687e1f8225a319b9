// Slack induction by string removals (Christiaens and Vanden Berghe, 2020), a team to each chain.
//
// The chains of an island share one solution. For an epoch it is cut into parts, and each chain anneals its own copy
// of one part. Then one copy of each part goes into the next shared solution.
#include "core/span.cuh"
#include "methods/sisr/neighbours.cuh"
#include "methods/sisr/parts.cuh"
#include "methods/sisr/recreate.cuh"
#include "methods/sisr/ruin.cuh"

constexpr int BLOCK_STEPS = 32;  // at one temperature

// Steps ruin round a customer from a window that sweeps through the part, so their distances stay in the cache.
constexpr int WINDOW = 32, STEPS_TO_ADVANCE = 8;

// Chain c is on island c % islands, and has part c / islands % parts. Its rows of genes hold only that part.
RECORD Chains {
    int* genes;
    Cost* totals;       // Totals
    double* credits;    // the temperature, added up over the changes of this epoch
    int* shares;        // Part
    int* record_genes;  // the best of this epoch
    Score* record_scores;
    int count;
    int islands;
    int parts;
    int epoch;  // steps

    DEVICE Totals& totals_of(int c) const { return reinterpret_cast<Totals*>(totals)[c]; }
    DEVICE Part& part_of(int c) const { return reinterpret_cast<Part*>(shares)[c]; }
};

RECORD Islands {
    int* shared_genes;
    double* sternness;  // two to an island: multiples of the fines for load and for time
    double load_fine;   // a mean edge for a mean demand
    int* best_genes;    // two rows to an island: the best of finished epochs, and of the present one
    Score* best_scores;

    DEVICE Fines fines(int island) const { return {sternness[2 * island] * load_fine, sternness[2 * island + 1]}; }

    // A fine rises while the shared solution breaks its limit and falls otherwise, so it is kept half of the time.
    DEVICE void steer(int island, int limit, bool broken) const {
        double& multiple = sternness[2 * island + limit];
        multiple = clamp(multiple * (broken ? 1.05 : 0.95), 0.01, 1e12);
    }
};

RECORD Cooling {
    double first;
    double last;

    DEVICE double temperature(double progress) const { return first * exp_of(progress * log_of(last / first)); }
};

// The search numbers the nodes so that near ones share cache lines. `names` has the problem's own numbers.
DEVICE void publish(Team team, int* to, const int* genes, int size, const int* names) {
    ROLLED
    for (int i = team.rank; i < size; i += team.size) to[i] = gene_of(names[node_of(genes[i])], genes[i] < 0);
    team.sync();
}

KERNEL void sisr_start(Team team, int island, Model model, Islands islands, const int* start, const int* names) {
    const int n = model.space.n;
    copy(team, row(islands.shared_genes, island, n), start, n);
    publish(team, row(islands.best_genes, 2 * island, n), start, n, names);
    const Score score = model.score_routes(team, start);
    if (team.rank == 0) islands.best_scores[2 * island] = score;
}

// The span must lie within one epoch.
KERNEL void sisr_walk(Team team, int c, Model model, u64 seed, Span span, Chains chains, Islands islands, Moves moves,
                      Cooling cooling) {
    const int n = model.space.n, island = c % chains.islands;
    int *genes = row(chains.genes, c, n), *record_genes = row(chains.record_genes, c, n);
    const bool opens = span.first % chains.epoch == 0;
    Part part = chains.part_of(c);
    if (opens)
        part = take_part(team, model, row(islands.shared_genes, island, n), c / chains.islands % chains.parts,
                         chains.parts, Random(seed, ~island, span.first), genes);
    Plan plan(team, model, moves.most_removed);
    plan.load(team, genes, part.size);
    if (opens) copy(team, record_genes, genes, part.size);
    Score record = opens ? plan.totals.score() : chains.record_scores[c];

    int *members = team.take<int>(n), *removed = team.take<int>(moves.most_removed);
    int* ordered = team.take<int>(moves.most_removed);
    compact(team, n + 1, [&](int node) { return plan.where[node].route != ELSEWHERE; },
            [&](int node, int k) { members[k] = node; });

    const Fines fines = islands.fines(island);
    const Random stream = Random(seed).fork(c);
    const u32 origin = stream.fork(~(span.first / chains.epoch)).below(part.size);
    double temperature = 0, credit = opens ? 0 : chains.credits[c];
    for (i64 step = span.first; step < span.last && part.size; ++step) {
        if (step == span.first || step % BLOCK_STEPS == 0)
            temperature = cooling.temperature(span.progress(step - step % BLOCK_STEPS));
        Random random = stream.fork(step);
        const double allowance = temperature * random.exponential();
        const Totals before = plan.totals;
        const int routes = plan.count;
        const int centre = members[(origin + u32(step / STEPS_TO_ADVANCE) + random.below(WINDOW)) % u32(part.size)];
        const int count = ruin_near(team, plan, moves, centre, part.size, random, removed);
        order_removed(team, model, removed, count, random, ordered);
        if (!recreate(team, plan, moves, ordered, count, part.vehicles, fines, before, allowance, random)) {
            plan.reject(team, routes, before);
            continue;
        }
        if (plan.totals.travel != before.travel) credit += temperature;
        if (!plan.accept(team)) {
            [[maybe_unused]] const Score priced = plan.totals.score();
            plan.save(team, genes);
            plan.load(team, genes, part.size);
            CHECK(team, plan.totals.score() == priced);
        }
        if (plan.totals.score() < record) record = plan.totals.score(), plan.save(team, record_genes);
    }

    plan.save(team, genes);
    if (team.rank != 0) return;
    chains.totals_of(c) = plan.totals, chains.credits[c] = credit;
    chains.part_of(c) = part, chains.record_scores[c] = record;
}

// Join the records of the parts into a whole solution and, if the epoch `closes`, the parts as they stand too.
// By price alone, a rival that had not moved would nearly always beat those that had climbed, and the annealing
// would become a descent. So rivals are compared by their price less their credit.
KERNEL void sisr_merge(Team team, int island, Model model, Chains chains, Islands islands, const int* names,
                       bool closes) {
    const int n = model.space.n, stride = chains.islands * chains.parts;
    int *shared = row(islands.shared_genes, island, n), *joined = row(islands.best_genes, 2 * island + 1, n);
    const Fines fines = islands.fines(island);
    Score score = {};
    Cost overload = 0, overtime = 0;
    for (int first = island, done = 0; first < stride; first += chains.islands) {
        const int rivals = (chains.count - first + stride - 1) / stride, size = chains.part_of(first).size;
        const auto chain = [&](int rival) { return first + rival * stride; };
        const auto record = least(team, rivals, [&](int k) { return chains.record_scores[chain(k)]; });
        publish(team, joined + done, row(chains.record_genes, chain(record.index), n), size, names);
        score.cost += record.value.cost, score.violation += record.value.violation;
        if (closes) {
            const auto merit = [&](int k) {
                return chains.totals_of(chain(k)).price(fines) - chains.credits[chain(k)];
            };
            const int winner = chain(least(team, rivals, merit).index);
            copy(team, shared + done, row(chains.genes, winner, n), size);
            overload += chains.totals_of(winner).overload, overtime += chains.totals_of(winner).overtime;
        }
        done += size;
    }
    Score* best = islands.best_scores + 2 * island;
    const bool improves = closes && score < best[0];
    if (improves) copy(team, joined - n, joined, n);
    if (team.rank != 0) return;
    best[1] = score;
    if (improves) best[0] = score;
    if (closes) islands.steer(island, 0, overload > 0), islands.steer(island, 1, overtime > 0);
}

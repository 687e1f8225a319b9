// Slack induction by string removals (Christiaens and Vanden Berghe, 2020), a team to each chain.
//
// The chains of an island share one solution. For an epoch it is cut into parts, and each chain anneals its own copy
// of one part. Then the cheapest copy of each part goes into the next shared solution.
#include "core/span.cuh"
#include "methods/sisr/parts.cuh"
#include "methods/sisr/recreate.cuh"
#include "methods/sisr/ruin.cuh"

constexpr int BLOCK_STEPS = 32;  // at one temperature

// Chain c is on island c % islands, and has part c / islands % parts. Its rows of genes hold only that part.
RECORD Chains {
    int* genes;
    Cost* totals;       // Totals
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
    double* fines;    // Fines
    int* best_genes;  // two rows to an island: the best of finished epochs, and of the present one
    Score* best_scores;

    DEVICE Fines& fines_of(int island) const { return reinterpret_cast<Fines*>(fines)[island]; }
};

RECORD Cooling {
    double first;
    double last;

    DEVICE double temperature(double progress) const { return first * exp_of(progress * log_of(last / first)); }
};

KERNEL void sisr_start(Team team, int island, Model model, Islands islands, const int* start) {
    const int n = model.space.n;
    copy(team, row(islands.shared_genes, island, n), start, n);
    copy(team, row(islands.best_genes, 2 * island, n), start, n);
    const Score score = model.score_routes(team, start);
    if (team.rank == 0) islands.best_scores[2 * island] = score;
}

// The span must lie within one epoch.
KERNEL void sisr_walk(Team team, int c, Model model, u64 seed, Span span, Chains chains, Islands islands, Ruin ruin,
                      Cooling cooling, u32 blink_below) {
    const int n = model.space.n, island = c % chains.islands;
    int *genes = row(chains.genes, c, n), *record_genes = row(chains.record_genes, c, n);
    const bool opens = span.first % chains.epoch == 0;
    const Part part = opens ? take_part(team, model, row(islands.shared_genes, island, n), c / chains.islands % chains.parts,
                                        chains.parts, Random(seed, ~island, span.first), genes)
                            : chains.part_of(c);
    Plan plan(team, model, ruin.most_removed);
    plan.load(team, genes, part.size);
    if (opens) copy(team, record_genes, genes, part.size);
    Score record = opens ? plan.totals.score() : chains.record_scores[c];

    int *members = team.take<int>(n), *removed = team.take<int>(ruin.most_removed);
    int* ordered = team.take<int>(ruin.most_removed);
    compact(team, n + 1, [&](int node) { return plan.where[node].route != ELSEWHERE; },
            [&](int node, int k) { members[k] = node; });

    const Fines fines = islands.fines_of(island);
    const Random stream = Random(seed).fork(c);
    double temperature = 0;
    for (i64 step = span.first; step < span.last && part.size; ++step) {
        if (step == span.first || step % BLOCK_STEPS == 0)
            temperature = cooling.temperature(span.progress(step - step % BLOCK_STEPS));
        Random random = stream.fork(step);
        const double allowance = temperature * random.exponential();
        const Totals before = plan.totals;
        const int routes = plan.count, centre = members[random.below(part.size)];
        const int count = ruin_near(team, plan, ruin, centre, part.size, random, removed);
        order_removed(team, model, removed, count, random, ordered);
        if (!recreate(team, plan, ordered, count, part.vehicles, fines, before, allowance, blink_below, random)) {
            plan.reject(team, routes, before);
            continue;
        }
        if (!plan.accept(team)) {
            [[maybe_unused]] const Score priced = plan.totals.score();
            plan.save(team, genes);
            plan.load(team, genes, part.size);
            CHECK(team, plan.totals.score() == priced);
        }
        if (plan.totals.score() < record) record = plan.totals.score(), plan.save(team, record_genes);
    }

    plan.save(team, genes);
    if (team.rank == 0) chains.totals_of(c) = plan.totals, chains.part_of(c) = part, chains.record_scores[c] = record;
}

// Fines that rise while the shared solution breaks a limit, and fall while it does not.
RECORD Steering {
    double rise;
    double fall;
    double least_load;
    double least_time;

    DEVICE double steer(double fine, Cost over, double least) const {
        return clamp(fine * (over ? rise : fall), least, least * 0x1p60);
    }
};

// Join the records of the parts into a whole solution and, if the epoch `closes`, the parts as they stand too.
KERNEL void sisr_merge(Team team, int island, Model model, Chains chains, Islands islands, Steering steering, bool closes) {
    const int n = model.space.n, stride = chains.islands * chains.parts;
    int *shared = row(islands.shared_genes, island, n), *joined = row(islands.best_genes, 2 * island + 1, n);
    const Fines fines = islands.fines_of(island);
    Score score = {};
    Cost overload = 0, overtime = 0;
    for (int first = island, done = 0; first < stride; first += chains.islands) {
        const int rivals = (chains.count - first + stride - 1) / stride, size = chains.part_of(first).size;
        const auto record = least(team, rivals, [&](int k) { return chains.record_scores[first + k * stride]; });
        copy(team, joined + done, row(chains.record_genes, first + record.index * stride, n), size);
        score.cost += record.value.cost, score.violation += record.value.violation;
        if (closes) {
            const auto price = [&](int k) { return chains.totals_of(first + k * stride).price(fines); };
            const int winner = first + least(team, rivals, price).index * stride;
            copy(team, shared + done, row(chains.genes, winner, n), size);
            overload += chains.totals_of(winner).overload, overtime += chains.totals_of(winner).overtime;
        }
        done += size;
    }
    CHECK(team, score == model.score_routes(team, joined));
    Score* best = islands.best_scores + 2 * island;
    const bool improves = closes && score < best[0];
    if (improves) copy(team, joined - n, joined, n);
    if (team.rank != 0) return;
    best[1] = score;
    if (improves) best[0] = score;
    if (closes)
        islands.fines_of(island) = {steering.steer(fines.load, overload, steering.least_load),
                                    steering.steer(fines.time, overtime, steering.least_time)};
}

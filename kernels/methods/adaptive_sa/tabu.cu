// Tabu search over single changes of label, for a cost whose terms each read one or two variables. It keeps the price
// of every label of every variable, and takes the best change that does not undo a recent one. The tenure is that of
// Galinier and Hao (1999). The team shares the work of each iteration.
#include "methods/adaptive_sa/steering.cuh"

// gpuopt/compiler/incremental/pairs.py makes these.
RECORD Pairs {
    int labels;
    const int* alone;   // what each variable pays for each label, whatever the others have
    const int* floors;  // the least that each variable could ever pay
    const int* edge_starts;
    const int* edge_targets;
    const int* edge_rows;  // the first row of each edge's matrix, which has a row for each label of its source
    const int* row_starts;
    const int* row_labels;
    const int* row_amounts;
};

namespace local {

constexpr int TABU_STEPS = 16;  // that an iteration counts as, since it takes about as long as so many moves
constexpr int TENURE_SPREAD = 10;
constexpr double TENURE_PER_CONFLICT = 0.6;

struct TabuSearch {
    const Pairs& pairs;
    int n;
    int* label;    // of each variable
    int* prices;   // for each variable and label
    int* surplus;  // of each variable's present price over its floor
    int* expiry;   // for each variable and label: the iteration from which it may be taken again

    DEVICE TabuSearch(Team& team, const Pairs& pairs, const Box& box, const Gene* genes, int* expiry)
        : pairs(pairs),
          n(box.n),
          label(team.take<int>(n)),
          prices(team.take<int>(n * pairs.labels)),
          surplus(team.take<int>(n)),
          expiry(expiry) {
        for (int d = team.rank; d < n; d += team.size) label[d] = int(box.level(d, genes[d]));
        copy(team, prices, pairs.alone, n * pairs.labels);
        for (int d = 0; d < n; ++d) tell_neighbours(team, d, -1, label[d]);
        for (int d = team.rank; d < n; d += team.size) note_surplus(d);
        team.sync();
    }

    // Make one change, and return the rise in cost. A tabu change is allowed if its rise is below `record`.
    DEVICE int iterate(Team team, int iteration, double record, Random random) {
        constexpr i64 NONE = i64(1) << 62;
        Ranked<i64> best{NONE, 0};  // the rise, with random bits below it that break ties
        int conflicts = 0, bar = 0x7FFFFFFF;
        for (int d = team.rank; d < n; d += team.size) {
            if (surplus[d] == 0) continue;
            ++conflicts;
            const int first = d * pairs.labels, present = prices[first + label[d]];
            for (int change = first; change < first + pairs.labels; ++change) {
                const int rise = prices[change] - present;
                if (rise > bar || change == first + label[d]) continue;
                if (expiry[change] - iteration > 0 && rise >= record) continue;
                best = min_of(best, {i64(rise) * (1 << 24) + (random.skip(1 + change).bits() >> 8), change});
                bar = rise;
            }
        }
        best = team.min(best);
        conflicts = team.sum(conflicts);
        if (best.value == NONE) return 0;

        const int d = best.index / pairs.labels, from = label[d], to = best.index % pairs.labels;
        const int tenure = random.below(TENURE_SPREAD) + int(TENURE_PER_CONFLICT * conflicts);
        team.sync();
        if (team.rank == 0) {
            expiry[d * pairs.labels + from] = iteration + 1 + tenure;
            label[d] = to;
            note_surplus(d);
        }
        tell_neighbours(team, d, from, to);
        return int(best.value >> 24);
    }

    DEVICE void save(Team team, Gene* genes) const {
        for (int d = team.rank; d < n; d += team.size) genes[d] = label[d] + 0.5;
        team.sync();
    }

  private:
    DEVICE void note_surplus(int d) const { surplus[d] = prices[d * pairs.labels + label[d]] - pairs.floors[d]; }

    // Each lane takes all the edges to one neighbour, which lie side by side.
    DEVICE void tell_neighbours(Team team, int d, int from, int to) const {
        const int first = pairs.edge_starts[d], end = pairs.edge_starts[d + 1];
        team.sync();
        for (int edge = first + team.rank; edge < end; edge += team.size) {
            const int other = pairs.edge_targets[edge];
            if (Team::size > 1 && edge > first && pairs.edge_targets[edge - 1] == other) continue;
            for (int same = edge; same == edge || (Team::size > 1 && same < end && pairs.edge_targets[same] == other);
                 ++same) {
                if (from >= 0) add_row(other, pairs.edge_rows[same] + from, -1);
                add_row(other, pairs.edge_rows[same] + to, 1);
            }
            note_surplus(other);
        }
        team.sync();
    }

    DEVICE void add_row(int d, int row, int sign) const {
        int* own = prices + d * pairs.labels;
        const int end = pairs.row_starts[row + 1];
        ROLLED for (int k = pairs.row_starts[row]; k < end; ++k)
            own[pairs.row_labels[k]] += sign * pairs.row_amounts[k];
    }
};

}  // namespace local

KERNEL void adaptive_tabu(Team team, int c, Model model, u64 seed, Span span, Chains chains, Schedule schedule,
                          Pairs tables) {
    using local::TABU_STEPS;
    Annealer& own = schedule.annealers[c];
    if (!own.policy.specialist) return;
    const int n = model.space.n;
    Gene* genes = row(chains.genes, c, n);
    local::TabuSearch search(team, tables, model.space, genes, row(schedule.expiries, c, n * tables.labels));
    const Random stream = Random(seed).fork(c);
    Score score = chains.scores[c], best = chains.best_scores[c], passed = min_of(own.best, score);
    for (i64 k = (span.first + TABU_STEPS - 1) / TABU_STEPS; k * TABU_STEPS < span.last; ++k) {
        score.cost += search.iterate(team, int(k & 0x3FFFFFFF), best.cost - score.cost, stream.fork(k));
        passed = min_of(passed, score);
        if (score < best) best = score, search.save(team, row(chains.best_genes, c, n));
    }
    search.save(team, genes);
    if (team.rank == 0) chains.scores[c] = score, chains.best_scores[c] = best, own.best = passed;
}

// Annealing chains, a crew to each: how they start, and how they take over each other's solutions.
#include "core/span.cuh"
#include "models/deltas.cuh"

DEVICE double geometric(double first, double last, double share) {
    return first * exp_of(share * log_of(last / first));
}

// No draw exceeds 23, and most rises are far beyond that.
DEVICE bool metropolis(double rise, double temperature, Random random) {
    return rise < 23 * temperature && rise < temperature * random.exponential();
}

// A chain while a kernel walks it.
struct Chain {
    Gene* genes;
    Gene* best_genes;
    Score score;
    Score best;

    DEVICE void keep_if_best(Crew team, int n) {
        if (score < best) best = score, copy(team, best_genes, genes, n);
    }
};

RECORD Chains {
    Gene* genes;
    Score* scores;
    Gene* candidates;
    Score* candidate_scores;
    Gene* best_genes;
    Score* best_scores;
    int* ledgers;  // for a model that keeps them
    i64 ledger_size;

    DEVICE int* ledger(int c) const { return row(ledgers, c, ledger_size); }

    // Takes n genes of scratch from `team`.
    DEVICE Chain take_up(Crew& team, int c, int n) const {
        const Chain chain{team.take<Gene>(n), row(best_genes, c, n), scores[c], best_scores[c]};
        copy(team, chain.genes, row(genes, c, n), n);
        return chain;
    }

    DEVICE void put_down(Crew team, int c, int n, const Chain& chain) const {
        copy(team, row(genes, c, n), chain.genes, n);
        if (team.rank == 0) scores[c] = chain.score, best_scores[c] = chain.best;
    }

    // Chain c continues from this solution.
    template <class M>
    DEVICE void place(Crew team, const M& model, int c, const Gene* solution, Score score) const {
        copy(team, row(genes, c, model.space.n), solution, model.space.n);
        if constexpr (has_ledger<M>) model.open(team, solution, ledger(c));
        if (team.rank == 0) scores[c] = score;
    }
};

// With `alike`, all chains draw the same start.
KERNEL void chains_start(Crew team, int c, Model model, u64 seed, Span span, Chains chains, const Gene* start,
                         bool alike) {
    const int n = model.space.n;
    Gene* candidate = row(chains.candidates, c, n);
    if (span.asks() && start) copy(team, candidate, start, n);
    if (span.asks() && !start) model.space.sample(team, candidate, Random(seed, alike ? 0 : c, AT_START));
    if (!span.tells()) return;
    const Score score = span.fused() ? model.evaluate(team, candidate) : chains.candidate_scores[c];
    chains.place(team, model, c, candidate, score);
    copy(team, row(chains.best_genes, c, n), candidate, n);
    if (team.rank == 0) chains.best_scores[c] = score;
}

// The k-th worst chain continues from where the k-th best stands.
KERNEL void chains_resample(Crew team, int k, Model model, Chains chains, const int* order, int count) {
    const int from = order[k];
    chains.place(team, model, order[count - 1 - k], row(chains.genes, from, model.space.n), chains.scores[from]);
}

constexpr int SHARED = -1;  // in place of a chain's number: the shared solution

// The chains reach the shared solution one after another. Each replaces it if at least as good, and otherwise
// adopts it; `sources` says whose it was by then.
KERNEL void chains_queue(Team team, int, const Score* scores, int count, const Score* shared_score, int* sources) {
    Ranked<Score> shared{*shared_score, SHARED};
    for (int base = 0; base < count; base += team.size) {
        const int c = base + team.rank;
        Ranked<Score> held{c < count ? scores[c] : Score::worst(), c};
        for (int gap = 1; gap < team.size; gap *= 2) {
            const Ranked<Score> before = team.broadcast(held, team.rank - gap);
            if (team.rank >= gap && before.value < held.value) held = before;
        }
        if (shared.value < held.value) held = shared;
        if (c < count) sources[c] = held.index;
        shared = team.broadcast(held, team.size - 1);
    }
}

// Without `sources`, every chain adopts the shared solution.
KERNEL void chains_adopt(Crew team, int c, Model model, Chains chains, const int* sources, const Gene* shared_genes,
                         const Score* shared_score) {
    const int from = sources ? sources[c] : SHARED;
    if (from == c) return;
    const Gene* solution = from == SHARED ? shared_genes : row(chains.genes, from, model.space.n);
    chains.place(team, model, c, solution, from == SHARED ? *shared_score : chains.scores[from]);
}

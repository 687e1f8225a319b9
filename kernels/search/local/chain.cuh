// A chain of a local search while a kernel walks it. The host includes the neighbourhoods and a `Walker` first.
#include "search/chains.cuh"

struct Walk : Walker {
    Gene* best_genes;
    Score best;
    bool unsaved = false;  // the present solution is the best, and is copied only when the chain leaves it

    // Takes 8 n bytes of scratch.
    DEVICE Walk(Team& team, int c, const Model& model, const Pricing& pricing, const Span& span, const Chains& chains,
                double* ledgers)
        : Walker(team, model, pricing, span, row(chains.genes, c, model.space.n), row(ledgers, c, pricing.ledger_size),
                 row(chains.candidates, c, model.space.n), chains.candidate_scores + c),
          best_genes(row(chains.best_genes, c, model.space.n)),
          best(chains.best_scores[c]) {
        score = chains.scores[c];
    }

    // The lanes below this price a move each, for the steps from `step` on.
    static DEVICE int busy_lanes(i64 step, i64 last) { return int(min_of<i64>(lanes, last - step)); }
    static DEVICE int own_lane(Team team) { return lanes == 1 ? 0 : team.rank; }

    DEVICE void save_best(Team team) {
        if (unsaved) now.save(team, best_genes);
        unsaved = false;
    }

    DEVICE void note_score() {
        if (score < best) best = score, unsaved = true;
    }

    DEVICE void make(Team team, int lane, const Step& step, Score priced) {
        const Score claimed = team.broadcast(priced, lane);
        if (claimed < best) best = claimed, unsaved = true;
        else save_best(team);
        take(team, lane, step, priced);
    }

    DEVICE void put_down(Team team, int c, const Chains& chains) {
        save_best(team);
        now.save(team, row(chains.genes, c, now.n));
        if (team.rank == 0) chains.scores[c] = score, chains.best_scores[c] = best;
    }
};

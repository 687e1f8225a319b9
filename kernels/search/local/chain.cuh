// A chain of a local search while a kernel walks it: a walker, and the best solution that it has seen. A method is a
// policy over this: it chooses the moves, and which of them to take. The host includes a `Walker` first.
//
// The lanes price the moves of consecutive steps, and the first that is taken ends the round. Those before it changed
// nothing, so this is exactly the sequential chain. A policy that gives `price` a finite limit must end the round at
// the first step whose cost is below it, since a walker need not price the later ones.
#include "search/chains.cuh"

namespace local {

struct Walk : Walker {
    Gene* best_genes;
    Score best;
    bool unsaved = false;  // the present solution is the best, and is copied only when the chain leaves it

    DEVICE Walk(Team& team, int c, const Model& model, const Pricing& pricing, const Span& span, const Chains& chains,
                bool sharp = false)
        : Walker(team, model, pricing, span, row(chains.genes, c, model.space.n),
                 row(chains.candidates, c, model.space.n), chains.candidate_scores + c, sharp),
          best_genes(row(chains.best_genes, c, model.space.n)),
          best(chains.best_scores[c]) {
        resume(team, now.genes, chains.scores[c]);
    }

    // The lanes below this price a move each, for the steps from `step` on.
    static DEVICE int busy_lanes(i64 step, i64 last) { return int(min_of<i64>(LANES_AHEAD, last - step)); }
    static DEVICE int own_lane(Team team) { return LANES_AHEAD == 1 ? 0 : team.rank; }

    DEVICE Hints hints(Memory memory = {}) const { return {pricing.structure, memory, broken, broken_count, RULES}; }

    DEVICE void save_best(Team team) {
        if (unsaved) now.save(team, best_genes);
        unsaved = false;
    }

    DEVICE void note_score() {
        if (present.score < best) best = present.score, unsaved = true;
    }

    // Take the step that `conclude` returned.
    DEVICE void make(Team team, const Step& step, const Price& found, Memory memory = {}) {
        const Score score = found.score < best ? confirmed(team, step, found.score) : found.score;
        if (score < best) best = score, unsaved = true;
        else save_best(team);
        take(team, step, found, memory);
    }

    DEVICE void put_down(Team team, int c, const Chains& chains) {
        save_best(team);
        now.save(team, now.genes);
        if (team.rank == 0) chains.scores[c] = present.score, chains.best_scores[c] = best;
    }
};

}  // namespace local

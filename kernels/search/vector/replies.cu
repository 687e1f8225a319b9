// A follower's reply to each of many leaders: an island of `de` for each, which moves only the follower's variables.
// The model's genes are the leader's and then the follower's. All islands draw the same random numbers, so a reply
// depends on its leader alone.
#include "search/vector/island.cuh"

// The model as an island sees it. The leader's genes lie in the rows above those of each point.
template <class M>
struct Follower {
    Box space;
    const M& joint;

    DEVICE Vector with_leader(Vector own) const { return Vector(&own[space.n - joint.space.n], own.stride); }
    DEVICE Score evaluate(Solo team, Vector own) const { return joint.evaluate(team, with_leader(own)); }

    // It has these two if the model has.
    template <class J = M>
    DEVICE auto measure(Vector own, Vector values) const -> decltype(static_cast<J*>(nullptr)->measure(own, values)) {
        return joint.measure(with_leader(own), values);
    }

    template <class J = M>
    DEVICE auto gradient(Vector own, int d, Vector slopes) const
        -> decltype(static_cast<J*>(nullptr)->gradient(own, d, slopes)) {
        return joint.gradient(with_leader(own), joint.space.n - space.n + d, slopes);
    }
};

// `rounds.best_genes` begins with a row for each leader. If `guessed`, the follower's part of it is worth trying.
RESIDENT_WARPS(16)
KERNEL void evolve_replies(Team team, int leader, Model model, u64 seed, Span span, Rounds rounds, Evolving rules,
                           Box own, bool guessed) {
    const int n = model.space.n, held = n - own.n, width = rounds.width;
    double *genes = row(rounds.best_genes, leader, n), *candidates = row(rounds.candidates, leader, i64(n) * width);
    if (rounds.counts_of(leader).rounds == 0) {
        for (int d = 0; d < held; ++d) fill(team, row(candidates, d, width), genes[d], width);
    }
    Rounds mine = rounds.of_team(leader);
    mine.candidates = row(candidates, held, width);
    mine.best_genes = genes + held;
    mine.start = guessed ? genes + held : nullptr;
    run_rounds<Island>(team, 0, Follower<Model>{own, model}, seed, span, mine, rules, 0);
}

// The objective of a batch, a team to each `block` of rows.

// The lanes share each permutation.
template <class M>
DEVICE void score_rows(Team team, const M& model, const int* genes, int count, Score* scores) {
    for (int i = 0; i < count; ++i) {
        const Score score = model.evaluate(team, row(genes, i, model.space.n));
        if (team.rank == 0) scores[i] = score;
    }
}

// Each lane takes its own vectors.
template <class M>
DEVICE void score_rows(Team team, const M& model, const double* genes, int count, Score* scores) {
    INDEPENDENT
    for (int i = team.rank; i < count; i += team.size) {
        const Score score = model.evaluate(Solo(team), row(genes, i, model.space.n));
        scores[i].cost = score.cost;
        scores[i].violation = score.violation;
    }
}

KERNEL void evaluate(Team team, int item, Model model, const Gene* genes, int count, int block, Score* scores) {
    const int first = item * block;
    score_rows(team, model, row(genes, first, model.space.n), min_of(block, count - first), scores + first);
}

// A random move on a random permutation, with the cost before it, the cost after it, and its price by `delta`.
KERNEL void try_deltas(Team team, int item, Model model, int* moves, double* costs) {
    Cost* notes = team.take<Cost>(model.space.n);
    int* genes = team.take<int>(model.space.n);
    Random random(0, item, 0);
    model.space.sample(team, genes, random.fork(0));
    model.annotate(team, genes, notes);
    const Move move = model.space.draw_move(random);
    const Cost before = model.evaluate(team, genes).cost, price = model.delta(genes, notes, move);
    move.apply(team, genes);
    const Cost after = model.evaluate(team, genes).cost;
    if (team.rank != 0) return;
    reinterpret_cast<Move*>(moves)[item] = move;
    costs[3 * item] = before, costs[3 * item + 1] = after, costs[3 * item + 2] = price;
}

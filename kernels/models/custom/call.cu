// What a problem's snippets return for each row of genes.
KERNEL void call_snippets(Crew team, int item, Model model, const Gene* genes, double* table) {
    double returned[Model::functions];
    model.call(team, row(genes, item, model.space.n), returned);
    if (team.rank == 0)
        for (int k = 0; k < Model::functions; ++k) row(table, item, Model::functions)[k] = returned[k];
}

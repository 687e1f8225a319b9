// A cost whose terms each read one or two labels. gpuopt/compiler/incremental/pairs.py makes these tables.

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

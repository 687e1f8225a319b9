"""Users' own problems."""

import numpy as np

from gpuopt import Permutation, Problem, Scratch, Variable
from gpuopt.methods import DE, GA, SA
from tests.cases import Case

COSTS = np.random.default_rng(1).integers(1, 99, (37, 37))
MIXED = [Variable("a", -2, 2), Variable("b", 0, 9, step=1), Variable("c", values=(0.5, 1.5, 4.0))]


def assignment(x, costs, load):
    for i in range(len(x)):
        load[i % 3] += costs[i, x[i]]
    return load[0] + 2 * load[1] + 3 * load[2]


def precedence(x, costs, load):
    return x[0] - x[1], x[2] - 20


def bowl(x):
    return (x[0] - 0.3) * (x[0] - 0.3) + x[1] * x[2]


ASSIGNMENT = """
DEVICE double objective(Team team, const int* x, int n, const i64* costs, int* seen) {
    i64 total = 0;
    for (int i = team.rank; i < n; i += team.size) total += costs[i * n + x[i]] + seen[i]++;
    return team.sum(total);
}

DEVICE void annotate(Team team, const int* x, int n, double* notes, const i64* costs) {
    for (int i = team.rank; i < n; i += team.size) notes[i] = costs[i * n + x[i]];
}

DEVICE double delta(const int* x, int n, Move move, const double* notes, const i64* costs) {
    double change = 0;
    for (int i = move.first; i <= move.last; ++i) change += costs[i * n + x[move.source(i)]] - notes[i];
    return change;
}
"""

ORDERED = Problem(Permutation(37), assignment, precedence, data=(COSTS, Scratch(3, int)), jit=True)
VECTOR = Problem(MIXED, bowl, lambda x: 3 - x[1] - x[0], lambda x: x[2] - 1.5, jit=True)
SNIPPET = Problem(Permutation(37), ASSIGNMENT, data=(COSTS, Scratch(37, np.int32)), maximize=True)

CASES = [
    Case(ORDERED, GA(), 35, 4, thorough=False, label="python"),
    Case(VECTOR, DE(), 12, 4, thorough=False, label="python"),
    Case(SNIPPET, SA(), 2, 40, thorough=False, label="snippet"),
]

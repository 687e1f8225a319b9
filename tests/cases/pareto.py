import numpy as np

import gpuopt
from gpuopt.methods import MOEA, MOPSO, MOSA, NSGA2
from tests.cases import Case

COSTS = np.random.default_rng(1).integers(1, 99, (2, 37, 37))


def two_assignments(x, costs):
    first = second = 0
    for i in range(len(x)):
        first += costs[0, i, x[i]]
        second += costs[1, i, x[i]]
    return first, second


CONSTRAINED = gpuopt.load("osy")
ORDERED = gpuopt.Problem(gpuopt.Permutation(37), two_assignments, data=COSTS, objectives=2, maximize=(False, True))

CASES = [
    Case(CONSTRAINED, NSGA2(), 35, 6),
    Case(CONSTRAINED, NSGA2(), 1, 3, thorough=False, label="lone"),
    Case(CONSTRAINED, MOEA(), 35, 4),
    Case(CONSTRAINED, MOSA(), 9, 6),
    Case(CONSTRAINED, MOPSO(divisions=4), 9, 6),
    Case(ORDERED, NSGA2(), 35, 3, thorough=False, label="python"),
]

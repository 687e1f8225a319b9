"""Users' own problems over lists, subsets and parts."""

from itertools import pairwise

import numpy as np

from gpuopt import Composite, Integer, Lists, Problem, Subset
from gpuopt.methods import GA
from tests.cases import Case

COSTS = np.random.default_rng(1).integers(1, 99, (37, 37))


def routes(x):
    return sum(COSTS[a, b] for route in x for a, b in pairwise([0, *route, 0]))


ROUTES = Problem(Lists(37, 4), routes, lambda x: [len(route) - 12 for route in x])
SITES = Problem(Subset(37, (2, 6)), lambda x: COSTS[:, x].min(axis=1).sum() + 90 * len(x))
PARTS = Problem(
    Composite(Lists(35, 2, optional=True, ordered=False), Subset(37, 3), Integer([0, 0], 36)),
    lambda x: routes(x[0]) - 40 * len(x[0][0]) + COSTS[x[2][0], x[1]].sum(),
)

CASES = [
    Case(ROUTES.replanned(None, {1: [5, 3], 7: 2}, None), GA(), 35, 4, thorough=False, label="lists"),
    Case(SITES, GA(), 35, 4, thorough=False, label="subset"),
    Case(PARTS, GA(), 35, 4, thorough=False, label="parts"),
]

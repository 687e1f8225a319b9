"""One problem has all three kinds of structure: links between neighbours, a loop with a state, and terms."""

import numpy as np

from gpuopt import Binary, Composite, Integer, Lists, Permutation, Problem
from gpuopt.methods import SA, SAOST, VNS, AdaptiveSA
from tests.cases import Case

N = 37
DISTANCES, FLOWS = np.random.default_rng(2).integers(1, 99, (2, N, N))


def lateness(order):
    clock = late = 0
    for job in order:
        clock += FLOWS[0, job]
        late += max(clock - 15 * FLOWS[1, job], 0)
    return late


def mixed(order):
    return DISTANCES[order, np.roll(order, 1)].sum() + FLOWS[np.arange(N), order].sum() + 0.1 * lateness(order)


PRICED = Problem(Permutation(N), mixed, lambda order: order[0] - 5, jit=True)
GAINS = np.random.default_rng(3).integers(1, 99, (60, 60))
PLACES = Problem(Permutation(60), lambda p: (GAINS * GAINS.T[np.ix_(p, p)]).sum(), lambda p: p[0] - 20, jit=True)
A, B = np.nonzero(FLOWS[:12, :12] > 50)
COLOURS = Problem(Integer([0] * 12, 3), lambda x: (x[A] == x[B]).sum(), jit=True)
QUEUES = Problem(Lists(12, 6), lambda x: max(FLOWS[0, q].sum() for q in x), lambda x: [len(q) - 3 for q in x], jit=True)
CUT = Problem(Binary(N), lambda x: (FLOWS * (x[:, None] != x)).sum(), maximize=True, jit=True)


def two_machines(order):
    first = second = 0
    for job in order:
        first += FLOWS[0, job]
        second = max(first, second) + FLOWS[1, job] + DISTANCES[0, job] % 3
    return second


def shop(x):
    order, machine = x
    job_free, machine_free = np.zeros(4, int), np.zeros(3, int)
    for task in order:
        end = max(job_free[task % 4], machine_free[machine[task]]) + FLOWS[task, machine[task]]
        job_free[task % 4] = machine_free[machine[task]] = end
    return job_free.max()


FLOW_SHOP = Problem(Permutation(9), two_machines, jit=True)
SHOP = Problem(Composite(Permutation(12), Integer([0] * 12, 2)), shop, jit=True)

CASES = [
    Case(FLOW_SHOP, AdaptiveSA(race=0.8), 2, 1500, label="greedy"),
    Case(SHOP, AdaptiveSA(race=0), 2, 2200, thorough=False, label="timeline"),
    Case(CUT, AdaptiveSA(race=0.8, epoch=100), 2, 3000, label="sweeps"),
    Case(PLACES, SA(epoch=100), 2, 300, label="priced"),
    Case(PLACES, SAOST(samples=2, levels=4), 2, 300, label="priced"),
    Case(COLOURS, AdaptiveSA(race=0.8), 2, 1500, label="tabu"),
    Case(QUEUES, AdaptiveSA(), 2, 400, thorough=False, label="lists"),
    Case(PRICED, AdaptiveSA(epoch=100, resample=0.5), 2, 700, thorough=False, label="python"),
    Case("formula", AdaptiveSA(epoch=100, resample=0.5, race=0.6), 3, 900),
    Case("tsp", AdaptiveSA(), 2, 200, thorough=False),
    Case("tsp", VNS(descent="sampled"), 2, 200, thorough=False),
    Case("formula", VNS(descent="steepest", epoch=100), 2, 900),
    *(Case(family, kind(), 2, 200, thorough=False) for family in ("cvrp", "smtwt") for kind in (AdaptiveSA, VNS)),
]

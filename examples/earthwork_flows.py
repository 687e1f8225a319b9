"""A contractor splits earthworks over paths, for least cost and least time. A haulier then chooses its cheapest trucks
within the roads' limits (Xu, Tu and Zeng, 2012, with the means of their Tables 2 and 3).
"""

from itertools import pairwise

import numpy as np

import gpuopt

# For each road: the most trucks, the cost of each kind of truck, and the hours that it takes when empty.
ROADS = {
    (1, 3): (105, 5.2, 6.0, 6.8, 0.24), (1, 5): (110, 3.2, 3.5, 3.8, 0.18), (1, 6): (135, 7.2, 7.5, 7.8, 0.38),
    (2, 4): (115, 3.7, 4.0, 4.3, 0.19), (3, 5): (108, 2.2, 2.4, 2.6, 0.22), (4, 6): (112, 3.2, 4.0, 4.8, 0.19),
    (5, 7): (180, 5.0, 5.2, 5.4, 0.28), (6, 7): (145, 4.5, 4.2, 3.4, 0.18), (6, 8): (160, 3.6, 4.0, 4.4, 0.32),
    (7, 8): (165, 4.0, 4.4, 4.8, 0.17), (7, 9): (100, 7.2, 7.6, 8.0, 0.42), (7, 15): (130, 8.0, 8.5, 8.7, 0.36),
    (10, 11): (225, 5.0, 6.0, 6.5, 0.36), (10, 13): (155, 5.5, 5.6, 5.8, 0.30), (10, 14): (150, 4.5, 4.6, 4.8, 0.27),
    (11, 13): (170, 3.6, 4.0, 4.4, 0.20), (12, 13): (125, 4.2, 4.3, 4.4, 0.22), (13, 16): (145, 4.5, 4.7, 4.9, 0.21),
    (14, 15): (140, 5.6, 6.0, 6.5, 0.30), (14, 16): (135, 4.6, 4.8, 5.0, 0.18), (15, 16): (140, 5.8, 6.2, 6.5, 0.30),
}  # fmt: skip
# Each demand in cubic metres, and the paths that can carry it with their direct costs.
DEMANDS = [
    (950, {(5, 7, 9): 1.8}),
    (2650, {(5, 3, 1, 6): 2.5, (5, 1, 6): 1.7, (5, 7, 8, 6): 2.4, (5, 7, 6): 1.9}),
    (1700, {(5, 7): 1.2}),
    (2300, {(11, 10, 14, 16): 2.3, (11, 13, 16): 1.9, (11, 10, 13, 16): 2.7, (11, 10, 14, 15, 16): 3.0}),
    (1650, {(11, 13, 12): 1.6, (11, 10, 13, 12): 2.33}),
    (1480, {(11, 10, 13): 2.6, (11, 13): 1.1}),
    (1380, {(11, 10, 14, 15): 2.1}),
    (1700, {(2, 4, 6): 1.5}),
    (1250, {(14, 15, 16): 1.8, (14, 16): 1.2}),
    (1150, {(7, 8, 6): 1.9}),
    (1300, {(13, 16): 1.4}),
    (1260, {(15, 7, 8, 6): 2.4, (15, 7, 6): 2.2}),
]
SIZES = np.array([16, 17, 20])
STEP = 10  # cubic metres, of which each demand and each load of the largest truck is a multiple

PATHS = [path for _, paths in DEMANDS for path in paths]
USES = np.array([[road in {tuple(sorted(leg)) for leg in pairwise(path)} for road in ROADS] for path in PATHS], int)
LIMIT, *TRUCK_COSTS, EMPTY_HOURS = np.array(list(ROADS.values())).T
HAULAGE = USES @ np.transpose(TRUCK_COSTS)
DIRECT = np.array([cost for _, paths in DEMANDS for cost in paths.values()])
DEMAND = np.array([demand for demand, paths in DEMANDS for _ in paths])
IS_LAST = np.array([k == len(paths) for _, paths in DEMANDS for k in range(1, len(paths) + 1)])


def flows(x):
    """Each path takes what x asks for, as far as its demand goes, and the last path of a demand takes the rest."""
    flow, taken, k = np.zeros(len(PATHS)), 0.0, 0
    for path in range(len(PATHS)):
        if IS_LAST[path]:
            flow[path], taken = DEMAND[path] - taken, 0.0
        else:
            flow[path] = min(x[k], DEMAND[path] - taken)
            taken, k = taken + flow[path], k + 1
    return flow


def trucks(x, y):
    """y has the two smaller kinds of truck on each path. The largest carry the rest."""
    counts, flow = np.zeros((len(PATHS), 3)), flows(x)
    for path in range(len(PATHS)):
        small, middle = y[2 * path], y[2 * path + 1]
        counts[path, 0], counts[path, 1] = small, middle
        counts[path, 2] = max(np.ceil((flow[path] - SIZES[0] * small - SIZES[1] * middle) / SIZES[2]), 0.0)
    return counts


def haulage(x, y):
    return np.sum(trucks(x, y) * HAULAGE)


def overload(x, y):
    return trucks(x, y).sum(axis=1) @ USES - LIMIT


def cost_and_time(x, y):
    hours = EMPTY_HOURS * (1 + 0.15 * (overload(x, y) / LIMIT + 1) ** 2)
    return np.sum(DIRECT * flows(x)), np.sum(USES @ hours)


def problem(population=10, iterations=10):
    space = [gpuopt.Variable(f"path {k + 1}", 0, DEMAND[k], STEP) for k in np.flatnonzero(~IS_LAST)]
    fleets = gpuopt.Integer(0, np.repeat(DEMAND // SIZES[0] + 1, 2))
    search = {"population": population, "iterations": iterations, "start": [0] * fleets.n}
    haulier = gpuopt.Follower(fleets, haulage, overload, **search)
    return gpuopt.Bilevel(space, cost_and_time, haulier, objectives=("cost", "hours"), name="earthwork flows")


if __name__ == "__main__":
    result = gpuopt.solve(problem(), evaluations=10_000, population=40, seed=1)
    print(f"costs from {result.front[0, 0]:.1f} to {result.front[-1, 0]:.1f} on a front of {len(result.front)}")

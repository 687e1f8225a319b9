"""Wireless access points on a grid, by weighted goals (Wang and Chang, 2012).

A cell gets none, or one of three types.
"""

import numpy as np

import gpuopt

PRICE = np.array([0, 1365, 1710, 3138])
CAPACITY = np.array([0, 54, 108, 300])
RADIUS = np.array([-1, 1, 1.5, 2])  # in cells


def achieved(layout, distance, demand):
    """The cost, and the shares of the cells covered, of the demand served, and of the cells free of interference."""
    cells = len(demand)
    signals, waiting = np.zeros((cells, 4), np.int64), demand.copy()
    for point in range(cells):
        kind = layout[point]
        room = CAPACITY[kind]
        for cell in range(cells if kind else 0):
            if distance[point, cell] <= RADIUS[kind]:
                signals[cell, kind] += 1
                served = min(room, waiting[cell])
                room, waiting[cell] = room - served, waiting[cell] - served
    strongest = signals.max(axis=1)
    return PRICE[layout].sum(), np.mean(strongest > 0), 1 - waiting.sum() / demand.sum(), np.mean(strongest < 2)


def fitness(layout, distance, demand, goals, weights):
    """1 if every goal is met. Exceeding one earns nothing."""
    cost, coverage, service, clarity = achieved(layout, distance, demand)
    shares = np.array([goals[0] / max(cost, 1), coverage / goals[1], service / goals[2], clarity / goals[3]])
    return np.sum(weights * np.minimum(shares, 1))


def problem(distance, demand, goals, weights=(0.25, 0.25, 0.25, 0.25)):
    data = distance, demand, np.array(goals, float), np.array(weights)
    return gpuopt.Problem(gpuopt.Integer([0] * len(demand), 3), fitness, data=data, maximize=True)


def instance(side, seed=0):
    """Its goals are what a random layout achieves, so a fitness of 1 can be had."""
    random, places = np.random.default_rng(seed), np.argwhere(np.ones((side, side)))
    distance, demand = np.linalg.norm(places[:, None] - places, axis=2), random.integers(5, 40, side * side)
    return distance, demand, achieved(random.choice(4, side * side, p=[0.82, 0.06, 0.06, 0.06]), distance, demand)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(8)), time_limit=2, target=1, seed=1)
    print(f"fitness {result.objective:.4f}\n{np.reshape(result.solution, (8, 8))}")

"""A tour with time windows. The van leaves place 0 at time 0, waits if it is early, and must never be late."""

import numpy as np

import gpuopt


def length(order, travel, opens, closes):
    total, here = 0.0, 0
    for stop in order:
        total += travel[here, stop + 1]
        here = stop + 1
    return total + travel[here, 0]


def lateness(order, travel, opens, closes):
    """A constraint: at most 0. It says how late, not just whether, which leads the search to tours that are on time."""
    time, late, here = 0.0, 0.0, 0
    for stop in order:
        time = max(time + travel[here, stop + 1], opens[stop])
        late += max(time - closes[stop], 0.0)
        here = stop + 1
    return late


def problem(travel, opens, closes):
    return gpuopt.Problem(gpuopt.Permutation(len(opens)), length, inequalities=lateness, data=(travel, opens, closes))


def instance(stops, seed=0):
    """The windows lie around the times of a random tour, so at least that tour is feasible."""
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (stops + 1, 2))
    travel = np.linalg.norm(places[:, None] - places, axis=2)
    tour, arrival = random.permutation(stops), np.zeros(stops)
    arrival[tour] = np.cumsum(travel[np.r_[0, tour[:-1] + 1], tour + 1])
    return travel, arrival - random.uniform(0, 150, stops), arrival + random.uniform(0, 150, stops)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(25)), time_limit=2, seed=1)
    print(f"length {result.objective:.1f}, on time: {result.feasible}, stops {result.solution}")

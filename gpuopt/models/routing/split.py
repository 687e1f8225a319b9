"""Splitting a giant tour of nodes into routes at least cost (Beasley, 1983), as kernels/models/routing/cvrp.cuh does.

If the cheapest split needs too many vehicles, the cheapest of those with the fewest is taken.
"""

import heapq
import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.inputs import Floats
from gpuopt.models.routing.distances import Distances

SLACK = 1 + 1e-12  # so that 0.1 + 0.2 fits in 0.3


class Routing(Protocol):
    """What a split needs to know of a problem."""

    distances: Distances
    demands: Floats
    service_time: Floats
    capacity: float
    max_length: float | None
    vehicles: int | None


def _running_sums(problem: Routing, tours: NDArray[Any]) -> tuple[Floats, Floats, Floats, Floats]:
    """The load and the service before each position; and two parts of a route's length, `lead[i] + home[j]`."""
    distance = problem.distances.quickly
    load, serving, travel = (
        np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        for terms in (problem.demands[tours], problem.service_time[tours], distance(tours[:, :-1], tours[:, 1:]))
    )
    return load, serving, distance(0, tours) - travel, travel + distance(tours, 0)


def split_scores(problem: Routing, tours: NDArray[Any], fewest: bool = False) -> Floats:
    """The cost and the violation of each of many tours."""
    (count, n), every = tours.shape, np.arange(len(tours))
    load, serving, lead, home = _running_sums(problem, tours)
    cost, routes, first = np.zeros((count, n + 1)), np.zeros((count, n + 1), np.int64), 0
    for j in range(n):
        fits = load[:, j + 1, None] - load[:, first : j + 1] <= problem.capacity * SLACK
        window, lengths = slice(first, j + 1), lead[:, first : j + 1] + home[:, j, None]
        skipped = int(fits.any(axis=0).argmax())
        if problem.max_length:
            fits &= lengths + serving[:, j + 1, None] - serving[:, window] <= problem.max_length * SLACK
        fits[:, -1] = True
        if fewest:
            fits &= routes[:, window] == np.where(fits, routes[:, window], n).min(axis=1, keepdims=True)
        totals = np.where(fits, cost[:, window] + lengths, np.inf)
        cost[:, j + 1], routes[:, j + 1] = totals.min(axis=1), routes[every, first + totals.argmin(axis=1)] + 1
        first += skipped
    scores, within = np.column_stack([cost[:, n], np.zeros(count)]), routes <= (problem.vehicles or n)
    if (over := ~within[:, n]).any():
        if fewest:
            scores[:, 1] = over * (1 + load[:, n] - (load * within).max(axis=1))
        else:
            scores[over] = split_scores(problem, tours[over], fewest=True)
    return scores


def best_cuts(problem: Routing, tour: NDArray[Any], fewest: bool = False) -> list[int]:
    """Where the routes of one tour open, after the first. A heap holds the places where the last route may open."""
    load, serving, lead, home = (sums[0].tolist() for sums in _running_sums(problem, tour[None]))
    capacity, longest = problem.capacity * SLACK, (problem.max_length or math.inf) * SLACK
    least_end = np.minimum.accumulate(np.add(home, serving[1:])[::-1])[::-1].tolist()  # from each position on
    cost, routes, opened = [0.0], [0], [0]
    heap: list[tuple[int, float, int]] = []
    for j in range(len(tour)):
        heapq.heappush(heap, (fewest * routes[j], cost[j] + lead[j], j))
        too_long = []  # to end here, but perhaps not further on, if distances break the triangle inequality
        while (i := heap[0][2]) < j:
            light = load[j + 1] - load[i] <= capacity
            if light and lead[i] + home[j] + serving[j + 1] - serving[i] <= longest:
                break
            entry = heapq.heappop(heap)
            if light and lead[i] - serving[i] + least_end[j] <= longest * SLACK:
                too_long.append(entry)
        cost.append(heap[0][1] + home[j])
        routes.append(routes[i] + 1)
        opened.append(i)
        for entry in too_long:
            heapq.heappush(heap, entry)
    if not fewest and routes[-1] > (problem.vehicles or len(tour)):
        return best_cuts(problem, tour, fewest=True)
    cuts = [len(tour)]
    while cuts[-1]:
        cuts.append(opened[cuts[-1]])
    return cuts[-2:0:-1]

"""A quick first set of routes, by the savings method (Clarke and Wright, 1964) on pairs of near neighbours."""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.split import SLACK

BATCH = 4096
PARTNERS, MAX_PAIRS = 20, 150_000
"""The nearest customers that each may be joined to in one round; down to half as many on a large problem."""


Finder = Callable[[int, NDArray[np.int64]], NDArray[np.int32]]
"""Like `Distances.neighbours`."""


def savings_routes(problem: CVRP, neighbours: NDArray[np.int32], find: Finder) -> list[list[int]]:
    """Routes within the capacity and the length limit, though perhaps more of them than there are vehicles."""
    distance, nodes = problem.distances, np.arange(problem.distances.n)
    capacity, max_length = problem.capacity * SLACK, (problem.max_length or math.inf) * SLACK
    # Loads, lengths and far ends are up to date only at the two ends of each route.
    load, far_end = problem.demands.tolist(), nodes.tolist()
    length = (distance(0, nodes) + distance(nodes, 0) + problem.service_time).tolist()
    links: list[list[int]] = [[] for _ in nodes]
    can_leave, can_enter = np.ones((2, len(nodes)), bool)
    for a, b, saving in _pairs(problem, neighbours, find, can_leave, can_enter):
        total_load, total_length = load[a] + load[b], length[a] + length[b] - saving
        if total_load > capacity or total_length > max_length or far_end[a] == b or not (can_leave[a] and can_enter[b]):
            continue
        head, tail = far_end[a], far_end[b]
        far_end[head], far_end[tail] = tail, head
        load[head] = load[tail] = total_load
        length[head] = length[tail] = total_length
        links[a].append(b)
        links[b].append(a)
        if distance.symmetric:  # a route can be turned round, so either end will do
            can_leave[a] = can_enter[a] = head == a
            can_leave[b] = can_enter[b] = tail == b
        else:
            can_leave[a] = can_enter[b] = False
    heads = [c for c in np.flatnonzero(can_enter)[1:].tolist() if not distance.symmetric or c <= far_end[c]]
    return [_follow(links, head, far_end[head]) for head in heads]


def _pairs(
    problem: CVRP,
    neighbours: NDArray[np.int32],
    find: Finder,
    can_leave: NDArray[np.bool_],
    can_enter: NDArray[np.bool_],
) -> Iterator[tuple[int, int, float]]:
    """Pairs of near customers by falling saving. Later rounds pair the ends of routes that are left."""
    distance, ends = problem.distances, np.arange(problem.distances.n)
    to_depot, from_depot = distance(ends, 0), distance(0, ends)
    while True:
        partners = ends[neighbours[:, : max(min(PARTNERS, MAX_PAIRS // len(ends)), PARTNERS // 2)]]
        a, b = ends.repeat(partners.shape[1]), partners.ravel()
        savings = to_depot[a] + from_depot[b] - distance(a, b)
        useful = np.flatnonzero((a > 0) & (b > 0) & (savings >= 0))
        order = useful[np.argsort(-savings[useful], kind="stable")]
        for first in range(0, len(order), BATCH):
            batch = order[first : first + BATCH]
            batch = batch[can_leave[a[batch]] & can_enter[b[batch]]]
            yield from zip(a[batch].tolist(), b[batch].tolist(), savings[batch].tolist(), strict=True)
        before, ends = len(ends), np.flatnonzero(can_leave | can_enter)
        if len(ends) > 0.9 * before:
            return
        neighbours = find(PARTNERS, ends)


def _follow(links: list[list[int]], head: int, tail: int) -> list[int]:
    route, previous = [head], 0
    while (here := route[-1]) != tail:
        route.append(sum(links[here]) - previous)
        previous = here
    return route


def within_fleet(problem: CVRP, routes: list[list[int]]) -> list[list[int]]:
    """Join the lightest routes, whatever their load and length, until there is a vehicle for each."""
    if len(routes) <= (problem.vehicles or len(routes)):
        return routes
    heap = sorted((float(problem.demands[route].sum()), len(route), route) for route in routes)
    for _ in range(len(routes) - (problem.vehicles or 0)):
        (load, size, route), (more_load, more, other) = heapq.heappop(heap), heapq.heappop(heap)
        heapq.heappush(heap, (load + more_load, size + more, route + other))
    return [route for *_, route in heap]

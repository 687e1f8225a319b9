"""The capacitated vehicle routing problem. kernels/models/cvrp.cuh describes its genes."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict, tidy
from gpuopt.models.distances import Distances
from gpuopt.models.inputs import (
    Floats,
    binary_scale,
    exact_scale,
    finite_array,
    fixed_point,
    labels_for,
    real_number,
    whole_number,
)
from gpuopt.models.ordering import curve_order
from gpuopt.models.spaces import Permutation

LOAD_LIMIT = 2.0**30 - 1
SLACK = 1 + 1e-12  # so that 0.1 + 0.2 fits in 0.3


class CVRP(Model):
    """The shortest set of routes from node 0, the depot, that serves each customer once within `capacity`.

    `vehicles` limits the number of routes. `max_length` limits a route's travel plus its `service_time`, which
    is one number or one for each node, and is no part of the cost.
    """

    kind = "cvrp"
    space: Permutation

    def __init__(
        self,
        coordinates: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        *,
        demands: ArrayLike,
        capacity: float,
        vehicles: int | None = None,
        max_length: float | None = None,
        service_time: ArrayLike = 0.0,
        metric: str = "euclidean",
        rounding: str = "exact",
        name: str = "cvrp",
        labels: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.distances = Distances(coordinates, distances, metric, rounding)
        nodes = self.distances.n
        if nodes < 2:
            raise InputError("a routing problem needs a depot and at least one customer")
        self.space = Permutation(nodes - 1)
        self.labels = labels_for(labels, nodes)
        self.demands = _by_node(demands, "demands", nodes)
        self.capacity = real_number(capacity, "the capacity", positive=True)
        self.vehicles = None if vehicles is None else whole_number(vehicles, "vehicles")
        self.max_length = None if max_length is None else real_number(max_length, "max_length", positive=True)
        service = np.full(nodes, service_time) if np.isscalar(service_time) else service_time
        self.service_time = _by_node(service, "service_time", nodes)
        self.service_time[0] = 0
        self._refuse_if_impossible()

    def _refuse_if_impossible(self) -> None:
        if self.demands[0]:
            raise InputError(f"node 0 is the depot, so its demand must be 0, not {self.demands[0]:g}")
        if (heaviest := self.demands.max()) > self.capacity:
            customer = self.demands.argmax()
            raise InputError(f"customer {customer} has demand {heaviest:g}, above the capacity {self.capacity:g}")
        if self.vehicles and (total := self.demands.sum()) > self.vehicles * self.capacity * SLACK:
            raise InputError(
                f"the fleet is too small: {self.vehicles} vehicles of capacity {self.capacity:g} cannot carry "
                f"{total:g}; at least {math.ceil(total / self.capacity)} are needed"
            )
        nodes = np.arange(self.distances.n)
        alone = self.distances(0, nodes) + self.distances(nodes, 0) + self.service_time
        if self.max_length and alone.max() > self.max_length * SLACK:
            cause = f"alone takes {alone.max():g}, above the limit {self.max_length:g}"
            raise ItemError(f"a route to customer {alone.argmax()} {cause}", int(alone.argmax()))

    def encode(self, solutions: Sequence[Any] | NDArray[Any]) -> NDArray[np.int32]:
        genes = np.empty((len(solutions), self.space.n), np.int32)
        for index, (row, routes) in enumerate(zip(genes, solutions, strict=True)):
            if faults := self._faults(routes):
                raise InputError(f"solution {index}: {'; '.join(faults)}")
            row[:] = [c - 1 if k else -c for route in routes for k, c in enumerate(route)]
        return genes

    def decode(self, genes: NDArray[Any]) -> Solution:
        if genes[0] >= 0:
            opened, firsts = self._split(genes[None] + 1)[1][0], [len(genes)]
            while firsts[-1]:
                firsts.append(opened[firsts[-1]])
            cuts = firsts[-2:0:-1]
        else:
            cuts = np.flatnonzero(genes < 0)[1:].tolist()
        return [route.tolist() for route in np.split(_nodes(genes), cuts)]

    def _faults(self, routes: Any) -> list[str]:
        try:
            return self.space.faults(list(chain.from_iterable(routes)), "customer", first=1)
        except TypeError:
            return ["the solution must be a list of routes, each a list of customers"]

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self._faults(solution):
            return Verdict(math.nan, tuple(faults))
        legs, used = [], 0
        for number, route in enumerate(solution, shown_from):
            stops = np.array([0, *route, 0], dtype=np.int64)
            own = self.distances(stops[:-1], stops[1:]).tolist()
            legs += own
            used += len(route) > 0
            load, length = self.demands[stops].sum(), math.fsum(own) + self.service_time[stops].sum()
            if load > self.capacity * SLACK:
                faults.append(f"route {number} carries {load:.12g}, above the capacity {self.capacity:.12g}")
            if self.max_length and length > self.max_length * SLACK:
                faults.append(f"route {number} takes {length:.12g}, above the limit {self.max_length:.12g}")
        if self.vehicles and used > self.vehicles:
            faults.append(f"there are {used} routes, but only {self.vehicles} vehicles")
        return Verdict(tidy(math.fsum(legs), self.distances.whole), tuple(faults))

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        scores, routed = np.empty((len(genes), 2)), genes[:, 0] < 0
        if routed.any():
            scores[routed] = self._score_routes(genes[routed])
        if not routed.all():
            scores[~routed] = self._split(genes[~routed] + 1)[0]
        return scores

    def _score_routes(self, genes: NDArray[Any]) -> Floats:
        nodes, opens, distance = _nodes(genes), genes < 0, self.distances.quickly
        legs = distance(np.where(opens, 0, np.roll(nodes, 1, axis=1)), nodes)
        legs += np.roll(opens, -1, axis=1) * distance(nodes, 0)
        firsts, over = np.flatnonzero(opens), np.maximum(opens.sum(axis=1) - (self.vehicles or np.inf), 0.0)
        for amounts, limit in (
            (self.demands[nodes], self.capacity),
            (legs + self.service_time[nodes], self.max_length),
        ):
            if limit:
                totals = np.add.reduceat(amounts.ravel(), firsts)
                over += np.bincount(firsts // self.space.n, (totals - limit) * (totals > limit * SLACK))
        return np.column_stack([legs.sum(axis=1), over])

    def _split(self, tours: NDArray[Any], fewest: bool = False) -> tuple[Floats, NDArray[np.int64]]:
        """Split giant tours: their scores, and for each prefix the position at which its last route opens."""
        (count, n), distance, every = tours.shape, self.distances.quickly, np.arange(len(tours))
        load, serving, travel = (
            np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
            for terms in (self.demands[tours], self.service_time[tours], distance(tours[:, :-1], tours[:, 1:]))
        )
        lead, home = distance(0, tours) - travel, travel + distance(tours, 0)
        cost, routes, opened = np.zeros((count, n + 1)), *np.zeros((2, count, n + 1), np.int64)
        first = 0
        for j in range(n):
            fits = load[:, j + 1, None] - load[:, first : j + 1] <= self.capacity * SLACK
            window, lengths = slice(first, j + 1), lead[:, first : j + 1] + home[:, j, None]
            skipped = int(fits.any(axis=0).argmax())
            if self.max_length:
                fits &= lengths + serving[:, j + 1, None] - serving[:, window] <= self.max_length * SLACK
            fits[:, -1] = True
            if fewest:
                fits &= routes[:, window] == np.where(fits, routes[:, window], n).min(axis=1, keepdims=True)
            totals = np.where(fits, cost[:, window] + lengths, np.inf)
            opened[:, j + 1] = first + totals.argmin(axis=1)
            cost[:, j + 1], routes[:, j + 1] = totals.min(axis=1), routes[every, opened[:, j + 1]] + 1
            first += skipped
        scores, within = np.column_stack([cost[:, n], np.zeros(count)]), routes <= (self.vehicles or n)
        if (over := ~within[:, n]).any():
            if fewest:
                scores[:, 1] = over * (1 + load[:, n] - (load * within).max(axis=1))
            else:
                scores[over], opened[over] = self._split(tours[over], fewest=True)
        return scores, opened

    def device(self, precise: bool = False, tabulate: bool | None = None) -> DeviceModel:
        service = self.service_time if self.max_length else np.zeros(self.distances.n)
        lengths = self.distances.device(precise, np.unique(service).tolist(), tabulate)
        # Limits that nothing can reach are cut down, so that they cost no precision.
        capacity = min(self.capacity, 2 * math.ceil(self.demands.sum()) + 1)
        unit = exact_scale(np.append(self.demands, capacity), LOAD_LIMIT) or binary_scale(capacity, LOAD_LIMIT)
        max_length = min(self.max_length or math.inf, 2.0**61 / lengths.scale)
        limit = int(fixed_point(capacity, unit, up=False))
        fields = {
            "space": self.space.fields(),
            "distance": lengths.fields,
            "demand": np.minimum(fixed_point(self.demands, unit), limit).astype(np.int32),
            "service": fixed_point(service, lengths.scale),
            "max_length": int(fixed_point(max_length, lengths.scale, up=False)),
            "capacity": limit,
            "vehicles": min(self.vehicles or self.space.n, self.space.n),
        }
        source = f'{lengths.source}#include "models/cvrp.cuh"\n'
        return DeviceModel(source, fields, np.int64, lengths.scale, scratch=48 * (self.space.n + 1))

    def plain(self, genes: NDArray[Any]) -> NDArray[Any]:
        return _nodes(genes) - 1

    def guess(self) -> Solution:
        order = curve_order(self.distances)
        return self.decode(order[order > 0] - 1)

    def notes(self) -> dict[str, Any]:
        return {"rounding": self.distances.rounding}


def _nodes(genes: NDArray[Any]) -> NDArray[Any]:
    return np.where(genes < 0, -genes, genes + 1)


def _by_node(values: ArrayLike, what: str, nodes: int) -> Floats:
    array = finite_array(values, what, 1, signed=False)
    if len(array) != nodes:
        raise InputError(f"{what} has {len(array)} entries, but there are {nodes} nodes, the depot included")
    return array

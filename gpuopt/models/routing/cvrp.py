"""The capacitated vehicle routing problem. kernels/models/routing/cvrp.cuh describes its genes."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict, tidy
from gpuopt.models.frames import aligned, labels_of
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
from gpuopt.models.routing.distances import Distances, warn_of_one_triangle
from gpuopt.models.routing.forbidden import forbidden_faults, refuse_unreachable
from gpuopt.models.routing.legs import neighbour_traits
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.split import SLACK, best_cuts, split_scores
from gpuopt.models.spaces import Permutation

LOAD_LIMIT = 2.0**30 - 1  # in the kernels' units, so that two loads add up within an int
SPLIT_BYTES = 48  # of scratch for each node, to split a giant tour into routes


class CVRP(Model):
    """The shortest set of routes from node 0, the depot, that serves each customer once within `capacity`.

    `vehicles` limits the number of routes. `max_length` limits a route's travel plus its `service_time`, which
    is one number or one for each node, and is no part of the cost.
    """

    kind = "cvrp"
    space: Permutation
    load_units: tuple[str, ...] = ()  # that of the demands, where the input says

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
        self.labels = labels_for(self.distances.labels or labels_of(demands) if labels is None else labels, nodes)
        own = self.distances.labels or self.labels
        self.demands = _by_node(aligned(demands, own, "demands"), "demands", nodes)
        self.capacity = real_number(capacity, "the capacity", positive=True)
        self.vehicles = None if vehicles is None else whole_number(vehicles, "vehicles")
        self.max_length = None if max_length is None else real_number(max_length, "max_length", positive=True)
        service = np.full(nodes, service_time) if np.isscalar(service_time) else service_time
        self.service_time = _by_node(aligned(service, own, "service_time"), "service_time", nodes)
        self.service_time[0] = 0
        self._refuse_if_impossible()
        warn_of_one_triangle(self.distances)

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
        if (forbidden := self.distances.forbidden) is not None:
            refuse_unreachable(~forbidden, 0, self.labels)
            alone[forbidden[0] | forbidden[:, 0]] = 0  # these are served by way of others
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

    def traits(self, genes: NDArray[Any]) -> NDArray[Any]:
        return np.array([neighbour_traits(self.decode(row), self.space.n + 1) for row in genes])

    def decode(self, genes: NDArray[Any]) -> Solution:
        cuts = best_cuts(self, genes + 1) if genes[0] >= 0 else np.flatnonzero(genes < 0)[1:].tolist()
        nodes = _nodes(genes).tolist()
        return [nodes[first:last] for first, last in pairwise([0, *cuts, len(nodes)])]

    def _faults(self, routes: Any) -> list[str]:
        try:
            return self.space.faults(list(chain.from_iterable(routes)), "customer", first=1)
        except TypeError:
            return ["the solution must be a list of routes, each a list of customers"]

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self._faults(solution):
            return Verdict(math.nan, tuple(faults))
        stops = np.array([stop for route in solution for stop in (0, *route)], dtype=np.int64)
        legs, used = self.distances(stops, np.roll(stops, -1)).tolist(), sum(len(route) > 0 for route in solution)
        demands, serving = self.demands[stops].tolist(), self.service_time[stops].tolist()
        for number, (a, b) in enumerate(pairwise([*np.flatnonzero(stops == 0).tolist(), len(stops)]), shown_from):
            load, length = math.fsum(demands[a:b]), math.fsum(legs[a:b] + serving[a:b])
            if load > self.capacity * SLACK:
                faults.append(f"route {number} carries {load:.12g}, above the capacity {self.capacity:.12g}")
            if self.max_length and length > self.max_length * SLACK:
                faults.append(f"route {number} takes {length:.12g}, above the limit {self.max_length:.12g}")
        if self.vehicles and used > self.vehicles:
            faults.append(f"there are {used} routes, but only {self.vehicles} vehicles")
        if barred := self.distances.forbidden_legs(stops, np.roll(stops, -1)):
            return Verdict(math.inf, (*forbidden_faults(barred, self.labels), *faults))
        return Verdict(tidy(math.fsum(legs), self.distances.whole), tuple(faults))

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        scores, routed = np.empty((len(genes), 2)), genes[:, 0] < 0
        if routed.any():
            scores[routed] = self._score_routes(genes[routed])
        if not routed.all():
            scores[~routed] = split_scores(self, genes[~routed] + 1)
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
        source = f'{lengths.source}#include "models/routing/cvrp.cuh"\n'
        scratch = SPLIT_BYTES * (self.space.n + 1)
        return DeviceModel(source, fields, np.int64, lengths.scale, scratch=scratch, options=lengths.options)

    def plain(self, genes: NDArray[Any]) -> NDArray[Any]:
        return _nodes(genes) - 1

    def guess(self) -> Solution:
        order = curve_order(self.distances)
        return self.decode(order[order > 0] - 1)

    def identity(self) -> Any:
        rules = self.demands, self.capacity, self.vehicles, self.max_length, self.service_time
        return [self.distances.identity(), *rules]

    def notes(self) -> dict[str, Any]:
        return {"rounding": self.distances.rounding}


def _nodes(genes: NDArray[Any]) -> NDArray[Any]:
    return np.where(genes < 0, -genes, genes + 1)


def _by_node(values: ArrayLike, what: str, nodes: int) -> Floats:
    array = finite_array(values, what, 1, signed=False)
    if len(array) != nodes:
        raise InputError(f"{what} has {len(array)} entries, but there are {nodes} nodes, the depot included")
    return array

"""Vehicle routing with a real fleet's rules.

Gene c is the customer at node `depots + c`, and the genes take one of two forms:
  routes      the first customer of each route is stored as ~(c + n * type), for n customers. An unserved customer,
              or pair, is a route of its own, whose type is the number of types;
  giant tour  a plain permutation, whose customers each join the end of the first route that can take them.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict, tidy
from gpuopt.models.inputs import is_whole
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.problem_data import ProblemData
from gpuopt.models.routing.schedule import Route, drive, drive_all
from gpuopt.models.routing.unserved import Unserved, explain, request
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.spaces import Permutation

MOST_EXPLAINED = 20  # unserved customers in a verdict
MOST_GENE = 2**31 - 1


@dataclass(frozen=True)
class FleetModel(DeviceModel):
    """To rank the fewest vehicles first, each adds `vehicle_weight` to a cost. That is no part of the objective."""

    vehicle_weight: int = 0

    def objective(self, costs: Any) -> Any:
        return super().objective(costs % self.vehicle_weight if self.vehicle_weight else costs)


class VRP(ProblemData, Model):
    """The cheapest routes for `vehicles`, a `VehicleType` or a list of them. The first `depots` nodes are depots.

    `demands` are brought from a route's start, and `pickups` taken to its end; each has a number, or a row of
    them, for each node. `pairs` of (pickup, delivery, amount) are served by one vehicle in that order. With
    `backhauls="last"` pickups follow all other stops, and with "strict" no route has only pickups.

    Service starts within a node's row of `time_windows`, and takes its `service_time`. A vehicle may wait. Travel
    takes `durations`, a matrix, or the distance over the `speed`, by default 1. `forbidden_edges` are pairs
    (from, to). A customer with one of the `prizes` may be left out, at that cost; None marks those who may not.
    `fewest_vehicles` ranks plans by their number of routes, and only then by cost.

    A solution is a list of routes, each a list of customers. Route k is vehicle k's, and vehicles are numbered
    type by type.
    """

    kind = "vrp"
    check_effort = 6

    @cached_property
    def space(self) -> Permutation:  # type: ignore[override]
        return Permutation(len(self.customers))

    @cached_property
    def distinct_types(self) -> dict[VehicleType, list[int]]:
        """The vehicles that differ in nothing but their names. Genes number the types in this order."""
        vehicles: dict[VehicleType, list[int]] = {}
        for kind, (first, last) in zip(self.vehicle_types, pairwise(self.first_vehicles.tolist()), strict=True):
            if first < last:
                alike = dataclasses.replace(kind, count=None, name="", end=kind.last_depot)
                vehicles.setdefault(alike, []).extend(range(first, last))
        if (len(vehicles) + 1) * self.space.n > MOST_GENE:
            raise InputError(f"{len(vehicles):,} types of vehicle are too many for {self.space.n:,} customers")
        return vehicles

    def schedule(self, solution: Sequence[Any]) -> list[Route]:
        """The arrival, waiting, load and distance at each stop, for each vehicle that is used."""
        return self._drive(self._well_formed(solution))

    def unserved(self, solution: Sequence[Any]) -> list[Unserved]:
        """The customers in no route, and why."""
        routes = self._well_formed(solution)
        driven = self._drive(routes)
        return [explain(self, driven, customer) for customer in self._left_out(routes)]

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self._faults(solution):
            return Verdict(math.nan, tuple(faults))
        routes = self._well_formed(solution)
        driven, left_out = self._drive(routes), self._left_out(routes)
        faults = [f"route {route.vehicle + shown_from} {fault.text}" for route in driven for fault in route.faults]
        missed = [customer for customer in left_out if math.isinf(self.prizes[customer])]
        for customer in missed[:MOST_EXPLAINED]:
            faults.append(f"customer {customer} is not served: {explain(self, driven, customer).reason}")
        if len(missed) > MOST_EXPLAINED:
            faults.append(f"{len(missed) - MOST_EXPLAINED} more customers are not served")
        distance = math.fsum(route.distance for route in driven)
        details = {"vehicles": len(driven), "distance": distance, "unserved": left_out}
        return Verdict(self._cost(driven, left_out), tuple(faults), details)

    def _cost(self, driven: Sequence[Route], left_out: list[int]) -> float:
        costs = [route.cost for route in driven] + list(filter(math.isfinite, self.prizes[left_out].tolist()))
        total = math.fsum(costs)
        if self.distances.rounding == "dimacs":  # sums of tenths, without their binary dust
            total = round(total, 9)
        return tidy(total, self.distances.whole and math.isfinite(total) and is_whole(costs))

    def _faults(self, solution: Any) -> list[str]:
        try:
            routes = [list(route) for route in solution]
        except TypeError:
            return ["the solution must be a list of routes, each a list of customers"]
        served = list(chain.from_iterable(routes))
        faults = self.space.faults(served, "customer", first=self.depots)
        faults = [fault for fault in faults if "is missing" not in fault]
        if any(routes[self.first_vehicles[-1] :]):
            faults.append(f"there are {len(routes)} routes, but only {self.first_vehicles[-1]} vehicles")
        return faults

    def _well_formed(self, solution: Any) -> list[list[int]]:
        if faults := self._faults(solution):
            raise InputError("; ".join(faults))
        return [list(map(int, route)) for route in solution]

    def _drive(self, routes: list[list[int]]) -> list[Route]:
        return drive_all(self, {vehicle: route for vehicle, route in enumerate(routes) if route})

    def _left_out(self, routes: list[list[int]]) -> list[int]:
        return sorted(set(self.customers).difference(*routes))

    def encode(self, solutions: Sequence[Any] | NDArray[Any]) -> NDArray[np.int32]:
        genes = np.empty((len(solutions), self.space.n), np.int32)
        for index, solution in enumerate(solutions):
            try:
                genes[index] = list(self._genes(self._well_formed(solution)))
            except InputError as error:
                raise InputError(f"solution {index}: {error}") from None
        return genes

    def _genes(self, routes: list[list[int]]) -> Iterator[int]:
        for route in self._drive(routes) if self.pairs else ():
            if parted := [fault.text for fault in route.faults if fault.rule == "pair"]:
                raise InputError(f"route {route.vehicle} {parted[0]}")
        types = {vehicle: k for k, vehicles in enumerate(self.distinct_types.values()) for vehicle in vehicles}
        typed = [(types[vehicle], route) for vehicle, route in enumerate(routes) if route]
        typed += [(len(self.distinct_types), request(self, c)) for c in self._left_out(routes) if self.partners[c] >= 0]
        for kind, (first, *rest) in typed:
            yield ~(first - self.depots + self.space.n * kind)
            yield from (customer - self.depots for customer in rest)

    def decode(self, genes: NDArray[Any]) -> Solution:
        nodes = (self.plain(genes) + self.depots).tolist()
        if genes[0] >= 0:
            routes = self._first_fit(nodes)
        else:
            routes, idle = {}, [iter(vehicles) for vehicles in self.distinct_types.values()]
            for first, last in pairwise([*np.flatnonzero(genes < 0).tolist(), len(nodes)]):
                if (kind := ~int(genes[first]) // self.space.n) < len(idle):
                    routes[next(idle[kind])] = nodes[first:last]
        return [routes.get(vehicle, []) for vehicle in range(max(routes, default=-1) + 1)]

    def _first_fit(self, order: list[int]) -> dict[int, list[int]]:
        """Routes by vehicle that break no rule. The latest route is tried first, and an idle vehicle last."""
        routes: dict[int, list[int]] = {}
        costs: dict[int, float] = {}
        for customer in (customer for customer in order if self.partners[customer] >= 0):
            stops = request(self, customer)
            idle = (next((v for v in alike if v not in routes), None) for alike in self.distinct_types.values())
            for vehicle in chain(reversed(list(routes)), (vehicle for vehicle in idle if vehicle is not None)):
                longer = routes.get(vehicle, []) + stops
                trial = drive(self, vehicle, longer)
                if not trial.faults and trial.cost - costs.get(vehicle, 0) < self.prizes[stops].sum():
                    routes[vehicle], costs[vehicle] = longer, trial.cost
                    break
        return routes

    def plain(self, genes: NDArray[Any]) -> NDArray[Any]:
        return np.where(genes < 0, ~genes % self.space.n, genes)

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        scores, weight = np.empty((len(genes), 2)), self._vehicle_weight()
        for row, individual in zip(scores, genes, strict=True):
            routes = self.decode(individual)
            driven, left_out = self._drive(routes), self._left_out(routes)
            broken = sum(len(route.faults) for route in driven)
            row[0] = self._cost(driven, left_out) + weight * len(driven)
            row[1] = np.isinf(self.prizes[left_out]).sum() + (self.space.n + 1) * broken
        return scores

    def dearest_stop(self, longest: float) -> float:
        """No route's cost grows by more with each customer, if no edge is longer than `longest`."""
        return max(kind.fixed_cost + 2 * kind.distance_cost * longest for kind in self.distinct_types)

    def cost_bound(self, longest: float) -> float:
        """No plan costs more."""
        return self.space.n * self.dearest_stop(longest) + float(self.prizes.sum(where=np.isfinite(self.prizes)))

    def _vehicle_weight(self) -> int:
        return math.ceil(self.cost_bound(self.distances.longest) + 1) if self.fewest_vehicles else 0

    def external(self) -> DeviceModel:
        return FleetModel(**vars(super().external()), vehicle_weight=self._vehicle_weight())

    def device(self, precise: bool = False) -> DeviceModel:
        """General methods have their giant tours scored on the host. `sisr` has a form of its own."""
        return self.external()

    def guess(self) -> Solution:
        order = curve_order(self.distances)
        return self.decode(order[order >= self.depots] - self.depots)

    def identity(self) -> Any:
        places = [getattr(self.distances, name) for name in ("coordinates", "matrix", "metric", "rounding")]
        travel = [self.speed, self.durations and self.durations.matrix, self.forbidden]
        loads = [self.demands, self.pickups, self.transfers, self.partners, self.backhauls]
        terms = ("start", "last_depot", "fixed_cost", "distance_cost", "shift", "max_duration", "max_distance")
        fleet = [[getattr(kind, term) for term in terms] for kind in self.vehicle_types]
        allowed = [None if kind.customers is None else sorted(kind.customers) for kind in self.vehicle_types]
        vehicles = [fleet, allowed, self.capacities, self.first_vehicles.tolist(), self.fewest_vehicles]
        return [places, self.depots, travel, loads, self.time_windows, self.service_time, self.prizes, vehicles]

    def notes(self) -> dict[str, Any]:
        return {"rounding": self.distances.rounding}

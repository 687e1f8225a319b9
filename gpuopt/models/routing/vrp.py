"""Vehicle routing with a real fleet's rules.

Gene c is the customer at node `depots + c`, and the genes take one of two forms:
  routes      the first customer of each route is stored as ~(c + n * type), for n customers. An unserved customer,
              or pair, is a route of its own, whose type is the number of types. A customer that follows a reload
              is stored as c + n * (1 + depot);
  giant tour  a plain permutation, whose customers each join the end of the first route that can take them.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict, tidy
from gpuopt.models.inputs import is_whole
from gpuopt.models.routing.commitments import ANY_VEHICLE
from gpuopt.models.routing.fleet_bounds import cost_bound
from gpuopt.models.routing.legs import neighbour_traits
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.routing.problem_data import ProblemData
from gpuopt.models.routing.schedule import Route, drive, drive_all
from gpuopt.models.routing.unserved import Unserved, explain, request
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.spaces import Permutation

MAX_EXPLAINED = 20  # unserved customers in a verdict
MAX_GENE = 2**31 - 1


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

    Service starts within a node's entry of `time_windows`, a pair or a list of them, and takes its `service_time`,
    after a `setup_time` unless the last stop had the same entry of `locations`. A vehicle may wait. With a
    `lateness_cost` it may also be late, by up to `max_lateness`. A trip leaves no sooner than its customers'
    `release_times`. Travel takes `durations`, a matrix, or the distance over the `speed`, by default 1; vehicles
    that travel otherwise name one of the `profiles`. `forbidden_edges` are pairs (from, to). Where many nodes
    share a place, the matrices may have a row for each place, and then `locations` gives each node's row.

    A customer with one of the `prizes` may be left out, at that cost; None marks those who may not. If some of those
    must be left out even so, their `priorities` add up to the least. Of each of the `groups`, one is served.

    `fewest_vehicles` ranks plans by their number of routes, and only then by cost. With `balance`, the busiest route
    costs `balance_cost` for each unit of its "duration", "load" or "stops". `locked` and `locked_starts` map vehicles
    to customers that they must serve, the latter first and in order. Each customer that leaves its vehicle of the
    `previous_plan` costs `change_cost`.

    A solution is a list of routes, each a list of customers, with a depot wherever the vehicle reloads. Route k is
    vehicle k's, and vehicles are numbered type by type.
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
        committed = self.commitments.vehicles
        for kind, (first, last) in zip(self.vehicle_types, pairwise(self.first_vehicles.tolist()), strict=True):
            alike = dataclasses.replace(kind, count=None, name="", end=kind.last_depot)
            if free := [vehicle for vehicle in range(first, last) if vehicle not in committed]:
                vehicles.setdefault(alike, []).extend(free)
            for vehicle in sorted(committed.intersection(range(first, last)) if committed else ()):
                vehicles[dataclasses.replace(alike, name=str(vehicle))] = [vehicle]
        if (max(len(vehicles), self.depots * self.has_reloads) + 1) * self.space.n > MAX_GENE:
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
        faults += self._group_faults(routes)
        missed = [customer for customer in left_out if math.isinf(self.prizes[customer])]
        for customer in missed[:MAX_EXPLAINED]:
            faults.append(f"customer {customer} is not served: {explain(self, driven, customer).reason}")
        if len(missed) > MAX_EXPLAINED:
            faults.append(f"{len(missed) - MAX_EXPLAINED} more customers are not served")
        return Verdict(self._cost(driven, left_out), tuple(faults), self._details(driven, left_out))

    def _details(self, driven: Sequence[Route], left_out: list[int]) -> dict[str, Any]:
        distance = math.fsum(route.distance for route in driven)
        details: dict[str, Any] = {"vehicles": len(driven), "distance": distance, "unserved": left_out}
        if self.has_reloads:
            details["trips"] = sum(route.trips for route in driven)
        if (self.deadlines > self.time_windows[:, 1]).any():
            details["lateness"] = math.fsum(route.lateness for route in driven)
        if self.balance:
            details["busiest"] = max(map(self.work, driven), default=0)
        if self.commitments.change_cost:
            moved = sum(self.commitments.moved(route.vehicle, [v.node for v in route.visits]) for route in driven)
            details["changes"] = moved + self._dropped(left_out)
        return details

    def work(self, route: Route) -> float:
        """The route's share of what is balanced."""
        if self.balance == "duration":
            return route.duration
        return math.fsum(self.workloads[[visit.node for visit in route.visits]].tolist())

    def _dropped(self, left_out: list[int]) -> int:
        """How many optional customers of the previous plan are left out."""
        return int((np.isfinite(self.prizes[left_out]) & (self.commitments.previous[left_out] != ANY_VEHICLE)).sum())

    def _cost(self, driven: Sequence[Route], left_out: list[int]) -> float:
        costs = [route.cost for route in driven] + list(filter(math.isfinite, self.prizes[left_out].tolist()))
        if self.balance:
            costs.append(self.balance_cost * max(map(self.work, driven), default=0))
        if self.commitments.change_cost:
            costs.append(self.commitments.change_cost * self._dropped(left_out))
        total = math.fsum(costs)
        if self.distances.rounding == "dimacs" and total > 1:  # sums of tenths, without their binary dust
            total = round(total, 9)
        return tidy(total, self.distances.whole and abs(total) < 2**63 and is_whole(costs))

    def _faults(self, solution: Any) -> list[str]:
        try:
            routes = [list(route) for route in solution]
        except TypeError:
            return ["the solution must be a list of routes, each a list of customers"]
        served = list(chain.from_iterable(routes))
        if self.has_reloads:
            served = [node for node in served if not (isinstance(node, Real) and node in range(self.depots))]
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
        """A group stands for all of its members, by its first."""
        served = self.leaders[list(chain.from_iterable(routes))].tolist()
        return sorted(set(self.leaders[self.depots :].tolist()).difference(served))

    def _group_faults(self, routes: list[list[int]]) -> list[str]:
        served = set().union(*routes) if self.groups else set()
        members = [sorted(served.intersection(group)) for group in self.groups]
        return [f"customers {own[0]} and {own[1]} are both served, but are in one group" for own in members if own[1:]]

    def encode(self, solutions: Sequence[Any] | NDArray[Any]) -> NDArray[np.int32]:
        genes = np.empty((len(solutions), self.space.n), np.int32)
        for index, solution in enumerate(solutions):
            try:
                genes[index] = list(self._genes(self._well_formed(solution)))
            except InputError as error:
                raise InputError(f"solution {index}: {error}") from None
        return genes

    def _genes(self, routes: list[list[int]]) -> Iterator[int]:
        driven = self._drive(routes) if self.pairs else []
        parted = [f"route {one.vehicle} {text}" for one in driven for rule, text in one.faults if rule == "pair"]
        if faults := parted + self._group_faults(routes):
            raise InputError(faults[0])
        types = {vehicle: k for k, vehicles in enumerate(self.distinct_types.values()) for vehicle in vehicles}
        typed = [(types[vehicle], route) for vehicle, route in enumerate(routes) if route]
        absent = sorted(set(self.customers).difference(*routes))
        typed += [(len(self.distinct_types), request(self, c)) for c in absent if self.partners[c] >= 0]
        n, depots = self.space.n, self.depots
        for kind, stops in typed:
            calls = [(before, node - depots) for before, node in pairwise([0, *stops]) if node >= depots]
            yield from (~(first + n * kind) for _, first in calls[:1])
            yield from (gene + n * (1 + before) if before < depots else gene for before, gene in calls[1:])

    def traits(self, genes: NDArray[Any]) -> NDArray[Any]:
        return np.array([neighbour_traits(self.decode(row), self.space.n + self.depots) for row in genes])

    def decode(self, genes: NDArray[Any]) -> Solution:
        nodes = (self.plain(genes) + self.depots).tolist()
        if genes[0] >= 0:
            routes = self._first_fit(nodes)
        else:
            routes, idle = {}, [iter(vehicles) for vehicles in self.distinct_types.values()]
            reloads = (genes // self.space.n - 1).tolist()  # the depot before each customer, or below 0
            for first, last in pairwise([*np.flatnonzero(genes < 0).tolist(), len(nodes)]):
                if (kind := ~int(genes[first]) // self.space.n) < len(idle):
                    stops = (stop for k in range(first, last) for stop in (reloads[k], nodes[k]))
                    routes[next(idle[kind])] = [stop for stop in stops if stop >= 0]
        return [routes.get(vehicle, []) for vehicle in range(max(routes, default=-1) + 1)]

    def _first_fit(self, order: list[int]) -> dict[int, list[int]]:
        """Routes by vehicle that break no rule. The latest route is tried first, and an idle vehicle last."""
        routes: dict[int, list[int]] = {}
        costs: dict[int, float] = {}
        served: set[int] = set()
        ranks = self.commitments.ranks
        if ranks.any():  # locked starts come first
            order = sorted(order, key=lambda customer: ranks[customer] or self.nodes)
        for customer in order:
            if self.partners[customer] < 0 or self.leaders[customer] in served:
                continue
            stops = request(self, customer)
            idle = (next((v for v in alike if v not in routes), None) for alike in self.distinct_types.values())
            vehicles = chain(reversed(list(routes)), (vehicle for vehicle in idle if vehicle is not None))
            trials = ((v, longer) for v in vehicles for longer in self._extensions(v, routes.get(v, []), stops))
            for vehicle, longer in trials:
                trial = drive(self, vehicle, longer)
                if not trial.faults and trial.cost - costs.get(vehicle, 0) < self.prizes[stops].sum():
                    routes[vehicle], costs[vehicle] = longer, trial.cost
                    served.add(int(self.leaders[customer]))
                    break
        return routes

    def _extensions(self, vehicle: int, route: list[int], stops: list[int]) -> Iterator[list[int]]:
        """The route with `stops` at its end: on its last trip, or else on a new one."""
        yield route + stops
        if route:
            for depot in self.vehicle_types[self.type_of(vehicle)].reload_depots:
                yield [*route, depot, *stops]

    def plain(self, genes: NDArray[Any]) -> NDArray[Any]:
        return np.where(genes < 0, ~genes, genes) % self.space.n

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        scores, weight = np.empty((len(genes), 2)), self._vehicle_weight()
        for row, individual in zip(scores, genes, strict=True):
            routes = self.decode(individual)
            driven, left_out = self._drive(routes), self._left_out(routes)
            broken = sum(len(route.faults) for route in driven)
            row[0] = self._cost(driven, left_out) + weight * len(driven)
            row[1] = self.absence_weights[left_out].sum() + (self.absence_weights.sum() + 1) * broken
        return scores

    def _vehicle_weight(self) -> int:
        return math.ceil(cost_bound(self) + 1) if self.fewest_vehicles else 0

    def external(self) -> DeviceModel:
        return FleetModel(**vars(super().external()), vehicle_weight=self._vehicle_weight())

    def device(self, precise: bool = False) -> DeviceModel:
        """General methods have their giant tours scored on the host. `sisr` has a form of its own."""
        return self.external()

    def guess(self) -> Solution:
        order = curve_order(self.distances)
        return self.decode(order[order >= self.depots] - self.depots)

    def notes(self) -> dict[str, Any]:
        return {"rounding": self.distances.rounding}

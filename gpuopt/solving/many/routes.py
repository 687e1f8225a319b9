"""Stacked capacitated routes, whose forms are made and whose answers are checked all at once."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.each import Each
from gpuopt.backends.stack import Stack
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.inputs import Floats, is_whole
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.fleet_form import FleetForm
from gpuopt.models.routing.fleet_units import CostUnit, Unit
from gpuopt.models.routing.split import SLACK
from gpuopt.search import Search
from gpuopt.search.routes.small import starts_on_device
from gpuopt.solving.many.choice import Chooser
from gpuopt.solving.many.groups import Flags, Group, Numbers
from gpuopt.solving.many.instances import Job, Stacked, can_stack
from gpuopt.solving.many.tables import Tables, exact_sums, has_close_pairs, is_permutation

STACKABLE = {0, "coordinates", "demands", "capacity"}
MAX_LOAD = 2**30  # whole loads up to this are their own units in the kernels


class StackedRoutes(Stacked):
    first: CVRP

    def loads(self, numbers: Numbers) -> tuple[Floats, Floats]:
        """The demands and the capacity of each."""
        demands = self.data["demands"][numbers] if "demands" in self.data else self.first.demands
        capacities = self.data["capacity"][numbers] if "capacity" in self.data else self.first.capacity
        shape = len(numbers), len(self.first.demands)
        return np.broadcast_to(demands, shape).astype(float), np.broadcast_to(capacities, len(numbers)).astype(float)

    def solutions(self, numbers: Numbers, genes: NDArray[Any]) -> Any:
        if (genes[:, 0] < 0).all():  # they mark their routes, so they need no instance's data
            return [self.first.decode(row) for row in genes]
        return super().solutions(numbers, genes)

    def jobs(self, numbers: Numbers, chooser: Chooser) -> Iterator[Job]:
        ordinary = np.zeros(len(numbers), bool)
        if group := self._group(numbers, chooser):
            ordinary = group.tables.ordinary(numbers) & self._has_plain_loads(numbers)
            yield group.part(ordinary)
        yield from super().jobs(numbers[~ordinary], chooser)

    def _group(self, numbers: Numbers, chooser: Chooser) -> "RouteGroup | None":
        """Of all these instances, if the first is a kind that can be built on the device."""
        coordinates = self.data.get("coordinates", self.data.get(0))
        numeric = all(array.dtype.kind in "iuf" for array in self.data.values())
        if coordinates is None or not numeric or not self.data.keys() <= STACKABLE:
            return None
        if not can_stack(self.first, chooser) or not is_whole(self.first.demands):
            return None
        choice = chooser.choose(self.first, len(numbers))
        form = choice.method.form(self.first)
        if not (choice.method.stacks and isinstance(form, FleetForm) and starts_on_device(form)):
            return None
        tables = Tables.like(self.first.distances, form, coordinates)
        return RouteGroup(numbers, choice, self.first, self, form, tables) if tables else None

    def _has_plain_loads(self, numbers: Numbers) -> Flags:
        demands, capacities = self.loads(numbers)
        sound = (demands == np.rint(demands)) & (demands >= 0) & (demands <= capacities[:, None])
        return np.asarray(sound.all(axis=1) & (demands[:, 0] == 0) & (capacities > 0) & (capacities <= MAX_LOAD))


@dataclasses.dataclass(frozen=True)
class RouteGroup(Group):
    instances: StackedRoutes
    first_form: FleetForm
    tables: Tables

    def form(self, stack: Stack) -> DeviceModel:
        """What `fleet_form` gives for each instance."""
        demands, capacities = self.instances.loads(self.numbers)
        vehicle_types = np.repeat(self.first_form.fields["vehicle_types"][None], len(demands), axis=0)
        reachable = np.minimum(capacities, 2 * demands.sum(axis=1) + 1)
        vehicle_types["capacity"]["amount"][:, 0, 0] = Unit(1.0).limits(reachable)
        distance = self.first_form.fields["distance"] | self.tables.build(stack, self.numbers)
        fields = {
            **self.first_form.fields,
            "distance": distance,
            "deliveries": Each(demands.astype(np.int64)[:, :, None], stack.roster),
            "vehicle_types": Each(vehicle_types, stack.roster),
        }
        fitting = np.sort(demands[:, 1:], axis=1).cumsum(axis=1) <= capacities[:, None] * SLACK
        scale, longest_route = distance["scale"], Each(fitting.sum(axis=1), stack.roster)
        figures: dict[str, Any] = {"scale": scale, "length_scale": scale, "longest_route": longest_route}
        return dataclasses.replace(self.first_form, fields=fields, cost_unit=CostUnit(scale), **figures)

    def problem(self, number: int) -> Model:
        return self.instances.problem(number)

    def examples(self) -> tuple[Numbers, Numbers]:
        """One for each number of routes that the demands need."""
        demands, capacities = self.instances.loads(self.numbers)
        routes = np.ceil(demands.sum(axis=1) / capacities)
        _, firsts, example_of = np.unique(routes, return_index=True, return_inverse=True)
        return self.numbers[firsts], example_of

    def check(self, rows: Numbers, genes: NDArray[Any]) -> tuple[Floats, Flags]:
        opens, nodes = genes < 0, np.where(genes < 0, -genes, genes + 1)
        sound = is_permutation(nodes - 1) & opens[:, 0]
        nodes[~sound] = 0
        numbers, depot = self.numbers[rows], np.zeros_like(nodes)
        arriving = self.tables.legs(numbers, np.where(opens, depot, np.roll(nodes, 1, axis=1)), nodes)
        returning = self.tables.legs(numbers, nodes, depot) * np.roll(opens, -1, axis=1)

        demands, capacities = self.instances.loads(numbers)
        amounts = np.take_along_axis(demands, nodes, axis=1)
        totals = amounts.cumsum(axis=1)
        loads = totals - np.maximum.accumulate(np.where(opens, totals - amounts, 0), axis=1)
        fits = loads.max(axis=1) <= capacities * SLACK
        return np.where(sound, exact_sums(np.hstack([arriving, returning])), np.nan), sound & fits

    def suspects(self, search: Search) -> Flags:
        return has_close_pairs(search)

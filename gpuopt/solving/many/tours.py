"""Stacked tours, whose tables of distances are built on the device and whose answers are checked all at once."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.stack import Stack
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.tsp import TSP
from gpuopt.search import Search
from gpuopt.solving.many.choice import Chooser
from gpuopt.solving.many.groups import Flags, Group, Numbers
from gpuopt.solving.many.instances import Job, Stacked, can_stack
from gpuopt.solving.many.tables import Tables, exact_sums, has_close_pairs, is_permutation


class StackedTours(Stacked):
    first: TSP

    @property
    def _coordinates(self) -> NDArray[Any] | None:
        """Those of all instances, if nothing else differs and the tours have no rules."""
        keys, tour = list(self.data), self.first
        if keys not in ([0], ["coordinates"]) or not tour.closed or tour.start is not None or len(tour.fixed_edges):
            return None
        return self.data[keys[0]]

    def solutions(self, numbers: Numbers, genes: NDArray[Any]) -> Any:
        return super().solutions(numbers, genes) if self._coordinates is None else genes.astype(np.int64)

    def jobs(self, numbers: Numbers, chooser: Chooser) -> Iterator[Job]:
        coordinates, ordinary = self._coordinates, np.zeros(len(numbers), bool)
        if coordinates is not None and can_stack(self.first, chooser):
            choice = chooser.choose(self.first, len(numbers))
            form = choice.method.form(self.first) if choice.method.stacks else None
            if form and (tables := Tables.like(self.first.distances, form, coordinates)):
                ordinary = tables.ordinary(numbers)
                yield TourGroup(numbers[ordinary], choice, self.first, self, form, tables)
        yield from super().jobs(numbers[~ordinary], chooser)


@dataclasses.dataclass(frozen=True)
class TourGroup(Group):
    instances: StackedTours
    first_form: DeviceModel
    tables: Tables

    def form(self, stack: Stack) -> DeviceModel:
        distance = self.first_form.fields["distance"] | self.tables.build(stack, self.numbers)
        fields = {**self.first_form.fields, "distance": distance}
        return dataclasses.replace(self.first_form, fields=fields, scale=distance["scale"])

    def problem(self, number: int) -> Model:
        return self.instances.problem(number)

    def check(self, rows: Numbers, genes: NDArray[Any]) -> tuple[Floats, Flags]:
        sound = is_permutation(genes)
        tours = np.where(sound[:, None], genes, 0)
        legs = self.tables.legs(self.numbers[rows], tours, np.roll(tours, -1, axis=1))
        return np.where(sound, exact_sums(legs), np.nan), sound

    def suspects(self, search: Search) -> Flags:
        return has_close_pairs(search)

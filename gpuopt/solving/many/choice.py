"""The method and the population that an instance gets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gpuopt.backends import Backend, Width
from gpuopt.backends.stack import Stack
from gpuopt.methods import make_method
from gpuopt.methods.auto import resolve
from gpuopt.models.base import Model
from gpuopt.search import Budget, Method
from gpuopt.solving.budgets import checked_population, max_population

STACKING_RELATIVE = {"eax": "ils"}
"""What `auto` takes on a GPU in place of a method whose instances would have to run in turn."""


class Choice(NamedTuple):
    method: Method
    population: int
    width: Width  # the part of the device that one instance may count on
    budget: Budget  # of one instance, on that part


@dataclass(frozen=True)
class Chooser:
    """Under a counted budget it chooses as `solve` does. Under a time limit alone the instances share the device."""

    method: str | Method
    population: int | None
    budget: Budget  # its seconds are for one instance, if it had the whole device
    device: Backend

    def choose(self, problem: Model, alike: int) -> Choice:
        """For one of so many instances that will run side by side."""
        width, budget = Width.of(self.device.width), self.budget
        if budget.only_timed:
            width, budget = self._share(width, alike)
        method = resolve(self.method, problem, budget, Stack(self.device, 1, width, 0))
        crowded = budget.only_timed and self.device.width.gpu and not width.gpu
        if self.method == "auto" and crowded and method.name in STACKING_RELATIVE:
            method = make_method(STACKING_RELATIVE[method.name])
        population = self.population
        if population is None:
            method = method.for_device(problem, budget, width)
            population = int(min(method.default_population(problem, budget, width), max_population(budget)))
        return Choice(method, checked_population(population, budget), width, budget)

    def _share(self, whole: Width, alike: int) -> tuple[Width, Budget]:
        """Some multiprocessors of a GPU, or else a few teams, and the seconds that the instance has on them."""
        assert self.budget.seconds is not None
        if whole.gpu and whole.gpu.multiprocessors >= alike:
            part = replace(
                whole.gpu, multiprocessors=whole.gpu.multiprocessors // alike, memory=whole.gpu.memory // alike
            )
            return Width.of_gpu(part, whole.registers), Budget(self.budget.seconds * alike)
        teams = max(1, whole // alike)
        side_by_side = min(alike, whole)
        return Width(teams), Budget(self.budget.seconds * side_by_side / whole.slowness)

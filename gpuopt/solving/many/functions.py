"""A `Problem` over stacked data, whose functions are traced once for all instances."""

import copy
import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.each import Each
from gpuopt.backends.stack import Stack
from gpuopt.compiler.squares import residuals_of
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.custom.compiled import Compiled
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.problem import Problem
from gpuopt.models.custom.stacked import NeedsValues, RowChecker, StackedTranslation, with_entries
from gpuopt.models.custom.translation import Translation
from gpuopt.models.inputs import Floats
from gpuopt.solving.many.choice import Chooser
from gpuopt.solving.many.groups import Flags, Group, Numbers
from gpuopt.solving.many.instances import Job, Stacked, can_stack

COMPARED_ROWS = 3  # whose own translations are compared with the shared one, under a counted budget


class StackedFunctions(Stacked):
    first: Problem

    def __init__(self, problem: Problem, data: Mapping[int, NDArray[Any]]) -> None:
        super().__init__(partial(_instance, problem), data)
        self._traced: tuple[Model, StackedTranslation] | None = None
        self._is_traceable = True

    def jobs(self, numbers: Numbers, chooser: Chooser) -> Iterator[Job]:
        if self._is_traceable:
            try:
                group = self._group(numbers, chooser)
            except (Exception, NeedsValues):  # tracing each instance will show whether anything is wrong with it
                group = None
            if group is not None:
                return iter([group])
            self._is_traceable = False
        return super().jobs(numbers, chooser)

    def _group(self, numbers: Numbers, chooser: Chooser) -> Group | None:
        self._traced = self._traced or self._trace(chooser)
        if self._traced is None:
            return None
        alone, shared = self._traced
        choice = chooser.choose(alone, len(numbers))
        if not choice.method.stacks:
            return None
        with shared.unknown_values():  # pricing moves needs each instance's numbers
            form = choice.method.form(shared.opened)
        return FunctionGroup(numbers, choice, shared.opened, self, form, shared)

    def _trace(self, chooser: Chooser) -> tuple[Model, StackedTranslation] | None:
        """The first instance as it is opened alone, and the translation for all."""

        def opened(number: int) -> Any:
            with warnings.catch_warnings(action="ignore"):
                return self.problem(number).open(chooser.device)

        if self.first.batched or self.first.jit is False or self.first.ranked_terms:
            return None
        alone = opened(0)
        if not isinstance(alone, Compiled) or not can_stack(alone, chooser):
            return None
        plain = Interpreted(self.first.statement, chooser.device, lambda: False)
        shared = StackedTranslation(plain, self.first.bounds_check, self.data)
        for row in () if chooser.budget.only_timed else self._telling_rows():
            own = opened(row).translation
            same_code = own.source == alone.translation.source and _squares(own) == _squares(shared.translation)
            if not (same_code and shared.rounds_like(own, row)):
                return None
        return (alone, shared) if can_stack(shared.opened, chooser) else None

    def _telling_rows(self) -> set[int]:
        """A few that are spread out, and those where a single number, such as an exponent, is least or greatest."""
        spread = np.linspace(0, len(self) - 1, COMPARED_ROWS).astype(int).tolist()
        numbers = [array for array in self.data.values() if array.ndim == 1]
        return {*spread, *(int(array.argmin()) for array in numbers), *(int(array.argmax()) for array in numbers)}


@dataclasses.dataclass(frozen=True)
class FunctionGroup(Group):
    instances: StackedFunctions
    first_form: DeviceModel
    shared: StackedTranslation

    def form(self, stack: Stack) -> DeviceModel:
        data = Each(self.shared.packed(self.numbers), stack.roster)
        return dataclasses.replace(self.first_form, fields={**self.first_form.fields, "data": data})

    def problem(self, number: int) -> Model:
        return self.instances.problem(number)

    def check(self, rows: Numbers, genes: NDArray[Any]) -> tuple[Floats, Flags]:
        checker = RowChecker(self.instances.first.statement, self.instances.data)
        objectives, feasible = checker.plainly_feasible(self.numbers[rows], genes)
        doubtful = ~feasible
        objectives[doubtful], feasible[doubtful] = super().check(rows[doubtful], genes[doubtful])
        return objectives, feasible


def _squares(translation: Translation) -> int:
    """How many squares the objective is a sum of, or 0. Methods finish such a search by least squares."""
    residuals = residuals_of(translation.program)
    return residuals.returned.size if residuals else 0


def _instance(problem: Problem, row: dict[int, Any]) -> Model:
    instance = copy.copy(problem)
    instance.statement = with_entries(problem.statement, row)
    return instance

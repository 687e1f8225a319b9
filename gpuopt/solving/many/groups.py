"""Instances that can run as one stack, and the merging of their compiled forms."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.each import Each, Roster
from gpuopt.backends.stack import Stack
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.inputs import Floats
from gpuopt.search import Search
from gpuopt.solving.many.choice import Choice

Numbers = NDArray[np.intp]
Flags = NDArray[np.bool_]
SCALARS = bool, int, float, np.bool_, np.number


@dataclasses.dataclass(frozen=True)
class Group(ABC):
    """Instances with one method, one population, one source and arrays of the same shapes."""

    numbers: Numbers  # in the call
    choice: Choice
    first: Model  # opened, to stand for them all

    exact_history: ClassVar[bool] = False  # as fine as a lone solve's, which takes many more launches

    def part(self, rows: Numbers | Flags) -> Self:
        return dataclasses.replace(self, numbers=self.numbers[rows])

    @abstractmethod
    def form(self, stack: Stack) -> DeviceModel:
        """The method's form of the problem, with an `Each` or a stacked array wherever the instances differ."""

    @abstractmethod
    def problem(self, number: int) -> Model: ...

    def own_form(self, number: int) -> DeviceModel:
        return self.choice.method.form(self.problem(number))

    def examples(self) -> tuple[Numbers, Numbers]:
        """Instances on which a method may choose its sizes, and for each instance the position of one like it."""
        return self.numbers, np.arange(len(self.numbers))

    def bounds(self) -> Floats:
        """For each instance, the objective that cannot be bettered, or NaN."""
        return np.full(len(self.numbers), np.nan if self.first.bound is None else self.first.bound)

    def check(self, rows: Numbers, genes: NDArray[Any]) -> tuple[Floats, Flags]:
        """The host's objective and feasibility for some instances' genes. NaN sends an instance to be solved alone."""
        objectives, feasible = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
        for k, number in enumerate(self.numbers[rows].tolist()):
            problem = self.problem(number)
            try:
                verdict = problem.check(problem.decode(genes[k]))
            except Exception:  # the user's function; its lone solve will report this
                continue
            objectives[k], feasible[k] = verdict.objective, verdict.feasible
        return objectives, feasible

    def suspects(self, search: Search) -> Flags:
        """The instances that met something which only a lone solve deals with, such as an error in a function."""
        if "faults" not in search.model:
            return np.zeros(len(self.numbers), bool)
        faults: Any = search.download(search.model["faults"])
        return np.asarray(faults.values[:, 0] > 0)


@dataclasses.dataclass(frozen=True)
class ListedGroup(Group):
    """Of problems that were each opened and compiled to a form on the host."""

    opened: Mapping[int, tuple[Model, DeviceModel]]  # by number
    exact_history = True

    def form(self, stack: Stack) -> DeviceModel:
        form: DeviceModel = merged([self.opened[number][1] for number in self.numbers.tolist()], stack.roster)
        return form

    def problem(self, number: int) -> Model:
        return self.opened[number][0]

    def own_form(self, number: int) -> DeviceModel:
        return self.opened[number][1]

    def bounds(self) -> Floats:
        return np.array([self.problem(number).bound for number in self.numbers.tolist()], float)


def structure(value: Any) -> Any:
    """What values must have in common to be `merged`: all but their numbers."""
    if isinstance(value, DeviceModel):
        return tuple(structure(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, Mapping):
        return tuple((name, structure(entry)) for name, entry in value.items())
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype
    if value is None or isinstance(value, str | type):
        return value
    return "number" if isinstance(value, SCALARS) else type(value)


def merged(values: Sequence[Any], roster: Roster) -> Any:
    """One value that stands for that of each instance. Numbers and arrays that differ become `Each`."""
    first = values[0]
    if all(value is first for value in values):
        return first
    if isinstance(first, DeviceModel):
        names = [field.name for field in dataclasses.fields(first)]
        return dataclasses.replace(
            first, **{name: merged([getattr(v, name) for v in values], roster) for name in names}
        )
    if isinstance(first, Mapping):
        return {name: merged([value[name] for value in values], roster) for name in first}
    if isinstance(first, (np.ndarray, *SCALARS)):
        Each(case_numbers([np.shape(value) for value in values]), roster).common()  # or raise `Diverges`
        stacked = np.array(values, first.dtype if isinstance(first, np.ndarray) and first.dtype.names else None)
        return first if (stacked == stacked[0]).all() else Each(stacked, roster)
    if isinstance(first, tuple) and all(len(value) == len(first) for value in values):
        entries = [merged(column, roster) for column in zip(*values, strict=True)]
        return type(first)(*entries) if hasattr(first, "_fields") else tuple(entries)
    if isinstance(first, str) and len(set(values)) == 1:
        return first
    objects = np.empty(len(values), object)
    for k, value in enumerate(values):
        objects[k] = value
    return Each(objects, roster)


def case_numbers(values: Sequence[Hashable]) -> Numbers:
    """A number for each value, which is the same for equal ones."""
    cases: dict[Hashable, int] = {}
    return np.array([cases.setdefault(value, len(cases)) for value in values])

"""The instances of a call: a list of problems, or one kind of problem over stacked data."""

import warnings
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.batch import require_model
from gpuopt.search.local import LocalSearch, walker_scratch
from gpuopt.search.moves import neighbourhoods, pricing_of
from gpuopt.solving.identity import digest, fingerprint
from gpuopt.solving.many.choice import Choice, Chooser
from gpuopt.solving.many.groups import Group, ListedGroup, Numbers, structure

MAX_OPENED_BYTES = 2**28  # of the forms that the host holds at once

Job = Group | Numbers
"""A stack, or instances to solve in turn."""


class Instances(ABC):
    sizes: NDArray[np.int64]  # of each one's solution, by which they share a time limit

    def __len__(self) -> int:
        return len(self.sizes)

    @abstractmethod
    def problem(self, number: int) -> Model:
        """It raises if the instance's data state no problem."""

    @abstractmethod
    def fingerprint(self) -> str: ...

    @abstractmethod
    def kinds(self, numbers: Numbers) -> set[str]: ...

    def solutions(self, numbers: Numbers, genes: NDArray[Any]) -> Sequence[Any] | NDArray[Any]:
        return [self.problem(number).decode(row) for number, row in zip(numbers.tolist(), genes, strict=True)]

    def jobs(self, numbers: Numbers, chooser: Chooser) -> Iterator[Job]:
        """Open each problem, and group those that can share a stack."""
        alike = Counter(self.sizes[numbers].tolist())
        sorter = _Sorter(chooser)
        for number in numbers.tolist():
            sorter.add(number, self.problem, alike[int(self.sizes[number])])
            if sorter.bytes > MAX_OPENED_BYTES:
                yield from sorter.jobs()
                sorter = _Sorter(chooser)
        yield from sorter.jobs()


class Listed(Instances):
    def __init__(self, problems: Sequence[Any]) -> None:
        self._problems = problems
        self.sizes = np.array([problem.space.n if isinstance(problem, Model) else 1 for problem in problems], np.int64)

    def problem(self, number: int) -> Model:
        problem: Model = self._problems[number]
        require_model(problem)
        return problem

    def kinds(self, numbers: Numbers) -> set[str]:
        return {getattr(self._problems[number], "kind", "") for number in numbers.tolist()}

    def fingerprint(self) -> str:
        distinct = {id(problem): problem for problem in self._problems if isinstance(problem, Model)}
        digests = {key: fingerprint(problem) for key, problem in distinct.items()}
        return digest([digests.get(id(problem)) for problem in self._problems])


class Stacked(Instances):
    """`make` gives the problem for one row of each array in `data`."""

    def __init__(self, make: Callable[[dict[Any, Any]], Model], data: Mapping[Any, NDArray[Any]]) -> None:
        self._make, self.data = make, data
        count = len(next(iter(data.values())))
        self.first = self._first_sound(count)
        self.sizes = np.broadcast_to(self.first.space.n, count)

    def _first_sound(self, count: int) -> Model:
        errors: list[Exception] = []
        for number in range(count):
            try:
                return self.problem(number)
            except ValueError as error:
                errors = errors or [error]
        raise errors[0]

    def problem(self, number: int) -> Model:
        row = {key: array[number] if array.ndim > 1 else array.item(number) for key, array in self.data.items()}
        problem = self._make(row)
        require_model(problem)
        return problem

    def kinds(self, numbers: Numbers) -> set[str]:
        return {self.first.kind}

    def fingerprint(self) -> str:
        plain = [array.tolist() if array.dtype == object else array for array in self.data.values()]
        return digest([fingerprint(self.first), plain])


def can_stack(problem: Model, chooser: Chooser) -> bool:
    """Whether the kernels alone can search this opened problem."""
    if problem.objectives > 1 or problem.ranked_terms or not problem.repeatable or not chooser.device.compiles:
        return False
    return problem.kind != "custom" or not problem.device().external


def starts_from_guess(problem: Model, chooser: Chooser, choice: Choice) -> bool:
    return chooser.method == "auto" and not choice.method.models and problem.guess() is not None


class _Sorter:
    """Sorts instances into groups by their method, their population and the structure of their form."""

    def __init__(self, chooser: Chooser) -> None:
        self._chooser = chooser
        self._groups: dict[Hashable, list[int]] = defaultdict(list)
        self._choices: dict[Hashable, Choice] = {}
        self._opened: dict[int, tuple[Model, DeviceModel]] = {}
        self._seen: dict[int, tuple[Model, int, Hashable]] = {}  # by the id of a problem, which may be listed again
        self.bytes = 0

    def add(self, number: int, problem_of: Callable[[int], Model], alike: int) -> None:
        try:
            problem = problem_of(number)
            if id(problem) not in self._seen:
                self._seen[id(problem)] = problem, number, self._open(number, problem, alike)
        except Exception:  # its lone solve will report this
            self._groups[None].append(number)
            return
        _, earlier, key = self._seen[id(problem)]
        self._groups[key].append(number)
        if key is not None:
            self._opened[number] = self._opened[earlier]

    def _open(self, number: int, problem: Model, alike: int) -> Hashable:
        """The key of its group, which is None if it must run in turn."""
        if alike == 1 or problem.ranked_terms or problem.batched or getattr(problem, "jit", None) is False:
            return None
        with warnings.catch_warnings(action="ignore"):  # only one that runs in turn has any, and its solve repeats them
            opened = problem.open(self._chooser.device)
        if not can_stack(opened, self._chooser):
            return None
        choice = self._chooser.choose(opened, alike)
        if not choice.method.stacks or starts_from_guess(opened, self._chooser, choice):
            return None
        form = choice.method.form(opened)
        if form.external:
            return None
        self._opened[number] = opened, form
        self.bytes += _bytes_in(form.fields)
        walker = _walker_outline(opened) if isinstance(choice.method, LocalSearch) else None
        key = repr(choice.method), choice.population, _outline(opened), walker, structure(form)
        self._choices[key] = choice
        return key

    def jobs(self) -> Iterator[Job]:
        in_turn = self._groups.pop(None, [])
        for key, numbers in self._groups.items():
            if len(numbers) == 1:
                in_turn += numbers
            else:
                yield ListedGroup(np.array(numbers), self._choices[key], self._opened[numbers[0]][0], self._opened)
        if in_turn:
            yield np.array(sorted(in_turn))


def _outline(problem: Model) -> Hashable:
    """What a method may read from the first problem of a stack: all but the data and the bounds of the variables."""
    space = {name: value for name, value in problem.space.fields().items() if np.asarray(value).dtype.kind != "f"}
    code = getattr(getattr(problem, "translation", None), "source", None)  # on a processor it is not in the form
    return problem.kind, problem.maximize, repr(problem.notes()), type(problem.space), digest(space), code


def _walker_outline(problem: Model) -> Hashable:
    """A local search also reads what the compiler found in a function, which may depend on its data."""
    pricing = pricing_of(problem)
    found = (pricing.plan.found, pricing.plan.guided_by) if pricing else None
    return repr((found, neighbourhoods(problem))), walker_scratch(problem)


def _bytes_in(value: Any) -> int:
    if isinstance(value, Mapping):
        return sum(map(_bytes_in, value.values()))
    return value.nbytes if isinstance(value, np.ndarray) else 0

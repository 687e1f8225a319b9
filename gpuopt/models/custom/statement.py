"""A user's problem as stated: its functions, their arguments, and the limits on what they return."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.custom.rules import Rule, Terms, flat
from gpuopt.models.inputs import whole_number
from gpuopt.models.spaces import Space

SKIPPED = 1e100
"""The cost of an infeasible point whose objective was not called. Infinity would hide how far from feasible it is."""

Function = Callable[..., Any] | str


class Scratch:
    """An entry of `data` that stands for working memory: each call gets a zeroed array of its own."""

    def __init__(self, shape: int | Sequence[int], dtype: DTypeLike = float) -> None:
        self.shape = tuple(whole_number(size, "the size of scratch") for size in np.atleast_1d(shape).tolist())
        self.size, self.dtype = math.prod(self.shape), np.dtype(dtype)
        if self.dtype.kind not in "biuf":
            raise InputError(f"scratch holds numbers or booleans, not {self.dtype}")

    def __repr__(self) -> str:
        return f"Scratch({self.shape}, {self.dtype.name!r})"


@dataclass(frozen=True, eq=False)
class Between:
    """The constraint `lower <= function(x, *data) <= upper`. It gets the problem's `data` unless given its own.

    A limit that is a dict, a Series or a DataFrame lends its labels to the entries, for messages.
    """

    function: Function
    lower: Any = -math.inf
    upper: Any = math.inf
    data: tuple[Any, ...] | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """A term of an objective that gets no data, and sees the solution as another space presents it."""

    function: Callable[[Any], Any]
    space: Space


class Part(NamedTuple):
    """The objective, or one function of constraints."""

    label: str
    function: Any  # or a dict of them, which stands for their sum
    data: tuple[Any, ...]
    lower: Any = -math.inf
    upper: Any = math.inf
    name: str | None = None  # the user's own, for a rule
    between: bool = False  # the user gave the limits, so that a value may be short of one or over it

    def title(self) -> str:
        name = getattr(self.function, "__name__", "")
        return f"{self.label} ({name})" if name.isidentifier() and name != self.label else self.label


class Objectives(NamedTuple):
    names: tuple[str, ...]
    senses: tuple[bool, ...]  # whether each is maximised


def as_objectives(objectives: Any, maximize: Any) -> tuple[bool, Objectives | None]:
    """From a user's arguments: whether the first objective is maximised, and all of them if there are several."""
    if isinstance(objectives, list | tuple):
        names = tuple(objectives)
        if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise InputError(f"objectives must be a number, or a list of different names, not {objectives!r:.80}")
    else:
        names = tuple(f"f{j + 1}" for j in range(whole_number(objectives, "the number of objectives")))
    senses = tuple(maximize) if np.ndim(maximize) else (maximize,) * len(names)
    if len(senses) != len(names):
        raise InputError(f"maximize has {len(senses)} entries, but objectives is {len(names)}")
    if len(names) > 1 and not all(sense in (True, False) for sense in senses):
        raise InputError(f"maximize must be true or false, or one of those for each objective, not {maximize!r:.80}")
    return bool(senses[0]), Objectives(names, tuple(map(bool, senses))) if len(names) > 1 else None


@dataclass(frozen=True, eq=False)
class Statement:
    name: str
    space: Space
    dtype: np.dtype[Any]  # of the `x` that Python functions get
    parts: tuple[Part, ...]  # the objective comes first
    maximize: bool
    tolerance: float
    skip_infeasible: bool = False
    several: Objectives | None = None  # where there is more than one

    @property
    def objectives(self) -> Objectives:
        return self.several or Objectives(("f1",), (self.maximize,))

    @property
    def is_constrained(self) -> bool:
        return len(self.parts) > 1

    def batch(self, values: Any) -> Any:
        """Rows of `space.values` as a batch function gets them."""
        return self.space.batch(values)

    def caller(self, part: Part) -> Rule | Terms:
        """The part's function as the interpreter calls it, on a row of `space.values`."""
        if isinstance(part.function, dict):
            terms = {name: self._on_values(*pair) for name, pair in self.terms(part).items()}
            return Terms(lambda x: {name: term(x.copy()) for name, term in terms.items()}, self._is_summed(part))
        function = self._on_values(self.function_of(part), self.space)
        if part.label == "objective":
            return Terms(function, self._is_summed(part))
        return Rule(part.title(), function, (part.lower, part.upper))

    def function_of(self, part: Part, xp: Any = np) -> Callable[[Any], Any]:
        """A lone function with its data. If it returns several objectives by name, they are put in their order."""
        function, names = with_data(part, xp), self.objectives.names
        if self._is_summed(part):
            return function

        def in_order(x: Any) -> Any:
            value = function(x)
            return {name: value[name] for name in names} if isinstance(value, dict) and names[0] in value else value

        return in_order

    @staticmethod
    def _on_values(function: Callable[[Any], Any], space: Space) -> Callable[[Any], Any]:
        return function if space.is_plain else lambda x: function(space.presented(x))

    def _is_summed(self, part: Part) -> bool:
        return part.label != "objective" or self.several is None

    def terms(self, part: Part, xp: Any = np) -> dict[Any, tuple[Callable[[Any], Any], Space]]:
        """For a dict of functions: each as a function of x alone, and the space that presents x to it."""
        return {
            name: (term.function, term.space)
            if isinstance(term, Reading)
            else (with_data(part._replace(function=term), xp), self.space)
            for name, term in part.function.items()
        }

    def traced(self, part: Part) -> Callable[[], Any]:
        """The part's function as the compiler traces it."""
        from gpuopt.compiler.returns import entries, results, total, total_if_labelled
        from gpuopt.compiler.solution import stand_in

        def on_stand_in(function: Callable[[Any], Any], space: Space, numbers: Any) -> Callable[[], Any]:
            if (dtype := self.dtype) != self.space.value_dtype:
                return lambda: numbers(function(stand_in(space).astype(dtype)))
            return lambda: numbers(function(stand_in(space)))

        if not isinstance(part.function, dict):
            is_summed = part.label == "objective" and self.several is None
            return on_stand_in(self.function_of(part), self.space, total_if_labelled if is_summed else entries)
        terms = [on_stand_in(*pair, total) for pair in self.terms(part).values()]
        return (lambda: total(results(terms))) if self._is_summed(part) else lambda: entries(results(terms))


def with_data(part: Part, xp: Any = np) -> Callable[[Any], Any]:
    function, data = part.function, part.data
    if not any(isinstance(value, Scratch) for value in data):
        return (lambda x: function(x, *data)) if data else function

    def call(x: Any) -> Any:
        given: tuple[Any, ...] = ()
        for value in data:
            given += (xp.zeros(value.shape, value.dtype) if isinstance(value, Scratch) else value,)
        return function(x, *given)

    return call


def numbers(value: Any) -> NDArray[Any] | None:
    """`value` as an array, if it is a number, or an array or regular list of numbers."""
    if type(value) not in (np.ndarray, np.memmap, list, range) and not isinstance(value, int | float | np.generic):
        return None
    try:
        array = np.asarray(value, order="C")
    except ValueError:
        return None
    return array if array.dtype.kind in "biufc" else None


class Outputs:
    """How the numbers that the functions return, `sizes` of them each, become the cost and the constraints.

    Entry k is `sign[k] * (returned[source[k]] - bound[k])`: first the cost, then inequalities, then equalities.
    """

    def __init__(self, statement: Statement, sizes: Sequence[int]) -> None:
        self.sizes, self.starts = tuple(sizes), np.cumsum([0, *sizes]).tolist()
        at_most: list[tuple[int, float, float, str]] = []
        equal = at_most.copy()
        for part, first, size in list(zip(statement.parts, self.starts, sizes, strict=False))[1:]:
            for k, (lower, upper) in enumerate(_limits(part, size)):
                name = part.title() if size == 1 else f"entry {k} of {part.title()}"
                sides = [(1.0, upper)] if lower == upper else [(-1.0, lower), (1.0, upper)]
                rows = [(first + k, sign, bound, name) for sign, bound in sides if math.isfinite(bound)]
                (equal if lower == upper else at_most).extend(rows)
        self.inequalities, self.equalities = len(at_most), len(equal)
        source, sign, bound, names = zip(
            (0, -1.0 if statement.maximize else 1.0, 0.0, ""), *at_most, *equal, strict=True
        )
        self.names = names[1:]
        self.fields = {"source": np.array(source, np.int32), "sign": np.array(sign), "bound": np.array(bound)}


def _limits(part: Part, size: int) -> list[list[float]]:
    try:
        limits = np.column_stack(
            [np.broadcast_to(np.asarray(flat(x), float).ravel(), size) for x in (part.lower, part.upper)]
        )
    except (TypeError, ValueError):
        raise InputError(f"{part.title()} returns {size} values, so it needs 1 or {size} of each limit") from None
    lower, upper = limits.T
    if not ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all():
        raise InputError(f"no value lies between the limits of {part.title()}")
    return limits.tolist()

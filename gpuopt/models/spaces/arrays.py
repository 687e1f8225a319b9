"""Arrays of like variables, which may have a shape whose axes have names."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from numbers import Real as Number
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats, finite_array, is_whole, whole_number
from gpuopt.models.spaces.base import is_listing
from gpuopt.models.spaces.box import Box
from gpuopt.models.spaces.names import Names, title
from gpuopt.models.spaces.variable import MAX_STEPS, Variable

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values

GAP = float("nan")  # an entry that a start lacks

Axis = int | Iterable[Any]
Shape = int | Sequence[Axis] | Mapping[str, Axis]
"""For each axis, its length or the names of its places. In a dict, the axes have names too."""

Allowed = Mapping[Any, Iterable[Any]] | Callable[..., Iterable[Any]] | Sequence[Any]
"""What entries may be: a dict with keys as for pins, a function of an entry's place, or nested lists."""


class Shaped(Box):
    """With a `shape`, functions get an array of that shape, and so is a solution.

    A pin is `(row, column): value`, with numbers or names. One with fewer parts, `row: value`, holds a whole row.
    """

    axes: dict[str, Names]

    def _set_axes(self, shape: Shape) -> tuple[int, ...]:
        if isinstance(shape, Mapping):
            given = {str(name): axis for name, axis in shape.items()}
        else:
            listed = list(shape) if isinstance(shape, Sequence) and not isinstance(shape, str) else [shape]
            usual = {1: ["entry"], 2: ["row", "column"]}.get(len(listed), [f"axis {k}" for k in range(len(listed))])
            given = dict(zip(usual, listed, strict=True))
        if not given:
            raise InputError("a shape needs at least one axis")
        self.axes = {name: Names(axis, f"places along the shape's {name!r}") for name, axis in given.items()}
        return tuple(map(len, self.axes.values()))

    def _between(self, lower: ArrayLike, upper: ArrayLike, step: float, shape: Shape | None) -> None:
        low, high = (_bound(bound, what) for bound, what in ((lower, "lower"), (upper, "upper")))
        if shape is None and low.ndim == high.ndim == 1 and len(low) != len(high) and 1 not in (len(low), len(high)):
            raise InputError(f"there are {len(low)} lower bounds but {len(high)} upper bounds")
        try:
            sizes = self._set_axes(np.broadcast_shapes(low.shape, high.shape) if shape is None else shape)
            least, most = (np.broadcast_to(bound, sizes).flatten() for bound in (low, high))
        except InputError:
            raise
        except ValueError:
            wanted = "each other" if shape is None else f"the shape {sizes}"
            raise InputError(f"bounds of shapes {low.shape} and {high.shape} do not fit {wanted}") from None
        if step and not (is_whole(least) and is_whole(most)):
            raise InputError("the bounds of integer variables must be whole numbers")
        with np.errstate(over="ignore"):
            span = most - least
        for d in np.flatnonzero((span < 0) | (span >= (MAX_STEPS if step else math.inf))).tolist():
            Variable(self._name(d), least[d], most[d], step)  # which says what is wrong
        self._set_up(least, most, np.full(len(least), step), (span + 1) * step, {})
        self.shape, self.is_plain = sizes, shape is None and len(sizes) == 1

    def _restrict(self, allowed: Allowed) -> None:
        least, most, step, levels = (array.copy() for array in (self.least, self.most, self.step, self.levels))
        listed = dict(self._listed)
        for d, entries in self._allowed_entries(allowed).items():
            if not isinstance(entries, Iterable) or isinstance(entries, str) or not (entries := list(entries)):
                raise InputError(f"the allowed values of {self._name(d)} must be a list of one or more")
            numbers = [self._number(d, entry) for entry in entries]
            for entry, number in zip(entries, numbers, strict=True):
                if not self._admits(d, number):
                    raise InputError(f"{entry!r:.60} is allowed for {self._name(d)}, but is not one of its values")
            listed[d] = tuple(sorted(set(map(float, numbers))))
            least[d], most[d], step[d], levels[d] = listed[d][0], listed[d][-1], 0, len(listed[d])
        self._set_domains(least, most, step, levels, dict(sorted(listed.items())))
        self._whole[list(listed)] &= [is_whole(numbers) for numbers in listed.values()]

    def _admits(self, d: int, number: Any) -> bool:
        if not isinstance(number, Number) or not self.least[d] <= number <= self.most[d]:
            return False
        return number in self._listed[d] if d in self._listed else not self.step[d] or is_whole(float(number))

    def _allowed_entries(self, allowed: Allowed) -> dict[int, Any]:
        if isinstance(allowed, Mapping):
            return {d: entries for key, entries in allowed.items() for d in self._positions(key, "allow values for")}
        if callable(allowed):
            return {d: allowed(*place) for d, place in enumerate(self._places())}
        if (entries := self._entries(allowed)) is None:
            raise InputError(f"allowed must be a dict, a function, or lists of values nested to shape {self.shape}")
        return dict(enumerate(entries))

    def _places(self) -> Iterable[tuple[Any, ...]]:
        return product(*(axis.labels for axis in self.axes.values()))

    def _name(self, d: int) -> str:
        place = np.unravel_index(d, tuple(map(len, self.axes.values())))
        return f"x[{title([axis.labels[k] for axis, k in zip(self.axes.values(), place, strict=True)])}]"

    def variable(self, d: int) -> Variable:
        if d in self._listed:
            return Variable(self._name(d), values=self._listed[d])
        return Variable(self._name(d), self.least[d].item(), self.most[d].item(), self.step[d].item())

    def presented(self, x: Any) -> Any:
        return x.reshape(self.shape)

    def batch(self, values: Any) -> Any:
        return values.astype(self.value_dtype).reshape(len(values), *self.shape)

    def stand_in(self, values: "Values") -> Any:
        return values.own(values.numbers(0, *self._stated_bounds, self.value_dtype, self.shape))

    def decode(self, genes: Floats) -> Any:
        x = self.values(genes).astype(self.value_dtype)
        return x.tolist() if self.is_plain else self.presented(x)

    def _entries(self, solution: Any, with_gaps: bool = False) -> list[Any] | None:
        """`with_gaps`, a labelled solution may have places that are gone, and those that it lacks are NaN."""
        entries = [solution]
        for axis in self.axes.values():
            rows = [_along(axis, row, with_gaps) for row in entries]
            if any(row is None or len(row) != len(axis) for row in rows):
                return None
            entries = [entry for row in rows for entry in row]
        return entries

    def _start(self, solution: Any) -> Floats:
        if (entries := self._entries(solution, with_gaps=True)) is not None:
            solution = np.fromiter(entries, object, self.n).reshape(self.shape)
        return super()._start(solution)

    @property
    def _wanted(self) -> str:
        return super()._wanted if self.is_plain else f"an array of shape {self.shape}"

    def table(self, solution: Any) -> dict[str, list[Any]]:
        places = map(list, zip(*self._places(), strict=True))
        return dict(zip(self.axes, places, strict=True)) | {"value": self._entries(solution) or []}

    def identity(self) -> list[Any]:
        return [] if self.is_plain else [str(self.shape)]

    def _positions(self, key: Any, verb: str = "pin") -> list[int]:
        """A place is known by its name or, failing that, by its number."""
        axes = list(self.axes.items())
        place = key if isinstance(key, tuple) and axes[0][1].find(key) is None else (key,)
        if len(place) > len(axes):
            raise InputError(f"cannot {verb} {key!r:.60}: the shape is {self.shape}")
        index = []
        for (name, axis), part in zip(axes, place, strict=False):
            found = axis.find(part)
            is_number = isinstance(part, int | np.integer) and -len(axis) <= part < len(axis)
            if found is None and (not is_number or (axis.are_given and isinstance(axis.labels[0], Number))):
                raise InputError(f"cannot {verb} {key!r:.60}: there is no {name} {part!r:.60} in shape {self.shape}")
            index.append(part % len(axis) if found is None else found)
        count = math.prod(self.shape[len(index) :])
        first = int(np.ravel_multi_index(index, self.shape[: len(index)])) * count
        return list(range(first, first + count))


class Real(Shaped):
    """Real variables between `lower` and `upper`, which are numbers or arrays. `allowed` limits entries to lists."""

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, *, shape: Shape | None = None, allowed: Allowed | None = None
    ) -> None:
        self._between(lower, upper, 0.0, shape)
        if allowed is not None:
            self._restrict(allowed)


class Integer(Shaped):
    """Whole-number variables from `lower` to `upper`, both included. `allowed` limits entries to some of those."""

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, *, shape: Shape | None = None, allowed: Allowed | None = None
    ) -> None:
        self._between(lower, upper, 1.0, shape)
        if allowed is not None:
            self._restrict(allowed)


class Binary(Integer):
    """`n` variables that are 0 or 1, or an array of them with a `shape`."""

    def __init__(self, n: Shape | None = None, *, shape: Shape | None = None, allowed: Allowed | None = None) -> None:
        if (n is None) == (shape is None):
            raise InputError("binary variables need either their number or a shape")
        if shape is None and not isinstance(n, tuple | Mapping):
            super().__init__(np.zeros(whole_number(n, "the number of binary variables")), 1, allowed=allowed)
        else:
            super().__init__(0, 1, shape=n if shape is None else shape, allowed=allowed)


class Choice(Shaped):
    """An array whose entries are each one of `options`: names, enums, tuples or numbers.

    `allowed` limits entries to some of the options. The value of an entry is its option's position, unless all the
    options are numbers.
    """

    def __init__(self, options: Iterable[Any], shape: Shape = 1, *, allowed: Allowed | None = None) -> None:
        if not isinstance(options, Iterable) or isinstance(options, str):
            raise InputError(f"the options must be a list, not {options!r:.60}")
        self.options = Names(options, "options")
        self.is_named = not all(type(option) in (int, float) for option in self.options.labels)
        self._between(0, len(self.options) - 1, 1.0, shape)
        if not self.is_named:
            numbers, sizes = Variable("the choice", values=self.options.labels).numbers, self.shape
            least, most, step, levels = (np.full(self.n, x, float) for x in (numbers[0], numbers[-1], 0, len(numbers)))
            self._set_up(least, most, step, levels, dict.fromkeys(range(self.n), numbers))
            self.shape = sizes
        if allowed is not None:
            self._restrict(allowed)

    def presented(self, x: Any) -> Any:
        return super().presented(self.options.array[x.astype(np.int64)] if self.is_named else x)

    def batch(self, values: Any) -> Any:
        if not self.is_named:
            return super().batch(values)
        return self.options.array[np.array(values.tolist(), np.int64)].reshape(len(values), *self.shape)

    def stand_in(self, values: "Values") -> Any:
        if not self.is_named:
            return super().stand_in(values)
        return values.named(values.numbers(0, *self._stated_bounds, self.value_dtype, self.shape), self.options.labels)

    def _number(self, d: int, entry: Any) -> Any:
        if not self.is_named:
            return entry
        found = self.options.find(entry)
        return np.nan if found is None else found

    def _fault(self, d: int, entry: Any) -> str:
        if not self.is_named:
            return super()._fault(d, entry)
        numbers = self._listed.get(d, np.arange(self.least[d], self.most[d] + 1))
        allowed = ", ".join(map(repr, self.options.of(np.array(numbers))))
        return f"{self._name(d)} = {entry!r:.60} is not one of {allowed:.200}"

    def identity(self) -> list[Any]:
        return [*super().identity(), self.options.labels]


def _along(axis: Names, row: Any, with_gaps: bool) -> Any:
    """What lies at each place of an axis. A dict goes by its keys, and so does a pandas object that has the names."""
    if row is GAP:
        return [GAP] * len(axis)
    if not hasattr(row, "items"):
        return row if is_listing(row) else None
    pairs = list(row.iterrows() if hasattr(row, "iterrows") else row.items())
    found = {axis.find(key): entry for key, entry in pairs}
    if not isinstance(row, Mapping) and (not axis.are_given or found.keys() == {None}):
        return [entry for _, entry in pairs]
    is_complete = len(found) == len(pairs) == len(axis) and None not in found
    has_some = with_gaps and bool(found.keys() - {None})
    return [found.get(place, GAP) for place in range(len(axis))] if is_complete or has_some else None


def _bound(bound: ArrayLike, what: str) -> NDArray[np.float64]:
    given = np.atleast_1d(bound)
    return finite_array(given, what, given.ndim)

"""Vectors of real and discrete variables."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real as Number
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats, is_whole
from gpuopt.models.spaces.base import Codec, Segment, Space, entry_costs, rows_of
from gpuopt.models.spaces.variable import Variable

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values


class Box(Space):
    """A vector of variables. A real one's gene is its value; a discrete one's gene, floored, is its level.

    Functions get an array, or a list if some variables are text. A pin is `position: value` or `name: value`.
    """

    dtype = np.dtype(np.float64)
    header = "models/box.cuh"
    is_vector = True

    def __init__(self, variables: Sequence[Variable]) -> None:
        if not variables:
            raise InputError("a problem needs at least one variable")
        self._variables = tuple(variables)
        least, most, step, levels = np.array([(v.lower, v.upper, v.step, v.levels) for v in variables], float).T.copy()
        listed = {d: variable.numbers for d, variable in enumerate(variables) if variable.numbers}
        self._set_up(least, most, step, levels, listed)
        self._texts = {d: variable.texts for d, variable in enumerate(variables) if variable.texts}
        self.is_plain = not self._texts

    def _set_up(
        self, least: Floats, most: Floats, step: Floats, levels: Floats, listed: dict[int, tuple[float, ...]]
    ) -> None:
        """`listed` has the values of those variables that list them. The others go from `least` by `step`."""
        self.n = self.value_count = len(least)
        self.shape: tuple[int, ...] = (self.n,)
        self._texts = {}
        self._set_domains(least, most, step, levels, listed)
        self._stated_bounds = least, most  # pins leave these, so that functions compile to the same code
        self._whole = (levels > 0) & (least == np.rint(least)) & (step == np.rint(step))
        self._whole[list(listed)] = [is_whole(numbers) for numbers in listed.values()]
        self.is_whole = bool(self._whole.all())
        self.value_dtype = np.dtype(np.int64 if self.is_whole else np.float64)

    def _set_domains(
        self, least: Floats, most: Floats, step: Floats, levels: Floats, listed: dict[int, tuple[float, ...]]
    ) -> None:
        self.least, self.most, self.step, self.levels, self._listed = least, most, step, levels, listed
        self.lower = np.where(levels > 0, 0.0, least)  # bounds of the genes
        self.upper = np.where(levels > 0, levels, most)
        self._table = np.array([value for numbers in listed.values() for value in numbers] + [0.0])
        self._table_start = np.full(self.n, -1, np.int32)
        self._table_start[list(listed)] = np.cumsum([0, *map(len, listed.values())])[:-1]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n} variables)"

    def variable(self, d: int) -> Variable:
        return self._variables[d]

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(map(self.variable, range(self.n)))

    @property
    def has_texts(self) -> bool:
        return bool(self._texts)

    def fields(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("n", "lower", "upper", "levels", "least", "most", "step")}
        return own | {"table": self._table, "table_start": self._table_start}

    @property
    def segments(self) -> tuple[Segment, ...]:
        return (Segment("vector", self.n, shape=self.shape),)

    def codec(self) -> Codec:
        every = "for (int d = 0; d < space.n; ++d)"
        return Codec(f"{every} x[d] = Value(space.value(d, genes[d]));", f"{every} genes[d] = space.gene(d, x[d]);")

    @property
    def value_type(self) -> str:
        if self.value_dtype.kind == "f":
            return "double"
        return "int" if np.abs(self._stated_bounds).max() < 2**31 else "i64"

    @property
    def is_coded(self) -> bool:
        return bool(self.levels.any()) or not self.is_direct

    @property
    def is_smooth(self) -> bool:
        is_aligned = all(segment.kind in ("vector", "permutation") for segment in self.segments)
        return is_aligned and self.value_dtype.kind == "f" and not self.levels.all()

    @property
    def decoding_bytes(self) -> int:
        return 8 * self.n * self.is_coded

    def some_genes(self, seed: int = 0) -> Floats:
        """That of seed 0 keeps well away from the bounds."""
        random = np.random.default_rng(seed)
        shares = random.random(self.n) if seed else random.uniform(0.3, 0.7, self.n)
        return (self.lower + shares * (self.upper - self.lower))[None]

    def values(self, genes: Floats) -> Floats:
        return self._values(genes, np, self.fields()) if self.levels.any() else genes

    def value_reader(self, xp: Any) -> Callable[[Any], Any]:
        if xp is np or not self.levels.any():
            return self.values
        fields = {name: xp.asarray(field) for name, field in self.fields().items()}
        return lambda genes: self._values(genes, xp, fields)

    def _values(self, genes: Any, xp: Any, fields: Mapping[str, Any]) -> Any:
        levels, start = fields["levels"], fields["table_start"]
        level = xp.minimum(xp.floor(genes), levels - 1)
        values = xp.where(levels > 0, xp.minimum(fields["least"] + level * fields["step"], fields["most"]), genes)
        if not self._listed:
            return values
        return xp.where(start >= 0, fields["table"][xp.where(start >= 0, start + level, 0).astype(np.int64)], values)

    def as_vector(self, genes: Floats) -> Floats:
        return genes

    def presented(self, x: Any) -> Any:
        return self._shown(x) if self._texts else x

    def _shown(self, x: NDArray[Any]) -> list[Any]:
        """A row of values as a flat list of Python's own numbers and texts."""
        entries: list[Any] = x.astype(float).tolist()
        for d in np.flatnonzero(self._whole).tolist():
            entries[d] = int(entries[d])
        for d, texts in self._texts.items():
            entries[d] = texts[entries[d]]
        return entries

    def batch(self, values: Any) -> Any:
        rows = super().batch(values)
        return np.array(rows, object) if self._texts else rows

    def stand_in(self, values: "Values") -> Any:
        numbers = values.numbers(0, *self._stated_bounds, self.value_dtype)
        if not self._texts:
            return values.own(numbers)
        return values.mixed(*self._stated_bounds, self._whole, self._texts)

    def decode(self, genes: Floats) -> Any:
        return self._shown(self.values(genes))

    def _entries(self, solution: Any) -> list[Any] | None:
        """A solution as a flat list, if it has the right shape."""
        return list(solution) if hasattr(solution, "__len__") and len(solution) == self.n else None

    def _number(self, d: int, entry: Any) -> Any:
        """The value that an entry of a solution stands for. That of a wrong text is NaN."""
        texts = self._texts.get(d)
        if texts is None:
            return entry
        return texts.index(entry) if entry in texts else np.nan

    def _numbers(self, solution: Any) -> Floats | None:
        """The values of a solution, if it has the right shape and has numbers where they belong."""
        if (entries := self._entries(solution)) is None:
            return None
        if not self.is_plain:
            entries = [self._number(d, entry) for d, entry in enumerate(entries)]
        return np.array(entries, float) if all(issubclass(kind, Number) for kind in set(map(type, entries))) else None

    @property
    def _wanted(self) -> str:
        return f"a list of {self.n} {'values' if self._texts else 'numbers'}"

    def encode(self, solutions: Any) -> Floats:
        if self.is_plain:
            rows = rows_of(solutions, self.n).astype(np.float64)
        else:
            numbered = [self._numbers(solution) for solution in solutions]
            rows = np.array([np.full(self.n, np.nan) if row is None else row for row in numbered])
        genes, valid = self._nearest(rows)
        if not valid.all():
            index = int(valid.all(axis=1).argmin())
            raise InputError(f"solution {index}: {'; '.join(self.faults(solutions[index]))}")
        return genes

    def faults(self, solution: Any) -> list[str]:
        if (numbers := self._numbers(solution)) is None:
            return [f"the solution must be {self._wanted}"]
        wrong = np.flatnonzero(~self._nearest(numbers[None])[1][0]).tolist()
        entries = (self._entries(solution) or []) if wrong else []
        return [self._fault(d, entries[d]) for d in wrong]

    def _fault(self, d: int, entry: Any) -> str:
        variable = self.variable(d)
        if variable.texts:
            return f"{variable.name} = {entry!r} is not one of {', '.join(map(repr, variable.texts))}"
        inside = variable.lower <= entry <= variable.upper
        wanted = "an allowed value" if inside else f"between {variable.lower:g} and {variable.upper:g}"
        return f"{variable.name} = {entry:.12g} is not {wanted}"

    def _nearest(self, rows: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The genes nearest to these values, and which of them hit their value."""
        inside = (rows >= self.least) & (rows <= self.most)
        held = np.where(inside, rows, np.where(rows > self.most, self.most, self.least))
        if not self.levels.any():
            return held, inside
        level = np.rint((held - self.least) / np.where(self.step > 0, self.step, 1))
        for d, numbers in self._listed.items():
            level[:, d] = np.abs(held[:, d, None] - np.array(numbers)).argmin(axis=1)
        genes = np.where(self.levels > 0, np.minimum(level, self.levels - 1) + 0.5, held)
        return genes, inside & np.isclose(self.values(genes), rows, rtol=1e-12, atol=1e-9 * self.step)

    def table(self, solution: Any) -> dict[str, list[Any]]:
        return {"variable": [variable.name for variable in self.variables], "value": list(solution)}

    def identity(self) -> list[Any]:
        return list(self._texts.values())

    def _positions(self, key: Any) -> list[int]:
        """Of the variables that a pin names."""
        if isinstance(key, int | np.integer) and -self.n <= key < self.n:
            return [int(key) % self.n]
        if isinstance(key, str) and key in self._by_name:
            return [self._by_name[key]]
        raise InputError(f"cannot pin {key!r:.60}: it is no variable's name, nor a position from 0 to {self.n - 1}")

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {variable.name: d for d, variable in enumerate(self.variables)}

    def pinned(self, pins: Mapping[Any, Any]) -> Self:
        values, entries = self.least.copy(), {}
        for key, entry in pins.items():
            for d in self._positions(key):
                if not isinstance(number := self._number(d, entry), Number):
                    raise InputError(f"cannot pin {self.variable(d).name} to {entry!r:.60}, which is not a number")
                values[d], entries[d] = number, entry
        genes, valid = self._nearest(values[None])
        for d in np.flatnonzero(~valid[0]).tolist():
            raise InputError(f"cannot pin it: {self._fault(d, entries[d])}")
        held = np.isin(np.arange(self.n), list(entries))
        least, most = (np.where(held, self.values(genes)[0], bound) for bound in (self.least, self.most))
        levels = np.where(held, np.minimum(self.levels, 1), self.levels)
        space = copy.copy(self)
        space._set_domains(least, most, self.step, levels, {d: v for d, v in self._listed.items() if not held[d]})
        return space

    def _start(self, solution: Any) -> Floats:
        if (numbers := self._numbers(solution)) is None:
            raise InputError(f"it must be {self._wanted}")
        if self.is_plain and not np.isfinite(numbers).all():
            raise InputError("; ".join(self.faults(solution)))
        return numbers

    def repaired(self, solution: Any) -> Any:
        return self.decode(self._nearest(self._start(solution)[None])[0][0])

    def numbered(self) -> "Box":
        space = Box.__new__(Box)
        space._set_up(*self._stated_bounds, self.step, self.levels, self._listed)
        space.value_dtype = self.value_dtype
        return space

    def change_cost(self, start: Any, cost: Any) -> Callable[[Any], Any]:
        costs, numbers = entry_costs(cost, self.shape), self._start(start)
        genes, valid = self._nearest(numbers[None])
        old = self.values(genes)[0].astype(self.value_dtype)
        forced = float(costs[~valid[0]].sum())  # for entries whose old value is no longer allowed
        costs[~valid[0]] = 0
        return lambda x: forced + (costs * (x != old)).sum()

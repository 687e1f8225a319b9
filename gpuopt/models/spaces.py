"""The encodings at which methods and models meet: permutations, and vectors of real or discrete variables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats, finite_array, is_whole, real_number, whole_number


class Permutation:
    """The orderings of 0 to n - 1. The genes are the ordering itself."""

    dtype = np.dtype(np.int32)

    def __init__(self, n: int) -> None:
        self.n = whole_number(n, "the length of a permutation")

    def __repr__(self) -> str:
        return f"Permutation({self.n})"

    def fields(self) -> dict[str, Any]:
        return {"n": self.n}

    def values(self, genes: NDArray[Any]) -> NDArray[Any]:
        return genes

    def presented(self, x: Any) -> Any:
        return x

    def decode(self, genes: NDArray[Any]) -> list[int]:
        return genes.tolist()

    def encode(self, solutions: ArrayLike) -> NDArray[np.int32]:
        """Rows of genes from a batch of orderings."""
        rows = _rows(solutions, self.n)
        wrong = (np.sort(rows, axis=1) != np.arange(self.n)).any(axis=1)
        if wrong.any():
            index = int(wrong.argmax())
            raise InputError(f"solution {index}: {'; '.join(self.faults(rows[index].tolist()))}")
        return rows.astype(np.int32)

    def faults(self, items: Sequence[Any], noun: str = "item", first: int = 0, shown_from: int = 0) -> list[str]:
        """Why `items` is no ordering of n numbers from `first`. Messages add `shown_from` to each number."""
        if not all(issubclass(kind, Number) for kind in set(map(type, items))):
            return [f"the solution must be a list of {noun} numbers"]
        counts, valid = Counter(items), set(range(first, first + self.n))
        if len(items) == self.n and counts.keys() == valid:
            return []
        found = {
            "does not exist": [item for item in counts if item not in valid],
            "appears more than once": [item for item in counts if item in valid and counts[item] > 1],
            "is missing": sorted(valid - counts.keys()),
        }
        faults = []
        for fault, culprits in found.items():
            faults += [f"{noun} {item + shown_from:.15g} {fault}" for item in culprits[:5]]
            if len(culprits) > 5:
                faults[-1] += f" (and {len(culprits) - 5} more)"
        return faults


@dataclass(frozen=True)
class Variable:
    """One variable: any real in its bounds, `lower` plus a multiple of `step`, or one of `values`.

    Values that are text have no order. Methods search their positions, and functions get the text.
    """

    name: str
    lower: float = 0.0
    upper: float = 0.0
    step: float = 0.0
    values: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.values, str):
            raise InputError(f"the values of {self.name} must be a list, not the one text {self.values!r}")
        if any(isinstance(value, str) for value in self.values):
            if not all(isinstance(value, str) for value in self.values):
                raise InputError(f"the values of {self.name} mix text and numbers")
            texts = tuple(dict.fromkeys(map(str, self.values)))
            for field, value in (("values", texts), ("lower", 0.0), ("upper", len(texts) - 1.0), ("step", 1.0)):
                object.__setattr__(self, field, value)
        elif len(self.values):
            values = np.unique(finite_array(self.values, f"the values of {self.name}", 1)).tolist()
            for field, value in (("values", tuple(values)), ("lower", values[0]), ("upper", values[-1])):
                object.__setattr__(self, field, value)
        lower = real_number(self.lower, f"the lower bound of {self.name}")
        upper = real_number(self.upper, f"the upper bound of {self.name}")
        if lower > upper:
            raise InputError(f"the bounds of {self.name} are inverted: {lower:g} is above {upper:g}")
        real_number(upper - lower, f"the range of {self.name}")
        if real_number(self.step, f"the step of {self.name}") < 0:
            raise InputError(f"the step of {self.name} is negative")
        if self.step and (upper - lower) / self.step >= 2**52:
            raise InputError(f"{self.name} has more than 2^52 steps; make it a real variable")

    @property
    def levels(self) -> int:
        """How many values the variable takes, or 0 if it is real."""
        if self.values or not self.step:
            return len(self.values)
        return int((self.upper - self.lower) / self.step + 1e-9) + 1

    @property
    def whole(self) -> bool:
        return bool(self.levels) and is_whole(self.numbers or (self.lower, self.step))

    @property
    def texts(self) -> tuple[str, ...]:
        return self.values if self.values and isinstance(self.values[0], str) else ()

    @property
    def numbers(self) -> tuple[float, ...]:
        return () if self.texts else self.values

    def shown(self, value: float) -> Any:
        """A number from `Box.values`, as users see it."""
        return self.texts[int(value)] if self.texts else int(value) if self.whole else float(value)


class Box:
    """A vector of variables. A real one's gene is its value; a discrete one's gene, floored, is its level."""

    dtype = np.dtype(np.float64)

    def __init__(self, variables: Sequence[Variable]) -> None:
        if not variables:
            raise InputError("a problem needs at least one variable")
        self.variables = tuple(variables)
        self.n = len(self.variables)
        self.levels = np.array([v.levels for v in variables], dtype=np.float64)
        self.least = np.array([v.lower for v in variables], dtype=np.float64)
        self.most = np.array([v.upper for v in variables], dtype=np.float64)
        self.step = np.array([v.step for v in variables], dtype=np.float64)
        self.lower = np.where(self.levels > 0, 0.0, self.least)  # bounds of the genes
        self.upper = np.where(self.levels > 0, self.levels, self.most)
        self._listed = [d for d, variable in enumerate(variables) if variable.numbers]
        self.has_texts = any(variable.texts for variable in variables)
        self.is_whole = all(variable.whole for variable in variables)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n} variables)"

    def fields(self) -> dict[str, Any]:
        listed = [v.numbers for v in self.variables]
        starts = np.cumsum([0, *map(len, listed)])[:-1]
        return {
            **{name: getattr(self, name) for name in ("n", "lower", "upper", "levels", "least", "most", "step")},
            "table": np.array([value for values in listed for value in values] + [0.0]),
            "table_start": np.where([bool(values) for values in listed], starts, -1).astype(np.int32),
        }

    def values(self, genes: Floats) -> Floats:
        """What the variables are for each row of genes."""
        if not self.levels.any():
            return genes
        level = np.minimum(np.floor(genes), self.levels - 1)
        values = np.where(self.levels > 0, np.minimum(self.least + level * self.step, self.most), genes)
        for d in self._listed:
            values[..., d] = np.take(self.variables[d].numbers, level[..., d].astype(np.intp))
        return values

    def presented(self, x: Any) -> Any:
        """A row of `values` as a function gets it: the array itself, or a list if some of its entries are text."""
        return [variable.shown(x[d]) for d, variable in enumerate(self.variables)] if self.has_texts else x

    def decode(self, genes: Floats) -> list[Any]:
        return [variable.shown(x) for x, variable in zip(self.values(genes).tolist(), self.variables, strict=True)]

    def _numbered(self, design: Sequence[Any]) -> Sequence[Any]:
        """With each text as its position among the variable's. Anything else in its place becomes NaN."""
        if not self.has_texts or len(design) != self.n:
            return design
        pairs = zip(design, self.variables, strict=True)
        return [x if not v.texts else v.texts.index(x) if x in v.texts else np.nan for x, v in pairs]

    def encode(self, solutions: Any) -> Floats:
        """Rows of genes from a batch of designs."""
        rows = _rows(list(map(self._numbered, solutions)) if self.has_texts else solutions, self.n).astype(np.float64)
        genes, valid = self._nearest(rows)
        if not valid.all():
            index = int(valid.all(axis=1).argmin())
            raise InputError(f"solution {index}: {'; '.join(self.faults(list(solutions[index])))}")
        return genes

    def faults(self, design: Sequence[Any]) -> list[str]:
        """Why `design` is not a point of the space."""
        numbers = self._numbered(design)
        if len(design) != self.n or not all(isinstance(x, Number) for x in numbers):
            return [f"the solution must be a list of {self.n} {'values' if self.has_texts else 'numbers'}"]
        _, valid = self._nearest(np.array([numbers], dtype=np.float64))
        return [_fault(v, x) for x, v, good in zip(design, self.variables, valid[0], strict=True) if not good]

    def _nearest(self, rows: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The genes nearest to these values, and which of them hit their value."""
        genes, valid = rows.copy(), (rows >= self.least) & (rows <= self.most)
        if not self.levels.any():
            return genes, valid
        for d in np.flatnonzero(self.levels):
            variable, column = self.variables[d], np.where(valid[:, d], rows[:, d], self.least[d])
            if variable.numbers:
                level = np.abs(column[:, None] - np.array(variable.numbers)).argmin(axis=1)
            else:
                level = np.rint((column - variable.lower) / variable.step)
            genes[:, d] = np.minimum(level, variable.levels - 1) + 0.5
        hit = np.isclose(self.values(genes), rows, rtol=1e-12, atol=1e-9 * self.step)
        return genes, valid & hit


class Real(Box):
    """Real variables between `lower` and `upper`: numbers, or one of each for every variable."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        super().__init__([Variable(f"x[{d}]", low, high) for d, (low, high) in enumerate(_bounds(lower, upper))])


class Integer(Box):
    """Whole-number variables from `lower` to `upper`, both included."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        bounds = _bounds(lower, upper)
        if not is_whole(bounds):
            raise InputError("the bounds of integer variables must be whole numbers")
        super().__init__([Variable(f"x[{d}]", low, high, 1.0) for d, (low, high) in enumerate(bounds)])


class Binary(Integer):
    """n variables that are 0 or 1."""

    def __init__(self, n: int) -> None:
        super().__init__([0] * whole_number(n, "the number of binary variables"), 1)


Space = Permutation | Box


def _fault(variable: Variable, x: Any) -> str:
    if variable.texts:
        return f"{variable.name} = {x!r} is not one of {', '.join(map(repr, variable.texts))}"
    inside = variable.lower <= x <= variable.upper
    return f"{variable.name} = {x:.12g} is not " + (
        "an allowed value" if inside else f"between {variable.lower:g} and {variable.upper:g}"
    )


def _bounds(lower: ArrayLike, upper: ArrayLike) -> list[list[float]]:
    low = finite_array(np.atleast_1d(lower), "lower", 1)
    high = finite_array(np.atleast_1d(upper), "upper", 1)
    if len(low) != len(high) and 1 not in (len(low), len(high)):
        raise InputError(f"there are {len(low)} lower bounds but {len(high)} upper bounds")
    return np.column_stack(np.broadcast_arrays(low, high)).tolist()


def _rows(solutions: ArrayLike, n: int) -> NDArray[Any]:
    try:
        rows = np.asarray(solutions)
    except ValueError:
        raise InputError(f"each solution must have {n} entries, but their lengths differ") from None
    if rows.ndim != 2 or rows.shape[1] != n or rows.dtype.kind not in "iuf":
        raise InputError(f"expected a batch of solutions with {n} numbers each, not shape {rows.shape}")
    return rows

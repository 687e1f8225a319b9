"""The operations of formulas, as expressions of the typed form. Every term is a float.

A long sum is translated once, with its indices as columns of numbers that a loop's counter runs through.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.compiler import expressions, static
from gpuopt.compiler.expressions import (
    FOLDS,
    Expr,
    apply,
    clamp,
    const,
    convert,
    fold,
    new_index,
    node,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.powers import simple_power
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.statements import Table
from gpuopt.errors import InputError

Floats = NDArray[np.float64]

MAX_OPERATIONS = 100_000
MAX_NUMBERS = 50_000_000
MAX_UNROLLED_EFFORT = 640  # of a sum that is written out
MAX_UNROLLING_TERMS = 5000  # once the formulas have more, no further sum is written out by choice
MAX_COUNTED = 2**29  # a column of larger numbers is a table, even if it rises in equal steps

FUNCTIONS = {
    **{name: name for name in ("sign", "floor", "ceil", "sqrt", "exp", "log", "log2", "log10")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "abs": "absolute",
    "round": "rint",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "pow": "power",
    "min": "minimum",
    "max": "maximum",
}
"""Those that a formula may call, with their names in NumPy and in the typed form."""

_ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "negate": "negative"}
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **{word: partial(apply, name) for word, name in (FUNCTIONS | _ARITHMETIC).items()},
    "<": Expr.__lt__,
    ">": Expr.__gt__,
    "<=": Expr.__le__,
    ">=": Expr.__ge__,
    "==": Expr.equals,
    "!=": lambda a, b: ~a.equals(b),
    "and": lambda a, b: convert(a, "bool") & convert(b, "bool"),
    "or": lambda a, b: convert(a, "bool") | convert(b, "bool"),
    "not": lambda a: a.equals(0),
    "select": lambda test, a, b: where(convert(test, "bool"), a, b),
}
_FOLDS = {"+": "sum", "*": "product", "min": "min", "max": "max"}


class Variable(Protocol):
    """What formulas need to know of one."""

    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...
    @property
    def step(self) -> float: ...
    @property
    def levels(self) -> int: ...
    @property
    def values(self) -> tuple[Any, ...]: ...


class Terms:
    """Makes the terms of one problem. Whatever does not depend on the variables is worked out at once, by NumPy."""

    def __init__(self) -> None:
        self._counters: dict[int, Expr] = {}
        self._columns: dict[Expr, Floats] = {}
        self._tables: dict[tuple[str, bytes], Table] = {}
        self._made: set[Expr] = set()
        self._numbers = 0

    def counter(self, count: int) -> Expr:
        """That of every loop with so many trips."""
        if count not in self._counters:
            self._counters[count] = new_index(count)
        return self._counters[count]

    def constant(self, value: ArrayLike) -> Expr:
        """A number, or a column with one for each trip of a loop."""
        numbers = np.asarray(value, dtype=np.float64)
        term = self._counted(convert(self._column(numbers), "float"), numbers.size)
        if term.op != "const":
            self._columns[term] = numbers
        return term

    def value(self, term: Expr) -> Floats | None:
        """Its number or column, if it does not depend on the variables."""
        return np.array(term.data) if term.op == "const" else self._columns.get(term)

    def is_looped(self, term: Expr) -> bool:
        return bool(term.free_vars)

    def gene(self, positions: NDArray[np.intp], variables: Sequence[Variable]) -> Expr:
        """Of a variable, or of one for each trip of a loop. That of a discrete variable counts its levels."""
        low = min(0.0 if variable.levels else variable.lower for variable in variables)
        high = max(variable.levels or variable.upper for variable in variables)
        position = convert(self._column(positions), "int")
        return self._counted(node("x", (position,), None, "float", Range(float(low), float(high))), positions.size)

    def lookup(self, table: Floats, position: Expr) -> Expr:
        """An entry of a flat table. A position outside it gives the nearest end."""
        return self._counted(self._table(table).at(clamp(convert(position, "int"), 0, len(table) - 1)), table.size)

    def apply(self, op: str, *arguments: Expr) -> Expr:
        term = None
        if op == "pow" and arguments[0].varies and arguments[1].op == "const":
            term = simple_power(arguments[0], arguments[1].data)
        term = convert(term or _OPERATIONS[op](*arguments), "float")
        if term.free_vars and not term.varies:
            return self.constant(static.over(term, list(term.free_vars)))  # type: ignore[arg-type]
        return self._counted(term)

    def cheap_to_unroll(self, term: Expr, count: int) -> bool:
        """Code with no inner loop vectorises across individuals, but takes longer to compile."""
        inner = [part for part in walk(term, into=self.is_looped) if part.free_vars and part.varies]
        operations = [part.op for part in inner if part.type == "float"]
        effort = sum(expressions.own_effort(op) if op in expressions.FUNCTIONS else 1 for op in operations)
        return len(self._made) < MAX_UNROLLING_TERMS and count * max(effort, 1) <= MAX_UNROLLED_EFFORT

    def fold(self, op: str, term: Expr, count: int) -> Expr:
        """`op` over the `count` values of `term`, from first to last."""
        if (value := self.value(term)) is not None:
            return self.constant(fold_rows(_FOLDS[op], value, count))
        own = new_index(count)
        return self._counted(fold(_FOLDS[op], own, count, substitute(term, {self.counter(count): own})))

    def _column(self, numbers: NDArray[Any]) -> Expr:
        if not numbers.ndim or (numbers == numbers[0]).all():
            return const(numbers.flat[0])
        if np.abs(numbers).max() < MAX_COUNTED and is_whole(numbers) and len(steps := np.unique(np.diff(numbers))) == 1:
            return self.counter(len(numbers)) * int(steps[0]) + int(numbers[0])
        return self._table(numbers).at(self.counter(len(numbers)))

    def _table(self, numbers: NDArray[Any]) -> Table:
        if (key := (numbers.dtype.char, numbers.tobytes())) not in self._tables:
            self._tables[key] = Table(numbers)
        return self._tables[key]

    def _counted(self, term: Expr, numbers: int = 0) -> Expr:
        self._numbers += numbers  # repeats count too, as they take time
        self._made.add(term)
        if self._numbers > MAX_NUMBERS:
            raise InputError(f"the formulas expand to more than {MAX_NUMBERS:,} numbers")
        if len(self._made) > MAX_OPERATIONS:
            raise InputError(f"the formulas expand to more than {MAX_OPERATIONS:,} operations")
        return term


def is_whole(values: ArrayLike) -> bool:
    return bool(np.all(np.rint(values) == values))


@np.errstate(all="ignore")
def fold_rows(op: str, rows: Floats, count: int) -> Floats:
    """A fold down the first axis. NumPy's `reduce` would add in pairs, where C++ adds in sequence."""
    ufunc = getattr(np, FOLDS[op])
    return ufunc.accumulate(np.broadcast_to(rows, (count, *rows.shape[1:])), axis=0)[-1]

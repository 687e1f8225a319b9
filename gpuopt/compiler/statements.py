"""The statements of the typed form, and the memory that they use."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import Expr, Type, node
from gpuopt.compiler.ranges import ANY, Range

Indices = tuple[Expr, ...]


def type_of(dtype: np.dtype[Any]) -> Type:
    if dtype.kind == "b":
        return "bool"
    return "float" if dtype.kind == "f" else "int"


class Place(NamedTuple):
    """A line of the user's."""

    file: str
    line: int


class Table:
    """Numbers that the kernels get as an argument, so that other numbers need no other build."""

    def __init__(self, values: NDArray[Any], site: Hashable = None) -> None:
        self.type, self.shape = type_of(values.dtype), values.shape
        self.site = site  # where the program made these, if it did
        low, high = (values.min().item(), values.max().item()) if values.size else (0, 0)
        self.range = ANY if low != low else Range(low + 0, high + 0)
        narrow = self.type == "int" and self.range.size < 2**31
        self.values = np.array(
            values, np.int32 if narrow else {"bool": bool, "int": np.int64, "float": float}[self.type]
        )

    def at(self, *indices: Expr) -> Expr:
        return node("table", indices, self, self.type, self.range)


class Solution:
    """The entries of x, each within its range."""

    is_permutation = False  # of 0 to n - 1

    def __init__(self, type: Type, ranges: Sequence[Range]) -> None:
        self.type, self.shape, self.site = type, (len(ranges),), None
        self._ranges, self.range = ranges, reduce(Range.hull, ranges)

    def at(self, position: Expr) -> Expr:
        return node(
            "x", (position,), None, self.type, self._ranges[position.data] if position.op == "const" else self.range
        )


@dataclass(eq=False)
class Buffer:
    """Working memory of one evaluation. With no axes it is a variable."""

    type: Type
    shape: tuple[int, ...]
    range: Range
    mutable: bool = False  # it may change after it has been read
    site: Hashable = None

    def at(self, *indices: Expr) -> Expr:
        return node("mutable_load" if self.mutable else "load", indices, self, self.type, self.range)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False)
class Statement:
    place: Place | None = field(default=None, kw_only=True)

    def expressions(self) -> Iterator[Expr]:
        for value in vars(self).values():
            yield from (item for item in (value if type(value) is tuple else (value,)) if isinstance(item, Expr))

    def bodies(self) -> list["Body"]:
        return [value for value in vars(self).values() if type(value) is list]

    def changed(self, expression: Callable[[Expr], Expr], body: Callable[["Body"], "Body"]) -> "Statement":
        """A copy with these applied to its expressions and its bodies."""

        def mapped(value: Any) -> Any:
            if type(value) is tuple:
                return tuple(map(mapped, value))
            if isinstance(value, Expr):
                return expression(value)
            return body(value) if type(value) is list else value

        return dataclasses.replace(self, **{name: mapped(value) for name, value in vars(self).items()})


Body = list[Statement]


@dataclass(eq=False)
class Let(Statement):
    temp: Expr
    value: Expr


@dataclass(eq=False)
class Define(Statement):
    """A new buffer, with `value` at all `indices` below their `counts`."""

    buffer: Buffer
    indices: Indices
    counts: Indices
    value: Expr


@dataclass(eq=False)
class Declare(Statement):
    """A new buffer. Unless all of it will be written, `partly` asks for harmless values in the rest."""

    buffer: Buffer
    partly: bool = False


@dataclass(eq=False)
class Store(Statement):
    buffer: Buffer
    indices: Indices
    value: Expr


@dataclass(eq=False)
class Add(Store):
    """Adds to the entry."""


@dataclass(eq=False)
class Copy(Statement):
    """Python would share one object where `body` copies it; aliasing.py checks that this cannot show."""

    target: Buffer
    source: Buffer | Table | Solution
    whole: bool  # it replaces all of the target
    body: Body


@dataclass(eq=False)
class Guard(Statement):
    """Ends the evaluation with a fault: Python would raise here, or do something that the kernels cannot."""

    fails: Expr
    cause: str = ""  # as in "an integer outgrows 62 bits"


@dataclass(eq=False)
class If(Statement):
    test: Expr
    then: Body
    otherwise: Body


@dataclass(eq=False)
class Loop(Statement):
    """With no `count`, only an `Exit` ends it."""

    index: Expr
    count: Expr | None
    body: Body


@dataclass(eq=False)
class Block(Statement):
    label: Hashable
    body: Body


@dataclass(eq=False)
class Exit(Statement):
    """Goes to the end of the block with that label."""

    label: Hashable


@dataclass(eq=False)
class Program:
    """One evaluation: it fills `returned`, from a solution of `n` entries."""

    body: Body
    returned: Buffer
    n: int

    def expressions(self) -> list[Expr]:
        return [expr for statement in every(self.body) for expr in statement.expressions()]


def every(body: Body) -> Iterator[Statement]:
    """All statements, however deep."""
    for statement in body:
        yield statement
        for inner in statement.bodies():
            yield from every(inner)


def rewritten(body: Body, change: Callable[[Expr], Expr]) -> Body:
    return [statement.changed(change, lambda inner: rewritten(inner, change)) for statement in body]

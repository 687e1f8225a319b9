"""The graph of invariants by which moves are priced: arrays of cells, and what keeps each up to date.

It is the design of constraint-based local search (Van Hentenryck and Michel, 2005), with a node for a whole array.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import FALSE, ZERO, Expr, walk, where
from gpuopt.compiler.incremental.normal import free_vars
from gpuopt.compiler.incremental.statics import Loops, Points, Unsuited, column, enumerated
from gpuopt.compiler.ranges import ANY, INF
from gpuopt.compiler.statements import Body, Buffer, Loop, Place, Table, every

MAX_CELLS = 1 << 20  # of one array
EXACT = 2**53  # whole numbers below this add up exactly in a double
MAX_WHOLE = EXACT // MAX_CELLS  # so that a million terms of this size do


@dataclass(eq=False)
class Terms:
    """For each trip of the loops, `term` joins the entry `cell`. Where x and other cells are read does not vary."""

    loops: Loops
    cell: Expr
    term: Expr
    as_written: "Terms | None" = None  # the same sum with a loop over labels, which shows better what it may reach

    @cached_property
    def points(self) -> tuple[Points, int]:
        """The trips whose term may be other than 0, and how many those are."""
        points, origins = enumerated(self.loops)
        kept = np.flatnonzero(~column(_vanishes(self.term), points, len(origins)))
        return {index: values[kept] for index, values in points.items()}, len(kept)

    @property
    def sources(self) -> set[Any]:
        return {*self.cell.free_vars, *self.term.free_vars}


class Operands(Terms):
    """The operands of a maximum or a minimum, of which those that are 0 count too."""

    @cached_property
    def points(self) -> tuple[Points, int]:
        points, origins = enumerated(self.loops)
        return points, len(origins)


@dataclass(eq=False)
class Link:
    """The sum over all neighbours in a permutation of `cost`, that of the item `ends[0]` followed by `ends[1]`."""

    cell: Expr
    ends: tuple[Expr, Expr]
    cost: Expr


@dataclass(eq=False)
class Trips:
    """Statements that set cells. A trip of the loops runs again, whole, when something that it reads has changed."""

    loops: Loops
    body: Body
    always: bool = False  # it runs for every move
    place: Place | None = None
    due: Buffer = field(default_factory=lambda: Buffer("float", (1,), ANY, mutable=True))  # set to mark a trip

    @property
    def size(self) -> int:
        return extent(self.loops)

    @property
    def sources(self) -> set[Any]:
        return free_vars(self.body)


class Cells(Buffer):
    """An array of the ledger. Expressions read it as a buffer, and statements change it through `pending`.

    It is either the sum of `initial`, its `terms` and its `links`, or is set by `trips`. An `extreme` is set by trips
    too, but only when its operands show that the one which decided it has given way.
    """

    def __init__(self, size: int, whole: bool) -> None:
        super().__init__("float", (size,), ANY)
        self.pending = Buffer("float", (size,), ANY, mutable=True)
        self.withdrawn = Buffer("float", (size,), ANY, mutable=True)  # adding to this takes a term out again
        self.whole = whole  # its values are whole numbers
        self.initial: NDArray[np.float64] = np.zeros(size)
        self.terms: tuple[Terms, ...] = ()
        self.links: tuple[Link, ...] = ()
        self.trips: Trips | None = None
        self.extreme: tuple[str, Operands] | None = None

    @property
    def sources(self) -> set[Any]:
        return {self.trips} if self.trips else {source for terms in self.terms for source in terms.sources}


Node = Cells | Trips


def is_contested(trips: Trips, nodes: Iterable[Node]) -> bool:
    """Whether the trips work out an extreme, and so run only when the operand that decided it has given way."""
    return any(isinstance(node, Cells) and node.extreme and node.trips is trips for node in nodes)


def in_order(*roots: Node) -> list[Node]:
    """The nodes that these depend on, each after all that it reads."""
    done: dict[Node, None] = {}
    under_way: set[Node] = set()

    def visit(node: Node) -> None:
        if node in under_way:
            raise Unsuited("a loop reads what it has itself worked out")
        if node in done:
            return
        under_way.add(node)
        for source in _inputs(node):
            visit(source)
        under_way.remove(node)
        done[node] = None

    for root in roots:
        visit(root)
    return list(done)


def _inputs(node: Node) -> Iterator[Node]:
    """In the order in which they are read, so that the same program always gives the same source."""
    if isinstance(node, Trips):
        roots = [expr for statement in every(node.body) for expr in statement.expressions()]
    else:
        roots = [expr for terms in node.terms for expr in (terms.cell, terms.term)]
        yield from [node.trips] if node.trips else []
    yield from (expr.data for expr in walk(*roots) if isinstance(expr.data, Cells))


def extent(loops: Loops) -> int:
    """The cells of an array that has one for each trip."""
    size = math.prod(max(count.range.high, 1) for _, count in loops)
    if size > MAX_CELLS:
        raise Unsuited(f"it would take an array of more than {MAX_CELLS:,} running sums")
    return int(size)


def trip_number(loops: Loops) -> Expr:
    number = ZERO
    for index, count in loops:
        number = number * max(count.range.high, 1) + index
    return number


def nested(loops: Loops, body: Body) -> Body:
    for index, count in reversed(loops):
        body = [Loop(index, count, body)]
    return body


def needed(loops: Loops, *exprs: Expr) -> Loops:
    """Those of the loops on which the expressions depend."""
    used = {var for expr in exprs for var in expr.free_vars}
    kept = []
    for index, count in reversed(loops):
        if index in used:
            kept.append((index, count))
            used |= count.free_vars
    return tuple(reversed(kept))


def is_whole(root: Expr) -> bool:
    """Whether it is a whole number for every x, and small enough for sums of it to be exact."""
    closed = ("add", "subtract", "multiply", "negative", "absolute", "maximum", "minimum", "float", "where")
    whole: dict[Expr, bool] = {}
    for expr in walk(root, into=lambda expr: expr.type != "bool"):
        if expr.type == "bool":
            whole[expr] = True
        elif isinstance(expr.data, Cells):
            whole[expr] = expr.data.whole
        elif isinstance(expr.data, Table) and expr.type == "int":
            whole[expr] = expr.data.range.size <= MAX_WHOLE
        elif expr.op == "const" or isinstance(expr.data, Table):
            whole[expr] = are_whole(expr.data if expr.op == "const" else expr.data.values)
        elif expr.type == "int":
            operands = [arg for arg in expr.args if arg.type == "int"]
            whole[expr] = not EXACT < expr.range.size < INF and all(whole[arg] for arg in operands)
        elif expr.op in ("sum", "max", "min"):
            whole[expr] = whole[expr.args[2]]
        else:
            whole[expr] = expr.op in closed and all(whole[arg] for arg in expr.args)
    return whole[root]


def are_whole(values: Any) -> bool:
    return bool(np.all((np.abs(values) <= MAX_WHOLE) & (np.floor(values) == values)))


def _vanishes(term: Expr) -> Expr:
    """A test that does not depend on x, and that holds only where the term is 0 for every x."""
    if not term.varies:
        return term.equals(0)
    args = term.args
    match term.op:
        case "multiply" | "logical_and" if term.type != "float" or max(arg.range.size for arg in args) < INF:
            return _vanishes(args[0]) | _vanishes(args[1])
        case "add" | "subtract" | "logical_or":
            return _vanishes(args[0]) & _vanishes(args[1])
        case "negative" | "float" | "int" | "absolute":
            return _vanishes(args[0])
        case "divide" if not args[1].range.has(0):
            return _vanishes(args[0])
        case "where" if not args[0].varies:
            return where(args[0], _vanishes(args[1]), _vanishes(args[2]))
        case "where":
            return _vanishes(args[2]) & (_vanishes(args[1]) | _vanishes(args[0]))
    return FALSE

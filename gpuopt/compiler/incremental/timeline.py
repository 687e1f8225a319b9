"""When a decoder starts and ends each item of an order, and which item it had to wait for.

Very many orders decode to one schedule, and in most of them things that happen together lie far apart. Sorted by their
starts, the items give that schedule again, and a small move of the order is a small change to it. Following the waits
back from the end gives a critical path, and only a move on such a path can shorten the schedule.

A start is recognised as what the program adds an item's own length to. That is a guess, so the search keeps a sorted
order only if it is no worse, and gives the moves on the path only the time that they earn.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from gpuopt.compiler.build import Function, function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import Expr, clamp, const, new_temp, walk, where
from gpuopt.compiler.incremental.normal import as_extreme, written
from gpuopt.compiler.ranges import ANY, Range
from gpuopt.compiler.statements import Add, Body, Buffer, Declare, Define, Let, Loop, Statement, Store, every

MAX_DUMMIES = 2  # things that the tables list beside the items, such as a project's start and end
ITEM_BYTES = 8 + 8 + 4 + 4  # of scratch, for its start, its end, its cause and its place

NOBODY = const(-1)
_PARAMETERS = "X x, const i64* data, double* starts, double* ends, int* causes"


class Placing(NamedTuple):
    """Where the program places an item in time."""

    item: Expr
    start: Expr
    end: Expr
    known_after: Statement
    depth: int  # of the loops around that statement


def timeline_of(body: Body, order: tuple[int, int], tables: Tables) -> Function | None:
    """The namespace that kernels/search/local/timeline.cuh describes. `order` is a first position and a length."""
    placing = min(_placings(body, order), key=lambda placing: placing.depth, default=None)
    if placing is None:
        return None
    tracker = _Tracker(placing, order[1])
    try:
        heading = f"template <class X>\nDEVICE_CALL bool decode({_PARAMETERS})"
        text, stack_bytes = function(heading, tracker.tracked(body), tracker.results, tables)
    except (LookupError, RecursionError):  # as when the start depends on a loop that begins later
        return None
    constants = f"constexpr int FIRST = {order[0]}, ITEMS = {order[1]};\n"
    return Function(f"#define TIMELINE\nnamespace timeline {{\n{constants}{text}}}\n", stack_bytes)


class _Tracker:
    """Gives each temporary and buffer a shadow, which holds the item whose end its value comes from."""

    def __init__(self, placing: Placing, n: int) -> None:
        self._placing, self._items = placing, Range(-1, n - 1)
        self._shadows: dict[Any, Any] = {}
        self._known: dict[Expr, Expr] = {}
        self._starts, self._ends = (Buffer("float", (n,), ANY, mutable=True) for _ in range(2))
        self._causes = Buffer("int", (n,), self._items, mutable=True)
        self.results = {self._starts: "starts", self._ends: "ends", self._causes: "causes"}

    def tracked(self, body: Body) -> Body:
        """Each shadow comes first, since its statement may change what it reads."""
        found: Body = []
        item, start, end, known_after, _ = self._placing
        for statement in body:
            found += [*self._shadowing(statement), statement.changed(lambda expr: expr, self.tracked)]
            if statement is known_after:
                found.append(Store(self._starts, (item,), start))
                found.append(Store(self._ends, (item,), end))
                found.append(Store(self._causes, (item,), self._cause(start)))
        return found

    def _shadowing(self, statement: Statement) -> Body:
        changes: dict[str, Any] = {}
        if isinstance(statement, Let | Define | Store) and not isinstance(statement, Add):
            changes["value"] = self._cause(statement.value)
        if isinstance(statement, Let):
            changes["temp"] = self._shadows[statement.temp] = new_temp("int", self._items)
        elif isinstance(statement, Declare | Define):
            shadow = Buffer("int", statement.buffer.shape, self._items, statement.buffer.mutable)
            changes["buffer"] = self._shadows[statement.buffer] = shadow
        elif type(statement) is Store and statement.buffer in self._shadows:
            changes["buffer"] = self._shadows[statement.buffer]
        else:
            return []
        return [replace(statement, **changes)]

    def _cause(self, expr: Expr) -> Expr:
        if expr not in self._known:
            self._known[expr] = self._traced_back(expr)
        return self._known[expr]

    def _traced_back(self, expr: Expr) -> Expr:
        if expr is self._placing.end:
            return self._placing.item
        if expr in self._shadows:
            return self._shadows[expr]
        if expr.op in ("load", "mutable_load") and expr.data in self._shadows:
            return self._shadows[expr.data].at(*expr.args)
        if (extreme := as_extreme(expr)) is not None and extreme[0] == "max":
            _, a, b = extreme
            return where(a > b, self._cause(a), self._cause(b))
        if expr.op == "where":
            return where(expr.args[0], *map(self._cause, expr.args[1:]))
        is_delay = expr.op == "add" and all(arg.op != "const" for arg in expr.args)  # adding 1 looks for a free time
        carried = [arg for arg in expr.args if _reads_state(arg)]
        if len(carried) == 1 and (is_delay or expr.op in ("float", "int", "clamp")):
            return self._cause(carried[0])
        return NOBODY


def _placings(body: Body, order: tuple[int, int]) -> Iterator[Placing]:
    """Only in loops that keep a time for each of several things. With one clock, the order is sorted already."""
    for loop in (statement for statement in every(body) if isinstance(statement, Loop)):
        stores = [store for own in written(loop.body).values() for store in own]
        if not any(index.varies for store in stores for index in store.indices):
            continue
        definitions = list(_definitions(loop.body))
        for end in _amounts(*(store.value for store in stores)):
            needed = [found for found in definitions if found[0].temp in end.free_vars]
            if end.op != "add" or end.impure or not needed:
                continue
            for start, length in end.args, end.args[::-1]:
                if _reads_state(start) and (item := _item_of(length, order)) is not None:
                    yield Placing(item, start, end, *needed[-1])


def _definitions(body: Body, depth: int = 0) -> Iterator[tuple[Let, int]]:
    for statement in body:
        if isinstance(statement, Let):
            yield statement, depth
        for inner in statement.bodies():
            yield from _definitions(inner, depth + isinstance(statement, Loop))


def _reads_state(expr: Expr) -> bool:
    """Whether it is worked out from what the loop carries, and not merely looked up."""
    return any(part.op in ("temp", "load", "mutable_load") for part in _amounts(expr))


def _amounts(*roots: Expr) -> Iterator[Expr]:
    """Their parts, without those that only say where to look something up."""
    return walk(*roots, into=lambda part: part.op not in ("x", "table", "load", "mutable_load"))


def _item_of(length: Expr, order: tuple[int, int]) -> Expr | None:
    """The item to which a number from the data belongs."""
    first, n = order
    lookups = [part for part in _amounts(length) if part.op == "table" and part.varies]
    if not lookups or _reads_state(length):
        return None
    reads = [part for part in walk(*lookups) if part.op == "x"]
    for position in (read.args[0] for read in reads):  # the item whose own variable is read, such as its machine
        low, high = position.range
        if low != first and high - low == n - 1:
            return position - int(low)
    for read in reads:  # or the one that is read from the order
        low, high = read.args[0].range
        if first <= low and high < first + n:
            return read
    for lookup in lookups:  # or the one that the number is looked up by
        dummies = lookup.data.shape[0] - n
        if 0 <= dummies <= MAX_DUMMIES and lookup.args[0].varies:
            return clamp(lookup.args[0] - min(dummies, 1), 0, n - 1)
    return None

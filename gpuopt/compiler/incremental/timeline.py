"""The time at which a decoder starts each item of an order.

Very many orders decode to one schedule, and in most of them things that happen together lie far apart. Sorted by their
starts, the items give that schedule again, and a small move of the order is a small change to it.

A start is recognised as what the program adds an item's own length to. That is a guess, so the search keeps a sorted
order only if it is no worse.
"""

from collections.abc import Iterator
from typing import NamedTuple

from gpuopt.compiler.build import Function, function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import Expr, clamp, walk
from gpuopt.compiler.incremental.normal import written
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.statements import Body, Buffer, Let, Loop, Statement, Store, every

MAX_DUMMIES = 2  # things that the tables list beside the items, such as a project's start and end
ITEM_BYTES = 8 + 4  # of scratch, for its time and its place


class Start(NamedTuple):
    item: Expr
    time: Expr
    known_after: Statement
    depth: int  # of the loops around that statement


def start_times(body: Body, order: tuple[int, int], tables: Tables) -> Function | None:
    """The function that kernels/search/local/timeline.cuh describes. `order` is the first position and the length."""
    start = min(_starts(body, order), key=lambda start: start.depth, default=None)
    if start is None:
        return None
    times = Buffer("float", (order[1],), ANY, mutable=True)

    def noting(body: Body) -> Body:
        found: Body = []
        for statement in body:
            found.append(statement.changed(lambda expr: expr, noting))
            if statement is start.known_after:
                found.append(Store(times, (start.item,), start.time))
        return found

    heading = "template <class X>\nDEVICE_CALL bool start_times(X x, const i64* data, double* times)"
    try:
        text, stack_bytes = function(heading, noting(body), {times: "times"}, tables)
    except LookupError:  # the start depends on a loop that begins later
        return None
    constants = f"constexpr int FIRST = {order[0]}, ITEMS = {order[1]};\n"
    return Function(f"#define TIMELINE\nnamespace timeline {{\n{constants}{text}}}\n", stack_bytes)


def _starts(body: Body, order: tuple[int, int]) -> Iterator[Start]:
    """Only in loops that keep a time for each of several things. With one clock, the order is sorted already."""
    for loop in (statement for statement in every(body) if isinstance(statement, Loop)):
        stores = [store for own in written(loop.body).values() for store in own]
        if not any(index.varies for store in stores for index in store.indices):
            continue
        definitions = list(_definitions(loop.body))
        for total in walk(*(store.value for store in stores)):
            if total.op != "add" or total.impure:
                continue
            for time, length in total.args, total.args[::-1]:
                item = _item_of(length, order)
                if item is None or not _reads_state(time):
                    continue
                needed = [found for found in definitions if found[0].temp in time.free_vars | item.free_vars]
                if needed:
                    yield Start(item, time, *needed[-1])


def _definitions(body: Body, depth: int = 0) -> Iterator[tuple[Let, int]]:
    for statement in body:
        if isinstance(statement, Let):
            yield statement, depth
        for inner in statement.bodies():
            yield from _definitions(inner, depth + isinstance(statement, Loop))


def _reads_state(expr: Expr) -> bool:
    """Whether it is worked out from what the loop carries, and not merely looked up."""
    return any(part.op == "temp" for part in walk(expr, into=lambda part: part.op != "table"))


def _item_of(length: Expr, order: tuple[int, int]) -> Expr | None:
    """The item to which a number from the data belongs: an entry of the order, or else what it is looked up by."""
    first, n = order
    lookups = [part for part in walk(length) if part.op == "table" and part.varies]
    if not lookups or _reads_state(length):
        return None
    for read in walk(*lookups):
        if read.op == "x" and first <= read.args[0].range.low and read.args[0].range.high < first + n:
            return read
    for lookup in lookups:
        dummies = lookup.data.shape[0] - n
        if 0 <= dummies <= MAX_DUMMIES and lookup.args[0].varies:
            return clamp(lookup.args[0] - min(dummies, 1), 0, n - 1)
    return None

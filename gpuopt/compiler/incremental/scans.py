"""Loops that carry a state along the solution. The state before each trip is saved, so that a move resumes at its
first change, and stops where the state rejoins the saved one or its cost is already too high."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuopt.compiler.expressions import (
    TRUE,
    ZERO,
    Expr,
    clamp,
    const,
    convert,
    difference,
    either,
    fold,
    new_index,
    new_temp,
    node,
    substitute,
    walk,
)
from gpuopt.compiler.fusion import effort_of, without_dead_code
from gpuopt.compiler.incremental.statics import Unsuited, column, reads
from gpuopt.compiler.recurrences import term_of
from gpuopt.compiler.statements import (
    Add,
    Block,
    Body,
    Buffer,
    Declare,
    Define,
    Exit,
    Guard,
    If,
    Indices,
    Let,
    Loop,
    Statement,
    Store,
    Table,
    every,
    rewritten,
)

MOST_STATE = 512  # numbers
MOST_TRACE = 1 << 20
LOOKS = 8  # trips between comparisons of a large state with the saved one


class Resumption(NamedTuple):
    """The parameters of the code that prices a move."""

    first: Expr  # one more than the first position that it changes; 0 to use nothing that was saved
    last: Expr  # the last; n likewise
    limit: Expr  # a rise in cost that will not be accepted
    saving: Expr  # the move is being made, so the trace is rewritten
    real_trace: Buffer  # these two are one piece of memory
    whole_trace: Buffer
    report: Buffer  # the trips that were run, and whether it gave up


class Cells(NamedTuple):
    """A part of the state: `size` entries of a buffer, at `place(trip, k)` before that trip."""

    buffer: Buffer
    size: int
    place: Callable[[Expr, Expr], Indices]
    adds_up: bool = False  # it is a total that nothing else in the loop reads


def _unravelled(k: Expr, shape: tuple[int, ...]) -> Indices:
    return tuple(k // int(np.prod(shape[axis + 1 :])) % size for axis, size in enumerate(shape))


def _accesses(body: Body, buffer: Buffer) -> list[Expr]:
    roots = [expr for statement in every(body) for expr in statement.expressions()]
    return [expr for expr in walk(*roots) if expr.op in ("mutable_load", "load") and expr.data is buffer]


def _cells(buffer: Buffer, loop: Loop, after: Body, count: int) -> Cells:
    """Of a table that gains a row with each trip and looks back one, only that row."""
    shifts = {difference(store.indices[0], loop.index) for store in _stores(buffer, loop)} if buffer.shape else {None}
    if len(shifts) == 1 and (shift := shifts.pop()) is not None and shift >= 0:
        rows = [access.args[0] for access in _accesses(loop.body, buffer)]
        later = {loop.index: np.arange(1, count)}
        known = all(not row.varies and row.free_vars <= {loop.index} for row in rows)
        near = known and all(
            np.isin(later[loop.index] + shift - column(row, later, count - 1), (0, 1)).all() for row in rows
        )
        if near and all(access.args[0] is const(count - 1 + shift) for access in _accesses(after, buffer)):
            last, rest = buffer.shape[0] - 1, buffer.shape[1:]
            return Cells(
                buffer, int(np.prod(rest)), lambda trip, k: (clamp(trip + (shift - 1), 0, last), *_unravelled(k, rest))
            )
    return Cells(
        buffer, buffer.size, lambda _, k: _unravelled(k, buffer.shape), not buffer.shape and _adds_up(buffer, loop)
    )


def _starts(buffer: Buffer, loop: Loop) -> list[Let]:
    return [s for s in loop.body if isinstance(s, Let) and s.value.op == "mutable_load" and s.value.data is buffer]


def _stores(buffer: Buffer, loop: Loop) -> list[Store]:
    return [s for s in every(loop.body) if isinstance(s, Store) and s.buffer is buffer]


def _adds_up(buffer: Buffer, loop: Loop) -> bool:
    """It is read once at the start of a trip, and only to add to it."""
    starts, stores = _starts(buffer, loop), _stores(buffer, loop)
    names = {buffer, *(start.temp for start in starts)}
    users = [s for s in every(loop.body) if any(expr.free_vars & names for expr in s.expressions())]
    if not (len(starts) == len(stores) == 1 and len(users) == 2 and stores[0] in loop.body):
        return False
    return term_of(stores[0].value, starts[0].temp, "add") is not None


def _is_rising_cost(cells: Cells, loop: Loop, after: Body, returned: Buffer) -> bool:
    """Whether it is a total that only grows, and is all that the program returns."""
    results = [s for s in every(after) if isinstance(s, Store) and s.buffer is returned]
    if not cells.adds_up or returned.size != 1 or len(results) != 1:
        return False
    (start,), (store,) = _starts(cells.buffer, loop), _stores(cells.buffer, loop)
    term, value = term_of(store.value, start.temp, "add"), results[0].value
    finals = [s.temp for s in after if isinstance(s, Let) and s.value.data is cells.buffer]
    return term is not None and _never_negative(term) and any(convert(temp, "float") is value for temp in finals)


def _never_negative(expr: Expr) -> bool:
    """Ranges do not see that of Python's `max(0, value)` on floats."""
    if expr.op == "where":
        test, chosen, other = expr.args
        larger = test.op in ("less", "less_equal") and {*test.args} == {chosen, other} and test.args[1] is chosen
        return (any if larger else all)(map(_never_negative, (chosen, other)))
    return expr.range.low >= 0 or (expr.op in ("add", "multiply") and all(map(_never_negative, expr.args)))


def _reach(loop: Loop, before: Body, count: int, n: int) -> tuple[Table, Table]:
    """For a change at each position: the first trip that it or a later one affects, and the last that it or an
    earlier one does."""
    trips = {loop.index: np.arange(count)}
    first, last = np.full(n, count), np.zeros(n, int)
    found = [read for statement in every(loop.body) for expr in statement.expressions() for read in reads(expr)]
    if not found or any(not read.free_vars <= {loop.index} for read, _ in found):
        raise Unsuited("a loop does not go along x one entry at a time")
    for read, _ in found:
        positions = column(read.args[0], trips, count)
        np.minimum.at(first, positions, trips[loop.index])
        np.maximum.at(last, positions, trips[loop.index])
    used = {var for statement in every([loop]) for expr in statement.expressions() for var in expr.free_vars}
    feeding = without_dead_code([s for s in before if not isinstance(s, Guard)], used)
    for read, _ in (read for statement in every(feeding) for expr in statement.expressions() for read in reads(expr)):
        if read.args[0].op != "const":
            raise Unsuited("a loop starts from something that depends on all of x")
        first[read.args[0].data], last[read.args[0].data] = 0, count
    first = np.minimum.accumulate(first[::-1])[::-1].clip(0, count - 1)
    if first.mean() < count / 4:
        raise Unsuited("a loop does not go along x from its start to its end")
    return Table(np.append(0, first)), Table(np.append(np.maximum.accumulate(last), count))


class Scan:
    """One such loop. Its states lie in the trace from `offset` on, and take `room` numbers."""

    def __init__(
        self, before: Body, loop: Loop, after: Body, returned: Buffer, given: Resumption, offset: int, n: int
    ) -> None:
        inside = list(every(loop.body))
        if loop.count is None or loop.count.op != "const":
            raise Unsuited("a loop's length depends on x")
        if {s.label for s in inside if isinstance(s, Exit)} - {s.label for s in inside if isinstance(s, Block)}:
            raise Unsuited("a loop may end early")
        self.loop, self.count, self.given, self.offset = loop, loop.count.data, given, offset
        own = {s.buffer for s in inside if isinstance(s, Declare | Define)}
        written = dict.fromkeys(s.buffer for s in inside if isinstance(s, Store) and s.buffer not in own)
        self.state = [_cells(buffer, loop, after, self.count) for buffer in written]
        self.width = sum(cells.size for cells in self.state)
        self.room = self.width * (self.count + 1)
        too_wide = self.width > min(MOST_STATE, 8 * effort_of(loop.body)) or self.room > MOST_TRACE
        if too_wide or not self.width or returned in written:
            raise Unsuited("a loop carries too large a state to be saved at each trip")
        self.first_trip, self.last_trip = _reach(loop, before, self.count, n)
        self.cost = next((cells for cells in self.state if _is_rising_cost(cells, loop, after, returned)), None)

    def _slot(self, cells: Cells, trip: Expr, k: Expr) -> tuple[Buffer, Expr]:
        start = self.offset + sum(other.size for other in self.state[: self.state.index(cells)])
        trace = self.given.real_trace if cells.buffer.type == "float" else self.given.whole_trace
        return trace, trip * self.width + k + start

    def _saved(self, cells: Cells, trip: Expr, k: Expr = ZERO) -> Expr:
        trace, at = self._slot(cells, trip, k)
        return convert(node("mutable_load", (at,), trace, trace.type, cells.buffer.range), cells.buffer.type)

    @staticmethod
    def _present(cells: Cells, trip: Expr, k: Expr = ZERO) -> Expr:
        return node("mutable_load", cells.place(trip, k), cells.buffer, cells.buffer.type, cells.buffer.range)

    def _for_state(self, make: Callable[[Cells, Expr], Store]) -> Body:
        counters = [new_index(cells.size) for cells in self.state]
        return [Loop(k, const(cells.size), [make(cells, k)]) for cells, k in zip(self.state, counters, strict=True)]

    def _save(self, trip: Expr) -> Body:
        def store(cells: Cells, k: Expr) -> Store:
            trace, at = self._slot(cells, trip, k)
            return Store(trace, (at,), self._present(cells, trip, k))

        return self._for_state(store)

    def _rejoin(self, trip: Expr, label: object) -> Statement:
        """If the state is the saved one but for its totals, the rest of the loop goes as it went before."""
        end, differences = const(self.count), []
        for cells in self.state:
            k = new_index(cells.size)
            if not cells.adds_up:
                differences.append(
                    fold("any", k, cells.size, ~self._present(cells, trip, k).equals(self._saved(cells, trip, k)))
                )

        def final(cells: Cells, k: Expr) -> Store:
            value = self._saved(cells, end, k)
            value = value + (self._present(cells, trip) - self._saved(cells, trip)) if cells.adds_up else value
            return Store(cells.buffer, cells.place(end, k), value)

        return If(~either(differences), [*self._for_state(final), Exit(label)], [])

    def resumed(self, minimised: bool) -> Body:
        given, count, label = self.given, self.count, object()
        start, step, trip = self.first_trip.at(given.first), new_index(count), new_temp("int", self.loop.index.range)
        following = trip + 1
        looks: Body = [self._rejoin(following, label)]
        if self.cost and minimised:
            hopeless = self._present(self.cost, following) - self._saved(self.cost, const(count)) > given.limit
            looks.append(If(hopeless, [Store(given.report, (const(1),), const(1)), Guard(TRUE)], []))
        due = ~given.saving & (trip >= self.last_trip.at(given.last)) & (following < count)
        due = due & (step % LOOKS).equals(0) if self.width > LOOKS else due
        body = [
            Let(trip, clamp(start + step, 0, count - 1)),
            Add(given.report, (ZERO,), const(1)),
            *rewritten(self.loop.body, lambda expr: substitute(expr, {self.loop.index: trip})),
            If(given.saving, self._save(following), []),
            If(due, looks, []),
        ]
        restore = self._for_state(
            lambda cells, k: Store(cells.buffer, cells.place(start, k), self._saved(cells, start, k))
        )
        return [If(start > 0, restore, []), Block(label, [Loop(step, const(count) - start, body)])]

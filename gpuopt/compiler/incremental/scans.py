"""Loops that carry a state along the solution. The state is saved every few trips, so that a move resumes just before
its first change, and stops where the state rejoins the saved one or its cost is already too high."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuopt.compiler.expressions import (
    TRUE,
    ZERO,
    Expr,
    apply,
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
from gpuopt.compiler.incremental.graph import Cells, Trips
from gpuopt.compiler.incremental.normal import as_extreme, free_vars, leaves_early, written
from gpuopt.compiler.incremental.reach import Layout, trips_reading
from gpuopt.compiler.incremental.statics import Unsuited, column
from gpuopt.compiler.ranges import ANY, TRUTH, Range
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

MAX_TRACE = 1 << 20  # numbers
MIN_SAVES = 4  # of the state, along the loop
TRIPS_PER_LOOK = 8  # at least, between comparisons of a large state with the saved one
WORK_PER_SAVE = 24  # operations of the loop for each number that is saved

FIRST, LAST = (new_temp("int", Range(0, 2**30)) for _ in range(2))
"""One more than the first and the last position that a move changes. With FIRST at 0, nothing saved is used."""

LIMIT = new_temp("float", ANY)  # a cost that will not be accepted
SAVING = new_temp("bool", TRUTH)  # the move is being made, so the trace is rewritten
TRACE = Buffer("float", (1,), ANY, mutable=True)
EFFORT = Buffer("int", (), Range(0, 2**30), mutable=True)
GAVE_UP = Buffer("bool", (), TRUTH, mutable=True)


class Part(NamedTuple):
    """A part of the state: `size` entries of a buffer, at `place(trip, k)` before that trip."""

    buffer: Buffer
    size: int
    place: Callable[[Expr, Expr], Indices]
    adds_up: bool = False  # the loop only adds to it


def _unravelled(k: Expr, shape: tuple[int, ...]) -> Indices:
    return tuple(k // math.prod(shape[axis + 1 :]) % size for axis, size in enumerate(shape))


def _loads(body: Body, buffer: Buffer) -> list[Expr]:
    roots = [expr for statement in every(body) for expr in statement.expressions()]
    return [expr for expr in walk(*roots) if expr.data is buffer]


def _part(buffer: Buffer, stores: list[Store], loop: Loop, after: Body, count: int) -> Part:
    """Of a table that gains a row with each trip and looks back one, only that row."""
    loads = _loads(loop.body, buffer)
    shifts = {difference(store.indices[0], loop.index) for store in stores} if buffer.shape else {None}
    if len(shifts) == 1 and (shift := shifts.pop()) is not None and shift >= 0:
        rows, later = [load.args[0] for load in loads], {loop.index: np.arange(1, count)}
        known = all(not row.varies and row.free_vars <= {loop.index} for row in rows)
        near = known and all(
            np.isin(later[loop.index] + shift - column(row, later, count - 1), (0, 1)).all() for row in rows
        )
        if near and all(load.args[0] is const(count - 1 + shift) for load in _loads(after, buffer)):
            last, rest = buffer.shape[0] - 1, buffer.shape[1:]
            return Part(
                buffer, math.prod(rest), lambda trip, k: (clamp(trip + (shift - 1), 0, last), *_unravelled(k, rest))
            )
    adds_up = not loads and all(type(store) is Add for store in stores)
    return Part(buffer, buffer.size, lambda _, k: _unravelled(k, buffer.shape), adds_up)


def _is_rising_cost(part: Part, loop: Loop, after: Body, cost: Cells | None) -> bool:
    """Whether it is a total that only grows, and is all that the program returns."""
    if cost is None or not part.adds_up or part.buffer.shape or part.buffer in written(after):
        return False
    finals = [convert(s.temp, "float") for s in after if isinstance(s, Let) and s.value.data is part.buffer]
    results = [store.value for store in written(after).get(cost.pending, [])]
    rises = all(_never_negative(store.value) for store in written(loop.body)[part.buffer])
    return rises and len(results) == 1 and convert(results[0], "float") in finals


def _never_negative(expr: Expr) -> bool:
    """Ranges do not see that of Python's `max(0, value)` on floats."""
    if (extreme := as_extreme(expr)) is not None and extreme[0] == "max":
        return any(map(_never_negative, extreme[1:]))
    if expr.op == "where":
        return all(map(_never_negative, expr.args[1:]))
    return expr.range.low >= 0 or (expr.op in ("add", "multiply") and all(map(_never_negative, expr.args)))


def _reach(loop: Loop, before: Body, count: int, layout: Layout) -> tuple[Table, Table]:
    """For a change at each position: the first trip that it or a later one of its part of x affects, and the last
    that it or an earlier one does."""
    feeding = without_dead_code([s for s in before if not isinstance(s, Guard)], free_vars([loop]) | {*written([loop])})
    along = trips_reading(Trips(((loop.index, const(count)),), loop.body), layout)
    at_start = trips_reading(Trips((), feeding), layout)
    if along.keys() != {None} or along[None] is None or at_start.keys() - {None} or layout.lists:
        raise Unsuited("a loop does not go along x one entry at a time")
    first, last = np.full(layout.n, count), np.zeros(layout.n, int)
    trips, positions = along[None].nonzero()
    np.minimum.at(first, positions, trips)
    np.maximum.at(last, positions, trips)
    for matrix in at_start.values():
        positions = np.arange(layout.n) if matrix is None else matrix.nonzero()[1]
        first[positions], last[positions] = 0, count
    firsts = [np.minimum.accumulate(part[::-1])[::-1] for part in np.split(first, layout.starts[1:])]
    lasts = [np.maximum.accumulate(part) for part in np.split(last, layout.starts[1:])]
    if max(part.mean() for part in firsts) < count / 4:
        raise Unsuited("a loop does not go along x from its start to its end")
    return Table(np.concatenate([[0], *firsts]).clip(0, count - 1)), Table(np.concatenate([[count], *lasts]))


class Scan:
    """One such loop. Its states lie in the trace from `offset` on, and take `room` numbers."""

    def __init__(self, before: Body, loop: Loop, after: Body, cost: Cells | None, offset: int, layout: Layout) -> None:
        if loop.count is None or loop.count.op != "const":
            raise Unsuited("the length of a loop depends on x")
        if leaves_early(loop.body):
            raise Unsuited("a loop may end early")
        self.loop, self.count, self.offset = loop, loop.count.data, offset
        self.state = [_part(buffer, stores, loop, after, self.count) for buffer, stores in written(loop.body).items()]
        self.width, self.effort = sum(part.size for part in self.state), effort_of(loop.body)
        wanted = 2 ** math.ceil(math.log2(max(WORK_PER_SAVE * self.width / self.effort, 1)))
        self.stride = max(min(wanted, self.count // MIN_SAVES), 1)
        self.stretches = -(-self.count // self.stride)
        self.room = self.width * (self.stretches + 1)
        if not self.width or not written([loop]).keys() <= {
            s.buffer for s in before if isinstance(s, Declare | Define)
        }:
            raise Unsuited("a loop writes results as it goes")
        if self.width > self.effort * self.stride / 2 or self.room > MAX_TRACE:
            raise Unsuited("a loop carries too large a state to be saved along the way")
        self.first_trip, self.last_trip = _reach(loop, before, self.count, layout)
        self.cost = next((part for part in self.state if _is_rising_cost(part, loop, after, cost)), None)

    def _trip(self, stretch: Expr) -> Expr:
        return stretch if self.stride == 1 else apply("minimum", stretch * self.stride, self.count)

    def _slot(self, part: Part, stretch: Expr, k: Expr) -> Expr:
        start = self.offset + sum(other.size for other in self.state[: self.state.index(part)])
        return stretch * self.width + k + start

    def _saved(self, part: Part, stretch: Expr, k: Expr = ZERO) -> Expr:
        return node("mutable_load", (self._slot(part, stretch, k),), TRACE, part.buffer.type, part.buffer.range)

    def _present(self, part: Part, stretch: Expr, k: Expr = ZERO) -> Expr:
        place = part.place(self._trip(stretch), k)
        return node("mutable_load", place, part.buffer, part.buffer.type, part.buffer.range)

    def _for_state(self, make: Callable[[Part, Expr], Store]) -> Body:
        counters = [new_index(part.size) for part in self.state]
        return [Loop(k, const(part.size), [make(part, k)]) for part, k in zip(self.state, counters, strict=True)]

    def _rejoin(self, stretch: Expr, label: object) -> Statement:
        """If the state is the saved one but for its totals, the rest of the loop goes as it went before."""
        end, differences = const(self.stretches), []
        for part in self.state:
            k = new_index(part.size)
            if not part.adds_up:
                differs = ~self._present(part, stretch, k).equals(self._saved(part, stretch, k))
                differences.append(fold("any", k, part.size, differs))

        def final(part: Part, k: Expr) -> Store:
            value = self._saved(part, end, k)
            if part.adds_up:
                value = value + (self._present(part, stretch, k) - self._saved(part, stretch, k))
            return Store(part.buffer, part.place(const(self.count), k), value)

        return If(~either(differences), [*self._for_state(final), Exit(label)], [])

    def resumed(self) -> Body:
        label, start = object(), self.first_trip.at(FIRST) // self.stride
        step, stretch = new_index(self.stretches), new_temp("int", Range(0, self.stretches - 1))
        within, following = new_index(self.stride), stretch + 1
        trip = clamp(stretch * self.stride + within, 0, self.count - 1) if self.stride > 1 else stretch
        trips = rewritten(self.loop.body, lambda expr: substitute(expr, {self.loop.index: trip}))
        if self.stride > 1:
            trips = [Loop(within, clamp(self._trip(following) - stretch * self.stride, 0, self.stride), trips)]
        may_rejoin = self._trip(following) > self.last_trip.at(LAST)
        if any(part.adds_up for part in self.state):  # the saved totals change to the end
            may_rejoin = may_rejoin & ~SAVING
        if self.width > TRIPS_PER_LOOK > self.stride:
            may_rejoin = may_rejoin & (following % (TRIPS_PER_LOOK // self.stride)).equals(0)
        looks: Body = [If(may_rejoin, [self._rejoin(following, label)], [])]
        if self.cost:
            hopeless = ~SAVING & (self._present(self.cost, following) > LIMIT)
            looks.append(If(hopeless, [Store(GAVE_UP, (), TRUE), Guard(TRUE)], []))
        save = self._for_state(
            lambda part, k: Store(TRACE, (self._slot(part, following, k),), self._present(part, following, k))
        )
        body = [
            Let(stretch, clamp(start + step, 0, self.stretches - 1)),
            Add(EFFORT, (), const(min(int(self.effort * self.stride / 2), 2**20))),
            *trips,
            If(following < self.stretches, looks, []),
            If(SAVING, save, []),
        ]
        restore = self._for_state(
            lambda part, k: Store(part.buffer, part.place(self._trip(start), k), self._saved(part, start, k))
        )
        return [
            If(start > 0, restore, []),
            Block(label, [Loop(step, clamp(const(self.stretches) - start, 0, self.stretches), body)]),
        ]

"""Lifts the statements of a program into the graph of invariants.

A loop whose trips do not depend on each other is taken apart: each statement of it becomes terms of the array that it
writes, and each sum or extreme inside gets cells of its own. Statements that carry a state stay as they are, and become
the `Trips` of the loops around them. So at worst the whole program is one trip, and at best nothing is left of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import (
    FOLDS,
    TRUE,
    ZERO,
    Expr,
    apply,
    const,
    convert,
    fold,
    new_index,
    node,
    rewrite,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.incremental.graph import Cells, Trips, extent, in_order, is_whole, nested, trip_number
from gpuopt.compiler.incremental.independence import grouped, independence
from gpuopt.compiler.incremental.invariants import CHEAP, Contents, Invariants, read
from gpuopt.compiler.incremental.normal import free_vars, written
from gpuopt.compiler.incremental.reach import Layout, covered
from gpuopt.compiler.incremental.statics import Loops, Unsuited, column, enumerated
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.statements import (
    Add,
    Body,
    Buffer,
    Declare,
    Define,
    Guard,
    If,
    Indices,
    Let,
    Loop,
    Place,
    Statement,
    Store,
    every,
    rewritten,
)

MAX_UNROLLED = 3  # terms of a fold that is written out


@dataclass(frozen=True)
class Variable:
    """A buffer with no axes needs no cells: its value is an expression."""

    loops: Loops
    value: Expr


@dataclass
class Level:
    """The body of a loop whose trips are independent, or of the program."""

    trips: Trips
    declared: set[Buffer] = field(default_factory=set)


class Lifter:
    def __init__(self, layout: Layout, ends: tuple[Expr, Expr]) -> None:
        self._invariants = Invariants(layout, ends)
        self._held: dict[Any, Any] = {}  # for each temporary an Expr; for each buffer a Define, Variable or Contents
        self._kept: frozenset[Any] = frozenset()  # temporaries and buffers that live inside trips
        self._arrays: dict[tuple[Define, Loops], Contents] = {}  # that were not worked out where they are read
        self.faults = Buffer("int", (), ANY, mutable=True)  # the guards that fail
        self.guarded: tuple[Trips, ...] = ()  # that have guards of their own
        self.refusals: dict[Place | None, str] = {}

    def program(self, body: Body, returned: Buffer) -> tuple[Cells, Cells, Trips]:
        """The cells of what is returned and of the faults, and the statements that were left at the top."""
        self._held = {returned: Contents((), np.zeros(returned.size)), self.faults: Variable((), ZERO)}
        rest = self._level(body, (), TRUE)
        faults = self._invariants.added(Contents((), np.zeros(1)), (), ZERO, self._held[self.faults].value)
        return self._held[returned].cells, faults.cells, rest

    def _level(self, body: Body, loops: Loops, when: Expr) -> Trips:
        level = Level(Trips(loops, []))
        for statement in body:
            self._invariants.place = statement.place or self._invariants.place
            if self._touches_kept(statement) or not self._tried(statement, level, when):
                self._keep(statement, level)
        if level.trips.body and when is not TRUE:
            raise Unsuited("a loop that carries a state runs only if a test passes")
        in_order(level.trips)
        self.guarded += (level.trips,) * any(isinstance(statement, Guard) for statement in every(level.trips.body))
        return level.trips

    def _touches_kept(self, statement: Statement) -> bool:
        return not self._kept.isdisjoint({*free_vars([statement]), *written([statement])})

    def _tried(self, statement: Statement, level: Level, when: Expr) -> bool:
        state = self._held.copy(), self._kept, self.guarded, level.declared.copy()
        try:
            self._lift(statement, level, when)
        except Unsuited as reason:
            self._held, self._kept, self.guarded, level.declared = state
            self.refusals.setdefault(statement.place or self._invariants.place, str(reason))
            return False
        return True

    def _lift(self, statement: Statement, level: Level, when: Expr) -> None:
        loops = level.trips.loops
        match statement:
            case Let(temp, value):
                self._held[temp] = self._resolved(value)
            case Declare(buffer):
                self._held[buffer] = _blank(buffer, loops)
                level.declared.add(buffer)
            case Define():
                self._define(statement, level)
            case Store(buffer, indices, value):
                write = self._add if isinstance(statement, Add) else self._store
                write(buffer, loops, tuple(map(self._resolved, indices)), self._resolved(value), when)
            case Guard(fails):
                self._add(self.faults, loops, (), convert(self._resolved(fails), "int"), when)
            case If(test, then, otherwise):
                test = self._resolved(test)
                for arm, passes in (then, test), (otherwise, ~test):
                    for inner in arm:
                        self._lift(inner, level, when & passes)
            case Loop():
                self._loop(statement, loops, when)
            case _:
                raise Unsuited("a loop may end early")

    def _loop(self, loop: Loop, loops: Loops, when: Expr) -> None:
        if loop.count is None or (count := self._resolved(loop.count)).varies:
            raise Unsuited("the length of a loop depends on x")
        loop = replace(loop, count=count)
        if (group := independence(loop, self._static)) is not None:
            loop = grouped(loop, group)
        assert loop.count is not None
        self._level(loop.body, (*loops, (loop.index, loop.count)), when)

    def _static(self, expr: Expr) -> Expr | None:
        """The same with its temporaries put in, if it does not depend on x."""
        known = all(not isinstance(var, Buffer) and (var.op == "index" or var in self._held) for var in expr.free_vars)
        return found if known and not (found := self._resolved(expr)).varies else None

    def _define(self, define: Define, level: Level) -> None:
        buffer, counts = define.buffer, tuple(map(self._resolved, define.counts))
        if any(count.varies for count in counts):
            raise Unsuited("the length of an array depends on x")
        found = replace(define, counts=counts, value=self._resolved(define.value))
        self._held[buffer] = self._filled(found, level.trips.loops) if buffer.mutable else (found, level.trips.loops)
        level.declared.add(buffer)

    def _filled(self, define: Define, loops: Loops) -> Any:
        if not define.buffer.shape:
            return Variable(loops, define.value)
        if (define, loops) not in self._arrays:
            inner = (*loops, *zip(define.indices, define.counts, strict=True))
            cell = _cell(loops, define.buffer, define.indices)
            self._arrays[define, loops] = self._invariants.added(
                _blank(define.buffer, loops), inner, cell, define.value
            )
        return self._arrays[define, loops]

    def _resolved(self, root: Expr, inlining: bool = True) -> Expr:
        """With the lifted temporaries put in, and the lifted buffers read as they now stand."""

        def resolve(expr: Expr) -> Expr:
            if expr.op in FOLDS and expr.args[1].op == "const" and 0 < expr.args[1].data <= MAX_UNROLLED:
                return _unrolled(expr)
            key = expr if expr.op == "temp" else expr.data
            if not isinstance(key, Expr | Buffer) or key not in self._held or key in self._kept:
                return expr
            return self._held[key] if expr.op == "temp" else self._entry(expr.data, expr.args, expr, inlining)

        return rewrite(root, resolve)

    def _entry(self, buffer: Buffer, indices: Indices, like: Expr | Buffer, inlining: bool = True) -> Expr:
        held = self._held[buffer]
        if isinstance(held, tuple):
            define, loops = held
            value = define.value
            aligned = all(index.op in ("index", "const") for index in indices)
            if not value.varies or (value.effort <= CHEAP and not value.loops) or (aligned and inlining):
                return convert(substitute(value, dict(zip(define.indices, indices, strict=True))), like.type)
            held = self._filled(define, loops)
        if isinstance(held, Variable):
            return convert(held.value, like.type)
        return held.read(_cell(held.loops, buffer, indices), like)

    def _add(self, buffer: Buffer, loops: Loops, indices: Indices, value: Expr, when: Expr) -> None:
        held, value = self._held[buffer], where(when, convert(value, buffer.type), 0)
        if isinstance(held, Variable):
            for index, count in reversed(loops[len(held.loops) :]):
                value = fold("sum", index, count, value)
            self._held[buffer] = Variable(held.loops, held.value + value)
            return
        held = held.afresh() if "cells" in vars(held) else held
        self._held[buffer] = self._invariants.added(held, loops, _cell(held.loops, buffer, indices), value)

    def _store(self, buffer: Buffer, loops: Loops, indices: Indices, value: Expr, when: Expr) -> None:
        held, value = self._held[buffer], convert(value, buffer.type)
        if when.varies or isinstance(held, Variable):
            value, when = where(when, value, self._entry(buffer, indices, buffer)), TRUE
        if isinstance(held, Variable):
            if len(loops) > len(held.loops):
                raise Unsuited("a loop carries a variable from one trip to the next")
            self._held[buffer] = Variable(held.loops, value)
            return
        cell = _cell(held.loops, buffer, indices)
        if cell.varies:
            raise Unsuited("which entry of an array is set depends on x")
        is_set = self._cells_set(buffer, loops, cell, when)
        varying = covered(held.terms, held.links, len(held.initial))
        if varying[is_set].any() or ("cells" in vars(held) and varying.any()):
            held = held.afresh(~is_set)
        held = replace(held, initial=np.where(is_set, 0, held.initial))
        self._held[buffer] = self._invariants.added(held, loops, cell, where(when, value, 0))

    def _cells_set(self, buffer: Buffer, loops: Loops, cell: Expr, when: Expr) -> NDArray[np.bool_]:
        """Loops are taken apart statement by statement, which is wrong if two trips of one set the same entry."""
        held, (points, origins) = self._held[buffer], enumerated(loops)
        runs, size = column(when, points, len(origins)), len(held.initial)
        cells = column(cell, points, len(origins))[runs]
        writes = np.bincount(cells, minlength=size)
        clashes = writes.max() > 1
        for index, _ in loops[len(held.loops) :]:
            trips = self._held[buffer, index] = self._held.get((buffer, index), np.full(size, -1)).copy()
            clashes |= ((trips[cells] >= 0) & (trips[cells] != points[index][runs])).any()
            trips[cells] = points[index][runs]
        if clashes:
            raise Unsuited("a loop sets one entry of an array several times")
        return writes > 0

    def _keep(self, statement: Statement, level: Level) -> None:
        """Leave it to the level's trips, which take over the level's buffers that it writes, and hand on the rest."""
        trips, before, after = level.trips, list[Statement](), list[Callable[[], None]]()
        trips.place = trips.place or statement.place
        for buffer in written([statement]):
            if buffer in self._kept:
                continue
            if buffer in level.declared:
                before += self._copy(buffer, buffer, {})
                self._kept |= {buffer}
            else:
                statement, hand_on = self._redirected(statement, buffer, level, before)
                after.append(hand_on)
        inside = list(every([statement]))
        self._kept |= {s.temp for s in inside if isinstance(s, Let)}
        self._kept |= {s.buffer for s in inside if isinstance(s, Declare | Define)}

        def lowered(expr: Expr) -> Expr:
            return self._invariants.without_folds(self._resolved(expr, inlining=False), trips.loops)

        trips.body += rewritten([*before, statement], lowered)
        for hand_on in after:
            hand_on()

    def _copy(self, source: Buffer, target: Buffer, fixed: dict[int, Expr]) -> Body:
        """Declare `target` with what `source` now holds at the `fixed` places of some axes."""
        free, indices = _slice(source, fixed)
        value = self._entry(source, indices, source, inlining=False)
        return [Declare(target), *nested(free, [Store(target, tuple(index for index, _ in free), value)])]

    def _redirected(
        self, statement: Statement, buffer: Buffer, level: Level, before: Body
    ) -> tuple[Statement, Callable[[], None]]:
        """The statement with its writes to an outer buffer sent to cells of the trips, and what then passes them on."""
        trips, stores = level.trips, written([statement])[buffer]
        loads = [e for s in every([statement]) for e in walk(*s.expressions()) if e.data is buffer]
        if not loads and (nest := self._static_nest(statement)) is not None:
            return self._redirected_store(*nest, level)
        accesses = [store.indices for store in stores] + [load.args for load in loads]
        own = {index for index, _ in trips.loops}
        fixed = {}
        for axis, places in enumerate(zip(*accesses, strict=True)):
            if len(set(places)) == 1 and (place := self._static(places[0])) is not None and place.free_vars <= own:
                fixed[axis] = place
        free, indices = _slice(buffer, fixed)
        local = Buffer(buffer.type, tuple(count.data for _, count in free), buffer.range, mutable=True)
        entry, adds = tuple(index for index, _ in free), not loads and all(type(store) is Add for store in stores)
        if adds:
            before += [Declare(local), *nested(free, [Store(local, entry, ZERO)])]
        else:
            before += self._copy(buffer, local, fixed)
        loops = (*trips.loops, *free)
        cells = Cells(extent(loops), buffer.type != "float" or (adds and all(is_whole(s.value) for s in stores)))
        cells.trips, self._kept = trips, self._kept | {local}

        def hand_on() -> None:
            trips.body += nested(free, [Store(cells.pending, (trip_number(loops),), local.at(*entry))])
            value = read(cells, trip_number(loops), Buffer(buffer.type, (), ANY if adds else buffer.range))
            (self._add if adds else self._store)(buffer, loops, indices, value, TRUE)

        return _retargeted(statement, buffer, local, set(fixed)), hand_on

    def _static_nest(self, statement: Statement) -> tuple[Loops, Store] | None:
        """If it is one write at known places, in loops of known lengths."""
        loops: Loops = ()
        while isinstance(statement, Loop) and len(statement.body) == 1 and statement.count is not None:
            if (count := self._static(statement.count)) is None:
                return None
            loops, statement = (*loops, (statement.index, count)), statement.body[0]
        if isinstance(statement, Store) and all(self._static(index) is not None for index in statement.indices):
            return loops, statement
        return None

    def _redirected_store(self, inner: Loops, store: Store, level: Level) -> tuple[Statement, Callable[[], None]]:
        loops = (*level.trips.loops, *inner)
        cells, cell = Cells(extent(loops), is_whole(store.value)), trip_number(loops)
        cells.trips = level.trips

        def hand_on() -> None:
            write = self._add if isinstance(store, Add) else self._store
            indices = tuple(map(self._resolved, store.indices))
            write(store.buffer, loops, indices, read(cells, cell, store.value), TRUE)

        return nested(inner, [Store(cells.pending, (cell,), store.value, place=store.place)])[0], hand_on


def _blank(buffer: Buffer, loops: Loops) -> Any:
    if not buffer.shape:
        return Variable(loops, convert(ZERO, buffer.type))
    size = extent((*loops, (ZERO, const(buffer.size))))
    harmless = min(max(0, buffer.range.low), buffer.range.high) if buffer.type == "int" else 0
    return Contents(loops, np.full(size, float(harmless)))


def _cell(loops: Loops, buffer: Buffer, indices: Indices) -> Expr:
    cell = trip_number(loops)
    for size, index in zip(buffer.shape, indices, strict=True):
        cell = cell * size + index
    return cell


def _slice(buffer: Buffer, fixed: dict[int, Expr]) -> tuple[Loops, Indices]:
    """Loops over the axes that are not fixed, and the indices of all axes."""
    free = {axis: (new_index(size), const(size)) for axis, size in enumerate(buffer.shape) if axis not in fixed}
    indices = tuple(fixed[axis] if axis in fixed else free[axis][0] for axis in range(len(buffer.shape)))
    return tuple(free.values()), indices


def _retargeted(statement: Statement, old: Buffer, new: Buffer, dropped: set[int]) -> Statement:
    def left(indices: Indices) -> Indices:
        return tuple(index for axis, index in enumerate(indices) if axis not in dropped)

    def load(expr: Expr) -> Expr:
        return node(expr.op, left(expr.args), new, expr.type, expr.range) if expr.data is old else expr

    found = statement.changed(
        lambda expr: rewrite(expr, load), lambda body: [_retargeted(inner, old, new, dropped) for inner in body]
    )
    if isinstance(found, Store) and found.buffer is old:
        return replace(found, buffer=new, indices=left(found.indices))
    return found


def _unrolled(whole: Expr) -> Expr:
    index, count, term = whole.args
    terms = [substitute(term, {index: const(k)}) for k in range(count.data)]
    return reduce(lambda a, b: apply(FOLDS[whole.op], a, b), terms)

"""Turns expressions into cells: a sum into its terms, an extreme into its operands, and the rest into trips."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import (
    FOLDS,
    ZERO,
    Expr,
    const,
    convert,
    fold,
    new_index,
    node,
    rebuilt,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.incremental.graph import (
    Cells,
    Link,
    Operands,
    Terms,
    Trips,
    are_whole,
    extent,
    is_whole,
    needed,
    trip_number,
)
from gpuopt.compiler.incremental.labels import by_own_label
from gpuopt.compiler.incremental.links import as_link
from gpuopt.compiler.incremental.reach import Layout
from gpuopt.compiler.incremental.statics import Loops, column, enumerated
from gpuopt.compiler.statements import Buffer, Place, Store, Table

MAX_READS = 6  # of x and of cells in one term, each of which gets code of its own
MIN_OPERANDS = 8  # of an extreme that is kept up to date rather than worked out again
CHEAP = 40  # the effort of an expression that is not worth a cell


@dataclass(frozen=True, eq=False)
class Contents:
    """What a buffer holds at one point of the program, for every trip of the `loops` inside which it is declared."""

    loops: Loops
    initial: NDArray[np.float64]
    terms: tuple[Terms, ...] = ()
    links: tuple[Link, ...] = ()

    @cached_property
    def cells(self) -> Cells:
        parts = [*(terms.term for terms in self.terms), *(link.cost for link in self.links)]
        cells = Cells(len(self.initial), are_whole(self.initial) and all(map(is_whole, parts)))
        cells.initial, cells.terms, cells.links = self.initial, self.terms, self.links
        return cells

    @cached_property
    def table(self) -> Table:
        return Table(self.initial)

    def read(self, cell: Expr, like: Expr | Buffer) -> Expr:
        if self.terms or self.links:
            return read(self.cells, cell, like)
        if not self.initial.any():
            return convert(ZERO, like.type)
        return convert(self.table.at(cell), like.type)

    def afresh(self, kept: NDArray[np.bool_] | None = None) -> "Contents":
        """The same numbers as a copy of these cells, which can then be changed. Those not `kept` become 0."""
        index, size = new_index(len(self.initial)), len(self.initial)
        value = self.cells.at(index) if kept is None else where(Table(kept).at(index), self.cells.at(index), 0.0)
        return Contents(self.loops, np.zeros(size), (Terms(((index, const(size)),), index, value),))


def read(cells: Cells, cell: Expr, like: Expr | Buffer) -> Expr:
    return node("load", (cell,), cells, like.type, like.range)


class Invariants:
    """Equal expressions in equal loops share their cells."""

    def __init__(self, layout: Layout, ends: tuple[Expr, Expr]) -> None:
        self._layout, self._ends = layout, ends
        self._made: dict[tuple[Any, Loops], Expr] = {}
        self.place: Place | None = None  # of the statement in hand

    def added(self, held: Contents, loops: Loops, cell: Expr, value: Expr) -> Contents:
        initial, terms, links = held.initial.copy(), list(held.terms), list(held.links)
        cell = self._simple(cell, loops)
        for deeper, term in _spread(loops, value):
            if not term.varies and not cell.varies:
                points, origins = enumerated(deeper)
                np.add.at(initial, column(cell, points, len(origins)), column(term, points, len(origins)))
                continue
            found = Terms(deeper, cell, self._simple(term, deeper))
            while (fewer := by_own_label(found)) and self._is_simple(fewer.term) and self._is_simple(fewer.cell):
                found = fewer
            if self._layout.is_permutation and (linked := as_link(found, self._ends, self._layout.n)):
                links.append(linked[0])
                found = Terms((), cell, self._by_trips(linked[1], (), always=True))
            if found.term.varies or found.cell.varies or found.term.range != (0, 0):
                terms += [found] * bool(found.points[1])
        return Contents(held.loops, initial, tuple(terms), tuple(links))

    def _simple(self, expr: Expr, loops: Loops) -> Expr:
        """The same value from a few reads at known places."""
        expr = self.without_folds(expr, loops)
        return expr if self._is_simple(expr) else self._by_trips(expr, needed(loops, expr))

    def _is_simple(self, expr: Expr) -> bool:
        reads = [read for read in walk(expr) if read.op == "x" or isinstance(read.data, Cells)]
        if len(reads) > MAX_READS or any(read.args[0].varies for read in reads) or (expr.loops and _folds(expr)):
            return False
        return not any(read.op == "x" and self._layout.is_of_lists(read) for read in reads)

    def _by_trips(self, expr: Expr, loops: Loops, always: bool = False) -> Expr:
        if not expr.varies:
            return expr
        if (expr, loops) not in self._made:
            cells, cell = Cells(extent(loops), is_whole(expr)), trip_number(loops)
            cells.trips = Trips(loops, [Store(cells.pending, (cell,), expr)], always, self.place)
            self._made[expr, loops] = read(cells, cell, expr)
        return self._made[expr, loops]

    def without_folds(self, root: Expr, loops: Loops) -> Expr:
        """Each fold that depends on x, and otherwise only on these loops, is read from cells."""
        known = {index for index, _ in loops}

        def is_lifted(expr: Expr) -> bool:
            if expr.op not in FOLDS or not expr.varies or expr.impure:
                return False
            return all(
                var in known or var in self._layout.constants or isinstance(var, Cells) for var in expr.free_vars
            )

        folds = [expr for expr in walk(root, into=lambda expr: not is_lifted(expr)) if is_lifted(expr)]
        return substitute(root, {expr: self._fold(expr, needed(loops, expr)) for expr in folds})

    def _fold(self, whole: Expr, loops: Loops) -> Expr:
        key = (whole.op, whole), loops
        if key not in self._made:
            self._made[key] = self._new_fold(whole, loops)
        return self._made[key]

    def _new_fold(self, whole: Expr, loops: Loops) -> Expr:
        index, count, term = _opened(whole, loops)
        cell = trip_number(loops)
        if count.varies or whole.op == "product":
            parts = (self.without_folds(part, loops) for part in (count, term))
            return self._by_trips(fold(whole.op, index, *parts), loops)
        if whole.op in ("sum", "any"):
            total = fold("sum", index, count, term)
            found = self.added(Contents(loops, np.zeros(extent(loops))), loops, cell, total).read(cell, total)
            return found if whole.op == "sum" else found > 0
        inner = (*loops, (index, count))
        if count.range.high < MIN_OPERANDS:
            return self._by_trips(fold(whole.op, index, count, self.without_folds(term, inner)), loops)
        term = self._simple(term, inner)
        found = self._by_trips(fold(whole.op, index, count, term), loops)
        found.data.extreme = whole.op, Operands(inner, cell, term)
        return found


def _folds(expr: Expr) -> bool:
    return any(inner.op in FOLDS and inner.varies for inner in walk(expr))


def _opened(whole: Expr, loops: Loops) -> tuple[Expr, Expr, Expr]:
    """A fold's index, count and term, with another index if one of the loops has its own."""
    index, count, term = whole.args
    if all(index is not outer for outer, _ in loops):
        return index, count, term
    other = new_index(count)
    return other, count, substitute(term, {index: other})


def _spread(loops: Loops, term: Expr) -> Iterator[tuple[Loops, Expr]]:
    """The same sum with its inner sums multiplied out, as far as it is linear in them: `x @ Q @ x` has a term for
    each entry of Q."""
    wide = [k for k, arg in enumerate(term.args) if arg.varies and (arg.loops or arg.effort > CHEAP)]
    if term.op == "sum" and not term.args[1].varies and (not loops or loops[-1][0] in term.free_vars):
        index, count, inner = _opened(term, loops)
        yield from _spread((*loops, (index, count)), inner)
    elif term.op in ("add", "subtract") and wide:
        yield from _spread(loops, term.args[0])
        yield from _spread(loops, term.args[1] if term.op == "add" else -term.args[1])
    elif len(wide) == 1 and _is_linear(term, wide[0], loops):
        for deeper, part in _spread(loops, term.args[wide[0]]):
            yield deeper, rebuilt(term, (*term.args[: wide[0]], part, *term.args[wide[0] + 1 :]))
    else:
        yield loops, term


def _is_linear(term: Expr, k: int, loops: Loops) -> bool:
    """Whether it is worth multiplying out in operand k. It is not if another operand would tie all terms together."""
    others = [arg for j, arg in enumerate(term.args) if j != k]
    if any(arg.varies and not (loops and loops[-1][0] in arg.free_vars) for arg in others):
        return False
    if term.op == "where":
        return k > 0 and term.args[3 - k].range == (0, 0)
    finite = all(arg.type != "float" or arg.range.size < math.inf for arg in others)
    return k in {"multiply": (0, 1), "divide": (0,), "negative": (0,), "float": (0,)}.get(term.op, ()) and finite

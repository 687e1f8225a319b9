"""Sums whose terms each read a few entries of x. A change to one entry redoes only the terms that read it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import (
    FALSE,
    FOLDS,
    Expr,
    convert,
    fold,
    new_index,
    new_temp,
    rebuilt,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.incremental.statics import Loops, Points, column, enumerated, evaluate, reads, tabulated
from gpuopt.compiler.ranges import INF
from gpuopt.compiler.statements import Add, Body, Buffer, Loop, Table

MOST_SLOTS = 4  # reads in a term that each get code of their own
MOST_COMPARED = 10_000_000  # values of a term, to see that it is symmetric


class Terms(NamedTuple):
    """For each trip of the loops, `term` is added to the ledger's entry `cell`."""

    loops: Loops
    cell: Expr
    term: Expr

    def addition(self, ledger: Buffer) -> Body:
        body: Body = [Add(ledger, (self.cell,), self.term)]
        for index, count in reversed(self.loops):
            body = [Loop(index, count, body)]
        return body


class Change(NamedTuple):
    """The parameters of the code that changes one entry of x."""

    position: Expr
    old: Expr
    new: Expr


def spread(loops: Loops, term: Expr) -> Iterator[tuple[Loops, Expr]]:
    """The same sum with its inner sums multiplied out, as far as it is linear in them: `x @ Q @ x` has a term for
    each entry of Q."""
    inner = [k for k, arg in enumerate(term.args) if arg.loops and arg.varies]
    linear = {"multiply": [[0], [1]], "divide": [[0]], "negative": [[0]], "float": [[0]]}.get(term.op, [])
    if term.op == "sum" and not term.args[1].varies:
        yield from spread([*loops, (term.args[0], term.args[1])], term.args[2])
    elif term.op in ("add", "subtract") and inner:
        yield from spread(loops, term.args[0])
        yield from spread(loops, term.args[1] if term.op == "add" else -term.args[1])
    elif inner in linear or (term.op == "where" and inner in ([1], [2]) and term.args[3 - inner[0]].range == (0, 0)):
        for deeper, part in spread(loops, term.args[inner[0]]):
            yield deeper, rebuilt(term, (*term.args[: inner[0]], part, *term.args[inner[0] + 1 :]))
    else:
        yield loops, term


def _vanishes(term: Expr) -> Expr:
    """A test that does not depend on x, and that holds only where the term is 0 for every x."""
    if not term.varies:
        return term.equals(0)
    args = term.args
    match term.op:
        case "multiply" | "logical_and" if term.type != "float" or max(arg.range.size for arg in args) < INF:
            return _vanishes(args[0]) | _vanishes(args[1])
        case "add" | "subtract":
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


def static_parts(roots: list[Expr], indices: frozenset[Expr]) -> list[Expr]:
    """The largest parts that depend on these indices and on nothing else."""

    def is_part(expr: Expr) -> bool:
        return not expr.varies and bool(expr.free_vars) and expr.free_vars <= indices

    return [expr for expr in walk(*roots, into=lambda expr: not is_part(expr)) if is_part(expr)]


def updates(terms: Terms, ledger: Buffer, change: Change, n: int) -> tuple[Body, float]:
    """Statements that bring the ledger up to date, and their mean effort. Each has a list of the terms that read each
    entry of x, and all that a term needs besides x is laid out along that list."""
    found = reads(terms.term) + reads(terms.cell)
    slots = list(dict.fromkeys(read for read, _ in found))
    points, _ = enumerated(terms.loops)
    count = len(next(iter(points.values())))
    kept = np.flatnonzero(~column(_vanishes(terms.term), points, count))
    points, count = {index: values[kept] for index, values in points.items()}, len(kept)

    body: Body = []
    effort, general = 0.0, np.arange(count)
    if len(slots) <= MOST_SLOTS and not any(loops for _, loops in found):
        positions = np.array([column(read.args[0], points, count) for read in slots]).reshape(len(slots), count)
        twice = (np.diff(np.sort(positions, axis=0), axis=0) == 0).any(axis=0)
        general, plain = np.flatnonzero(twice), np.flatnonzero(~twice)
        mirrored = _is_mirrored(
            terms, slots, {index: values[plain] for index, values in points.items()}, positions[:, plain]
        )
        own = terms._replace(term=terms.term * 2) if mirrored else terms
        for read, at in list(zip(slots, positions, strict=True))[: 1 if mirrored else None]:
            sides = [{read: convert(value, read.type)} for value in change[1:]]
            statements, work = _listed(own, ledger, change, n, sides, points, plain, at[plain])
            body, effort = body + statements, effort + work
    if len(general):
        pairs = []
        for read, loops in found:
            inner, origins = enumerated(
                loops, {index: values[general] for index, values in points.items()}, len(general)
            )
            pairs.append(general[origins] * n + column(read.args[0], inner, len(origins)))
        which, at = np.divmod(np.unique(np.concatenate(pairs)), n)
        sides = [
            {read: where(read.args[0].equals(change.position), value, read) for read in slots} for value in change[1:]
        ]
        statements, work = _listed(terms, ledger, change, n, sides, points, which, at)
        body, effort = body + statements, effort + work
    return body, effort


def _is_mirrored(terms: Terms, slots: list[Expr], points: Points, positions: NDArray[Any]) -> bool:
    """Whether each term of two entries has an equal one that reads them the other way round, as with symmetric data."""
    if len(slots) != 2 or terms.cell.op != "const" or terms.term.loops or not positions.size:
        return False
    low, high = slots[0].range.hull(slots[1].range)
    there, back = np.lexsort(positions), np.lexsort(positions[::-1])
    if slots[0].type != "int" or not np.array_equal(positions[:, there], positions[::-1][:, back]):
        return False
    temps = {read: new_temp("int", read.range) for read in slots}
    term = substitute(terms.term, temps)
    parts = static_parts([term], frozenset(points))
    columns = [column(part, points, len(there)) for part in parts]
    if not all(np.array_equal(values[there], values[back]) for values in columns):
        return False
    kinds = np.unique(np.column_stack([np.zeros(len(there)), *columns]), axis=0, return_index=True)[1]
    if len(kinds) * (high - low + 1) ** 2 > MOST_COMPARED:
        return False
    levels = np.arange(low, high + 1)
    given = {part: values[kinds, None, None] for part, values in zip(parts, columns, strict=True)}
    first, second = temps.values()
    try:
        ways = [evaluate(term, given | {a: levels[:, None], b: levels}) for a, b in ((first, second), (second, first))]
    except IndexError:  # the two entries have ranges of their own
        return False
    return bool(np.all(ways[0] == ways[1]))


def _listed(
    terms: Terms,
    ledger: Buffer,
    change: Change,
    n: int,
    sides: list[dict[Expr, Expr]],
    points: Points,
    which: NDArray[Any],
    at: NDArray[Any],
) -> tuple[Body, float]:
    """For the terms `which`, that read the positions `at`. `sides` say what the reads give before and after."""
    if not len(which):
        return [], 0.0
    which = which[np.argsort(at, kind="stable")]
    lengths = np.bincount(at, minlength=n)
    start, length = (Table(values).at(change.position) for values in (np.cumsum(lengths) - lengths, lengths))
    index = new_index(length)
    old, new, old_cell, new_cell = (substitute(expr, side) for expr in (terms.term, terms.cell) for side in sides)
    chosen = {known: values[which] for known, values in points.items()}
    parts = static_parts([old, new, old_cell, new_cell], frozenset(points))
    columns = {part: tabulated(column(part, chosen, len(which)), part).at(start + index) for part in parts}
    old, new, old_cell, new_cell = (substitute(expr, columns) for expr in (old, new, old_cell, new_cell))
    effort = (new - old).effort * len(which) / n
    if old_cell is not new_cell:
        return [Loop(index, length, [Add(ledger, (old_cell,), -old), Add(ledger, (new_cell,), new)])], effort
    if index in new_cell.free_vars:
        return [Loop(index, length, [Add(ledger, (new_cell,), new - old)])], effort
    return [Add(ledger, (new_cell,), fold("sum", index, length, new - old))], effort


def widest_inner_loop(term: Expr) -> float:
    """The most entries of x that a loop inside a term reads."""
    inner = [expr for expr in walk(term) if expr.op in FOLDS and expr.varies]
    return max((expr.args[1].range.high * max(widest_inner_loop(expr.args[2]), 1) for expr in inner), default=0)

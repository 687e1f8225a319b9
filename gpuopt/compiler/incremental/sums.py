"""Keeps terms up to date. A change to one entry, of x or of the ledger, redoes only the terms that read it."""

from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import (
    Expr,
    apply,
    const,
    convert,
    fold,
    new_index,
    new_temp,
    node,
    rewrite,
    substitute,
    walk,
    where,
)
from gpuopt.compiler.incremental.graph import EXACT, Cells, Terms, nested
from gpuopt.compiler.incremental.reach import Source, is_read, source_of
from gpuopt.compiler.incremental.statics import Points, column, static_parts, tabulated
from gpuopt.compiler.ranges import INF
from gpuopt.compiler.statements import Add, Body, If, Let, Loop, Store, Table
from gpuopt.compiler.static import evaluate

MAX_COMPARED = 10_000_000  # values of a term, to see that it is symmetric
MAX_SPREAD = 1e4  # of a table's largest entry over its median, for sums of it to be rounded to one grid

_TRANSPOSED: WeakKeyDictionary[Table, Table] = WeakKeyDictionary()
_WHOLE: WeakKeyDictionary[Table, Table] = WeakKeyDictionary()


class Change(NamedTuple):
    """The parameters of the code that changes one entry."""

    position: Expr
    old: Expr
    new: Expr


class Update(NamedTuple):
    body: Body
    effort: float  # for a change to one entry, on average
    reached: float  # cells, likewise


def opening(terms: Terms, cells: Cells) -> Body:
    """Statements that add every term."""
    (points, count), term = terms.points, summand(terms, cells)
    if 2 * count >= np.prod([trips.range.high for _, trips in terms.loops]):
        loops = terms.loops
        while loops and loops[-1][0] not in terms.cell.free_vars and adds_plainly(terms, cells):
            loops, term = loops[:-1], fold("sum", *loops[-1], term)
        return nested(loops, [Add(cells.pending, (terms.cell,), term)])
    index = new_index(count)
    cell, term = _laid_out([terms.cell, term], points, np.arange(count), index)
    return [Loop(index, Table(np.array(count)).at(), [Add(cells.pending, (cell,), term)])]


def updates(terms: Terms, cells: Cells, source: Source, change: Change, size: int) -> Iterator[Update]:
    """Each has a list of the terms that read each entry, and all that a term needs besides is laid out along it."""
    slots = [read for read in walk(terms.term, terms.cell) if is_read(read) and source_of(read) is source]
    if not slots:
        return
    points, count = terms.points
    term = summand(terms, cells)
    positions = np.array([column(read.args[0], points, count) for read in slots]).reshape(len(slots), count)
    twice = (np.diff(np.sort(positions, axis=0), axis=0) == 0).any(axis=0)
    plain = np.flatnonzero(~twice)
    mirrored = not cells.extreme and _is_mirrored(terms, slots, plain, positions[:, plain])
    for read, at in list(zip(slots, positions, strict=True))[: 1 if mirrored else None]:
        sides = [{read: _as(value, read)} for value in (change.old, change.new)]
        yield from _listed(terms, term * 2 if mirrored else term, cells, change, size, sides, plain, at[plain])
    which, at = np.divmod(np.unique(np.flatnonzero(twice) * size + positions[:, twice]), size)
    sides = [
        {read: where(read.args[0].equals(change.position), _as(value, read), read) for read in slots}
        for value in (change.old, change.new)
    ]
    yield from _listed(terms, term, cells, change, size, sides, which, at)


def _as(value: Expr, read: Expr) -> Expr:
    """A value of the change, with the type and the range of the read that it stands for."""
    if read.type == "bool":
        return convert(value, "bool")
    return node(read.type, (value,), None, read.type, read.range)


def summand(terms: Terms, cells: Cells) -> Expr:
    """The term as it is added up. Many real terms of one sum are rounded to a grid, so that their sum is exact."""
    term, (_, count) = terms.term, terms.points
    if cells.whole:
        return _as_integer(term)
    if not _is_gridded(terms, cells):
        return term
    lift = Table(np.array(1.5 * 2.0 ** np.ceil(np.log2(4 * term.range.size * count)))).at()
    return (term + lift) - lift


def _as_integer(term: Expr) -> Expr:
    """Without conversions to float, which a GPU is slow at."""
    if term.op == "float":
        return convert(term.args[0], "int")
    if term.op == "table" and term.type == "float":
        if term.data not in _WHOLE:
            _WHOLE[term.data] = Table(term.data.values.astype(np.int64))
        return _WHOLE[term.data].at(*term.args)
    if term.op == "const" and term.type == "float":
        return const(int(term.data))
    if term.op in ("negative", "add", "subtract", "multiply") and term.type == "float":
        operands = [_as_integer(arg) for arg in term.args]
        is_safe = all(arg.type == "int" for arg in operands) and term.range.size < EXACT
        return apply(term.op, *operands) if is_safe else term
    return term


def _is_gridded(terms: Terms, cells: Cells) -> bool:
    if cells.whole or cells.extreme or len(terms.loops) < 2 or not 0 < terms.term.range.size < INF:
        return False
    parts = list(walk(terms.term))
    if terms.cell.op != "const" or any(is_read(part) and part.type == "float" for part in parts):
        return False
    sizes = [np.abs(part.data.values[part.data.values != 0]) for part in parts if isinstance(part.data, Table)]
    return all(size.max() <= MAX_SPREAD * np.median(size) for size in sizes if size.size)


def _is_mirrored(terms: Terms, slots: list[Expr], which: NDArray[Any], positions: NDArray[Any]) -> bool:
    """Whether each term of two entries has an equal one that reads them the other way round, as with symmetric data."""
    if len(slots) != 2 or terms.cell.op != "const" or terms.term.loops or not positions.size:
        return False
    low, high = slots[0].range.hull(slots[1].range)
    there, back = np.lexsort(positions), np.lexsort(positions[::-1])
    if slots[0].type != "int" or not np.array_equal(positions[:, there], positions[::-1][:, back]):
        return False
    temps = {read: new_temp("int", read.range) for read in slots}
    term, points = substitute(terms.term, temps), {index: values[which] for index, values in terms.points[0].items()}
    if any(expr.op in ("x", "load") for expr in walk(term)):
        return False
    parts = static_parts([term], frozenset(points))
    columns = [column(part, points, len(there)) for part in parts]
    if not all(np.array_equal(values[there], values[back]) for values in columns):
        return False
    kinds = np.unique(np.column_stack([np.zeros(len(there)), *columns]), axis=0, return_index=True)[1]
    if len(kinds) * (high - low + 1) ** 2 > MAX_COMPARED:
        return False
    levels = np.arange(low, high + 1)
    given = {part: values[kinds, None, None] for part, values in zip(parts, columns, strict=True)}
    first, second = temps.values()
    try:
        ways = [evaluate(term, given | {a: levels[:, None], b: levels}) for a, b in ((first, second), (second, first))]
    except IndexError:  # the two entries have ranges of their own
        return False
    return bool(np.all(ways[0] == ways[1]))


def _laid_out(exprs: list[Expr], points: Points, which: NDArray[Any], at: Expr) -> list[Expr]:
    """The expressions for the points `which`, with all that is known beforehand read from tables at `at`."""
    chosen = {index: values[which] for index, values in points.items()}
    parts = static_parts(exprs, frozenset(points))
    columns = {part: tabulated(column(part, chosen, len(which)), part).at(at) for part in parts}
    return [substitute(expr, columns) for expr in exprs]


def _listed(
    terms: Terms,
    term: Expr,
    cells: Cells,
    change: Change,
    size: int,
    sides: list[dict[Expr, Expr]],
    which: NDArray[Any],
    at: NDArray[Any],
) -> Iterator[Update]:
    """For the terms `which`, that read the positions `at`. `sides` say what the reads give before and after."""
    if not len(which):
        return
    which, lengths = which[np.argsort(at, kind="stable")], np.bincount(at, minlength=size)
    exprs = [substitute(expr, side) for expr in (term, terms.cell) for side in sides]
    if cells.extreme:
        exprs = [rewrite(expr, _by_columns) for expr in exprs]
    if lengths.max() == 1:
        index, length = None, Table(lengths > 0).at(change.position)
        row = change.position if lengths.all() else Table(np.maximum(np.cumsum(lengths) - 1, 0)).at(change.position)
    else:
        length = Table(lengths).at(change.position)
        index = new_index(length)
        row = Table(np.cumsum(lengths) - lengths).at(change.position) + index
    old, new, old_cell, new_cell = _laid_out(exprs, terms.points[0], which, row)
    effort, reached = (2 + (new - old).effort) * len(which) / size, len(which) / size
    if index and old_cell is new_cell and index not in new_cell.free_vars and adds_plainly(terms, cells):
        yield Update([Add(cells.pending, (new_cell,), fold("sum", index, length, new - old))], effort / 2, 1)
        return
    body = _replacement(cells, old, new, old_cell, new_cell)
    if index:
        body = [Loop(index, length, body)]
    elif not lengths.all():
        body = [If(length, body, [])]
    yield Update(body, effort, reached * (1 if old_cell is new_cell else 2) / (20 if cells.extreme else 1))


def adds_plainly(terms: Terms, cells: Cells) -> bool:
    """Whether plain additions of its summands are exact."""
    return not cells.extreme and (cells.whole or _is_gridded(terms, cells))


def _replacement(cells: Cells, old: Expr, new: Expr, old_cell: Expr, new_cell: Expr) -> Body:
    """Statements that take one value out of the cells and put another in."""
    if cells.extreme:
        return _contest(cells, old, new, new_cell)
    if old_cell is new_cell and cells.whole:
        return [If(~new.equals(old), [Add(cells.pending, (new_cell,), new - old)], [])]
    differs = ~(new.equals(old) & new_cell.equals(old_cell))
    return [If(differs, [Add(cells.withdrawn, (old_cell,), old), Add(cells.pending, (new_cell,), new)], [])]


def _contest(cells: Cells, old: Expr, new: Expr, cell: Expr) -> Body:
    """An operand that beats the extreme replaces it. If the one that held it gives way, it is worked out again."""
    assert cells.extreme and cells.trips
    held = new_temp("float", cells.range)
    sign = 1 if cells.extreme[0] == "min" else -1
    old, new = convert(old, "float"), convert(new, "float")

    def loses(value: Expr) -> Expr:
        return held < value if sign > 0 else value < held

    wins = new <= held if sign > 0 else held <= new
    decided = If(wins, [Store(cells.pending, (cell,), new)], [Store(cells.trips.due, (cell,), const(1.0))])
    return [Let(held, cells.pending.at(cell)), If(~(loses(old) & loses(new)), [decided], [])]


def _by_columns(expr: Expr) -> Expr:
    """A table that a list runs down, in a column that x chooses, is transposed so that the list runs along memory."""
    if expr.op != "table" or [arg.varies for arg in expr.args] != [False, True]:
        return expr
    if expr.data not in _TRANSPOSED:
        _TRANSPOSED[expr.data] = Table(np.ascontiguousarray(expr.data.values.T))
    return _TRANSPOSED[expr.data].at(*expr.args[::-1])

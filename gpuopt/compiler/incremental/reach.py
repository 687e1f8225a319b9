"""What a change can reach: the trips that read an entry, and the variables on which a cell depends.

Where a position depends on x, every position that it might be is counted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gpuopt.compiler.expressions import FOLDS, Expr, walk
from gpuopt.compiler.incremental.graph import Cells, Link, Node, Terms, Trips, needed, trip_number
from gpuopt.compiler.incremental.statics import Loops, Points, Unsuited, column, enumerated
from gpuopt.compiler.statements import Body, Define, Loop
from gpuopt.compiler.static import evaluate

MAX_PAIRS = 4_000_000  # of a reader and an entry, beyond which everything is taken to read everything

Source = Cells | None
"""An array of the ledger, or None for x."""

Matrix = Any
"""Sparse, with a row for each reader and a column for each entry. None stands for one that is full."""


@dataclass(frozen=True)
class Layout:
    """What the compiler must know of x."""

    n: int
    starts: tuple[int, ...] = (0,)  # of its parts
    orders: tuple[tuple[int, int], ...] = ()  # the first position and the length of each permutation
    lists: tuple[tuple[int, int, int], ...] = ()  # for each set of lists: its first item, its first bound and its end
    constants: frozenset[Any] = frozenset()  # buffers that the search sets

    @property
    def is_permutation(self) -> bool:
        return self.orders == ((0, self.n),)

    def is_of_lists(self, read: Expr) -> bool:
        """A move shifts the items of lists that it leaves as they are, so no term may read these one by one."""
        low, high = read.args[0].range
        return any(low < end and high >= first for first, _, end in self.lists)

    def size(self, source: Source) -> int:
        return self.n if source is None else source.size


def source_of(read: Expr) -> Source:
    return None if read.op == "x" else read.data


def is_read(expr: Expr) -> bool:
    return expr.op == "x" or isinstance(expr.data, Cells)


def bounds(expr: Expr, points: Points) -> tuple[Any, Any]:
    """The least and the greatest that a position can be at each point."""
    if not expr.varies and expr.free_vars <= points.keys():
        value = evaluate(expr, points)
        return value, value
    if expr.op not in ("add", "subtract", "multiply", "clamp", "where", "minimum", "maximum"):
        return expr.range
    (low, high), *others = [bounds(arg, points) for arg in expr.args if arg.type != "bool"]
    if expr.op == "clamp":
        return np.clip(low, *expr.data), np.clip(high, *expr.data)
    ((other_low, other_high),) = others
    with np.errstate(invalid="ignore"):
        match expr.op:
            case "add":
                return low + other_low, high + other_high
            case "subtract":
                return low - other_high, high - other_low
            case "multiply":
                ends = np.broadcast_arrays(*(a * b for a in (low, high) for b in (other_low, other_high)))
                return np.nan_to_num(ends).min(axis=0), np.nan_to_num(ends).max(axis=0)
            case "where":
                return np.minimum(low, other_low), np.maximum(high, other_high)
    return getattr(np, expr.op)(low, other_low), getattr(np, expr.op)(high, other_high)


def _intervals(expr: Expr, points: Points, count: int, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    low, high = (np.broadcast_to(np.clip(end, 0, size - 1), count).astype(np.int64) for end in bounds(expr, points))
    return low, high


def _matrix(rows: NDArray[Any], low: NDArray[Any], high: NDArray[Any], shape: tuple[int, int]) -> Matrix:
    """Each of the rows has the columns from its `low` to its `high`."""
    if (high > low).any():
        rows, low, high = np.unique(np.stack([rows, low, high]), axis=1)
    lengths = high - low + 1
    if lengths.sum() > MAX_PAIRS:
        return None
    columns = np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths - low).repeat(lengths)
    return sparse.csr_array((np.ones(len(columns), bool), (rows.repeat(lengths), columns)), shape=shape)


def _union(matrices: Sequence[Matrix]) -> Matrix:
    return None if any(matrix is None for matrix in matrices) else sum(matrices[1:], matrices[0])


def covered(all_terms: Sequence[Terms], links: Sequence[Link], size: int) -> NDArray[np.bool_]:
    """The cells to which these may add."""
    edges = np.zeros(size + 1, int)
    written = [terms.as_written or terms for terms in all_terms]
    for loops, cell in [*((terms.loops, terms.cell) for terms in written), *(((), link.cell) for link in links)]:
        points, origins = enumerated(needed(loops, cell))
        low, high = _intervals(cell, points, len(origins), size)
        edges += np.bincount(low, minlength=size + 1) - np.bincount(high + 1, minlength=size + 1)
    return np.cumsum(edges[:-1]) > 0


def accesses(body: Body, loops: Loops) -> Iterator[tuple[Expr, Loops]]:
    """Each read of x or of cells, with those loops around it whose lengths are known."""
    for statement in body:
        inner = loops
        if isinstance(statement, Define):
            for index, count in zip(statement.indices, statement.counts, strict=True):
                inner = _deeper(inner, index, count)
        elif isinstance(statement, Loop):
            inner = _deeper(loops, statement.index, statement.count)
        for expr in statement.expressions():
            yield from _accesses_in(expr, inner)
        for nested in statement.bodies():
            yield from accesses(nested, inner)


def _deeper(loops: Loops, index: Expr, count: Expr | None) -> Loops:
    known = count is not None and not count.varies and count.free_vars <= {outer for outer, _ in loops}
    return (*loops, (index, count)) if known and count is not None else loops


def _accesses_in(root: Expr, loops: Loops) -> Iterator[tuple[Expr, Loops]]:
    for expr in walk(root, into=lambda expr: expr.op not in FOLDS):
        if is_read(expr):
            yield expr, loops
        elif expr.op in FOLDS and expr.varies:
            yield from _accesses_in(expr.args[1], loops)
            yield from _accesses_in(expr.args[2], _deeper(loops, expr.args[0], expr.args[1]))


def trips_reading(trips: Trips, layout: Layout) -> dict[Source, Matrix]:
    found: dict[Source, list[Matrix]] = {}
    for read, loops in dict.fromkeys(accesses(trips.body, trips.loops)):
        source = source_of(read)
        found.setdefault(source, []).append(_read_by(trips, read, loops, layout))
    return {source: _union(matrices) for source, matrices in found.items()}


def _read_by(trips: Trips, read: Expr, loops: Loops, layout: Layout) -> Matrix:
    size, position = layout.size(source_of(read)), read.args[0]
    inner = [loop for loop in needed(loops, position) if loop[0] not in dict(trips.loops)]
    try:
        points, origins = enumerated((*trips.loops, *inner))
        low, high = _intervals(position, points, len(origins), size)
    except Unsuited:
        return None
    rows = column(trip_number(trips.loops), points, len(origins))
    for first, first_bound, end in layout.lists if read.op == "x" else ():
        is_item = (first <= low) & (low < first_bound)
        if position.varies:  # an item is found through the bounds of its list, and those stand for it
            rows, low, high = rows[~is_item], low[~is_item], high[~is_item]
        else:
            low, high = np.where(is_item, first_bound, low), np.where(is_item, end - 1, high)
    return _matrix(rows, low, high, (trips.size, size))


def terms_reading(terms: Terms, size: int, layout: Layout) -> Iterator[tuple[Source, Matrix]]:
    """For each read of the terms, the cells that it may reach."""
    terms = terms.as_written or terms
    points, count = terms.points
    low, high = _intervals(terms.cell, points, count, size)
    for read in filter(is_read, walk(terms.term, terms.cell)):
        source = source_of(read)
        reached = _matrix(column(read.args[0], points, count), low, high, (layout.size(source), size))
        yield source, None if reached is None else reached.T


def supports(nodes: Sequence[Node], readers: dict[Trips, dict[Source, Matrix]], layout: Layout) -> dict[Node, Matrix]:
    """For each node, the entries of x on which each of its cells or trips may depend."""
    found: dict[Any, Matrix] = {None: sparse.eye_array(layout.n, dtype=bool, format="csr")}

    def through(matrix: Matrix, source: Any) -> Matrix:
        if matrix is None or found[source] is None:
            return None
        pairs = matrix.astype(np.int64).sum(axis=0) @ np.diff(found[source].indptr)
        return (matrix @ found[source]).tocsr() if pairs <= 8 * MAX_PAIRS else None

    for node in nodes:
        parts = [sparse.csr_array((node.size, layout.n), dtype=bool)]
        if isinstance(node, Trips):
            parts += [through(matrix, source) for source, matrix in readers[node].items()]
        elif node.trips:
            trips = np.arange(node.size) // (node.size // node.trips.size)
            parts.append(through(_matrix(np.arange(node.size), trips, trips, (node.size, node.trips.size)), node.trips))
        else:
            reading = [pair for terms in node.terms for pair in terms_reading(terms, node.size, layout)]
            parts += [through(matrix, source) for source, matrix in reading]
        found[node] = _union(parts)
    return found

"""A cost whose terms each read one or two labels, as tables. From them a search can keep the price of every single
change at hand, as tabu search for graph colouring does (Hertz and de Werra, 1987; Galinier and Hao, 1999)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import new_temp, substitute, walk
from gpuopt.compiler.incremental.graph import Terms
from gpuopt.compiler.incremental.statics import column, static_parts
from gpuopt.compiler.static import evaluate

MAX_ENTRIES = 2_000_000  # of the table of prices, and of the matrices of all different terms
MAX_FILLED = 0.3  # of a matrix, once its commonest entry is taken off
MAX_PRICE = 2**30


def pair_tables(all_terms: Sequence[Terms], n: int, labels: NDArray[Any], sign: float) -> dict[str, Any] | None:
    """The fields of `Pairs` in kernels/methods/adaptive_sa/tabu.cu, or None if the terms do not suit."""
    count = len(labels)
    if n * count > MAX_ENTRIES:
        return None
    alone, matrices = np.zeros((n, count)), [np.zeros((0, count, count))]
    edges = [np.zeros((3, 0), int)]
    for terms in all_terms:
        if (found := _tabulated(terms, labels)) is None:
            return None
        positions, kinds, values = found
        if len(positions) == 1:
            np.add.at(alone, positions[0], sign * values[kinds, :, 0])
            continue
        same = positions[0] == positions[1]
        np.add.at(alone, positions[0][same], sign * values[kinds[same]].diagonal(axis1=1, axis2=2))
        one, other, kind = positions[0][~same], positions[1][~same], kinds[~same] + sum(map(len, matrices))
        edges += [np.array([one, other, kind]), np.array([other, one, kind + len(values)])]
        matrices += [sign * values, sign * values.transpose(0, 2, 1)]
    return _sparse(alone, np.concatenate(matrices), np.hstack(edges))


def _tabulated(terms: Terms, labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]] | None:
    """The positions that each term reads, its kind, and for each kind the value at every one or two labels."""
    reads = [expr for expr in walk(terms.term) if expr.op == "x"]
    if not 1 <= len(reads) <= 2 or terms.term.loops:
        return None
    points, count = terms.points
    temps = {read: new_temp(read.type, read.range) for read in reads}
    term = substitute(terms.term, temps)
    parts = static_parts([term], frozenset(points))
    columns = [column(part, points, count) for part in parts]
    keys = np.column_stack([np.zeros(count), *columns])
    _, examples, kinds = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    shape = (len(examples), len(labels), len(labels) if len(reads) == 2 else 1)
    if np.prod(shape) > MAX_ENTRIES:
        return None
    given = {part: values[examples, None, None] for part, values in zip(parts, columns, strict=True)}
    values = evaluate(term, given | dict(zip(temps.values(), (labels[:, None], labels), strict=False)))
    positions = np.array([column(read.args[0], points, count) for read in reads])
    return positions, kinds.ravel(), np.broadcast_to(values, shape).astype(float)


def _sparse(alone: NDArray[Any], matrices: NDArray[Any], edges: NDArray[Any]) -> dict[str, Any] | None:
    """Row a of an edge's matrix is what its second variable pays for each label while its first has the label a."""
    n, count = alone.shape
    if not len(matrices):
        return None
    matrices = matrices - np.floor(np.median(matrices, axis=(1, 2), keepdims=True))
    source, target, kind = edges[:, np.lexsort((edges[1], edges[0]))]
    worst = np.abs(alone).max() + np.bincount(target, np.abs(matrices).max(axis=(1, 2))[kind], n).max()
    if np.count_nonzero(matrices) > MAX_FILLED * matrices.size + len(matrices) * count or worst > MAX_PRICE:
        return None
    rows, labels = np.nonzero(matrices.reshape(-1, count))
    tables = {
        "alone": alone,
        "floors": alone.min(axis=1) + np.bincount(target, matrices.min(axis=(1, 2))[kind], n),
        "edge_starts": np.searchsorted(source, np.arange(n + 1)),
        "edge_targets": target,
        "edge_rows": kind * count,
        "row_starts": np.searchsorted(rows, np.arange(len(matrices) * count + 1)),
        "row_labels": np.append(labels, 0),
        "row_amounts": np.append(matrices.reshape(-1, count)[rows, labels], 0),
    }
    return {"labels": count, **{name: table.astype(np.int32) for name, table in tables.items()}}

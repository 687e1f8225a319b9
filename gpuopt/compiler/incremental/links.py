"""Sums over neighbours in a permutation. A move changes only the links at its junctions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import ZERO, Expr, const, substitute, walk
from gpuopt.compiler.incremental.graph import Link, Terms
from gpuopt.compiler.incremental.statics import column, enumerated, static_parts
from gpuopt.compiler.statements import Table
from gpuopt.compiler.static import evaluate

MAX_ODD_TERMS = 4  # such as the way back to the start
NEIGHBOURS, SPREAD_OUT = 8, 4
MAX_COMPARED = 6000  # items, of which every pair is priced beforehand
ROWS_AT_ONCE = 256


def as_link(terms: Terms, ends: tuple[Expr, Expr], n: int) -> tuple[Link, Expr] | None:
    """If all but a few of the terms are one function of the items at k and k + 1: that, and the sum of the few."""
    if len(terms.loops) != 1 or terms.cell.op != "const" or n < 8 or any(e.op == "load" for e in walk(terms.term)):
        return None
    ((index, _),), (points, trips) = terms.loops, enumerated(terms.loops)
    count, middle = len(trips), len(trips) // 2
    if not 0 <= count - (n - 1) <= MAX_ODD_TERMS:
        return None
    term, usual = terms.term, np.ones(count, bool)

    def fix(parts: list[Expr]) -> Expr:
        nonlocal usual
        values = {part: column(part, points, count) for part in parts}
        for found in values.values():
            usual = usual & (found == found[middle])
        fixed = {part: found[middle] for part, found in values.items()}
        return substitute(
            term, {p: const(v) if p.type == "bool" else Table(np.array(v)).at() for p, v in fixed.items()}
        )

    term = fix([part for part in static_parts([term], frozenset({index})) if part.type == "bool"])
    pair = sorted(
        (read for read in walk(term) if read.op == "x"), key=lambda read: column(read.args[0], points, count)[middle]
    )
    if len(pair) != 2:
        return None
    term = substitute(term, dict(zip(pair, ends, strict=True)))
    term = fix(static_parts([term], frozenset({index})))
    first, second = (column(read.args[0], points, count) for read in pair)
    usual = usual & (second == first + 1)
    if not np.array_equal(np.sort(first[usual]), np.arange(n - 1)):
        return None
    rest = ZERO
    for trip in np.flatnonzero(~usual).tolist():
        rest = rest + substitute(terms.term, {index: const(trip)})
    return Link(terms.cell, ends, term), rest


def survey(link: Link, n: int, sign: float) -> tuple[bool, NDArray[np.int32] | None]:
    """Whether a link costs the same both ways; and for each item, good ones to follow it if `sign * cost` should be
    low. Neither is known if the items are too many."""
    if n > MAX_COMPARED:
        return False, None
    symmetric, items, lists = True, np.arange(n), []

    def costs(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        found = evaluate(link.cost, dict(zip(link.ends, (first, second), strict=True)))
        return sign * np.broadcast_to(found, np.broadcast_shapes(first.shape, second.shape)).astype(float)

    for first in range(0, n, ROWS_AT_ONCE):
        rows = items[first : first + ROWS_AT_ONCE, None]
        onward = costs(rows, items)
        symmetric &= np.array_equal(onward, costs(items, rows), equal_nan=True)
        lists.append(
            _neighbours(
                np.where(rows == items, np.inf, np.nan_to_num(onward, nan=1e308)), lambda picks: costs(picks, items)
            )
        )
    return symmetric, np.concatenate(lists).astype(np.int32)


def _neighbours(onward: NDArray[Any], costs_from: Callable[[NDArray[Any]], NDArray[Any]]) -> NDArray[Any]:
    """First the cheapest that are not cheaper still from an earlier pick, as in a relative neighbourhood graph
    (Toussaint, 1980), so that a cluster has ways out. Then the cheapest of the rest."""
    rows, visible, picks = np.arange(len(onward)), onward.copy(), []
    for k in range(NEIGHBOURS):
        has_visible = (visible.min(axis=1) < np.inf) & (k < SPREAD_OUT)
        picks.append(pick := np.where(has_visible, visible.argmin(axis=1), onward.argmin(axis=1)))
        if k + 1 < SPREAD_OUT:
            visible[costs_from(pick[:, None]) < visible] = np.inf
        visible[rows, pick] = np.inf
        onward[rows, pick] = np.finfo(float).max
    return np.column_stack(picks)

"""Sums over neighbours in a permutation. A move changes only the links at its junctions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import ZERO, Expr, const, substitute
from gpuopt.compiler.incremental.statics import column, enumerated, evaluate, reads
from gpuopt.compiler.incremental.sums import Terms, static_parts
from gpuopt.compiler.statements import Table

MOST_ODD_TERMS = 4  # such as the way back to the start
NEIGHBOURS = 8
MOST_COMPARED = 6000  # items, of which every pair is priced beforehand
ROWS_AT_ONCE = 256


class Link(NamedTuple):
    """`cost` of the item `ends[0]` followed by `ends[1]`. The sum is that of all n - 1 links, and `rest`."""

    ends: tuple[Expr, Expr]
    cost: Expr
    rest: Expr


def as_link(terms: Terms, ends: tuple[Expr, Expr], n: int) -> Link | None:
    """If all but a few of the terms are one function of the items at k and k + 1."""
    if len(terms.loops) != 1 or terms.cell.op != "const" or n < 8 or any(loops for _, loops in reads(terms.term)):
        return None
    ((index, _),), (points, trips) = terms.loops, enumerated(terms.loops)
    count, middle = len(trips), len(trips) // 2
    if not 0 <= count - (n - 1) <= MOST_ODD_TERMS:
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
    pair = sorted((read for read, _ in reads(term)), key=lambda read: column(read.args[0], points, count)[middle])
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
    return Link(ends, term, rest)


def survey(link: Link, n: int) -> tuple[bool, NDArray[Any]]:
    """Whether a link costs the same both ways; and for each item the cheapest to follow it, then the dearest."""
    if n > MOST_COMPARED:
        return False, np.zeros(0, np.int32)
    symmetric, items, lists = True, np.arange(n), []
    few = min(NEIGHBOURS, n - 1)
    for first in range(0, n, ROWS_AT_ONCE):
        rows = items[first : first + ROWS_AT_ONCE, None]
        there, back = (
            np.broadcast_to(evaluate(link.cost, dict(zip(link.ends, pair, strict=True))), (len(rows), n)).astype(float)
            for pair in ((rows, items), (items, rows))
        )
        symmetric &= np.allclose(there, back, rtol=1e-13, atol=0, equal_nan=True)
        ranked = [
            np.argsort(np.where(rows == items, np.nan, costs), axis=1, kind="stable") for costs in (there, -there)
        ]
        lists.append(np.stack([order[:, np.arange(NEIGHBOURS) % few] for order in ranked], axis=1))
    return symmetric, np.concatenate(lists).astype(np.int32)

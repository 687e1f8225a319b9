"""Folds over the entries that a mask selects, as folds over all entries with a neutral term for the rest.

`distances[:, x == 1].min(axis=1)` gathers the chosen columns, and one change to x moves them all. Without that,
each term reads one entry of x, and a move can be priced by the terms that it changes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpuopt.compiler.expressions import FOLDS, ZERO, Expr, const, fold, new_index, rewrite, substitute, walk, where
from gpuopt.compiler.fusion import CHEAP, fused
from gpuopt.compiler.ranges import LARGEST
from gpuopt.compiler.statements import Body, Buffer, Define, Indices, Table, rewritten


@dataclass(frozen=True)
class Mask:
    """Of its entries, `count` are true. `test` is the entry at `indices`."""

    indices: Indices
    shape: tuple[int, ...]
    test: Expr
    count: Expr


def without_gathering(body: Body, masks: Mapping[Buffer, Mask]) -> Body:
    """`masks` has, for each buffer that lists the true positions of a mask, that mask."""
    if not masks:
        return body

    counts = {mask.count for mask in masks.values()}

    def is_gathered(define: Define) -> bool:
        is_selection = not (define.value.free_vars.isdisjoint(masks) and counts.isdisjoint(define.counts))
        return is_selection and not define.value.loops

    def is_cheap(define: Define) -> bool:
        return define.value.effort <= 2 * CHEAP

    def spread(expr: Expr) -> Expr:
        for positions, mask in masks.items():
            if expr.op in FOLDS and expr.args[1] is mask.count:
                return _spread(expr, positions, mask)
        return expr

    body = fused(fused(body, is_cheap, among=is_gathered), among=is_gathered)
    return rewritten(body, lambda root: rewrite(root, spread))


def _spread(total: Expr, positions: Buffer, mask: Mask) -> Expr:
    index, _, term = total.args
    own, position = tuple(map(new_index, mask.shape)), ZERO
    for along, size in zip(own, mask.shape, strict=True):
        position = position * size + along
    reads = [expr for expr in walk(term) if expr.data is positions and expr.args[0] is index]
    term = substitute(term, dict.fromkeys(reads, position))
    if index in term.free_vars:
        return total
    is_chosen = substitute(mask.test, dict(zip(mask.indices, own, strict=True)))
    spread = where(is_chosen, term, _neutral(total))
    for along, size in zip(own[::-1], mask.shape[::-1], strict=True):
        spread = fold(total.op, along, size, spread)
    return spread


def _neutral(total: Expr) -> Expr:
    """An extreme's is the far end of its range, as data, so that other data need no other build."""
    if total.op not in ("min", "max"):
        return const({"sum": 0, "product": 1, "any": False}[total.op])
    end = total.range.high if total.op == "min" else total.range.low
    return Table(np.array(float(end) if total.type == "float" else int(min(max(end, 1 - LARGEST), LARGEST - 1)))).at()

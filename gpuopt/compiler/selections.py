"""Folds over the entries that a mask selects, as folds over all entries with a neutral term for the rest.

`distances[:, x == 1].min(axis=1)` gathers the chosen columns, and one change to x moves them all. Without that,
each term reads one entry of x, and a move can be priced by the terms that it changes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpuopt.compiler.expressions import FOLDS, Expr, const, fold, new_index, rewrite, substitute, walk, where
from gpuopt.compiler.fusion import CHEAP, fused
from gpuopt.compiler.ranges import LARGEST
from gpuopt.compiler.statements import Body, Buffer, Define, Table, rewritten


@dataclass(frozen=True)
class Mask:
    """It has `size` entries, of which `count` are true. `test` is the entry at `index`."""

    index: Expr
    size: int
    test: Expr
    count: Expr


def without_gathering(body: Body, masks: Mapping[Buffer, Mask]) -> Body:
    """`masks` has, for each buffer that lists the true positions of a mask, that mask."""
    if not masks:
        return body

    def is_gathered(define: Define) -> bool:
        is_cheap = not define.value.loops and define.value.effort <= 2 * CHEAP
        return is_cheap and not define.value.free_vars.isdisjoint(masks)

    def spread(expr: Expr) -> Expr:
        for positions, mask in masks.items():
            if expr.op in FOLDS and expr.args[1] is mask.count and positions in expr.free_vars:
                return _spread(expr, positions, mask)
        return expr

    return rewritten(fused(body, is_gathered), lambda root: rewrite(root, spread))


def _spread(total: Expr, positions: Buffer, mask: Mask) -> Expr:
    index, _, term = total.args
    own = new_index(mask.size)
    reads = [expr for expr in walk(term) if expr.data is positions and expr.args[0] is index]
    term = substitute(term, dict.fromkeys(reads, own))
    if index in term.free_vars:
        return total
    is_chosen = substitute(mask.test, {mask.index: own})
    return fold(total.op, own, mask.size, where(is_chosen, term, _neutral(total)))


def _neutral(total: Expr) -> Expr:
    """An extreme's is the far end of its range, as data, so that other data need no other build."""
    if total.op not in ("min", "max"):
        return const({"sum": 0, "product": 1, "any": False}[total.op])
    end = total.range.high if total.op == "min" else total.range.low
    return Table(np.array(float(end) if total.type == "float" else int(min(max(end, 1 - LARGEST), LARGEST - 1)))).at()

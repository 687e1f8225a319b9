"""Working out, on the host, an expression that depends on loop counters and data but not on x."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import CASTS, FOLDS, Expr, calculate, walk

MAX_POINTS = 2_000_000


def over(expr: Expr, indices: Sequence[Expr]) -> NDArray[Any] | None:
    """Its values, with an axis for each index; or None if it depends on anything else, or they are too many."""
    if expr.varies or not expr.free_vars <= set(indices):
        return None
    shape = [index.range.high + 1 for index in indices]
    trips = math.prod(max(inner.args[1].range.high, 1) for inner in walk(expr) if inner.op in FOLDS)
    if not math.prod(shape) * trips <= MAX_POINTS:
        return None
    axes = np.indices(shape, sparse=True)
    return np.broadcast_to(evaluate(expr, dict(zip(indices, axes, strict=True))), shape)


def value_of(expr: Expr, operands: Sequence[Any]) -> Any:
    """Of one operation that is not a fold, on numbers or arrays. NumPy's warnings are the caller's to silence."""
    if expr.op == "const":
        return expr.data
    if expr.op == "table":
        entries = expr.data.values[tuple(operands)]
        return entries.astype(np.int64) if expr.type == "int" else entries
    if expr.op == "clamp":
        return np.clip(operands[0], *expr.data)
    return (CASTS.get(expr.op) or getattr(np, expr.op))(*operands)


@np.errstate(all="ignore")
def evaluate(root: Expr, given: Mapping[Expr, Any]) -> Any:
    """`given` has the value of each index, and of any other part that is not to be worked out."""
    done = dict(given)
    for expr in walk(root, into=lambda expr: expr not in given and expr.op not in FOLDS):
        if expr in done:
            continue
        if expr.op in FOLDS:
            done[expr] = _folded(expr, given)
        else:
            done[expr] = value_of(expr, [done[arg] for arg in expr.args])
    return done[root]


def _folded(fold: Expr, given: Mapping[Expr, Any]) -> Any:
    index, count, term = fold.args
    trips = evaluate(count, given)
    total: Any = {"sum": 0, "product": 1, "any": False}.get(fold.op)
    if total is None:
        total = evaluate(term, {**given, index: 0})
    for k in range(np.max(trips)):
        joined = calculate(FOLDS[fold.op], total, evaluate(term, {**given, index: k}))
        total = np.where(k < trips, joined, total)
    return total

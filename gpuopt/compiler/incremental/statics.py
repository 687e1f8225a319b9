"""Evaluating expressions on the host, for many values of their indices at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import FOLDS, Expr, calculate, walk
from gpuopt.compiler.statements import Table

MOST_POINTS = 30_000_000

Loops = Sequence[tuple[Expr, Expr]]
"""Each index with its count, from the outermost on."""

Points = dict[Expr, NDArray[Any]]


class Unsuited(Exception):
    """Why a part of a program cannot be priced by what a move changes."""


def evaluate(root: Expr, given: Mapping[Expr, Any]) -> Any:
    """`given` has the value of each index and of each entry of x that it reads."""
    done = dict(given)
    for expr in walk(root, into=lambda expr: expr not in given and expr.op not in FOLDS):
        if expr in done:
            continue
        if expr.op in FOLDS:
            done[expr] = _folded(expr, given)
            continue
        args = [done[arg] for arg in expr.args]
        if expr.op == "const":
            done[expr] = expr.data
        elif expr.op == "table":
            entries = expr.data.values[tuple(args)]
            done[expr] = entries.astype(np.int64) if expr.type == "int" else entries
        elif expr.op == "clamp":
            done[expr] = np.clip(args[0], *expr.data)
        else:
            done[expr] = calculate(expr.op, *args)
    return done[root]


def _folded(fold: Expr, given: Mapping[Expr, Any]) -> Any:
    index, count, term = fold.args
    if count.op != "const":
        raise Unsuited("an inner loop's length varies")
    total = evaluate(term, {**given, index: 0})
    for k in range(1, count.data):
        total = calculate(FOLDS[fold.op], total, evaluate(term, {**given, index: k}))
    return total


def column(expr: Expr, points: Points, count: int) -> NDArray[Any]:
    return np.broadcast_to(evaluate(expr, points), count)


def enumerated(loops: Loops, outer: Points | None = None, count: int = 1) -> tuple[Points, NDArray[np.intp]]:
    """Every trip of the loops, within each of `count` outer points; and which of those each trip lies in."""
    points, origins = dict(outer or {}), np.arange(count)
    for index, trips in loops:
        if trips.varies:
            raise Unsuited("the length of a loop depends on x")
        lengths = column(trips, points, len(origins)).clip(0)
        if lengths.sum() > MOST_POINTS:
            raise Unsuited(f"a sum has more than {MOST_POINTS:,} terms")
        points = {known: values.repeat(lengths) for known, values in points.items()}
        origins = origins.repeat(lengths)
        points[index] = np.arange(len(origins)) - (np.cumsum(lengths) - lengths).repeat(lengths)
    return points, origins


def tabulated(values: NDArray[Any], like: Expr) -> Table:
    """The values of an expression. Its own range stands, so that the code does not depend on them."""
    table = Table(np.append(values, values[:1] if len(values) else 0).astype(values.dtype))
    table.range = like.range
    if like.type == "int":
        table.values = table.values.astype(np.int32 if like.range.size < 2**31 else np.int64)
    return table


def reads(root: Expr, loops: Loops = ()) -> list[tuple[Expr, Loops]]:
    """Each read of x, with the folds that it depends on."""
    found: list[tuple[Expr, Loops]] = []
    for expr in walk(root, into=lambda expr: expr.op not in FOLDS):
        if expr.op == "x":
            if expr.args[0].varies:
                raise Unsuited("which entries of x are read depends on x")
            found.append((expr, loops if any(index in expr.free_vars for index, _ in loops) else ()))
        elif expr.op in FOLDS:
            if expr.args[1].varies:
                raise Unsuited("the length of a loop depends on x")
            found += reads(expr.args[2], [*loops, (expr.args[0], expr.args[1])])
    return list({expr: (expr, within) for expr, within in found}.values())

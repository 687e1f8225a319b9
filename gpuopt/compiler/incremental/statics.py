"""Evaluating expressions on the host, for many values of their indices at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.expressions import Expr, walk
from gpuopt.compiler.statements import Table
from gpuopt.compiler.static import evaluate

MAX_POINTS = 30_000_000

Loops = tuple[tuple[Expr, Expr], ...]
"""Each index with its count, from the outermost on."""

Points = dict[Expr, NDArray[Any]]


class Unsuited(Exception):
    """Why a part of a program cannot be priced by what a move changes."""


def column(expr: Expr, points: Points, count: int) -> NDArray[Any]:
    return np.broadcast_to(evaluate(expr, points), count)


def enumerated(loops: Loops, outer: Points | None = None, count: int = 1) -> tuple[Points, NDArray[np.intp]]:
    """Every trip of the loops, within each of `count` outer points; and which of those each trip lies in."""
    points, origins = dict(outer or {}), np.arange(count)
    for index, trips in loops:
        if trips.varies:
            raise Unsuited("the length of a loop depends on x")
        lengths = column(trips, points, len(origins)).clip(0)
        if lengths.sum() > MAX_POINTS:
            raise Unsuited(f"a sum has more than {MAX_POINTS:,} terms")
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


def static_parts(roots: list[Expr], indices: frozenset[Expr]) -> list[Expr]:
    """The largest parts that depend on these indices and on nothing else."""

    def is_part(expr: Expr) -> bool:
        return not expr.varies and bool(expr.free_vars) and expr.free_vars <= indices

    return [expr for expr in walk(*roots, into=lambda expr: not is_part(expr)) if is_part(expr)]

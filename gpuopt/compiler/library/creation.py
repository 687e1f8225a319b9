"""Making arrays, and turning them back into lists."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import Expr, apply, const, convert, where
from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.python import arrays, indexing, iteration, scalars
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.values import Array, Scalar, Size, as_scalar, as_size, folded, is_number
from gpuopt.compiler.statements import type_of


def shape_of(given: Any) -> tuple[Size, ...]:
    return (as_size(given),) if is_number(given) else tuple(map(as_size, iteration.unpacked(given)))


@implements("numpy.array", "numpy.copy")
@method(np.ndarray, "copy")
@primitive
def array(object: Any, dtype: Any = None, *, copy: Any = True) -> Any:
    given = arrays.as_array(object)
    if not given.shape:
        return scalars.cast(as_scalar(given), np.dtype(dtype or given.dtype))
    found = arrays.define(given.shape, lambda *i: scalars.cast(given.scalar(*i), np.dtype(dtype or given.dtype)))
    return replace(found, may_be_int=given.may_be_int and dtype is None)


@implements("numpy.asarray", "numpy.asanyarray", "numpy.ascontiguousarray")
@method(np.ndarray, "to_numpy", "attribute values")
@primitive
def as_array(a: Any, dtype: Any = None) -> Any:
    given = arrays.as_array(a)
    return given if isinstance(a, Array) and np.dtype(dtype or given.dtype) == given.dtype else array(given, dtype)


@implements("numpy.full")
@primitive
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return array(arrays.broadcast(arrays.as_array(fill_value), shape_of(shape)), dtype)


@implements("numpy.full_like")
@primitive
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    like = arrays.as_array(a)
    if dtype is None:
        arrays.guard_truncation(like, arrays.as_array(fill_value))
    filled = array(arrays.broadcast(arrays.as_array(fill_value), like.shape), dtype or like.dtype)
    return replace(filled, may_be_int=like.may_be_int and dtype is None) if like.shape else filled


@implements("numpy.arange")
@primitive
def arange(start: Any, stop: Any = None, step: int = 1, dtype: Any = int) -> Any:
    takes_only(isinstance(step, int), "a fixed whole step in arange")
    first, last = (0, as_size(start)) if stop is None else (as_size(start), as_size(stop))
    count = indexing.steps(const(first), const(last), step)
    return array(iteration.counting(first, count, step), dtype)


implements("numpy.zeros", "numpy.empty")(lambda shape, dtype=float: full(shape, 0, dtype))
implements("numpy.ones")(lambda shape, dtype=float: full(shape, 1, dtype))
implements("numpy.zeros_like", "numpy.empty_like")(lambda a, dtype=None: np.full_like(a, 0, dtype))
implements("numpy.ones_like")(lambda a, dtype=None: np.full_like(a, 1, dtype))
implements("numpy.fromiter")(lambda iter, dtype: array(list(iter), dtype))


@implements("numpy.linspace")
def linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    span = np.subtract(stop, start)
    k = np.arange(num)[(...,) + (None,) * np.ndim(span)]
    points = k * (span / max(num - endpoint, 1)) + start
    return np.where(k == num - 1, stop, points) if endpoint and num > 1 else points


@implements("numpy.asarray_chkfinite")
def finite_array(a: Any, dtype: Any = None) -> Any:
    if not np.isfinite(a).all():
        raise ValueError
    return np.asarray(a, dtype)


@method(np.ndarray, "fill")
def fill(a: Any, value: Any) -> None:
    a[...] = value


@method(np.ndarray, "tolist")
def to_list(a: Any) -> Any:
    return [row.tolist() for row in np.asarray(a)]


@method(np.ndarray, "item")
def item(a: Any) -> Any:
    (only,) = np.ravel(a)
    return only.item()


@implements("numpy.fill_diagonal", always=True)
def fill_diagonal(a: Any, val: Any) -> None:
    along = np.arange(min(a.shape))
    a[along, along] = val


@implements("numpy.diag")
def diag(v: Any, k: int = 0) -> Any:
    v = np.asarray(v)
    if v.ndim == 2:
        return np.diagonal(v, k)
    rows, columns = np.indices((len(v) + abs(k),) * 2)
    return np.where(columns - rows == k, v[np.minimum(np.minimum(rows, columns), len(v) - 1)], v.dtype.type(0))


@implements("numpy.diagonal")
@method(np.ndarray, "diagonal")
@primitive
def diagonal(a: Any, offset: int = 0) -> Any:
    given, down, across = arrays.as_array(a), max(-offset, 0), max(offset, 0)
    takes_only(given.ndim == 2, "the diagonal of a matrix")
    size = apply("maximum", apply("minimum", const(given.shape[0]) - down, const(given.shape[1]) - across), 0)
    return given.view((folded(size),), lambda i: (i[0] + down, i[0] + across))


@primitive
def _band(a: Any, k: int, upper: bool) -> Any:
    given = arrays.as_array(a)
    takes_only(given.ndim >= 2, "the triangle of a matrix")

    def entry(*i: Expr) -> Scalar:
        kept = i[-1] - i[-2] >= k if upper else i[-1] - i[-2] <= k
        return replace(given.scalar(*i), expr=where(kept, given.at(*i), convert(0, type_of(given.dtype))))

    return arrays.define(given.shape, entry)


implements("numpy.triu")(lambda m, k=0: _band(m, k, True))
implements("numpy.tril")(lambda m, k=0: _band(m, k, False))
implements("numpy.triu_indices_from")(lambda arr, k=0: np.triu_indices(arr.shape[0], k, arr.shape[1]))
implements("numpy.tril_indices_from")(lambda arr, k=0: np.tril_indices(arr.shape[0], k, arr.shape[1]))

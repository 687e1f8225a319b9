"""Products, norms and distances."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import Expr, clamp
from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.python import arrays, scalars
from gpuopt.compiler.python.arrays import as_array
from gpuopt.compiler.python.native import module_of
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import BOOL, Array, Scalar, Size, is_pandas, remembered
from gpuopt.compiler.refusal import Refusal


def contract(inputs: list[str], output: str, operands: list[Array]) -> Any:
    """The sum of products over the letters that `output` lacks, as in Einstein's notation."""
    sizes: dict[str, Size] = {}
    for letters, operand in zip(inputs, operands, strict=True):
        for letter, size in zip(letters, operand.shape, strict=True):
            sizes[letter] = arrays.same_size(sizes.get(letter, size), size)
    summed = [letter for letter in sizes if letter not in output]
    dtype = np.result_type(*(operand.dtype for operand in operands))

    def entry(*outer: Expr) -> Scalar:
        def term(*inner: Expr) -> Expr:
            at = dict(zip([*output, *summed], (*outer, *inner), strict=True))
            factors = [
                operand.scalar(*(at[k] for k in letters)) for letters, operand in zip(inputs, operands, strict=True)
            ]
            product = factors[0]
            for factor in factors[1:]:
                product = scalars.calculate("multiply", product, factor)
            return product.expr

        total = arrays.reduce_entries("any" if dtype == BOOL else "sum", [sizes[k] for k in summed], term)
        return scalars.cast(Scalar(total if output else trace().snapshot(total), dtype, False), dtype)

    return arrays.define([sizes[letter] for letter in output], entry) if output else entry()


@implements("numpy.einsum")
@primitive
def einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    if "." in subscripts:
        raise Refusal("the compiler's einsum takes no ellipsis")
    output = (
        output if arrow else "".join(sorted(letter for letter in inputs if inputs.count(letter) == 1 and letter != ","))
    )
    return contract(inputs.split(","), output, list(map(as_array, operands)))


def _sparse_product(matrix: Any, vector: Any) -> Array:
    rows = remembered(("sparse", id(matrix)), matrix, lambda: matrix.tocsr())
    lengths = remembered(("lengths", id(rows)), rows, lambda: np.diff(rows.indptr))
    given, (start, column, value, length) = (
        as_array(vector),
        map(as_array, (rows.indptr, rows.indices, rows.data, lengths)),
    )
    arrays.same_shape([given.shape[:1], rows.shape[1:]])

    def entry(i: Expr, *rest: Expr) -> Scalar:
        def term(k: Expr) -> Expr:
            at = clamp(start.at(i) + k, 0, rows.nnz - 1)
            return scalars.calculate("multiply", value.scalar(at), given.scalar(column.at(at), *rest)).expr

        dtype = np.result_type(value.dtype, given.dtype)
        total = arrays.reduce_entries("any" if dtype == BOOL else "sum", (length.at(i),), term)
        return scalars.cast(Scalar(total, dtype, False), dtype)

    return arrays.define((rows.shape[0], *given.shape[1:]), entry)


def _is_sparse(value: Any) -> bool:
    return module_of(type(value)).startswith("scipy.sparse")


def _frame_product(a: Any, b: Any) -> Any:
    """With a vector it is a Series."""
    frame, other = (a, b) if is_pandas(a, "DataFrame") else (b, a)
    summed, kept = (frame.columns, frame.index) if frame is a else (frame.index, frame.columns)
    takes_only(as_array(other).ndim == 1, "products of a DataFrame and a vector; use `to_numpy()`")
    arrays.labels_of(other, replace(as_array(other), labels=summed))
    return replace(matmul(as_array(a), as_array(b)), labels=kept)


@implements("numpy.matmul")
@primitive
def matmul(a: Any, b: Any) -> Any:
    if is_pandas(a, "DataFrame") or is_pandas(b, "DataFrame"):
        return _frame_product(a, b)
    arrays.labels_of(a, b)
    if _is_sparse(a):
        return _sparse_product(a, b)
    if _is_sparse(b):
        return invoke(np.transpose, _sparse_product(remembered(("T", id(b)), b, lambda: b.T), invoke(np.transpose, a)))
    left, right = as_array(a), as_array(b)
    if not (left.shape and right.shape):
        trace().throw(ValueError)
    stacked = "pqrs"[: max(left.ndim, right.ndim, 2) - 2]
    rows, columns = "i" * (left.ndim > 1), "j" * (right.ndim > 1)
    letters = [stacked[len(stacked) - max(side.ndim - 2, 0) :] for side in (left, right)]
    return contract([f"{letters[0]}{rows}k", f"{letters[1]}k{columns}"], stacked + rows + columns, [left, right])


@implements("numpy.dot")
def dot(a: Any, b: Any) -> Any:
    if np.isscalar(a) or np.isscalar(b):
        return np.multiply(a, b)
    return _at_most_matrices(np.asarray(a), np.asarray(b))


@method(object, "dot")
@primitive
def _at_most_matrices(a: Any, b: Any) -> Any:
    if not _is_sparse(b) and as_array(b).ndim > 2:
        raise Refusal("the compiler's dot takes vectors and matrices")
    return matmul(a, b)


_is_labelled = primitive(lambda a: arrays.labels_of(a) is not None)
method(np.ndarray, "dot")(lambda a, b: _at_most_matrices(a, b) if _is_labelled(a) else dot(a, b))
implements("numpy.inner")(lambda a, b: dot(a, np.transpose(b)))
implements("numpy.linalg.multi_dot")(lambda arrays: reduce(np.dot, arrays))
implements("numpy.vdot")(lambda a, b: matmul(np.ravel(a), np.ravel(b)))
implements("numpy.outer")(lambda a, b: np.ravel(a)[:, None] * np.ravel(b))
implements("numpy.trace")(method(np.ndarray, "trace")(lambda a: np.sum(np.diagonal(a))))


@implements("numpy.cross")
def cross(a: Any, b: Any) -> Any:
    a, b = np.asarray(a), np.asarray(b)
    takes_only(a.shape[-1] == b.shape[-1] and a.shape[-1] in (2, 3), "cross products of two vectors of one length")
    if a.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return np.roll(a, -1, -1) * np.roll(b, 1, -1) - np.roll(a, 1, -1) * np.roll(b, -1, -1)


@implements("numpy.linalg.norm", "scipy.linalg.norm")
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = np.asarray(x) * 1.0
    if ord is None or ord == "fro":
        return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))
    sizes = np.abs(x)
    takes_only(not isinstance(axis, tuple), "this norm along one axis")
    if axis is None and x.ndim > 1:
        takes_only(x.ndim == 2 and ord in (1, np.inf) and not keepdims, "matrix norms that need no singular values")
        return np.max(np.sum(sizes, int(ord != 1)))
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(sizes, axis, keepdims=keepdims)
    return np.sum(1.0 * (sizes != 0) if ord == 0 else sizes**ord, axis, keepdims=keepdims) ** (1 / (ord or 1))


_METRICS = {
    "euclidean": lambda gaps: norm(gaps, axis=-1),
    "sqeuclidean": lambda gaps: np.sum(gaps * gaps, -1) * 1.0,
    "cityblock": lambda gaps: norm(gaps, 1, -1),
    "chebyshev": lambda gaps: norm(gaps, np.inf, -1),
}

for _name, _metric in _METRICS.items():
    implements(f"scipy.spatial.distance.{_name}")(lambda u, v, _metric=_metric: _metric(np.subtract(u, v)))


implements("scipy.spatial.distance.minkowski")(lambda u, v, p=2: norm(np.subtract(u, v), p))
implements("scipy.spatial.distance.cosine")(lambda u, v: np.clip(1 - dot(u, v) / (norm(u) * norm(v)), 0, 2))
implements("scipy.spatial.distance_matrix")(lambda x, y, p=2: norm(np.asarray(x)[:, None] - np.asarray(y), p, -1))


@implements("scipy.spatial.distance.squareform")
def square_form(X: Any) -> Any:
    takes_only(np.ndim(X) == 1, "the square form of a vector")
    size = int(np.ceil(np.sqrt(2 * len(X))))
    table = np.zeros((size, size), X.dtype)
    table[np.triu_indices(size, 1)] = X
    return table + table.T


@implements("scipy.spatial.distance.cdist")
def cross_distances(XA: Any, XB: Any, metric: str = "euclidean") -> Any:
    takes_only(metric in _METRICS, f"the metrics {', '.join(_METRICS)}")
    return _METRICS[metric](np.asarray(XA)[:, None] - np.asarray(XB))


@implements("scipy.spatial.distance.pdist")
def pair_distances(X: Any, metric: str = "euclidean") -> Any:
    points, (first, second) = np.asarray(X), np.triu_indices(len(X), 1)
    return _METRICS[metric](points[first] - points[second])

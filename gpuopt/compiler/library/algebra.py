"""Products, norms, distances and small linear systems."""

from typing import Any

import numpy as np

from gpuopt.compiler.expressions import Expr, clamp
from gpuopt.compiler.python import arrays, scalars
from gpuopt.compiler.python.arrays import as_array
from gpuopt.compiler.python.native import module_of
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import BOOL, Array, Scalar, Size, remembered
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
        return scalars.cast(Scalar(total if output else trace().pinned(total), dtype, False), dtype)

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

        return Scalar(
            arrays.reduce_entries("sum", (length.at(i),), term), np.result_type(value.dtype, given.dtype), False
        )

    return arrays.define((rows.shape[0], *given.shape[1:]), entry)


def _is_sparse(value: Any) -> bool:
    return module_of(type(value)).startswith("scipy.sparse")


@implements("numpy.matmul")
@primitive
def matmul(a: Any, b: Any) -> Any:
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
@method((np.ndarray, object), "dot")
def dot(a: Any, b: Any) -> Any:
    return np.multiply(a, b) if np.isscalar(a) or np.isscalar(b) else _at_most_matrices(a, b)


@primitive
def _at_most_matrices(a: Any, b: Any) -> Any:
    if not _is_sparse(b) and as_array(b).ndim > 2:
        raise Refusal("the compiler's dot takes vectors and matrices")
    return matmul(a, b)


implements("numpy.inner")(lambda a, b: dot(a, np.transpose(b)))
implements("numpy.vdot")(lambda a, b: matmul(np.ravel(a), np.ravel(b)))
implements("numpy.outer")(lambda a, b: np.ravel(a)[:, None] * np.ravel(b))
implements("numpy.trace")(method(np.ndarray, "trace")(lambda a: np.sum(np.diagonal(a))))


@implements("numpy.cross")
def cross(a: Any, b: Any) -> Any:
    a, b = np.asarray(a), np.asarray(b)
    if a.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return np.roll(a, -1, -1) * np.roll(b, 1, -1) - np.roll(a, 1, -1) * np.roll(b, -1, -1)


@implements("numpy.linalg.norm", "scipy.linalg.norm")
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = np.asarray(x) * 1.0
    if ord is None or ord == "fro":
        return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))
    sizes = np.abs(x)
    if axis is None and x.ndim == 2:
        return np.max(np.sum(sizes, _axis_of_matrix_norm(ord)))
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(sizes, axis, keepdims=keepdims)
    return np.sum(1.0 * (sizes != 0) if ord == 0 else sizes**ord, axis, keepdims=keepdims) ** (1 / (ord or 1))


@primitive
def _axis_of_matrix_norm(order: Any) -> int:
    if order not in (1, np.inf):
        raise Refusal("the compiler has no norm that takes singular values")
    return int(order != 1)


_METRICS = {
    "euclidean": lambda gaps: norm(gaps, axis=-1),
    "sqeuclidean": lambda gaps: np.sum(gaps * gaps, -1) * 1.0,
    "cityblock": lambda gaps: norm(gaps, 1, -1),
    "chebyshev": lambda gaps: norm(gaps, np.inf, -1),
}

for _name, _metric in _METRICS.items():
    implements(f"scipy.spatial.distance.{_name}")(lambda u, v, _metric=_metric: _metric(np.subtract(u, v)))


@implements("scipy.spatial.distance.cdist", "scipy.spatial.distance_matrix")
def cross_distances(XA: Any, XB: Any, metric: str = "euclidean") -> Any:
    return _METRICS[metric](np.asarray(XA)[:, None] - np.asarray(XB))


@implements("scipy.spatial.distance.pdist")
def pair_distances(X: Any, metric: str = "euclidean") -> Any:
    points, (first, second) = np.asarray(X), np.triu_indices(len(X), 1)
    return _METRICS[metric](points[first] - points[second])


def _eliminated(a: Any, b: Any) -> Any:
    """Gauss-Jordan elimination with partial pivoting: the solution of `a @ x = b`, and the determinant."""
    size = len(a)
    table, determinant = np.concatenate((a, b), axis=1) * 1.0, np.float64(1)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(table[i, k]) > abs(table[best, k]) else best
        pivot = table[best, k]
        determinant = determinant * (pivot if best == k else -pivot)
        row = table[best] / (pivot if pivot != 0 else 1.0)
        table[best] = table[k]
        table -= table[:, k : k + 1] * row
        table[k] = row
    return table[:, size:], determinant


@implements("numpy.linalg.solve", "scipy.linalg.solve")
def solve(a: Any, b: Any) -> Any:
    b = np.asarray(b)
    solution, determinant = _eliminated(np.asarray(a), b.reshape(len(b), -1))
    if determinant == 0:
        raise np.linalg.LinAlgError
    return solution.reshape(b.shape).copy()


implements("numpy.linalg.inv", "scipy.linalg.inv")(lambda a: solve(a, np.eye(len(a))))
implements("numpy.linalg.det", "scipy.linalg.det")(lambda a: _eliminated(np.asarray(a), np.zeros((len(a), 1)))[1])

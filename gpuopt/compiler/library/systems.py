"""Small linear systems and decompositions, after Golub and Van Loan, Matrix Computations."""

from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import require, takes_only
from gpuopt.compiler.python.registry import implements
from gpuopt.compiler.python.values import Unknown

JACOBI_SWEEPS = 12  # the error is squared by each, once it is small
MIN_PIVOT = 1e-6  # relative to its column; below that LAPACK's answer has few digits, or another rank


def _square(a: Any) -> Any:
    """A copy in floats."""
    a = np.asarray(a) * 1.0
    takes_only(a.ndim == 2, "one matrix at a time in np.linalg")
    if a.shape[0] != a.shape[1]:
        raise np.linalg.LinAlgError
    return a


def _eliminated(a: Any, b: Any) -> Any:
    """Gauss-Jordan elimination with partial pivoting: the solution of `a @ x = b`, and the determinant's factors."""
    size = len(a)
    table, factors = np.concatenate((_square(a), b), axis=1), np.zeros(size)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(table[i, k]) > abs(table[best, k]) else best
        pivot = table[best, k]
        factors[k] = pivot if best == k else -pivot
        row = table[best] / (pivot if pivot != 0 else 1.0)
        table[best] = table[k]
        table -= table[:, k : k + 1] * row
        table[k] = row
    return table[:, size:], factors


@implements("numpy.linalg.solve", "scipy.linalg.solve")
def solve(a: Any, b: Any) -> Any:
    b = np.asarray(b)
    takes_only(b.ndim <= 2, "one matrix at a time in np.linalg")
    solution, factors = _eliminated(a, b.reshape(len(b), -1))
    if np.any(factors == 0):
        raise np.linalg.LinAlgError
    return solution.copy().reshape(b.shape)


implements("numpy.linalg.inv", "scipy.linalg.inv")(lambda a: solve(a, np.eye(len(a))))
implements("numpy.linalg.det", "scipy.linalg.det")(lambda a: np.prod(_eliminated(a, np.zeros((len(a), 1)))[1]))


@implements("numpy.linalg.slogdet")
def log_determinant(a: Any) -> Any:
    _, factors = _eliminated(a, np.zeros((len(a), 1)))
    return np.prod(np.sign(factors)), np.sum(np.log(np.abs(factors)))


@implements("numpy.linalg.cholesky")
def cholesky(a: Any) -> Any:
    lower = np.tril(_square(a))
    for k in range(len(lower)):
        column = lower[k:, k] - lower[k:, :k] @ lower[k, :k]
        if not column[0] > 0:
            raise np.linalg.LinAlgError
        lower[k:, k] = column / np.sqrt(column[0])
    return lower


@implements("numpy.linalg.eigvalsh", "scipy.linalg.eigvalsh")
def symmetric_eigenvalues(a: Any) -> Any:
    """The cyclic Jacobi method."""
    lower = np.tril(_square(a))
    table = lower + np.tril(lower, -1).T
    first, second = np.triu_indices(len(table), 1)
    for turn in range(JACOBI_SWEEPS * len(first)):
        p, q = first[turn % len(first)], second[turn % len(first)]
        if table[p, q] != 0:
            angle = np.arctan(2 * table[p, q] / (table[q, q] - table[p, p])) / 2
            cos, sin = np.cos(angle), np.sin(angle)
            table[p], table[q] = cos * table[p] - sin * table[q], sin * table[p] + cos * table[q]
            table[:, p], table[:, q] = cos * table[:, p] - sin * table[:, q], sin * table[:, p] + cos * table[:, q]
    return np.sort(np.diagonal(table))


def _least_squares(a: Any, b: Any) -> Any:
    """Modified Gram-Schmidt, with b as one more column."""
    takes_only(np.ndim(b) == 1, "least squares with one right-hand side")
    columns, count = np.vstack((np.transpose(a), b)) * 1.0, np.shape(a)[1]
    lengths, upper = np.linalg.norm(columns, axis=1), np.zeros((count, count + 1))
    for k in range(count):
        length = np.linalg.norm(columns[k])
        require(length > MIN_PIVOT * lengths[k], "a matrix is nearly singular")
        unit = columns[k] / length
        upper[k, k:] = columns[k:] @ unit
        columns -= np.outer(upper[k], unit)
    return solve(upper[:, :count], upper[:, count])


_NOT_KEPT = Unknown("the compiler's lstsq gives only the solution")


@implements("numpy.linalg.lstsq")
def lstsq(a: Any, b: Any, rcond: Any = None) -> Any:
    takes_only(rcond is None, "lstsq with rcond=None")
    return _least_squares(a, b), _NOT_KEPT, _NOT_KEPT, _NOT_KEPT


implements("numpy.polyfit")(lambda x, y, deg: _least_squares(np.asarray(x)[:, None] ** np.arange(deg, -1.0, -1), y))

"""A cost whose terms each read one or two variables of two levels, as a quadratic function of bits (a QUBO)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gpuopt.compiler.expressions import new_temp, substitute, walk
from gpuopt.compiler.incremental.graph import Cells, Terms
from gpuopt.compiler.incremental.statics import column

MAX_UNITS = 2**50  # of all coefficients together, so that any cost is a whole number of units that a double holds
MIN_UNITS = 2**20  # of a usual term of each real sum, so that rounding to units hardly changes it


class _Quadratic(NamedTuple):
    constant: float  # with no bit set
    alone: NDArray[Any]  # what each bit adds
    pairs: Any  # a symmetric sparse matrix of what two bits add together
    usual: float  # the size of a term


def couplings_of(cost: Cells, n: int, levels: NDArray[Any], sign: float) -> dict[str, Any] | None:
    """The fields of `Couplings` in kernels/methods/adaptive_sa/sweeps.cu, or None if the terms do not suit."""
    parts = [_quadratic(terms, n, levels) for terms in cost.terms]
    if not parts or any(part is None for part in parts):
        return None
    found = [part for part in parts if part]
    constant = sign * (cost.initial[0] + sum(part.constant for part in found))
    alone = sign * np.sum([part.alone for part in found], axis=0)
    pairs = sign * sum((part.pairs for part in found), sparse.csr_array((n, n)))
    total = abs(constant) + np.abs(alone).sum() + abs(pairs).sum()
    if not pairs.count_nonzero() or not total < np.inf:
        return None
    unit = 1.0 if cost.whole else 2.0 ** np.ceil(np.log2(total / MAX_UNITS))
    is_coarse = not cost.whole and any(0 < part.usual < MIN_UNITS * unit for part in found)
    if is_coarse or total > MAX_UNITS * unit:
        return None
    alone, pairs = np.rint(alone / unit), (pairs / unit).rint()
    largest = 2 * (np.abs(alone) + abs(pairs).sum(axis=1)).max() + 1  # a field is doubled, and holds its bit
    field = next(dtype for dtype in (np.int16, np.int32, np.int64) if largest <= np.iinfo(dtype).max)
    sizes = np.abs(np.concatenate([alone, pairs.data]))
    typical = np.abs(alone + pairs.sum(axis=1) / 2) + np.sqrt(pairs.power(2).sum(axis=1))  # of a rise, at random bits
    return {
        "unit": unit,
        "constant": int(np.rint(constant / unit)),
        "small_rise": unit * sizes[sizes > 0].min(),
        "large_rise": unit * typical.max(),
        "alone": (2 * alone).astype(field),
        "starts": pairs.indptr.astype(np.int32),
        "targets": pairs.indices.astype(np.int32),
        "amounts": (2 * pairs.data).astype(field),
    }


def _quadratic(terms: Terms, n: int, levels: NDArray[Any]) -> _Quadratic | None:
    reads = [expr for expr in walk(terms.term) if expr.op == "x"]
    if not 1 <= len(reads) <= 2 or terms.term.loops:
        return None
    points, count = terms.points
    temps = [new_temp(read.type, read.range) for read in reads]
    term = substitute(terms.term, dict(zip(reads, temps, strict=True)))
    one, other = (column(read.args[0], points, count) for read in (reads[0], reads[-1]))
    values = np.array(
        [column(term, points | {temps[-1]: b, temps[0]: a}, count) for a in levels for b in levels], float
    )
    if not np.isfinite(values).all():
        return None
    (neither, second, first, both), apart = values, one != other
    alone = np.bincount(one, np.where(apart, first, both) - neither, n)
    alone = alone + np.bincount(other, np.where(apart, second - neither, 0), n)
    together = (both - first) - (second - neither)
    pairs = sparse.csr_array((together[apart], (one[apart], other[apart])), shape=(n, n))
    usual = float(np.median(np.abs(values[values != 0]))) if values.any() else 0.0
    return _Quadratic(neither.sum(), alone, pairs + pairs.T, usual)

"""Running totals, sorting, counting and interpolating."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import require, takes_only
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.names import NamedArray, is_among
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke
from gpuopt.compiler.python.values import as_scalar, as_size, room

GAPS = (1750, 701, 301, 132, 57, 23, 10, 4, 1)  # Ciura, "Best increments for the average case of Shellsort" (2001)
MAX_COUNTED = 4096  # distinct integers that are worth a table of counts


@primitive
def _gaps_below(size: Any) -> Any:
    return np.array([gap for gap in GAPS if gap < max(room(as_size(size)), 2)])


def ranking(keys: Any, reverse: bool = False) -> Any:
    """The positions of the keys in order; of equal ones, the earlier first."""
    order, gaps, stage = np.arange(len(keys)), _gaps_below(len(keys)), 0
    while stage < len(gaps):  # a `for` over so few would be unrolled
        gap, stage = gaps[stage], stage + 1
        for i in range(gap, len(keys)):
            moved, j = order[i], i
            while j >= gap:
                other = order[j - gap]
                a, b = (keys[other], keys[moved]) if reverse else (keys[moved], keys[other])
                if not (a < b or (a == b and moved < other)):
                    break
                order[j] = other
                j -= gap
            order[j] = moved
    return order


def _row_by_row(function: Any, a: Any, axis: Any, dtype: Any) -> Any:
    """A function that turns one vector into another, along an axis."""
    if axis is None or np.ndim(a) == 1:
        return function(np.ravel(a))
    rows = np.moveaxis(a, axis, -1)
    found = np.zeros(rows.shape, dtype)
    for k in range(len(rows)):
        found[k] = _row_by_row(function, rows[k], -1, dtype)
    return np.moveaxis(found, -1, axis)


def _vector_ranking(keys: Any) -> Any:
    require(not np.isnan(keys).any(), "it sorts NaN")
    return ranking(keys)


@implements("numpy.argsort")
@method(np.ndarray, "argsort")
def argsort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    if _is_permutation(a):
        places = np.zeros(len(a), int)
        for k in range(len(a)):
            places[a[k]] = k
        return places
    return _row_by_row(_vector_ranking, np.asarray(a), axis, int)


@primitive
def _is_permutation(a: Any) -> bool:
    """Whether it is all of an ordering that the solution holds."""
    memory = getattr(a, "memory", None)
    return getattr(memory, "is_permutation", False) and a.shape == a.memory.shape and arrays.is_contiguous(a)


@implements("numpy.sort")
def sort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
    a = np.asarray(a)
    return _row_by_row(lambda row: row[_vector_ranking(row)], a, axis, a.dtype)


@method(np.ndarray, "sort")
def sort_in_place(a: Any, axis: int = -1, kind: Any = None) -> None:
    a[...] = sort(a, axis)


implements("numpy.partition")(lambda a, kth, axis=-1: sort(a, axis))
implements("numpy.argpartition")(lambda a, kth, axis=-1: argsort(a, axis))


@implements("numpy.apply_along_axis")
def apply_along_axis(func1d: Any, axis: int, arr: Any, *arguments: Any) -> Any:
    takes_only(np.ndim(arr) == 2, "apply_along_axis of a matrix")
    found = np.array([func1d(row, *arguments) for row in np.moveaxis(arr, axis, -1)])
    _guard_truncation(found[:1], found)  # NumPy gives all results the type of the first
    return found if found.ndim == 1 else np.moveaxis(found, -1, axis)


_guard_truncation = primitive(lambda first, rest: arrays.guard_truncation(*map(arrays.as_array, (first, rest))))


@implements("numpy.lexsort")
def lexsort(keys: Any) -> Any:
    require(not np.isnan(keys).any(), "it sorts NaN")
    return ranking(list(zip(*keys[::-1], strict=True)))


_labels = primitive(arrays.labels_of)
_labelled = primitive(lambda values, labels: replace(values, labels=labels))


def accumulate(join: Any, a: Any, axis: Any) -> Any:
    if (labels := _labels(a)) is not None:  # pandas passes over NaN
        require(not np.isnan(a).any(), "a Series holds NaN")
        return _labelled(accumulate(join, np.asarray(a), None), labels)
    a = np.asarray(a)
    dtype = np.int64 if a.dtype.kind in "biu" and join in (np.add, np.multiply) else a.dtype

    def running(row: Any) -> Any:
        found = np.zeros(len(row), dtype)
        total = np.zeros(1, dtype)[0]
        for k in range(len(row)):
            total = join(total, row[k]) if join is np.add or k else row[k]
            found[k] = total
        return found

    return _row_by_row(running, a, axis, dtype)


@implements("numpy.cumsum")
@method(np.ndarray, "cumsum")
def cumsum(a: Any, axis: Any = None) -> Any:
    return accumulate(np.add, a, axis)


@implements("numpy.cumprod")
@method(np.ndarray, "cumprod")
def cumprod(a: Any, axis: Any = None) -> Any:
    return accumulate(np.multiply, a, axis)


_REDUCTIONS: dict[Any, Any] = {np.add: np.sum, np.multiply: np.prod, np.maximum: np.max, np.minimum: np.min}
_REDUCTIONS |= {np.logical_or: np.any, np.logical_and: np.all}

method(np.ufunc, "accumulate")(lambda join, array, axis=0: accumulate(join, array, axis))
method(np.ufunc, "outer")(lambda join, a, b: join(np.asarray(a)[(...,) + (None,) * np.ndim(b)], b))


@method(np.ufunc, "reduce")
def reduce(join: Any, array: Any, axis: Any = 0) -> Any:
    takes_only(join in _REDUCTIONS, "`reduce` of sums, products, extremes and truths")
    return _REDUCTIONS[join](np.asarray(array), axis)


@method(np.ufunc, "reduceat")
def reduce_at(join: Any, array: Any, indices: Any) -> Any:
    takes_only(np.ndim(array) == 1, "`reduceat` of a vector")
    values, starts = np.asarray(array), np.asarray(indices)
    if np.any((starts < 0) | (starts >= len(values))):
        raise IndexError
    ends = np.maximum(np.append(starts[1:], len(values)), starts + 1)
    return np.array([reduce(join, values[start:end]) for start, end in zip(starts, ends, strict=True)])


@method(np.ufunc, "at")
def at(join: Any, a: Any, indices: Any, b: Any) -> None:
    keys = indices if isinstance(indices, tuple) else (indices,)
    amounts = np.broadcast_to(b, np.shape(keys[0]) + a.shape[len(keys) :])
    for k in range(len(amounts)):
        key = tuple([part[k] for part in keys])
        if join is np.add:
            a[key] += amounts[k]
        else:
            a[key] = join(a[key], amounts[k])


@primitive
def _most_of(values: Any) -> Any:
    return room(arrays.as_array(values).memory.range.high + 1)


@implements("numpy.bincount")
def bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    x = np.asarray(x) + 0
    totals = np.zeros(max(_most_of(x), minlength), int if weights is None else float)
    amounts = np.ones(len(x), int) if weights is None else np.asarray(weights)
    if len(amounts) != len(x):
        raise ValueError
    for k in range(len(x)):
        if x[k] < 0:
            raise ValueError
        totals[x[k]] += amounts[k]
    if minlength >= len(totals):
        return totals
    return totals[: max(np.max(x) + 1 if len(x) else 0, minlength)]


@primitive
def _span(values: Any) -> Any:
    """The least and the greatest that integers can be, if they are close enough to be counted in a table."""
    low, high = values.memory.range
    return (low, high) if values.dtype.kind == "i" and high - low <= MAX_COUNTED else None


@implements("numpy.unique")
def unique(ar: Any, *, return_counts: bool = False, axis: Any = None) -> Any:
    if axis is not None:
        takes_only(axis == 0 and np.ndim(ar) == 2, "np.unique of all entries, or of the rows of a matrix")
        rows = np.asarray(ar)[lexsort(np.transpose(ar)[::-1])]
        starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1))[: len(rows)])
        return (rows[starts], np.diff(np.append(starts, len(rows)))) if return_counts else rows[starts]
    values = np.ravel(ar)
    if (span := _span(values)) is not None:
        counts = bincount(values - span[0], minlength=span[1] - span[0] + 1)
        present = np.flatnonzero(counts)
        return (present + span[0], counts[present]) if return_counts else present + span[0]
    ordered = sort(values)
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)])
    return (ordered[starts], np.diff(np.append(starts, len(ordered)))) if return_counts else ordered[starts]


@implements("numpy.setdiff1d")
def set_difference(ar1: Any, ar2: Any) -> Any:
    values = np.unique(ar1)
    return values[~np.isin(values, ar2)]


@implements("numpy.intersect1d")
def intersection(ar1: Any, ar2: Any) -> Any:
    values = np.unique(ar1)
    return values[np.isin(values, ar2)].astype(np.result_type(values.dtype, np.asarray(ar2).dtype))


implements("numpy.union1d")(lambda ar1, ar2: np.unique(np.concatenate((ar1, ar2), None)))


@implements("numpy.isin")
def is_in(element: Any, test_elements: Any) -> Any:
    if _holds_names(element):
        return is_among(element, test_elements)
    return np.any(np.asarray(element)[..., None] == np.ravel(test_elements), -1)


_holds_names = primitive(lambda value: isinstance(value, NamedArray))


@primitive
def _for_entries(function: Any, values: Any) -> Any:
    return arrays.elementwise(lambda number: replace(as_scalar(invoke(function, number)), python=False), values)


@implements("numpy.searchsorted")
@method(np.ndarray, "searchsorted")
def search_sorted(a: Any, v: Any, side: str = "left") -> Any:
    a = np.asarray(a)

    def place(value: Any) -> Any:
        found = 0
        for bit in range(_bits(len(a)) - 1, -1, -1):
            trial = min(found + (1 << bit), len(a))
            if not (a[trial - 1] >= value if side == "left" else a[trial - 1] > value):  # NaN comes last
                found = trial
        return found

    return _for_entries(place, v)


_bits = primitive(lambda size: room(as_size(size)).bit_length())


@implements("numpy.digitize")
def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    bins, side = np.asarray(bins), "left" if right else "right"
    return search_sorted(bins, x, side) if bins[0] <= bins[-1] else len(bins) - search_sorted(bins[::-1], x, side)


@implements("numpy.histogram")
def histogram(a: Any, bins: Any = 10, range: Any = None) -> Any:
    a = np.ravel(a)
    if not np.ndim(bins):
        low, high = (a.min(), a.max()) if range is None else range
        require(low < high, "a histogram has no width")
        bins = np.linspace(low, high, bins + 1)
    bins = np.asarray(bins)
    inside = a[(a >= bins[0]) & (a <= bins[-1])]
    counts = np.zeros(len(bins) - 1, int)
    np.add.at(counts, np.minimum(search_sorted(bins, inside, "right"), len(counts)) - 1, 1)
    return counts, bins


@method("scipy interp1d", "__call__")
def linear_interpolant(curve: Any, x: Any) -> Any:
    takes_only(curve._kind == "linear" and curve.y.ndim == 1, "interp1d of the linear kind")
    outside = np.less(x, curve.x[0]) | np.greater(x, curve.x[-1])
    if curve.bounds_error and np.any(outside):
        raise ValueError
    k = np.clip(search_sorted(curve.x, x), 1, len(curve.x) - 1)
    line = np.diff(curve.y)[k - 1] / np.diff(curve.x)[k - 1] * (x - curve.x[k - 1]) + curve.y[k - 1]
    if curve.bounds_error or curve._extrapolate:
        return line
    filling = np.where(np.less(x, curve.x[0]), curve._fill_value_below.item(), curve._fill_value_above.item())
    return np.where(outside, filling, line)


@method("scipy PPoly", "__call__")
def piecewise_polynomial(curve: Any, x: Any) -> Any:
    """CubicSpline, PchipInterpolator and their like."""
    rises = curve.x[0] < curve.x[-1]
    takes_only(curve.c.ndim == 2 and rises and curve.extrapolate != "periodic", "splines of one value, not periodic")
    k = np.clip(search_sorted(curve.x, x, "right"), 1, len(curve.x) - 1) - 1
    value = 0.0
    for coefficients in curve.c:
        value = value * (x - curve.x[k]) + coefficients[k]
    inside = np.greater_equal(x, curve.x[0]) & np.less_equal(x, curve.x[-1])
    return value if curve.extrapolate else np.where(inside, value, np.nan)


@implements("numpy.interp")
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = np.asarray(x), np.asarray(xp), np.asarray(fp)
    k = np.clip(search_sorted(xp, x, "right"), 1, len(xp) - 1)
    inside = (fp[k] - fp[k - 1]) / (xp[k] - xp[k - 1]) * (x - xp[k - 1]) + fp[k - 1]
    inside = np.where(x == xp[-1], fp[-1], inside)
    return np.where(
        x < xp[0], fp[0] if left is None else left, np.where(x > xp[-1], fp[-1] if right is None else right, inside)
    )


@implements("numpy.polyval")
def polyval(p: Any, x: Any) -> Any:
    x = np.asarray(x)
    value = np.zeros_like(x)
    for coefficient in p:
        value = value * x + coefficient
    return value


implements("numpy.polynomial.polynomial.polyval")(lambda x, c: polyval(c[::-1], x))
method(np.poly1d, "__call__")(lambda polynomial, x: polyval(polynomial.coeffs, x))
implements("numpy.poly1d")(lambda c_or_r: partial(polyval, np.array(c_or_r)))


@implements("numpy.correlate")
def correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    takes_only(len(a) >= len(v), "correlate with the longer vector first")
    return convolve(a, np.flip(v), mode)


@implements("numpy.convolve")
def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    a, v = (np.asarray(a), np.asarray(v)) if len(a) >= len(v) else (np.asarray(v), np.asarray(a))
    skipped = {"full": 0, "same": (len(v) - 1) // 2, "valid": len(v) - 1}[mode]
    count = {"full": len(a) + len(v) - 1, "same": len(a), "valid": len(a) - len(v) + 1}[mode]
    places = skipped + np.arange(count)[:, None] - np.arange(len(v))
    products = a[np.clip(places, 0, len(a) - 1)] * v
    return np.sum(np.where((places >= 0) & (places < len(a)), products, 0), 1).astype(products.dtype)


@implements("numpy.gradient")
def gradient(f: Any, spacing: Any = 1.0, *, axis: Any = None) -> Any:
    takes_only((np.ndim(f) == 1 or isinstance(axis, int)) and not np.ndim(spacing), "an even gradient along one axis")
    f = np.moveaxis(f, axis or 0, 0)
    slopes = np.concatenate((f[1:2] - f[:1], (f[2:] - f[:-2]) / 2.0, f[-1:] - f[-2:-1])) / spacing
    return np.moveaxis(slopes, 0, axis or 0)


@implements("numpy.vander")
def vandermonde(x: Any, N: Any = None, increasing: bool = False) -> Any:
    powers = np.arange(len(x) if N is None else N)
    return np.asarray(x)[:, None] ** (powers if increasing else powers[::-1])

"""Sums, extremes and statistics of arrays."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import FALSE, FOLDS, Expr, apply, const, convert, where
from gpuopt.compiler.library.checks import require, takes_only
from gpuopt.compiler.python import arrays, scalars
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke
from gpuopt.compiler.python.values import BOOL, FLOAT, INT, Array, Scalar, as_scalar, folded, room, whole
from gpuopt.compiler.ranges import INF


def _result_type(op: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    if op == "any":
        return BOOL
    if op in ("sum", "product") and dtype.kind in "biu":
        return np.dtype(np.uint64) if dtype.kind == "u" else INT
    return dtype


def _reduced(op: str, values: Any, axis: Any, keepdims: bool, dtype: Any = None, opposite: bool = False) -> Any:
    """A pandas Series passes over NaN."""
    array, skips = arrays.as_array(values), arrays.labels_of(values) is not None
    if dtype is not None:
        array = arrays.as_array(arrays.elementwise(lambda number: scalars.cast(number, np.dtype(dtype)), array))
    if skips and op in ("min", "max"):
        require(invoke(np.any, invoke(np.equal, array, array)), "a Series is all NaN")
    own = _result_type(op, array.dtype)
    neutral: Any = {"sum": 0, "product": 1, "min": INF, "max": -INF, "any": FALSE}[op]

    def reduce(part: Array) -> Scalar:
        def entry(*indices: Expr) -> Expr:
            value = part.at(*indices)
            passed = skips and value.type == "float" and value.range.size == INF
            term = convert(value, "bool") if op == "any" else value
            term = ~term if opposite else term
            return where(value.equals(value), term, neutral) if passed else term

        total = arrays.reduce_entries(op, part.shape, entry)
        number = Scalar(~total if opposite else total, FLOAT if own.kind == "f" else INT, False)
        return scalars.cast(number, np.dtype(dtype or own))

    return arrays.reduce_axes(array, axis, keepdims, reduce)


def _from_initial(op: str, a: Any, axis: Any, keepdims: bool, dtype: Any, initial: Any, mask: Any) -> Any:
    """With NumPy's arguments `initial` and `where`."""
    if op == "sum":
        total = np.sum(a if mask is None else np.where(mask, a, a.dtype.type(0)), axis, dtype, keepdims=keepdims)
        return total if initial is None else total + np.asarray(initial).astype(total.dtype)
    if initial is None:
        raise ValueError
    first = np.full((), initial, a.dtype)
    return _extreme_from(op, a if mask is None else np.where(mask, a, first), axis, keepdims, first)


@primitive
def _extreme_from(op: str, values: Array, axis: Any, keepdims: bool, first: Any) -> Any:
    start = as_scalar(first)

    def reduce(part: Array) -> Scalar:
        """Each axis gets a trip even if it is empty."""

        def entry(*indices: Expr) -> Expr:
            return where(const(arrays.total_size(part.shape)) > 0, part.at(*indices), start.expr)

        shape = [folded(apply("maximum", size, 1)) for size in part.shape]
        found = arrays.reduce_entries(op, shape, entry) if all(map(room, part.shape)) else start.expr
        return scalars.calculate(FOLDS[op], Scalar(convert(found, start.expr.type), values.dtype, False), start)

    return arrays.reduce_axes(values, axis, keepdims, reduce)


def _register(op: str, *names: str, opposite: bool = False) -> None:
    @implements(*(f"numpy.{name}" for name in names))
    @method(np.ndarray, names[0])
    @primitive
    def reduction(
        a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = None
    ) -> Any:
        if initial is None and where is None:
            return _reduced(op, a, axis, keepdims, dtype, opposite)
        takes_only(
            op in ("sum", "min", "max") and arrays.labels_of(a) is None, "`initial` and `where` of extremes and sums"
        )
        return invoke(_from_initial, op, arrays.as_array(a), axis, keepdims, dtype, initial, where)


_register("sum", "sum")
_register("product", "prod")
_register("min", "min", "amin")
_register("max", "max", "amax")
_register("any", "any")
_register("any", "all", opposite=True)


@primitive
def _count(values: Any, axis: Any) -> Any:
    array = arrays.as_array(values)
    if arrays.labels_of(values) is not None:
        return invoke(np.sum, invoke(np.equal, array, array))
    return whole(arrays.total_size([array.shape[k] for k in arrays.axes_of(array, axis)]))


@implements("numpy.mean")
@method(np.ndarray, "mean")
def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.divide(np.sum(a, axis, keepdims=keepdims), _count(a, axis))


@implements("numpy.var")
def variance(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    deviations = np.subtract(a, mean(a, axis, keepdims=axis is not None))
    return np.divide(np.sum(deviations * deviations, axis, keepdims=keepdims), np.maximum(_count(a, axis) - ddof, 0))


@method(np.ndarray, "var")
def own_variance(a: Any, axis: Any = None, *, ddof: Any = None, keepdims: bool = False) -> Any:
    """pandas takes the sample's."""
    return variance(a, axis, ddof=int(_is_series(a)) if ddof is None else ddof, keepdims=keepdims)


_is_series = primitive(lambda values: arrays.labels_of(values) is not None)

implements("numpy.std")(lambda a, axis=None, **options: np.sqrt(variance(a, axis, **options)))
method(np.ndarray, "std")(lambda a, axis=None, **options: np.sqrt(own_variance(a, axis, **options)))
implements("numpy.ptp")(lambda a, axis=None: np.max(a, axis) - np.min(a, axis))
implements("numpy.count_nonzero")(lambda a, axis=None: np.sum(np.not_equal(a, 0), axis))
implements("numpy.nansum")(lambda a, axis=None: np.sum(np.where(np.isnan(a), 0, a), axis))
implements("numpy.nanmean")(lambda a, axis=None: np.nansum(a, axis) / np.sum(~np.isnan(a), axis))
implements("numpy.nanmax")(lambda a, axis=None: -_least_number(np.negative(a), axis))
implements("numpy.nanmin")(lambda a, axis=None: _least_number(a, axis))


def _least_number(a: Any, axis: Any) -> Any:
    a = np.asarray(a)
    if a.dtype.kind != "f":
        return np.min(a, axis)
    return np.where(np.isnan(a).all(axis), np.nan, np.min(np.where(np.isnan(a), np.inf, a), axis))


def _sample(data: Any, least: int = 1) -> Any:
    values = np.array(list(data))
    if len(values) < least:
        raise statistics.StatisticsError
    return values


implements("statistics.mean", "statistics.fmean")(lambda data: float(mean(_sample(data))))
implements("statistics.median")(lambda data: float(np.median(_sample(data))))
implements("statistics.variance")(lambda data: float(variance(_sample(data, 2), ddof=1)))
implements("statistics.pvariance")(lambda data: float(variance(_sample(data))))
implements("statistics.stdev")(lambda data: float(np.std(_sample(data, 2), ddof=1)))
implements("statistics.pstdev")(lambda data: float(np.std(_sample(data))))


@implements("numpy.average")
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return mean(np.asarray(a), axis)
    a, weights = np.asarray(a), np.asarray(weights)
    if a.ndim > weights.ndim:
        a, axis = np.moveaxis(a, axis, -1), -1
    if np.any((total := np.sum(weights, axis)) == 0):
        raise ZeroDivisionError
    return np.sum(a * weights, axis) / total


def _first_extreme(pick: Callable[..., Any], a: Any, axis: Any) -> Any:
    """The first entry that is NaN, or else the first that equals the extreme."""
    if _is_series(a):
        require(not np.isnan(a).any(), "a Series holds NaN")
    a = np.ravel(a) if axis is None else np.moveaxis(a, axis, -1)
    hits = (a == pick(a, -1, keepdims=True)) | np.isnan(a)
    return np.min(np.where(hits, np.arange(a.shape[-1]), np.maximum(a.shape[-1] - 1, 0)), -1)


@implements("numpy.argmin")
@method(np.ndarray, "argmin")
def argmin(a: Any, axis: Any = None) -> Any:
    return _first_extreme(np.min, a, axis)


@implements("numpy.argmax")
@method(np.ndarray, "argmax")
def argmax(a: Any, axis: Any = None) -> Any:
    return _first_extreme(np.max, a, axis)


def _sorted_first(a: Any, axis: Any) -> Any:
    """Sorted along an axis, which then comes first."""
    return np.sort(np.ravel(a)) if axis is None else np.moveaxis(np.sort(a, axis), axis, 0)


@implements("numpy.quantile")
def quantile(a: Any, q: Any, axis: Any = None) -> Any:
    if not np.all(np.greater_equal(q, 0) & np.less_equal(q, 1)):
        raise ValueError
    ordered = _sorted_first(a, axis)
    place = np.multiply(q, len(ordered) - 1)
    below = np.floor(place).astype(int)
    low, high = ordered[below], ordered[np.minimum(below + 1, len(ordered) - 1)]
    share = place - below
    return low + (high - low) * (share[(...,) + (None,) * (ordered.ndim - 1)] if np.ndim(q) else share)


@implements("numpy.median")
def median(a: Any, axis: Any = None) -> Any:
    ordered = _sorted_first(a, axis)
    require(len(ordered) > 0, "it takes the median of nothing")
    return (ordered[(len(ordered) - 1) // 2] * 1.0 + ordered[len(ordered) // 2]) / 2


implements("numpy.percentile")(lambda a, q, axis=None: quantile(a, np.divide(q, 100), axis))


def _standard_moment(a: Any, order: int, axis: Any) -> Any:
    deviations = np.asarray(a) - np.mean(np.asarray(a), axis, keepdims=True)
    return np.mean(deviations**order, axis) / np.mean(deviations**2, axis) ** (order / 2)


implements("scipy.stats.skew")(lambda a, axis=0: _standard_moment(a, 3, axis))
implements("scipy.stats.kurtosis")(lambda a, axis=0, fisher=True: _standard_moment(a, 4, axis) - 3 * fisher)


@implements("numpy.cov")
def covariance(m: Any, y: Any = None, *, rowvar: bool = True, ddof: Any = 1) -> Any:
    def variables(table: Any) -> Any:
        return np.atleast_2d(table if rowvar else np.transpose(table))

    rows = variables(m) if y is None else np.vstack((variables(m), variables(y)))
    centred = rows - mean(rows, 1, keepdims=True)
    return np.squeeze(centred @ centred.T / (rows.shape[1] - ddof))


@implements("numpy.corrcoef")
def correlation(x: Any, y: Any = None, *, rowvar: bool = True) -> Any:
    table = covariance(x, y, rowvar=rowvar)
    spread = np.sqrt(np.diag(table))
    return np.clip(table / spread[:, None] / spread, -1, 1)


@implements("numpy.trapezoid", "numpy.trapz", "scipy.integrate.trapezoid")
def trapezoid(y: Any, x: Any = None, dx: Any = 1.0) -> Any:
    y = np.asarray(y)
    return np.sum((dx if x is None else np.diff(x)) * (y[..., 1:] + y[..., :-1]) / 2.0, -1)

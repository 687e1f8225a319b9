"""The data of a fit: its checks, and its division into chunks of curves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError, unknown
from gpuopt.models.inputs import Floats, refuse_times
from gpuopt.solving.fitting.model import CurveModel, parameter_names, points_within
from gpuopt.solving.many.arrays import on_host

MAX_PREDICTORS = 16  # a longer first axis of t that matches the curves is taken to be theirs, without a trial


class Chunk(NamedTuple):
    """Some curves. Each array has a row for each of them, or one row for all."""

    t: Floats | None  # None if all the curves share theirs
    y: Floats  # NaN where a point is missing
    factors: Floats  # on the residuals
    lower: Floats
    upper: Floats
    guess: Floats | None


@dataclass(frozen=True)
class Curves:
    """The arrays are the user's own, in their own type. Only a chunk at a time is converted."""

    model: CurveModel
    shape: tuple[int, ...]  # of the image, list or single curve
    curve_shape: tuple[int, ...]
    t: Any
    own_t: bool  # each curve has its own
    y: NDArray[Any]
    sigma: NDArray[Any] | None
    weights: NDArray[Any] | None
    lower: Floats
    upper: Floats
    guess: Floats | None

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def points(self) -> int:
        return math.prod(self.curve_shape)

    @property
    def t_shape(self) -> tuple[int, ...]:
        """Of one curve's own t."""
        return tuple(self.t.shape[len(self.shape) :])

    def first_t(self) -> Any:
        return self.t[(0,) * len(self.shape)].astype(float) if self.own_t else self.t

    def outer_bounds(self) -> tuple[Floats, Floats]:
        """Those that hold for all the curves."""
        count = len(self.model.names)
        return self.lower.reshape(-1, count).min(axis=0), self.upper.reshape(-1, count).max(axis=0)

    def chunk(self, first: int, last: int) -> Chunk:
        def rows(values: NDArray[Any], row_shape: tuple[int, ...]) -> Floats:
            return _rows(values, self.shape, row_shape, first, last)

        y, factors = rows(self.y, self.curve_shape), np.ones((1, self.points))
        t = rows(self.t, self.t_shape) if self.own_t else None
        places = self.t if t is None else t
        if isinstance(places, np.ndarray) and places.shape[-1:] == (self.points,) and np.isnan(places).any():
            unknown_places = np.isnan(places) if self.own_t else np.isnan(places).reshape(-1, self.points).any(axis=0)
            y = np.where(unknown_places, np.nan, y)
        with np.errstate(all="ignore"):
            if self.sigma is not None:
                factors = 1 / rows(self.sigma, self.curve_shape)
            if self.weights is not None:
                factors = np.sqrt(rows(self.weights, self.curve_shape))
        each = (len(self.model.names),)
        guess = None if self.guess is None else rows(self.guess, each)
        return Chunk(t, y, factors, rows(self.lower, each), rows(self.upper, each), guess)


def _rows(values: NDArray[Any], shape: tuple[int, ...], row_shape: tuple[int, ...], first: int, last: int) -> Floats:
    if values.ndim <= len(row_shape):
        chosen = np.broadcast_to(values, row_shape)
    elif len(shape) == 1:
        chosen = np.broadcast_to(values, shape + row_shape)[first:last]
    else:  # an image may be a view that cannot be flattened without a copy of it all
        chosen = np.broadcast_to(values, shape + row_shape)[np.unravel_index(np.arange(first, last), shape)]
    return np.ascontiguousarray(chosen, float).reshape(-1, math.prod(row_shape))


def read_curves(
    function: Callable[..., Any], t: Any, y: Any, bounds: Any, guess: Any, sigma: Any, weights: Any
) -> Curves:
    """The arguments of `fit`, checked."""
    names = parameter_names(function, _parameter_count(bounds, guess), bounds if isinstance(bounds, Mapping) else ())
    model, y = CurveModel(function, names), _numbers(y, "Y")
    lower, upper = _bounds(bounds, names)
    guess = None if guess is None else _by_parameter(guess, names, "the guess")
    if y.ndim == 0 or y.size == 0:
        raise InputError(f"Y must hold at least one curve, along its last axis, but its shape is {y.shape}")

    inside = points_within(lower.reshape(-1, len(names))[0], upper.reshape(-1, len(names))[0], np.array(0.4))
    t, own_t, curve_shape = _match_t(model, t, y.shape, inside)
    shape = y.shape[: y.ndim - len(curve_shape)]
    for what, values in ("the lower bounds", lower), ("the upper bounds", upper), ("the guess", guess):
        _check_broadcasts(values, (*shape, len(names)), what)
    _check_order(names, lower, upper, guess)

    if sigma is not None and weights is not None:
        raise InputError("give sigma or weights, not both: a weight is 1 / sigma**2")
    sigma = None if sigma is None else _numbers(sigma, "sigma")
    weights = None if weights is None else _numbers(weights, "weights")
    _check_broadcasts(sigma, y.shape, "sigma")
    _check_broadcasts(weights, y.shape, "weights")
    if sigma is not None and (sigma <= 0).any():  # which does no harm where a point is missing
        _refuse((sigma <= 0) & ~np.isnan(y), "sigma", "above 0")
    if weights is not None:
        _refuse((weights < 0) | np.isinf(weights), "weights", "finite and not negative")
    return Curves(model, shape, curve_shape, t, own_t, y, sigma, weights, lower, upper, guess)


def _numbers(values: Any, what: str) -> NDArray[Any]:
    """An array, without a copy if it is one. Masked entries and the ends of short rows become NaN."""
    refuse_times(values, what)
    if np.ma.isMaskedArray(values):
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    if hasattr(values, "__dlpack__"):
        values = on_host(values, what)
    try:
        array = np.asarray(_padded(values))
        if array.dtype.kind == "c":
            raise TypeError("it is complex")
        return array if array.dtype.kind in "biuf" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None


def _padded(rows: Any) -> Any:
    if not isinstance(rows, list | tuple) or not rows or not all(hasattr(row, "__len__") for row in rows):
        return rows
    lengths = [len(row) for row in rows]
    if min(lengths) == max(lengths):
        return rows
    table = np.full((len(rows), max(lengths)), np.nan)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _match_t(model: CurveModel, t: Any, y_shape: tuple[int, ...], inside: Floats) -> tuple[Any, bool, tuple[int, ...]]:
    """t as the model gets it, whether each curve has its own, and the shape of one curve."""
    is_array = isinstance(t, list | tuple | range) or hasattr(t, "__array__") or hasattr(t, "__dlpack__")
    if not is_array or (hasattr(t, "columns") and t.shape != y_shape):
        return t, False, _curve_shape(model(t, inside).shape, y_shape)  # a data frame or any other object

    t, leading = _numbers(t, "t"), y_shape[:-1]
    may_be_own = len(leading) > 0 and t.ndim >= len(y_shape) and t.shape[: len(leading)] == leading
    if may_be_own and not _are_predictors(model, t, y_shape, inside):
        _curve_shape(model(t[(0,) * len(leading)].astype(float), inside).shape, y_shape[-1:])
        return t, True, y_shape[-1:]
    t = t.astype(float)
    return t, False, _curve_shape(model(t, inside).shape, y_shape)


def _are_predictors(model: CurveModel, t: NDArray[Any], y_shape: tuple[int, ...], inside: Floats) -> bool:
    """Whether the rows of t are the variables of one curve, although there are as many of them as curves."""
    if len(t) > MAX_PREDICTORS:
        return False
    try:
        returned = model(t.astype(float), inside).shape
    except (ValueError, IndexError):
        return False
    return 0 < len(returned) < t.ndim and returned == y_shape[-len(returned) :]


def _curve_shape(returned: tuple[int, ...], y_shape: tuple[int, ...]) -> tuple[int, ...]:
    if not returned:  # a constant, or NaN
        return y_shape[-1:]
    if returned != y_shape[-len(returned) :]:
        hint = ""
        if returned == y_shape[:1]:
            hint = "; if the curves run along the first axis, pass np.moveaxis(Y, 0, -1)"
        raise InputError(f"the model returns shape {returned} for this t, but Y has shape {y_shape}{hint}")
    return returned


def _parameter_count(bounds: Any, guess: Any) -> int | None:
    if isinstance(bounds, Mapping):
        return None
    for values in (*_sides(bounds), 0 if guess is None else guess):
        if not isinstance(values, Mapping) and (shape := _numbers(values, "the bounds or the guess").shape):
            return shape[-1]
    return None


def _sides(bounds: Any) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):  # SciPy's Bounds
        return np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError("bounds must be (lower, upper), or a dict from each parameter's name to its (lower, upper)")
    return bounds[0], bounds[1]


def _bounds(bounds: Any, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    if isinstance(bounds, Mapping):
        pairs = dict.fromkeys(names, (-np.inf, np.inf)) | dict(bounds)
        for name, pair in pairs.items():
            if not hasattr(pair, "__len__") or len(pair) != 2:
                raise InputError(f"the bounds of {name} must be (lower, upper), not {pair!r}")
        bounds = [{name: pair[side] for name, pair in pairs.items()} for side in (0, 1)]
    lower, upper = _sides(bounds)
    return _by_parameter(lower, names, "the lower bounds"), _by_parameter(upper, names, "the upper bounds")


def _by_parameter(values: Any, names: tuple[str, ...], what: str) -> Floats:
    """With the parameters along the last axis, from a number, an array or a dict by name."""
    if isinstance(values, Mapping):
        for name in values.keys() - set(names):
            raise unknown("parameter", name, names)
        if missing := [name for name in names if name not in values]:
            raise InputError(f"{what} has no value for {', '.join(missing)}")
        values = np.stack(np.broadcast_arrays(*(_numbers(values[name], what) for name in names)), axis=-1)
    array = _numbers(values, what).astype(float)
    if array.ndim > 0 and array.shape[-1] != len(names):
        raise InputError(f"there are {array.shape[-1]} values in {what}, for the parameters {', '.join(names)}")
    return np.broadcast_to(array, (*array.shape[:-1], len(names)))


def _check_broadcasts(values: NDArray[Any] | None, shape: tuple[int, ...], what: str) -> None:
    try:
        np.broadcast_to(0 if values is None else values, shape)
    except ValueError:
        raise InputError(f"the shape of {what}, {np.shape(values)}, does not fit {shape}") from None  # type: ignore[arg-type]


def _check_order(names: tuple[str, ...], lower: Floats, upper: Floats, guess: Floats | None) -> None:
    """A guess of NaN is none, so that an earlier fit can be the guess although some of its curves failed."""
    lower, upper = np.broadcast_arrays(lower, upper)
    for at in np.argwhere(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        low, high = lower[tuple(at)], upper[tuple(at)]
        raise InputError(f"the bounds of {names[at[-1]]} are {low:g} to {high:g}; give (lower, upper), in that order")
    if guess is not None:
        guess, lower, upper = np.broadcast_arrays(guess, lower, upper)
        for at in np.argwhere((guess < lower) | (guess > upper) | np.isinf(guess))[:1]:
            value, low, high = (values[tuple(at)] for values in (guess, lower, upper))
            raise InputError(f"the guess for {names[at[-1]]} is {value:g}, outside its bounds of {low:g} to {high:g}")


def _refuse(bad: Any, what: str, rule: str) -> None:
    if bad.any():
        raise InputError(f"{what} must be {rule}, but is not at {np.argwhere(bad)[0].tolist()}")

"""Checks of the numbers that users pass in, and their conversion to the integers that kernels add up."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError

Floats = NDArray[np.float64]


def finite_array(values: ArrayLike, what: str, ndim: int, *, signed: bool = True) -> Floats:
    """A private float64 copy of `values`, or an error that names the first bad entry."""
    refuse_times(values, what)
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None
    if array.ndim != ndim:
        raise InputError(f"{what} must be a {ndim}-dimensional array, not of shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{what} is empty")
    bad = ~np.isfinite(array) if signed else ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        at = np.argwhere(bad)[0]
        rule = "finite" if signed else "finite and not negative"
        raise InputError(f"{what}{at.tolist()} is {array[tuple(at)]:g}; it must be {rule}")
    return array


def time_kind(values: Any) -> str | None:
    """Whether `values` holds "dates" or "durations", which NumPy would quietly turn into counts of some tick."""
    if isinstance(values, list | tuple) and values:
        return time_kind(values[0])
    if hasattr(values, "columns"):
        kinds = {dtype.kind for dtype in values.dtypes if hasattr(dtype, "kind")}
    else:
        kinds = {getattr(getattr(values, "dtype", None), "kind", None)}
    if "M" in kinds or isinstance(values, date):
        return "dates"
    return "durations" if "m" in kinds or isinstance(values, timedelta) else None


def refuse_times(values: Any, what: str) -> None:
    if kind := time_kind(values):
        first = "subtract the time at which work begins, and " * (kind == "dates")
        raise InputError(f"{what} holds {kind}, not numbers; {first}divide by one unit, such as Timedelta(minutes=1)")


def whole_number(value: Any, what: str, least: int = 1) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real_number(value: Any, what: str, *, positive: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    if positive and value <= 0:
        raise InputError(f"{what} must be above 0, not {value!r}")
    return float(value)


def labels_for(labels: Sequence[str] | None, count: int) -> list[str] | None:
    if labels is not None and len(labels) != count:
        raise InputError(f"there are {len(labels)} labels for {count} items")
    return None if labels is None else [str(label) for label in labels]


def item_name(labels: Sequence[str] | None, item: int, noun: str) -> str:
    """What a message calls an item."""
    return repr(labels[item]) if labels and labels[item] else f"{noun} {item}"


def is_whole(values: ArrayLike) -> bool:
    return bool(np.all(np.rint(values) == values))


def binary_scale(largest: float, limit: float) -> float:
    """The largest power of two that keeps `largest` within `limit`."""
    if largest <= 0:
        return 1.0
    return 2.0 ** min(math.floor(math.log2(limit) - math.log2(largest)), 1000)


def exact_scale(values: Floats, limit: float) -> float | None:
    """The smallest power of ten that makes all `values` whole and keeps them within `limit`, if any does."""
    largest = float(np.abs(values).max())
    for digits in range(10):
        scale = 10.0**digits
        if largest * scale > limit:
            break
        if all(np.array_equal(np.rint(part * scale) / scale, part) for part in (values.flat[:256], values)):
            return scale
    return None


def fixed_point(values: ArrayLike, scale: float, *, up: bool = True) -> NDArray[np.int64]:
    """`values * scale` as integers. Uses round up and limits down, so what fits in a kernel really fits."""
    scaled = np.multiply(values, scale)
    nearest = np.rint(scaled)
    exact = nearest / scale == values
    return np.where(exact, nearest, np.ceil(scaled) if up else np.floor(scaled)).astype(np.int64)

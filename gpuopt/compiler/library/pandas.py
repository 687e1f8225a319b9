"""pandas objects as data. A Series that depends on x is an array with labels; see `labels_of` in python/arrays.py."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.library.sequences import accumulate
from gpuopt.compiler.python import access, arrays, operations
from gpuopt.compiler.python.choices import Untabulated, tabulate
from gpuopt.compiler.python.native import native
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    Array,
    Choice,
    Symbolic,
    is_dynamic,
    is_number,
    is_pandas,
    remembered,
    room,
)
from gpuopt.compiler.refusal import Refusal


@dataclass(frozen=True, eq=False)
class Rows(Symbolic):
    """Those rows of a DataFrame, or of a column of text, that a mask or some positions name."""

    noun = "table"
    frame: Any
    key: Any
    labels: Any


@implements("pandas.Series")
@primitive
def new_series(data: Any, index: Any = None, *, name: Any = None) -> Array:
    takes_only(
        not is_dynamic(index) and operations.kind_of(data) is not dict, "a Series of an array with a fixed index"
    )
    values = arrays.copied(arrays.as_array(data))
    takes_only(values.ndim == 1 and arrays.labels_of(data) is None, "a Series of a vector")
    size = arrays.same_size(values.shape[0], room(values.shape[0]) if index is None else len(index))
    labels = sys.modules["pandas"].Index(range(room(size)) if index is None else index)
    return replace(values, shape=(room(size),), labels=labels)


def _is_default(labels: Any) -> bool:
    """Whether the labels are the positions."""
    return hasattr(labels, "equals") and bool(np.array_equal(labels, np.arange(len(labels))))


def _taken(series: Any, key: Any, labels: Any) -> Any:
    plain = isinstance(series, Array) or series.dtype.kind in "biuf"
    if not plain and not is_number(key):
        return Rows(series, key, labels)
    values = arrays.as_array(series) if plain else remembered(("values", id(series)), series, series.tolist)
    found = access.get_item(values, key)
    return replace(found, labels=labels) if isinstance(found, Array) else found


def _labels_after(key: Any) -> Any:
    """Selections by one key have the same labels, whatever they are."""
    return remembered(("labels", id(key)), key, object)


def _by_label(table: Any, key: Any) -> Any:
    labels = table.labels if isinstance(table, Array) else table.index
    takes_only(not isinstance(key, slice), "slices of a Series that depends on x after `to_numpy()`")
    if isinstance(key, str) and hasattr(labels, "get_loc"):
        return _by_position(table, native(labels.get_loc, key))
    if not is_number(key) and arrays.as_array(key).dtype == BOOL:
        arrays.labels_of(replace(arrays.as_array(key), labels=labels), key)
    elif not _is_default(labels):
        raise Refusal("it looks up labels that depend on x in an index that is not 0, 1, 2...; use `to_numpy()`")
    else:
        trace().guard(operations.truth(invoke(np.any, invoke(np.less, key, 0))), KeyError)
    return _by_position(table, key)


def _by_position(table: Any, key: Any) -> Any:
    labels = _labels_after(key)
    return Rows(table, key, labels) if is_pandas(table, "DataFrame") else _taken(table, key, labels)


@method(object, "pandas item")
@primitive
def item(container: Any, key: Any) -> Any:
    table, by = (container.obj, container.name) if hasattr(container, "obj") else (container, "loc")
    lookup = _by_position if by in ("iloc", "iat") else _by_label
    parts = key if isinstance(key, tuple) else (key,)
    if isinstance(container, Rows):
        return column(container, key)
    if len(parts) == 2 and not is_dynamic(parts[1]) and np.ndim(parts[1]) == 0 and not isinstance(parts[1], slice):
        series = table.iloc[:, parts[1]] if lookup is _by_position else table[parts[1]]
        by_number = _is_default(table.index) and not isinstance(parts[0], Choice)
        if by_number or lookup is _by_position or isinstance(parts[0], Array):
            return lookup(series, parts[0])
    if len(parts) == 2 and lookup is _by_position and all(map(is_number, parts)):
        return access.get_item(arrays.as_array(table), key)
    one_row = len(parts) == 1 and (table is not container or not is_pandas(table, "DataFrame"))
    if isinstance(table, Array) or isinstance(key, Array):
        return lookup(table, key)
    if one_row and is_number(key) and (lookup is _by_position or _is_default(table.index)):
        return lookup(table, key)
    try:
        return tabulate(access.look_up, container, key)
    except Untabulated:
        raise Refusal("it indexes a pandas object in a way that the compiler lacks; use `to_numpy()`") from None


@method(Rows, "__getitem__", "any attribute")
@primitive
def column(rows: Rows, name: Any) -> Any:
    is_column = isinstance(name, str | int) and name in getattr(rows.frame, "columns", ())
    takes_only(is_column, "single columns of numbers, and comparisons of text, from rows that depend on x")
    series = remembered(("column", id(rows.frame), name), rows.frame, lambda: rows.frame[name])
    return _taken(series, rows.key, rows.labels)


@method(Rows, "__eq__")
@primitive
def equal(rows: Rows, text: Any) -> Any:
    takes_only(is_pandas(rows.frame, "Series") and isinstance(text, str), "comparisons of a column with fixed text")
    return _taken(
        remembered(("equal", id(rows.frame), text), rows.frame, lambda: rows.frame == text), rows.key, rows.labels
    )


method(Rows, "__ne__")(lambda rows, text: ~equal(rows, text))
method(Rows, "__len__")(primitive(lambda rows: access.length(_taken(np.arange(len(rows.frame)), rows.key, None))))
method(Rows, "attribute empty")(lambda rows: len(rows) == 0)


@dataclass(frozen=True, eq=False)
class Frame(Symbolic):
    """A DataFrame of numbers that depend on x."""

    noun = "table"
    values: Array
    like: Any  # a DataFrame with its labels


@method(object, "frame operation")
@primitive
def frame_operation(name: str, *operands: Any) -> Frame:
    frames = [
        operand for operand in operands if is_pandas(operand, "NDFrame") or getattr(operand, "labels", None) is not None
    ]
    takes_only(len(frames) == 1, "arithmetic of a DataFrame with numbers and arrays; use `to_numpy()`")
    plain = [arrays.as_array(operand) if operand is frames[0] else operand for operand in operands]
    return Frame(arrays.as_array(operations.ufunc(name, *plain)), frames[0])


@method(Frame, "sum")
@primitive
def frame_sum(frame: Frame, axis: int = 0) -> Any:
    totals = invoke(np.nansum, frame.values, axis)
    return replace(totals, labels=frame.like.index if axis else frame.like.columns)


method(Frame, "attribute values", "to_numpy")(primitive(lambda frame: frame.values))

AS_FOR_ARRAYS = frozenset(
    {"sum", "prod", "min", "max", "any", "all", "mean", "var", "std", "argmin", "argmax", "cumsum", "cumprod"}
    | {"clip", "round", "astype", "dot", "to_numpy", "tolist", "item"}
)
"""The library's versions of these methods know what pandas does otherwise: with NaN, labels and `ddof`."""

_like = primitive(lambda series, values: replace(values, labels=series.labels))

SERIES: dict[str, Any] = {
    "abs": lambda series: abs(series),
    "pow": lambda series, other: series**other,
    "mul": lambda series, other: series * other,
    "copy": primitive(arrays.copied),
    "cummax": lambda series: accumulate(np.maximum, series, None),
    "cummin": lambda series: accumulate(np.minimum, series, None),
    "median": lambda series: np.median(series),
    "quantile": lambda series, q=0.5: np.quantile(series, float(q)),
    "nunique": lambda series: len(np.unique(series)),
    "fillna": lambda series, value: _like(series, np.where(np.isnan(series), value, series)),
    "diff": lambda series: series - _shifted(series),
    "pct_change": lambda series: series / _shifted(series) - 1,
    "shift": lambda series, periods=1: _shifted(series, periods),
}


def _shifted(series: Any, periods: Any = 1) -> Any:
    source = np.arange(len(series)) - periods
    return _like(series, np.where((source >= 0) & (source < len(series)), np.roll(series, periods), np.nan))


@method(object, "series method")
@primitive
def series_method(series: Array, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    takes_only(name in AS_FOR_ARRAYS or name in SERIES, f"some methods of a Series that depends on x, and not {name}")
    return invoke(SERIES.get(name) or operations.method_of(series, name), series, *arguments, **keywords)


@dataclass(frozen=True, eq=False)
class Positions(Symbolic):
    """The `iloc` of a Series that depends on x."""

    series: Array


method(np.ndarray, "attribute iloc")(primitive(lambda series: Positions(series)))
method(Positions, "__getitem__")(primitive(lambda positions, key: _by_position(positions.series, key)))

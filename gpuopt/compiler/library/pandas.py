"""pandas objects as data. A Series that depends on x is an array with labels; see `labels_of` in python/arrays.py."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuopt.compiler.python import arrays, operations
from gpuopt.compiler.python.choices import Untabulated, tabulate
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import BOOL, Array, Choice, Symbolic, is_dynamic, is_number, is_pandas, remembered
from gpuopt.compiler.refusal import Refusal


@dataclass(frozen=True, eq=False)
class Rows(Symbolic):
    """Those rows of a DataFrame that a mask or some positions name."""

    noun = "table"
    frame: Any
    key: Any
    labels: Any


def _is_default(labels: Any) -> bool:
    """Whether the labels are the positions."""
    return hasattr(labels, "equals") and bool(np.array_equal(labels, np.arange(len(labels))))


def _taken(series: Any, key: Any, labels: Any) -> Any:
    plain = isinstance(series, Array) or series.dtype.kind in "biuf"
    values = arrays.as_array(series) if plain else remembered(("values", id(series)), series, series.tolist)
    found = operations.get_item(values, key)
    return replace(found, labels=labels) if isinstance(found, Array) else found


def _labels_after(key: Any) -> Any:
    """Selections by one key have the same labels, whatever they are."""
    return remembered(("labels", id(key)), key, object)


def _by_label(table: Any, key: Any) -> Any:
    labels = table.labels if isinstance(table, Array) else table.index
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
        if (
            (_is_default(table.index) and not isinstance(parts[0], Choice))
            or lookup is _by_position
            or isinstance(parts[0], Array)
        ):
            return lookup(series, parts[0])
    if len(parts) == 2 and lookup is _by_position and all(map(is_number, parts)):
        return operations.get_item(arrays.as_array(table), key)
    one_row = len(parts) == 1 and (table is not container or not is_pandas(table, "DataFrame"))
    if (
        isinstance(table, Array)
        or isinstance(key, Array)
        or (one_row and is_number(key) and (lookup is _by_position or _is_default(table.index)))
    ):
        return lookup(table, key)
    try:
        return tabulate(operations.look_up, container, key)
    except Untabulated:
        raise Refusal("it indexes a pandas object in a way that the compiler lacks; use `to_numpy()`") from None


@method(Rows, "__getitem__", "any attribute")
@primitive
def column(rows: Rows, name: Any) -> Any:
    if is_dynamic(name) or not isinstance(name, str | int) or name not in rows.frame.columns:
        raise Refusal("the compiler takes only single columns of rows that depend on x")
    return _taken(
        remembered(("column", id(rows.frame), name), rows.frame, lambda: rows.frame[name]), rows.key, rows.labels
    )


method(np.ndarray, "abs")(lambda series: abs(series))
method(np.ndarray, "pow")(lambda series, other: series**other)
method(np.ndarray, "mul")(lambda series, other: series * other)
method(np.ndarray, "median")(lambda series: np.median(series))
method(np.ndarray, "attribute iloc")(lambda series: np.asarray(series))

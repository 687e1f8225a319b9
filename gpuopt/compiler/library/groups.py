"""pandas' `groupby` by integers that depend on x, also after `assign` has made them a column."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import require, takes_only
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.native import native
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import invoke
from gpuopt.compiler.python.values import Array, Symbolic, is_pandas, remembered

MAX_GROUPS = 4096


@dataclass(frozen=True, eq=False)
class Assigned(Symbolic):
    """A DataFrame with further columns."""

    noun = "table"
    frame: Any
    columns: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Groups(Symbolic):
    noun = "grouping"
    source: Any  # a table, or one of its columns
    keys: Array


@method("pandas DataFrame", "assign")
@method(Assigned, "assign")
@primitive
def assign(table: Any, **columns: Any) -> Assigned:
    frame, known = (table.frame, table.columns) if isinstance(table, Assigned) else (table, {})
    return Assigned(frame, known | {name: _column_of(frame, values) for name, values in columns.items()})


def _column_of(frame: Any, values: Any) -> Array:
    column = arrays.copied(arrays.as_array(values))
    arrays.same_shape([column.shape, (len(frame),)])
    column = replace(column, shape=(len(frame),), labels=frame.index)
    arrays.labels_of(column, values)
    return column


@method(Assigned, "__getitem__", "any attribute")
@primitive
def column(table: Any, name: Any) -> Any:
    if isinstance(table, Assigned) and isinstance(name, str) and name in table.columns:
        return table.columns[name]
    frame = table.frame if isinstance(table, Assigned) else table
    takes_only(isinstance(name, str) and name in frame.columns, "single columns of a table that depends on x")
    return remembered(("column", id(frame), name), frame, lambda: native(frame.__getitem__, name))


@method("pandas DataFrame", "groupby")
@method("pandas Series", "groupby")
@method(Assigned, "groupby")
@primitive
def group_by(source: Any, by: Any) -> Groups:
    keys = column(source, by) if isinstance(by, str) else by
    keys = _column_of(source.frame if isinstance(source, Assigned) else source, keys)
    low, high = keys.memory.range
    takes_only(keys.dtype.kind == "i" and low >= 0 and high < MAX_GROUPS, "groups by small integers from 0 on")
    return Groups(source, arrays.as_array(keys))


@method(Groups, "__getitem__", "any attribute")
@primitive
def grouped_column(groups: Groups, name: Any) -> Groups:
    return replace(groups, source=column(groups.source, name))


def _totals(keys: Any, values: Any, join: Any) -> Any:
    """For each key that occurs."""
    require(not np.isnan(values).any(), "a Series holds NaN")
    totals = np.zeros(_most(keys) + 1, (values + 0).dtype)
    if join is not np.add:
        totals[keys] = values
    join.at(totals, keys, values)
    return totals[np.bincount(keys, minlength=len(totals)) > 0]


def _sizes(keys: Any, _: Any = None) -> Any:
    return _totals(keys, np.ones(len(keys), int), np.add)


_most = primitive(lambda keys: keys.memory.range.high)
STATISTICS: dict[str, Any] = {
    "sum": lambda keys, values: _totals(keys, values, np.add),
    "max": lambda keys, values: _totals(keys, values, np.maximum),
    "min": lambda keys, values: _totals(keys, values, np.minimum),
    "mean": lambda keys, values: _totals(keys, values, np.add) / _sizes(keys),
    "size": _sizes,
}


def _statistic(groups: Groups, name: str) -> Array:
    is_column = isinstance(groups.source, Array) or is_pandas(groups.source, "Series")
    takes_only(is_column or name == "size", "statistics of one column in groups that depend on x")
    found = invoke(STATISTICS[name], groups.keys, None if name == "size" else arrays.as_array(groups.source))
    return replace(found, labels=remembered(("labels", id(groups.keys)), groups.keys, object))


for _name in STATISTICS:
    method(Groups, _name)(primitive(lambda groups, name=_name: _statistic(groups, name)))

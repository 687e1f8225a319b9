"""The methods of dicts and sets that have a slot for each key; see python/dense.py."""

from dataclasses import replace
from operator import itemgetter
from typing import Any

from gpuopt.compiler.expressions import ZERO, where
from gpuopt.compiler.library.checks import NOTHING
from gpuopt.compiler.python import access, arrays, dense, layouts, operations
from gpuopt.compiler.python.choices import rebuilt_tuple
from gpuopt.compiler.python.dense import Slots
from gpuopt.compiler.python.keys import Unnumbered, listed
from gpuopt.compiler.python.layouts import Items, Number, layout_of
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.registry import method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import Dense, List, is_dynamic, is_number, whole


@method(Dense, "__contains__")
@primitive
def contains(table: Dense, key: Any) -> Any:
    return operations.boolean(dense.find(table, key).exists)


@method(Dense, "add", "append")
@primitive
def add(table: Dense, key: Any) -> None:
    forget_order(table)
    dense.insert(table, key)


@primitive
def forget_order(table: Any) -> None:
    """Before a change to a set that may make Python rearrange it."""
    if isinstance(table, Dense) and table.layout.ascending:
        table.widen(replace(table.layout, ascending=False))


@method(Dense, "discard")
@primitive
def discard(table: Dense, key: Any) -> None:
    """Also for a dict of numbers, whose order must then be of no interest."""
    if table.order is not None or not isinstance(table.layout.item, Number | None):
        table.fall_back()
    if table.counts is None:
        table.widen(replace(table.layout, full=False))
    trace().effects += 1
    slot, present = dense.find(table, key)
    for array in (table.counts, *table.values.columns) if table.layout.size else ():
        arrays.store(array, (slot,), where(present, ZERO, array.at(slot)))


@method(Dense, "clear")
@primitive
def clear(table: Dense) -> None:
    if not isinstance(table.layout.item, Number | None):  # another name may still refer to a list in it
        table.fall_back()
    if table.layout.full:
        table.widen(replace(table.layout, full=False))
    trace().effects += 1
    dense.clear(table.cells)


method(Dense, "keys")(primitive(lambda table: dense.entries(table, itemgetter(0))))
method(Dense, "values")(primitive(lambda table: dense.entries(table, itemgetter(1))))
method(Dense, "items")(primitive(lambda table: dense.entries(table, tuple)))


@primitive
def _stored_value(table: Dense, key: Any) -> Any:
    """Of a key that is there."""
    return layouts.item_of(table.values, dense.find(table, key).number)


@primitive
def _starts_empty(table: Dense) -> bool:
    """Whether the value of a missing key is what its unused slot holds."""
    return dense.empty_value(table.layout.kind, table.layout.default) is not None


@primitive
def _number_or_zero(table: Dense, key: Any, zero: Any) -> Any:
    """`table.get(key, zero)` without a branch, or NOTHING."""
    if not isinstance(table.layout.item, Number) or not table.layout.size or not _is_zero(zero):
        return NOTHING
    slot, present = dense.find(table, key)
    value = layouts.item_of(table.values, slot)
    if not table.layout.keys.slot(key).exists.range.low:
        value = replace(value, expr=where(present, value.expr, ZERO))
    layout = layouts.join(table.layout.item, None if present.range.low else layout_of(zero))
    return layout.value(iter(layout.parts(value)), None)


def _is_zero(value: Any) -> bool:
    return is_number(value) and not is_dynamic(value) and value == 0


_factory = primitive(lambda table: table.layout.default)
_fall_back = primitive(Dense.fall_back)


@method(Dense, "get")
def get(table: Any, key: Any, default: Any = None) -> Any:
    if (found := _number_or_zero(table, key, default)) is not NOTHING:
        return found
    return _stored_value(table, key) if key in table else default


@method(Dense, "__getitem__")
def get_item(table: Any, key: Any) -> Any:
    if not isinstance(table, dict):
        _fall_back(table)
    if _factory(table) is None:
        if _starts_empty(table):
            return get(table, key, 0)
        if key not in table:
            raise KeyError
    elif _starts_empty(table):
        add(table, key)
    elif key not in table:
        set_item(table, key, _factory(table)())
    return _stored_value(table, key)


@method(Dense, "__setitem__")
@primitive
def set_item(table: Dense, key: Any, value: Any) -> None:
    if not issubclass(table.layout.kind, dict):
        table.fall_back()
    if any(leaf.shared for leaf in layout_of(value).leaves()):  # another name may still refer to the old value
        trace().guard(dense.find(table, key).exists, "it replaces a list or an array that is kept in a dict")
    dense.assign(table, key, value)


@method(Dense, "setdefault")
def set_default(table: Any, key: Any, default: Any) -> Any:
    if key not in table:
        set_item(table, key, default)
    return _stored_value(table, key)


@method(Dense, "pop")
def pop(table: Any, key: Any = NOTHING, default: Any = NOTHING) -> Any:
    if not isinstance(table, dict):
        _fall_back(table)
    if key not in table:
        if default is NOTHING:
            raise KeyError
        return default
    value = _stored_value(table, key)
    discard(table, key)
    return value


@method(Dense, "add to entry")
@primitive
def add_to_entry(table: Dense, key: Any, amount: Any, from_zero: bool) -> bool:
    """`table[key] += amount` as one addition, if it is that. With `from_zero`, a missing key counts as 0."""
    layout = table.layout
    if not issubclass(layout.kind, dict) or not is_number(amount) or not isinstance(layout.item, Number | None):
        return False
    if from_zero or _starts_empty(table):
        slot = dense.insert(table, key, layouts.join(layout_of(0), layout_of(invoke(_plus_zero, amount))))
    elif layout.default is None and layout.size:
        slot, present = dense.find(table, key)
        trace().guard(~present, KeyError)
    else:
        return False
    return access.add_to_entry(table.values, whole(slot), amount)


def _plus_zero(amount: Any) -> Any:
    return 0 + amount


def _may_be_dense() -> bool:
    t = trace()
    t.known.tried_dense = True
    return t.known.dense and not isinstance(t.facts.get((t.site("made"), "layout")), Items)


def with_fixed_keys(pairs: Any) -> Dense | None:
    """The dict of a list of pairs, if its keys differ and are known without x. Its values stay where they are."""
    if not isinstance(pairs, List) or not isinstance(pairs.length, int) or not _may_be_dense():
        return None
    if not isinstance(pairs.item, layouts.Fields) or len(pairs.item.fields) != 2:
        return None
    key_layout, value_layout = pairs.item.fields
    split = len(key_layout.leaves())
    columns = [trace().fixed_contents(column.memory) for column in pairs.columns[:split]]
    if any(column is None for column in columns):
        return None
    try:
        keys = listed(_plain(key_layout, iter(parts)) for parts in zip(*columns, strict=True))
    except Unnumbered:
        return None
    if keys.size != pairs.length:
        return None
    layout = Slots(dict, keys, value_layout, full=True)
    return made(layout.value(iter(pairs.columns[split:]), None))


def _plain(layout: Any, numbers: Any) -> Any:
    """The value that these numbers stand for."""
    if isinstance(layout, Number) and layout.python is not None:
        number = layout.dtype.type(next(numbers))
        return number.item() if layout.python else number
    if isinstance(layout, layouts.Options):
        return layout.options[next(numbers)]
    if isinstance(layout, layouts.Fields):
        return rebuilt_tuple(layout.kind, [_plain(field, numbers) for field in layout.fields])
    raise Unnumbered


@primitive
def as_set(source: Any) -> Dense | None:
    """The set of a collection that has slots already."""
    if not isinstance(source, Dense) or source.counts is None or not source.layout.size or not _may_be_dense():
        return None
    return made(Slots(set, source.layout.keys).value(iter([arrays.copied(source.cells[0])]), None))

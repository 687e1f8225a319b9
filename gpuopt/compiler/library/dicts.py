"""The methods of dicts that depend on x, as lists of pairs that are searched.

dense.py has those that differ where there is a slot for each key.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import NOTHING, in_order, require, takes_only
from gpuopt.compiler.library.dense import with_fixed_keys
from gpuopt.compiler.library.lists import find, pop
from gpuopt.compiler.python import containers, iteration, objects, order
from gpuopt.compiler.python.choices import Untabulated, identity, tabulate
from gpuopt.compiler.python.containers import append, put
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.native import may_change, native
from gpuopt.compiler.python.records import Record
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import List, Stream, Symbolic, is_dynamic, is_number, remembered
from gpuopt.compiler.refusal import Refusal


@primitive
def with_known_keys(kind: Any, source: Any) -> Any:
    """The set or dict as Python's own, if its keys do not depend on x; otherwise None."""
    items = source if isinstance(source, Stream) else None
    if items is not None and items.plain and items.ordered:
        with trace().within("items"):
            source = containers.collected(items)
        if kind is dict and (table := with_fixed_keys(source)) is not None:
            return table
    if isinstance(source, Symbolic):
        return None
    keys = source if kind is set or isinstance(source, dict) else [pair[0] for pair in source]
    return None if any(map(is_dynamic, keys)) else native(kind, source)


@implements("builtins.dict")
def dict_(source: Any = (), **more: Any) -> Any:
    found = with_known_keys(dict, source)
    if found is None:
        found = {}
        _insert_all(found, source.items() if isinstance(source, dict) else source)
    for key in more:
        found[key] = more[key]
    return found


@primitive
def _insert_all(table: Any, pairs: Any) -> None:
    """They may come in any order, if no key comes twice and nothing asks for the dict's own order."""
    t, items = trace(), iteration.stream(pairs)
    start = len(t.body)
    iteration.for_each(items, lambda pair: invoke(_insert, table, pair), any_order=True)
    if not items.ordered and not order.commutes(t.body[start:], may_write=True):
        iteration.require_order(items)


def _insert(table: Any, pair: Any) -> None:
    key, value = pair
    table[key] = value


@implements("collections.Counter")
def counter(source: Any) -> Any:
    counts: Any = Counter()
    if isinstance(source, dict):
        for key, count in in_order(source.items()):
            counts[key] = count
        return counts
    for item in in_order(source):
        counts[item] += 1
    return counts


@method(Counter, "update")
def update_counts(counts: Any, more: Any) -> None:
    if isinstance(more, dict):
        for key, count in in_order(more.items()):
            counts[key] += count
    else:
        for item in in_order(more):
            counts[item] += 1


@method(Counter, "__add__")
def add_counts(a: Any, b: Any) -> Any:
    return _positive_totals(a, b, 1)


@method(Counter, "__sub__")
def subtract_counts(a: Any, b: Any) -> Any:
    return _positive_totals(a, b, -1)


def _positive_totals(a: Any, b: Any, sign: int) -> Any:
    if not isinstance(b, Counter):
        raise TypeError
    found: Any = Counter()
    for key, count in in_order(a.items()):
        if count + sign * b[key] > 0:
            found[key] = count + sign * b[key]
    for key, count in in_order(b.items()):
        if key not in a and sign * count > 0:
            found[key] = sign * count
    return found


method(Counter, "total")(lambda counts: sum(counts.values()))


@method(dict, "update")
def update_dict(table: Any, more: Any) -> None:
    for key, value in in_order(more.items() if isinstance(more, dict) else more):
        table[key] = value


@method(Counter, "most_common")
def most_common(counts: Any, n: Any = None) -> Any:
    return sorted(counts.items(), key=lambda pair: pair[1], reverse=True)[:n]


@method(dict, "class fromkeys")
def from_keys(keys: Any, value: Any = None) -> Any:
    return {key: value for key in keys}  # noqa: C420


@implements("collections.defaultdict")
@primitive
def default_dict(factory: Any) -> Any:
    """For a factory of the user's own."""
    found: Any = defaultdict()
    if is_number(value := invoke(factory)) and not is_dynamic(value):
        found.default_factory = remembered(("factory", identity(value)), value, lambda: lambda: value)
    else:
        found.default_factory = remembered(("factory", trace().site()), None, Factory)
        found.default_factory.function = factory
    return made(found)


class Factory:
    """Calls a function of the present pass. It is one object for all passes, so that their layouts agree."""

    function: Any

    def __call__(self) -> Any:
        return self.function()


@method(dict, "items")
@primitive
def items(table: Any) -> Any:
    """A dict of the function's own is stored, since it may change later."""
    if not isinstance(table, List):
        if id(table) in trace().locals and (isinstance(table, defaultdict) or iteration.holds_objects(table.values())):
            may_change(table, plainly=False)
        return invoke(_by_name, table, "items") if isinstance(table, Symbolic) else tuple(table.items())
    return iteration.pairs(table)


_by_name = primitive(lambda owner, name: tabulate(_listed, owner, name))


def _listed(table: Any, name: str) -> Any:
    return list(getattr(table, name)())


method(dict, "keys")(lambda table: (pair[0] for pair in items(table)))
method(dict, "values")(lambda table: (pair[1] for pair in items(table)))
method(dict, "copy")(lambda table: dict(table.items()))


@primitive
def _value_at(table: Any, k: Any) -> Any:
    return containers.get_item(items(table), k)[1]


@primitive
def _factory(table: Any) -> Any:
    return table.default if isinstance(table, List) else getattr(table, "default_factory", None)


@method(dict, "__getitem__")
def get_item(table: Any, key: Any) -> Any:
    if _factory(table) is not None and _is_own(table):
        if key not in table:
            append(table, (key, _factory(table)()))
    elif isinstance(table, Counter) or _factory(table) is not None:
        return get(table, key, 0 if isinstance(table, Counter) else _factory(table)())
    if (k := find((pair[0] for pair in items(table)), key)) < 0:
        raise KeyError
    return _value_at(table, k)


@primitive
def _is_own(table: Any) -> bool:
    if id(table) in trace().locals:
        may_change(table, plainly=False)
    return isinstance(table, List)


@primitive
def _tabulated_get(table: Any, key: Any, default: Any) -> Any:
    if isinstance(table, List) or (is_dynamic(table) and not isinstance(table, Symbolic)):
        return NOTHING
    try:
        return tabulate(dict.get, table, key, default) if default is not None else NOTHING
    except Untabulated:
        return NOTHING


@method(dict, "get")
def get(table: Any, key: Any, default: Any = None) -> Any:
    if (found := _tabulated_get(table, key, default)) is not NOTHING:
        return found
    if key not in table:
        return default
    return _value_at(table, find(table, key)) if isinstance(table, Counter) or _factory(table) else table[key]


@method(dict, "__setitem__")
def set_value(table: Any, key: Any, value: Any) -> None:
    if (k := find(table, key)) < 0:
        append(table, (key, value))
    elif isinstance(value, (list, set, dict, np.ndarray)):
        require(False, "it replaces a list or an array that is kept in a dict")
    else:
        put(table, k, (key, value))


@method(dict, "__eq__")
def equal_dicts(a: Any, b: Any) -> Any:
    takes_only(not isinstance(a, Counter) or not isinstance(b, Counter), "== of dicts other than two Counters")
    return isinstance(b, dict) and len(a) == len(b) and all(key in b and b[key] == a[key] for key in a)


@method(dict, "setdefault")
def set_default(table: Any, key: Any, default: Any) -> Any:
    if key not in table:
        append(table, (key, default))
    return table[key]


@method(dict, "pop")
def pop_value(table: Any, key: Any, default: Any = NOTHING) -> Any:
    if (k := find(table, key)) >= 0:
        return pop(table, k)[1]
    if default is NOTHING:
        raise KeyError
    return default


def _field(record: List, key: Any) -> str:
    if not isinstance(key, str) or not objects.has_attribute(record, key):
        raise Refusal("a dict whose values are of different kinds is indexed by anything but one of its first keys")
    return key


@method(Record, "__getitem__", "get")
@primitive
def get_field(record: List, key: Any, _: Any = None) -> Any:
    return objects.stored_attribute(record, _field(record, key))


@method(Record, "__setitem__")
@primitive
def set_field(record: List, key: Any, value: Any) -> None:
    objects.set_attribute(record, _field(record, key), value)


@method(Record, "__eq__", "__ne__")
@primitive
def compare_records(*_: Any) -> None:
    raise Refusal("it compares dicts whose values are of different kinds")

"""The methods of lists, tuples, sets and dicts that depend on x. A set or a dict is here a list that is searched;
library/dense.py has the methods that differ where it has a slot for each key."""

from collections import Counter, defaultdict, deque
from dataclasses import replace
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import NOTHING, in_any_order, in_order, require, takes_only
from gpuopt.compiler.library.dense import as_set, forget_order, with_fixed_keys
from gpuopt.compiler.python import containers, iteration, order
from gpuopt.compiler.python.choices import Untabulated, identity, tabulate
from gpuopt.compiler.python.containers import append, put, shorten
from gpuopt.compiler.python.layouts import made
from gpuopt.compiler.python.native import may_change, native
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import List, Maybe, Stream, Symbolic, is_dynamic, is_number, remembered

SEQUENCES, SETS, QUEUES = (list, tuple), (set, frozenset), (list, deque)


@method(Maybe, "equal")
def _maybe_equal(maybe: Any, other: Any) -> Any:
    return other is None if maybe is None else iteration.definite(maybe) == other


@method(Maybe, "not_equal")
def _maybe_unequal(maybe: Any, other: Any) -> Any:
    return not _maybe_equal(maybe, other)


primitive(iteration.definite)


@method(object, "__contains__")
def contains(items: Any, wanted: Any) -> Any:
    return any(item == wanted for item in (items.ravel() if isinstance(items, np.ndarray) else items))


def _find(items: Any, wanted: Any) -> Any:
    """Its first position, or -1."""
    k = 0
    for item in items:
        if item == wanted:
            return k
        k += 1  # noqa: SIM113
    return -1


@method(SEQUENCES, "index")
def index(items: Any, wanted: Any) -> Any:
    if (k := _find(items, wanted)) < 0:
        raise ValueError
    return max(k, 0)


@method(SEQUENCES, "count")
def count(items: Any, wanted: Any) -> Any:
    return sum(1 for item in items if item == wanted)


@method(SEQUENCES, "__eq__")
def equal(a: Any, b: Any) -> Any:
    alike = isinstance(b, list) if isinstance(a, list) else isinstance(b, tuple)
    return alike and len(a) == len(b) and all(p == q for p, q in zip(a, b))  # noqa: B905


@method((*SEQUENCES, *SETS, dict), "__ne__")
def unequal(a: Any, b: Any) -> Any:
    return not a == b  # noqa: SIM201


@method(SEQUENCES, "__lt__")
def less(a: Any, b: Any) -> Any:
    for p, q in zip(a, b):  # noqa: B905
        if p != q:
            return bool(p < q)
    return len(a) < len(b)


method(SEQUENCES, "__gt__")(lambda a, b: b < a)
method(SEQUENCES, "__le__")(lambda a, b: not b < a)
method(SEQUENCES, "__ge__")(lambda a, b: not a < b)
method(SEQUENCES, "__getitem__")(primitive(containers.get_item))
method(list, "copy")(lambda items: list(items))


@method(list, "__mul__")
def repeated(items: Any, times: Any) -> Any:
    return [items[k % len(items)] + 0 for k in range(len(items) * times)]  # the sum refuses lists, which Python shares


@method(list, "__setitem__")
def set_item(items: Any, key: Any, value: Any) -> None:
    if not isinstance(key, slice):
        return put(items, key, value)
    positions, values = list(range(len(items)))[key], list(value)
    require(len(positions) == len(values), "an assignment to a slice changes the length of a list")
    for k, item in zip(positions, values):  # noqa: B905
        put(items, k, item)
    return None


@method(QUEUES, "extend")
def extend(items: Any, more: Any) -> None:
    for item in list(more):
        items.append(item)


@method(QUEUES, "pop")
def pop(items: Any, index: Any = -1) -> Any:
    item = _stored_item(items, index)
    for k in range(index + len(items) if index < 0 else index, len(items) - 1):
        put(items, k, _stored_item(items, k + 1))
    shorten(items)
    return item


_stored_item = primitive(lambda items, k: containers.get_item(replace(items, kind=list), k))


@method(list, "insert")
def insert(items: Any, index: Any, item: Any) -> None:
    place = min(max(index + len(items) if index < 0 else index, 0), len(items))
    append(items, item)
    for k in range(len(items) - 1, place, -1):
        put(items, k, items[k - 1])
    put(items, place, item)


@method(deque, "append")
def append_to_deque(items: Any, item: Any) -> None:
    if _max_length(items) is not None and len(items) == _max_length(items):
        pop(items, 0)
    append(items, item)


@method(deque, "appendleft")
def prepend_to_deque(items: Any, item: Any) -> None:
    if _max_length(items) is not None and len(items) == _max_length(items):
        pop(items)
    insert(items, 0, item)


_max_length = primitive(lambda items: items.default)
method(deque, "popleft")(lambda items: pop(items, 0))


_is_dynamic = primitive(is_dynamic)


@implements("collections.deque")
def deque_(iterable: Any, maxlen: Any = None) -> Any:
    takes_only(not _is_dynamic(maxlen), "a deque whose `maxlen` is fixed")
    found: Any = deque(maxlen=maxlen)
    for item in in_order(iterable):
        found.append(item)
    return found


@method(QUEUES, "remove")
def remove(items: Any, item: Any) -> None:
    pop(items, index(items, item))


@method((list, set, dict, deque), "clear")
def clear(items: Any) -> None:
    for _ in range(len(items)):
        shorten(items)


@method(list, "sort")
def sort(items: Any, *, key: Any = None, reverse: Any = False) -> None:
    items[:] = sorted(items, key=key, reverse=reverse)


@method(list, "reverse")
def reverse(items: Any) -> None:
    items[:] = items[::-1]


@primitive
def _plain(kind: Any, source: Any) -> Any:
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


@implements("builtins.set", "builtins.frozenset")
def set_(source: Any) -> Any:
    found = as_set(source)
    found = _plain(set, source) if found is None else found
    if found is None:
        found = set()
        update_set(found, source)
    return found


@method(set, "add")
def add(items: Any, item: Any) -> None:
    if item not in items:
        append(items, item)


@method(set, "update")
def update_set(items: Any, more: Any) -> None:
    for item in in_any_order(more):
        items.add(item)


@method(set, "discard")
def discard(items: Any, item: Any) -> None:
    if (k := _find(items, item)) >= 0:
        pop(items, k)


@method(set, "remove")
def remove_member(items: Any, item: Any) -> None:
    if item not in items:
        raise KeyError
    items.discard(item)


method(SETS, "copy")(lambda a: {item for item in a})  # noqa: C416
method(SETS, "__and__", "intersection")(lambda a, b: {item for item in a if item in b})
method(SETS, "__sub__", "difference")(lambda a, b: {item for item in a if item not in b})
method(SETS, "__le__", "issubset")(lambda a, b: all(item in b for item in a))
method(SETS, "__ge__", "issuperset")(lambda a, b: all(item in a for item in b))
method(SETS, "__lt__")(lambda a, b: len(a) < len(b) and a <= b)
method(SETS, "__gt__")(lambda a, b: len(a) > len(b) and a >= b)
method(SETS, "isdisjoint")(lambda a, b: not any(item in b for item in a))
method(SETS, "__eq__")(lambda a, b: len(a) == len(b) and a <= b)


@method(SETS, "__or__", "union")
def union(*sets: Any) -> Any:
    found: Any = set()
    for items in sets:
        update_set(found, items)
    return found


@method(object, "starred union")
def union_of_all(sets: Any, first: Any) -> Any:
    """`first.union(*sets)`, or with None for the first, `set.union(*sets)`."""
    found, count = set() if first is None else {item for item in first}, 0  # noqa: C416
    for items in in_any_order(sets):
        update_set(found, items)
        count += 1
    if first is None and count == 0:
        raise TypeError
    return found


@method(SETS, "__xor__", "symmetric_difference")
def symmetric_difference(a: Any, b: Any) -> Any:
    return union(a - set(b), set(b) - a)


@method(set, "difference_update", "__isub__")
def difference_update(items: Any, others: Any) -> Any:
    forget_order(items)  # Python may move what is left into a smaller table
    for item in others:
        items.discard(item)
    return items


@method(set, "intersection_update", "__iand__")
def intersection_update(items: Any, others: Any) -> Any:
    return difference_update(items, items - set(others))


@implements("builtins.dict")
def dict_(source: Any = (), **more: Any) -> Any:
    found = _plain(dict, source)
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
    if (k := _find((pair[0] for pair in items(table)), key)) < 0:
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
    return _value_at(table, _find(table, key)) if isinstance(table, Counter) or _factory(table) else table[key]


@method(dict, "__setitem__")
def set_value(table: Any, key: Any, value: Any) -> None:
    if (k := _find(table, key)) < 0:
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
    if (k := _find(table, key)) >= 0:
        return pop(table, k)[1]
    if default is NOTHING:
        raise KeyError
    return default

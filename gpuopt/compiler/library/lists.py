"""The methods of lists, tuples and deques that depend on x, and those that all collections share."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import in_order, require, takes_only
from gpuopt.compiler.python import containers, iteration
from gpuopt.compiler.python.containers import append, put, shorten
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.values import Maybe, is_dynamic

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


def find(items: Any, wanted: Any) -> Any:
    """Its first position, or -1."""
    k = 0
    for item in items:
        if item == wanted:
            return k
        k += 1  # noqa: SIM113
    return -1


@method(SEQUENCES, "index")
def index(items: Any, wanted: Any) -> Any:
    if (k := find(items, wanted)) < 0:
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

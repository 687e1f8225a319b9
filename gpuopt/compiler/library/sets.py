"""The methods of sets that depend on x. dense.py has those that differ where there is a slot for each member."""

from typing import Any

from gpuopt.compiler.library.checks import in_any_order
from gpuopt.compiler.library.dense import as_set, forget_order
from gpuopt.compiler.library.dicts import with_known_keys
from gpuopt.compiler.library.lists import SETS, find, pop
from gpuopt.compiler.python.containers import append
from gpuopt.compiler.python.registry import implements, method


@implements("builtins.set", "builtins.frozenset")
def set_(source: Any) -> Any:
    found = as_set(source)
    found = with_known_keys(set, source) if found is None else found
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
    if (k := find(items, item)) >= 0:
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

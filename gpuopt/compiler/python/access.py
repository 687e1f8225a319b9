"""Subscripts, attributes and changes in place, on any mix of plain values and stand-ins."""

import inspect
import operator
from collections import Counter, defaultdict, deque
from dataclasses import replace
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import convert
from gpuopt.compiler.python import arrays, containers, indexing, iteration, objects, scalars
from gpuopt.compiler.python.choices import Untabulated, tabulate
from gpuopt.compiler.python.iteration import definite
from gpuopt.compiler.python.layouts import join, layout_of, widen
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.native import is_library, is_users, may_change, native
from gpuopt.compiler.python.operations import boolean, kind_of, method_of, operate, own_method, tabulated, truth
from gpuopt.compiler.python.records import Record
from gpuopt.compiler.python.registry import METHODS
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    Array,
    Choice,
    Dense,
    List,
    Maybe,
    Method,
    Stream,
    Symbolic,
    as_scalar,
    as_size,
    describe,
    is_dynamic,
    is_number,
    is_pandas,
    whole,
)
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import type_of


def in_place(name: str, target: Any, value: Any) -> Any:
    """`target += value` and its like."""
    target, kind = definite(target), kind_of(target)
    if is_pandas(target, "NDFrame"):
        raise Refusal("it changes a pandas object in place")
    if kind is np.ndarray:
        result = operate(name, target, value)
        if not np.can_cast(result.dtype, target.dtype, "same_kind"):
            trace().throw(TypeError)
        set_item(replace(target, may_be_int=False) if isinstance(target, Array) else target, Ellipsis, result)
    elif (kind, name) in ((list, "add"), (set, "bitwise_or")):
        invoke(get_attribute(target, "extend" if kind is list else "update"), value)
    elif own := method_of(target, f"__i{scalars.OPERATORS[name].__name__.strip('_')}__"):
        return invoke(own, target, value)
    elif kind in (list, set, dict, deque, Counter):
        raise Refusal(f"it changes {describe(target)} in place by an operator that the compiler lacks")
    else:
        return operate(name, target, value)
    return target


def add_to_entry(array: Any, key: Any, amount: Any, from_zero: bool = False) -> bool:
    """`array[key] += amount` as one statement, if that is a plain addition to one number.

    With `from_zero`, a key that a dict lacks counts as 0.
    """
    if isinstance(array, Dense):
        return invoke(METHODS[Dense, "add to entry"], array, definite(key), amount, from_zero)
    keys = key if type(key) is tuple else (key,)
    if not (is_number(amount) and all(map(is_number, keys))):
        return False
    if isinstance(array, List) and array.kind is list and len(array.columns) == len(keys) == 1 == array.columns[0].ndim:
        if not hasattr(array.item, "python") or array.item.dtype == BOOL:
            return False
        zero = array.item.value(iter([convert(0, type_of(array.item.dtype))]), None)
        widen(array, item=join(array.item, layout_of(scalars.calculate("add", zero, amount))))
        array = replace(array.columns[0], shape=(array.size(),))
    if not isinstance(array, Array) or array.ndim != len(keys) or array.labels is not None:
        return False
    if array.mixed or array.may_be_int:
        return False
    number = as_scalar(amount).expr
    cannot_overflow = array.dtype == np.int64 and number.type != "float" and number.range.size <= scalars.SMALL
    if not (array.dtype == np.float64 or cannot_overflow):
        return False
    trace().effects += 1
    arrays.add(indexing.indexed(array, key)[0], (), number)
    return True


def look_up(container: Any, key: Any) -> Any:
    """`container[key]`, which adds nothing to a defaultdict."""
    if isinstance(container, defaultdict) and key not in container and container.default_factory:
        return container.default_factory()
    return container[key]


def get_item(container: Any, key: Any) -> Any:
    container, key = definite(container), definite(key)
    if own := own_method(container, "__getitem__"):
        return invoke(own, container, key)
    if not isinstance(container, Symbolic) and not is_dynamic(key):
        if isinstance(container, defaultdict) and key not in container and id(container) in trace().locals:
            may_change(container, plainly=isinstance(container.default_factory, type | FunctionType))
            return container.setdefault(key, invoke(container.default_factory))
        return native(look_up, container, key)
    if isinstance(container, Dense):
        return invoke(METHODS[Dense, "__getitem__"], container, key)
    if _is_row_of_frame(container):
        return tabulated(look_up, container, key)
    kind = kind_of(container)
    if _has_labels(container) or is_pandas(container, "_LocationIndexer", "_ScalarAccessIndexer"):
        return invoke(METHODS[object, "pandas item"], container, key)
    if kind is np.ndarray and getattr(container, "dtype", BOOL).kind in "biuf":
        result = indexing.get_item(array := arrays.as_array(container), key)
        return made(result) if isinstance(result, Array) and result.memory is not array.memory else result
    if isinstance(container, Choice) and not is_dynamic(key):
        return tabulated(look_up, container, key)
    if kind in (list, tuple, deque, str, range, Stream) or (kind is np.ndarray and is_number(key)):
        return containers.get_item(container, key)
    if not isinstance(container, List) and not (id(container) in trace().locals and _is_changing(container)):
        try:
            return tabulate(look_up, container, key)
        except Untabulated:
            pass
    if own := method_of(container, "__getitem__"):
        return invoke(own, container, key)
    return tabulated(look_up, container, key)


def _has_labels(value: Any) -> bool:
    return is_pandas(value, "NDFrame") or getattr(value, "labels", None) is not None


def _is_row_of_frame(value: Any) -> bool:
    return isinstance(value, Choice) and is_pandas(value.options[0], "Series")


def _is_changing(container: Any) -> bool:
    return isinstance(container, defaultdict) or (
        isinstance(container, dict) and iteration.holds_objects(container.values())
    )


def set_item(container: Any, key: Any, value: Any) -> None:
    container, key = definite(container), definite(key)
    if isinstance(container, Array) and container.labels is None:
        return indexing.set_item(container, key, definite(value))
    if own := method_of(container, "__setitem__") if isinstance(container, Symbolic) else None:
        return invoke(own, container, key, value)
    if own := own_method(container, "__setitem__"):
        return invoke(own, container, key, value)
    keeps_anything = isinstance(container, list | dict) and not isinstance(key, slice)
    may_change(container, plainly=not is_dynamic(key) and (keeps_anything or not is_dynamic(value)))
    return native(operator.setitem, container, key, value)


def contains(container: Any, item: Any) -> Any:
    container = definite(container)
    if own := own_method(container, "__contains__"):
        return boolean(truth(invoke(own, container, item)))
    if isinstance(container, Dense) and not isinstance(item, Maybe):
        return invoke(METHODS[Dense, "__contains__"], container, item)
    has_plain_keys = kind_of(container) is dict or not is_dynamic(container)
    if has_plain_keys and not isinstance(container, Symbolic) and not is_dynamic(item):
        return native(operator.contains, container, item)
    if not isinstance(container, List | Array | Stream):
        try:
            return tabulate(operator.contains, container, item, limit=100_000)
        except Untabulated:
            pass
    if _has_labels(container):
        raise Refusal("it uses `in` on a pandas object")
    return invoke(METHODS[object, "__contains__"], container, item)


def get_attribute(owner: Any, name: str) -> Any:
    owner = definite(owner)
    kind = kind_of(owner) if isinstance(owner, Symbolic) else type(owner)
    declared = getattr(kind, name, None) if not is_library(kind) and not issubclass(kind, Symbolic) else None
    if isinstance(declared, property) and (is_dynamic(owner) or is_users(declared.fget)):
        return invoke(declared.fget, owner)
    if isinstance(owner, List) and owner.is_object:
        if kind is Record:
            return Method(owner, name)
        if objects.has_attribute(owner, name):
            return objects.stored_attribute(owner, name)
        if not isinstance(inspect.getattr_static(kind, name, None), FunctionType):
            return native(getattr, kind, name)
    if not isinstance(owner, Symbolic):
        return native(getattr, owner, name)
    if isinstance(declared, FunctionType):
        return MethodType(declared, owner)
    if isinstance(owner, Choice) and _is_row_of_frame(owner) and name in owner.options[0].index:
        return tabulated(getattr, owner, name)
    if isinstance(owner, Choice) and kind is not np.ndarray:
        return Method(owner, name) if callable(getattr(kind, name, None)) else tabulated(getattr, owner, name)
    if reader := METHODS.get((kind, f"attribute {name}")):
        return invoke(reader, owner)
    if (reader := METHODS.get((kind, "any attribute"))) and (kind, name) not in METHODS:
        return invoke(reader, owner, name)
    return Method(owner, name)


def length(value: Any) -> Any:
    value = definite(value)
    if own := own_method(value, "__len__") or METHODS.get((type(value), "__len__")):
        return invoke(own, value)
    if not isinstance(value, Symbolic):
        return native(len, value)
    size = iteration.stream(value).size
    return trace().throw(TypeError) if size is None else whole(as_size(whole(size)))

"""Python's operators, subscripts and attributes, on any mix of plain values and stand-ins."""

import inspect
import operator
from collections import Counter, defaultdict, deque
from dataclasses import replace
from enum import Enum
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import TRUE, Expr, const, convert
from gpuopt.compiler.python import arrays, containers, indexing, iteration, objects, scalars
from gpuopt.compiler.python.choices import Untabulated, tabulate
from gpuopt.compiler.python.iteration import definite
from gpuopt.compiler.python.layouts import join, layout_of, made, widen
from gpuopt.compiler.python.native import is_library, is_users, may_change, native
from gpuopt.compiler.python.records import Record
from gpuopt.compiler.python.registry import METHODS, library_method
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    Array,
    Choice,
    Dense,
    List,
    Maybe,
    Method,
    Scalar,
    Stream,
    Symbolic,
    as_scalar,
    as_size,
    describe,
    is_dynamic,
    is_number,
    is_pandas,
    remembered,
    table_view,
    whole,
)
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import type_of

KINDS = (Counter, dict, list, tuple, set, frozenset, deque, np.ndarray, str)


def kind_of(value: Any) -> type:
    """The type whose methods it has."""
    if isinstance(value, Choice):
        kinds = {kind_of(option) for option in {type(option): option for option in value.options}.values()}
        return kinds.pop() if len(kinds) == 1 else object
    if isinstance(value, List | Dense):
        return value.kind
    if isinstance(value, Array) or is_pandas(value, "Series"):
        return np.ndarray
    return next((kind for kind in KINDS if isinstance(value, kind)), type(value))


def method_of(value: Any, name: str) -> Any:
    """The library's version of a method, or the one in the user's class."""
    kind = kind_of(value)
    if is_pandas(value, "Series") and name == "groupby":
        kind = type(value)
    if isinstance(value, Dense):
        if (Dense, name) in METHODS and hasattr(kind, name):
            return METHODS[Dense, name]
        if kind is list:
            value.fall_back()
    if found := library_method(kind, name):
        return found
    own = getattr(kind, name, None)
    return own if isinstance(own, FunctionType) and not is_library(kind) and not issubclass(kind, Symbolic) else None


def _own_method(value: Any, name: str) -> Any:
    """A special method of the user's. Python must not run it unseen, since it may have effects."""
    own = getattr(value.kind if isinstance(value, List) else type(value), name, None)
    return own if is_users(own) and (isinstance(value, List) or not isinstance(value, Symbolic)) else None


def boolean(test: Expr) -> Any:
    return test.data if test.op == "const" else Scalar(test, BOOL, True)


def truth(value: Any) -> Expr:
    if own := _own_method(value, "__bool__") or _own_method(value, "__len__"):
        return truth(invoke(own, value))
    match value:
        case Scalar():
            return scalars.truth(value)
        case Maybe():
            return value.present & truth(value.value)
        case List(is_object=True):
            return TRUE
        case Stream() if id(value) in trace().iterators:
            return TRUE
        case List() | Dense() | Stream(size=int() | Expr()):
            return const(iteration.stream(value).size) > 0
        case Choice():
            return truth(tabulate(bool, value))
        case Array():
            arrays.same_size(1, arrays.total_size(value.shape))
            return truth(indexing.get_item(arrays.flat(value), 0))
    return const(native(bool, value))


def is_same(a: Any, b: Any) -> Any:
    a, b = (b, a) if isinstance(b, Symbolic) else (a, b)
    if isinstance(a, Maybe) and b is None:
        return boolean(~a.present)
    if isinstance(a, Choice) and type(b) is not object:
        return _tabulated(operator.is_, a, b)
    if isinstance(a, Symbolic) and b is not None and type(b) is not object:
        raise Refusal("it uses `is` on something that depends on x; use == for numbers")
    return a is b


def _tabulated(function: Any, *operands: Any) -> Any:
    try:
        return tabulate(function, *operands)
    except Untabulated:
        raise Refusal(f"it applies {function.__name__.strip('_')} to {' and '.join(map(describe, operands))}") from None


def operate(name: str, *operands: Any) -> Any:
    """The operator that NumPy calls `name`."""
    if name in ("equal", "not_equal") and any(isinstance(operand, Maybe) for operand in operands):
        return invoke(METHODS[Maybe, name], *sorted(operands, key=lambda operand: not isinstance(operand, Maybe)))
    operands = tuple(map(definite, operands))
    plainly = scalars.OPERATORS[name]
    special = f"__{plainly.__name__.strip('_')}__"
    if not any(map(is_dynamic, operands)) and not _own_method(operands[0], special):
        return native(plainly, *operands)
    if all(map(is_number, operands)):
        return scalars.calculate(name, *operands)
    kinds = [kind_of(operand) for operand in operands]
    if name == "matmul":
        return invoke(np.matmul, *operands)
    if any(is_pandas(operand, "DataFrame") for operand in operands):
        return invoke(METHODS[object, "frame operation"], name, *operands)
    if name in ("equal", "not_equal") and (same := _equal_options(*operands)) is not None:
        return boolean(same if name == "equal" else ~same)
    if (kinds[0], special) in METHODS and issubclass(kinds[0], Symbolic):
        return invoke(METHODS[kinds[0], special], *operands)
    if (kinds[-1], f"__r{special[2:]}") in METHODS and issubclass(kinds[-1], Symbolic):
        return invoke(METHODS[kinds[-1], f"__r{special[2:]}"], *reversed(operands))
    if np.ndarray in kinds or (name != "multiply" and _is_number_and_sequence(operands, kinds)):
        return new_result(ufunc(name, *operands))
    if name == "multiply" and kinds[1] is list and is_number(operands[0]):
        operands, kinds = operands[::-1], kinds[::-1]
    if name in ("add", "multiply") and kinds[0] in (list, tuple):
        if not any(isinstance(operand, Symbolic) for operand in operands):
            return native(plainly, *operands)
        if name == "add" and kinds[0] is kinds[1]:
            return containers.concatenated(operands[0], operands[1], kinds[0])
    if own := method_of(operands[0], special):
        if _is_generated(own) and not any(isinstance(operand, List) for operand in operands):
            return _tabulated(plainly, *operands)
        return invoke(own, *operands)
    if own := method_of(operands[-1], f"__r{special[2:]}"):
        return invoke(own, *reversed(operands))
    if name in ("equal", "not_equal") and any(operand is None or isinstance(operand, str) for operand in operands):
        if not any(isinstance(operand, Choice) for operand in operands):
            return name == "not_equal"
    return _tabulated(plainly, *operands)


def _is_generated(function: Any) -> bool:
    """Whether `dataclass` wrote it."""
    return isinstance(function, FunctionType) and "__create_fn__" in function.__code__.co_qualname


def _equal_options(a: Any, b: Any) -> Expr | None:
    """Whether two choices of text or of an Enum's members are equal, without a table of all pairs."""
    if not (isinstance(a, Choice) and isinstance(b, Choice)):
        return None

    def numbered() -> list[Any] | None:
        if not all(type(option) is str or isinstance(option, Enum) for option in (*a.options, *b.options)):
            return None
        codes: dict[Any, int] = {}
        return [np.array([codes.setdefault(option, len(codes)) for option in own.options]) for own in (a, b)]

    if (tables := remembered(("equal", id(a.options), id(b.options)), (a.options, b.options), numbered)) is None:
        return None
    first, second = (
        own.index if np.array_equal(codes, range(len(codes))) else table_view(codes).at(own.index)
        for own, codes in zip((a, b), tables, strict=True)
    )
    return first.equals(second)


def _is_number_and_sequence(operands: tuple[Any, ...], kinds: list[type]) -> bool:
    """NumPy's numbers treat a list as an array."""
    numpys = any(isinstance(v, np.number) or (isinstance(v, Scalar) and v.python is False) for v in operands)
    return numpys and (list in kinds or tuple in kinds)


def new_result(value: Any) -> Any:
    return made(value) if isinstance(value, Array) else value


def ufunc(name: str, *operands: Any) -> Scalar | Array:
    """An operation on `whole[mask]` is also made on `whole`, so that a sum over it need not gather anything."""

    divides_series = name in ("floor_divide", "remainder") and arrays.labels_of(*operands) is not None

    def compute(*numbers: Scalar) -> Scalar:
        if divides_series:
            trace().guard(numbers[1].expr.equals(0), "it divides a Series by 0, for which pandas has its own rules")
        return scalars.calculate(name, *numbers, ufunc=True)

    result = arrays.elementwise(compute, *operands)
    selections = [operand.selection for operand in operands if isinstance(operand, Array) and operand.selection]
    masks = {id(mask.memory) for _, mask in selections}
    if len(masks) > 1 or not selections or result.dtype.kind == "i" or not isinstance(result, Array):
        return result
    if len(selections) + sum(map(is_number, operands)) < len(operands):
        return result
    wholes = [operand if is_number(operand) else operand.selection[0] for operand in operands]
    return replace(result, selection=(arrays.as_array(arrays.elementwise(compute, *wholes)), selections[0][1]))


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
        widen(
            array,
            item=join(
                array.item,
                layout_of(
                    scalars.calculate(
                        "add", array.item.value(iter([convert(0, type_of(array.item.dtype))]), None), amount
                    )
                ),
            ),
        )
        array = replace(array.columns[0], shape=(array.size(),))
    if not isinstance(array, Array) or array.ndim != len(keys) or array.labels is not None:
        return False
    if array.mixed or array.may_be_int:
        return False
    number = as_scalar(amount).expr
    if array.dtype != np.float64 and not (
        array.dtype == np.int64 and number.type != "float" and number.range.size <= scalars.SMALL
    ):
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
    if own := _own_method(container, "__getitem__"):
        return invoke(own, container, key)
    if not isinstance(container, Symbolic) and not is_dynamic(key):
        if isinstance(container, defaultdict) and key not in container and id(container) in trace().locals:
            may_change(container, plainly=isinstance(container.default_factory, type | FunctionType))
            return container.setdefault(key, invoke(container.default_factory))
        return native(look_up, container, key)
    if isinstance(container, Dense):
        return invoke(METHODS[Dense, "__getitem__"], container, key)
    if _is_row_of_frame(container):
        return _tabulated(look_up, container, key)
    kind = kind_of(container)
    if (
        is_pandas(container, "NDFrame", "_LocationIndexer", "_ScalarAccessIndexer")
        or getattr(container, "labels", None) is not None
    ):
        return invoke(METHODS[object, "pandas item"], container, key)
    if kind is np.ndarray and getattr(container, "dtype", BOOL).kind in "biuf":
        result = indexing.get_item(array := arrays.as_array(container), key)
        return made(result) if isinstance(result, Array) and result.memory is not array.memory else result
    if isinstance(container, Choice) and not is_dynamic(key):
        return _tabulated(look_up, container, key)
    if kind in (list, tuple, deque, str, range, Stream) or (kind is np.ndarray and is_number(key)):
        return containers.get_item(container, key)
    if not isinstance(container, List) and not (id(container) in trace().locals and _is_changing(container)):
        try:
            return tabulate(look_up, container, key)
        except Untabulated:
            pass
    if own := method_of(container, "__getitem__"):
        return invoke(own, container, key)
    return _tabulated(look_up, container, key)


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
    if own := _own_method(container, "__setitem__"):
        return invoke(own, container, key, value)
    keeps_anything = isinstance(container, list | dict) and not isinstance(key, slice)
    may_change(container, plainly=not is_dynamic(key) and (keeps_anything or not is_dynamic(value)))
    return native(operator.setitem, container, key, value)


def contains(container: Any, item: Any) -> Any:
    container = definite(container)
    if own := _own_method(container, "__contains__"):
        return boolean(truth(invoke(own, container, item)))
    if isinstance(container, Dense) and not isinstance(item, Maybe):
        return invoke(METHODS[Dense, "__contains__"], container, item)
    if not (
        is_dynamic(item)
        or isinstance(container, Symbolic)
        or (is_dynamic(container) and kind_of(container) is not dict)
    ):
        return native(operator.contains, container, item)
    if not isinstance(container, List | Array | Stream):
        try:
            return tabulate(operator.contains, container, item, limit=100_000)
        except Untabulated:
            pass
    if is_pandas(container, "NDFrame") or getattr(container, "labels", None) is not None:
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
        return _tabulated(getattr, owner, name)
    if isinstance(owner, Choice) and kind is not np.ndarray:
        return Method(owner, name) if callable(getattr(kind, name, None)) else _tabulated(getattr, owner, name)
    if reader := METHODS.get((kind, f"attribute {name}")):
        return invoke(reader, owner)
    if (reader := METHODS.get((kind, "any attribute"))) and (kind, name) not in METHODS:
        return invoke(reader, owner, name)
    return Method(owner, name)


def length(value: Any) -> Any:
    value = definite(value)
    if own := _own_method(value, "__len__") or METHODS.get((type(value), "__len__")):
        return invoke(own, value)
    if not isinstance(value, Symbolic):
        return native(len, value)
    size = iteration.stream(value).size
    return trace().throw(TypeError) if size is None else whole(as_size(whole(size)))

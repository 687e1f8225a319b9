"""Python's operators, on any mix of plain values and stand-ins."""

import operator
from collections import Counter, deque
from enum import Enum
from types import FunctionType
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import TRUE, Expr, const
from gpuopt.compiler.python import arrays, containers, indexing, iteration, scalars
from gpuopt.compiler.python.choices import Untabulated, tabulate
from gpuopt.compiler.python.iteration import definite
from gpuopt.compiler.python.making import made
from gpuopt.compiler.python.native import is_library, is_users, native
from gpuopt.compiler.python.registry import METHODS, library_method
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import (
    BOOL,
    Array,
    Choice,
    Dense,
    List,
    Maybe,
    Scalar,
    Stream,
    Symbolic,
    describe,
    is_dynamic,
    is_number,
    is_pandas,
    remembered,
    table_view,
)
from gpuopt.compiler.refusal import Refusal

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


def own_method(value: Any, name: str) -> Any:
    """A special method of the user's. Python must not run it unseen, since it may have effects."""
    own = getattr(value.kind if isinstance(value, List) else type(value), name, None)
    return own if is_users(own) and (isinstance(value, List) or not isinstance(value, Symbolic)) else None


def boolean(test: Expr) -> Any:
    return test.data if test.op == "const" else Scalar(test, BOOL, True)


def truth(value: Any) -> Expr:
    if own := own_method(value, "__bool__") or own_method(value, "__len__"):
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
        return tabulated(operator.is_, a, b)
    if isinstance(a, Symbolic) and b is not None and type(b) is not object:
        raise Refusal("it uses `is` on something that depends on x; use == for numbers")
    return a is b


def tabulated(function: Any, *operands: Any) -> Any:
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
    if not any(map(is_dynamic, operands)) and not own_method(operands[0], special):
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
            return tabulated(plainly, *operands)
        return invoke(own, *operands)
    if own := method_of(operands[-1], f"__r{special[2:]}"):
        return invoke(own, *reversed(operands))
    if name in ("equal", "not_equal") and any(operand is None or isinstance(operand, str) for operand in operands):
        if not any(isinstance(operand, Choice) for operand in operands):
            return name == "not_equal"
    return tabulated(plainly, *operands)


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
    divides_series = name in ("floor_divide", "remainder") and arrays.labels_of(*operands) is not None

    def compute(*numbers: Scalar) -> Scalar:
        if divides_series:
            trace().guard(numbers[1].expr.equals(0), "it divides a Series by 0, for which pandas has its own rules")
        return scalars.calculate(name, *numbers, ufunc=True)

    return arrays.elementwise(compute, *operands)

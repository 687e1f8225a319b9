"""Python's built-in functions, and their like in `math` and `operator`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import in_any_order, in_order, require, takes_only
from gpuopt.compiler.library.sequences import ranking
from gpuopt.compiler.python import access, containers, operations, scalars
from gpuopt.compiler.python.choices import tabulate
from gpuopt.compiler.python.records import Record
from gpuopt.compiler.python.registry import implements, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import BOOL, FLOAT, INT, Array, Choice, Scalar, Symbolic, as_scalar, is_number
from gpuopt.compiler.refusal import Refusal

SPLITTER = 2.0**27 + 1

implements("builtins.len")(primitive(access.length))
for _name, _operator in scalars.OPERATORS.items():
    _names = ["builtins.abs", "operator.abs"] if _operator is abs else [f"operator.{_operator.__name__}"]
    implements(*_names)(primitive(lambda *operands, _name=_name: operations.operate(_name, *operands)))


@implements("builtins.list")
@primitive
def list_(iterable: Any) -> Any:
    return containers.collected(iterable)


@implements("builtins.tuple")
@primitive
def tuple_(iterable: Any) -> Any:
    return containers.collected(iterable, tuple)


@primitive
def _is_vector(items: Any) -> bool:
    return isinstance(items, Array) and items.ndim == 1 and items.labels is None and items.dtype in (BOOL, INT, FLOAT)


_is_number = primitive(is_number)


@implements("builtins.sum")
def sum_(iterable: Any, start: Any = 0) -> Any:
    if _is_vector(iterable):
        return start + iterable.sum()
    for item in in_any_order(iterable) if _is_number(start) else in_order(iterable):
        start = start + item
    return start


@implements("math.fsum")
def compensated_sum(iterable: Any) -> Any:
    """Neumaier's (1974), which is as good as twice the precision."""
    total = lost = 0.0
    for item in iterable:
        before, total = total, total + float(item)
        lost += (before - total) + item if abs(before) >= abs(item) else (item - total) + before
    return float(total + lost if np.isfinite(total) else total)


@implements("math.prod")
def product(iterable: Any, *, start: Any = 1) -> Any:
    for item in iterable:
        start = start * item
    return start


@primitive
def _or(a: Any, b: Any) -> Any:
    return operations.boolean(operations.truth(a) | operations.truth(b))


@implements("builtins.any")
@primitive
def any_(iterable: Any) -> Any:
    """A fold over all items, unless it shows that Python stops at the first true one."""
    t = trace()
    site, effects = t.site("stops"), t.effects
    if t.facts.get(site):
        with t.within("stopping"):
            return invoke(_any_until_true, iterable)
    found = invoke(_any_of_all, iterable)
    return found if t.effects == effects else t.restart(site)


def _any_until_true(iterable: Any) -> Any:
    for item in iterable:  # noqa: SIM110
        if item:
            return True
    return False


def _any_of_all(iterable: Any) -> Any:
    found = False
    for item in in_any_order(iterable):
        found = _or(found, item)
    return found


@implements("builtins.all")
def all_(iterable: Any) -> Any:
    return not any_(not item for item in in_any_order(iterable))


@primitive
def _in_any_order(iterable: Any) -> Any:
    return containers.collected(in_any_order(iterable), any_order=True)


@implements("builtins.sorted")
def sorted_(iterable: Any, *, key: Any = None, reverse: Any = False) -> Any:
    items = _in_any_order(iterable) if key is None else list(iterable)
    keys = items if key is None else [key(item) for item in items]
    require(all(rank == rank for rank in keys), "it sorts NaN")  # with NaN among them, the order depends on the method
    return [items[k] for k in ranking(keys, reverse)]


def _converter(kind: type, dtype: np.dtype[Any]) -> None:
    @implements(f"builtins.{kind.__name__}")
    @primitive
    def convert(value: Any) -> Any:
        if kind is bool:
            return operations.boolean(operations.truth(value))
        return tabulate(kind, value) if isinstance(value, Choice) else scalars.cast(as_scalar(value), dtype, True)


for _kind, _dtype in (int, INT), (float, FLOAT), (bool, BOOL):
    _converter(_kind, _dtype)


@implements("builtins.round")
def round_(number: Any, ndigits: Any = None) -> Any:
    if isinstance(number, np.bool_):
        raise TypeError
    if ndigits is None:
        return int(np.rint(number))
    if not _is_pythons(number):
        return np.round(number, ndigits)
    if ndigits <= 0 or np.asarray(number).dtype.kind != "f":
        return np.round(number, ndigits).item()
    scale = 10.0**ndigits
    scaled = number * scale
    error = _error_of_product(number, scale)  # Python rounds the exact product, so that decides a seeming tie
    is_tie = scaled - np.floor(scaled) == 0.5 and error != 0
    return float((scaled + 0.5 * np.sign(error) if is_tie else np.rint(scaled)) / scale)


_is_pythons = primitive(lambda number: as_scalar(number).python is not False)


def _error_of_product(a: Any, b: Any) -> Any:
    """Dekker, "A floating-point technique for extending the available precision" (1971)."""
    a_high, b_high = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low


@implements("builtins.pow")
def pow_(base: Any, exp: Any) -> Any:
    return base**exp


@implements("builtins.divmod")
def divmod_(a: Any, b: Any) -> Any:
    return a // b, a % b


@implements("builtins.isinstance")
@primitive
def isinstance_(value: Any, kinds: Any) -> bool:
    if not isinstance(value, Symbolic):
        return isinstance(value, kinds)
    if isinstance(value, Scalar):
        flavours = (True, False) if value.python is None else (value.python,)
        dtypes = (value.dtype, INT) if value.python is not False and value.dtype == FLOAT else (value.dtype,)
        examples = [replace(value, python=flavour, dtype=dtype) for flavour in flavours for dtype in dtypes]
        answers = {isinstance(scalars.example(example), kinds) for example in examples}
    else:
        kind = operations.kind_of(value)
        answers = {issubclass(dict if kind is Record else kind, kinds)}
    if len(answers) > 1 or operations.kind_of(value) is object:
        raise Refusal("it asks for a type that depends on x")
    return answers.pop()


@implements("builtins.getattr")
@primitive
def getattr_(owner: Any, name: Any) -> Any:
    return tabulate(getattr, owner, name) if isinstance(name, Choice) else access.get_attribute(owner, name)


@implements("builtins.hasattr")
@primitive
def hasattr_(owner: Any, name: str) -> bool:
    if isinstance(owner, Scalar) and owner.python is not None:
        return hasattr(scalars.example(owner), name)
    takes_only(not isinstance(owner, Symbolic) or operations.kind_of(owner) in (list, np.ndarray), "hasattr of arrays")
    return hasattr(operations.kind_of(owner) if isinstance(owner, Symbolic) else owner, name)


@implements("builtins.super", always=True)
@primitive
def super_(kind: type, instance: Any) -> Any:
    takes_only(not isinstance(instance, Symbolic), "super() of an object that does not change with x")
    return super(kind, instance)


@implements("warnings.filterwarnings", "warnings.simplefilter", always=True)
@primitive
def filter_warnings(action: str, *_: Any, **__: Any) -> None:
    takes_only(action == "ignore", "filters that ignore warnings")


@implements("builtins.slice")
@primitive
def slice_(*parts: Any) -> slice:
    return slice(*parts)


@implements("functools.partial", always=True)
@primitive
def partial_(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    return partial(primitive(invoke), function, *arguments, **keywords)

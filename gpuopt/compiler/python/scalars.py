"""Arithmetic on single numbers, by Python's rules or NumPy's. Operations are named after NumPy's ufuncs."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import FALSE, FUNCTIONS, Expr, apply, clamp, const, convert, where
from gpuopt.compiler.powers import MAX_PRODUCT_POWER, as_pow_takes, repeated_product, simple_power
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import BOOL, FLOAT, INT, Scalar, as_scalar
from gpuopt.compiler.ranges import INF, LARGEST
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import type_of

SMALL = 2**31
"""Adding no more than this is not checked for overflow, which would take 2^31 additions in one evaluation."""
MAX_ADDED, MAX_TRIPS = 2**56, 2**20  # by one addition, over all trips of the loops around it
EXACT = 2.0**53
TOO_LARGE = "an integer outgrows 62 bits"

OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
    "left_shift": operator.lshift,
    "right_shift": operator.rshift,
    "matmul": operator.matmul,
    "negative": operator.neg,
    "positive": operator.pos,
    "invert": operator.invert,
    "absolute": abs,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}

COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    **{name: OPERATORS[name] for name in ("less", "less_equal", "greater", "greater_equal")},
    "equal": Expr.equals,
    "not_equal": lambda a, b: ~a.equals(b),
}

_ON_BOOLEANS: dict[str, Callable[..., Expr]] = {
    **dict.fromkeys(("add", "maximum", "bitwise_or", "logical_or"), operator.or_),
    **dict.fromkeys(("multiply", "minimum", "bitwise_and", "logical_and"), operator.and_),
    **dict.fromkeys(("bitwise_xor", "logical_xor"), COMPARISONS["not_equal"]),
    **dict.fromkeys(("invert", "logical_not"), operator.invert),
    **dict.fromkeys(("absolute", "floor", "ceil", "trunc"), lambda a: a),
}

_TESTS: dict[str, Callable[[Expr], Expr]] = {
    "isnan": lambda a: ~a.equals(a),
    "isinf": lambda a: abs(a).equals(INF),
    "isfinite": lambda a: abs(a) < INF,
}

_KEEP_INTEGERS = (
    *("add", "subtract", "multiply", "floor_divide", "remainder", "negative", "positive", "absolute", "square"),
    *("minimum", "maximum"),
)

UFUNCS = (
    *(name for name in OPERATORS if name != "matmul"),
    *FUNCTIONS,
    *_TESTS,
    *("logical_and", "logical_or", "logical_xor", "logical_not", "minimum", "maximum"),
    *("sqrt", "square", "floor", "ceil", "rint", "trunc", "sign"),
)


def truth(number: Scalar) -> Expr:
    return convert(number.expr, "bool")


def example(number: Scalar) -> Any:
    """A value of the same type, on which Python and NumPy can show their rules."""
    one = number.dtype.type(1)
    return one.item() if number.python else one


def calculate(name: str, *operands: Any, ufunc: bool = False) -> Scalar:
    """An operator on numbers; or NumPy's function of that name, which treats Python's numbers as its own."""
    args = [as_scalar(operand) for operand in operands]
    result = _calculate(name, args, ufunc)
    if result.dtype != BOOL and any(arg.python is None for arg in args):  # as Python's, it takes a narrow type's width
        for narrow in (arg.dtype for arg in args if arg.dtype.kind in "iu" and arg.dtype != INT):
            _guard_width(result.expr, narrow)
    return result


def _calculate(name: str, args: list[Scalar], ufunc: bool) -> Scalar:
    flavours = {arg.python for arg in args}
    python = None if None in flavours else True
    if ufunc or False in flavours:
        python = False
    try:
        with np.errstate(all="ignore"):
            shown = (OPERATORS[name] if python else getattr(np, name))(*map(example, args))
    except TypeError:
        if python is None:
            raise Refusal("Python and NumPy differ on this operation, and which applies depends on x") from None
        trace().throw(TypeError)
    dtype = np.asarray(shown).dtype
    if not python and np.result_type(*map(example, args)) == np.float32:  # Python's numbers are rounded first
        args = [cast(arg, np.dtype(np.float32)) if arg.python else arg for arg in args]
    if not python and dtype.kind in "iu":  # Python's integers must fit NumPy's type
        args = [cast(arg, dtype) if arg.python is not False and arg.dtype == INT else arg for arg in args]
    if name in COMPARISONS:
        return Scalar(COMPARISONS[name](*(arg.expr for arg in args)), BOOL, python)
    if name in _TESTS:
        return Scalar(_TESTS[name](convert(args[0].expr, "float")), BOOL, python)
    may_be_booleans = not python and all(map(_may_be_boolean, args))
    if name in ("add", "invert") and may_be_booleans and (dtype != BOOL or python is None):
        raise Refusal("NumPy's booleans add as `or`, and whether these are such depends on x; convert them by `int`")
    if dtype == BOOL:
        return Scalar(_ON_BOOLEANS[name](*map(truth, args)), BOOL, python)
    if name == "power":
        return _power(args[0], args[1], dtype, python, ufunc)
    exprs = [convert(arg.expr, type_of(dtype)) for arg in args]
    if name in ("divide", "floor_divide", "remainder") and python is not False:
        trace().guard(exprs[1].equals(0), ZeroDivisionError if python else "it divides by 0")
    result = _fitted((_on_floats if dtype.kind == "f" else _on_integers)(name, *exprs), dtype, python)
    if dtype.kind != "f" or name not in _KEEP_INTEGERS or not all(map(may_be_int, args)):
        return result
    if name in ("floor_divide", "remainder") and python is False:
        trace().guard(exprs[1].equals(0), "it divides by 0 a number that may be an integer or a float")
    return replace(result, may_be_int=True)


def _fitted(value: Expr, dtype: np.dtype[Any], python: bool | None) -> Scalar:
    """NumPy's narrow types round or wrap."""
    if dtype.kind == "f" and dtype != FLOAT:
        if dtype != np.float32:
            raise Refusal(f"it computes in {dtype}")
        value = apply("float32", value)
    elif dtype.kind in "iu" and dtype != INT:
        _guard_width(value, dtype)
    return Scalar(value, dtype, python)


def _guard_width(value: Expr, dtype: np.dtype[Any]) -> None:
    limits = np.iinfo(dtype)
    trace().guard((value < limits.min) | (value > min(limits.max, LARGEST - 1)), f"a number outgrows {dtype}")


def _on_floats(name: str, a: Expr, *rest: Expr) -> Expr:
    match name:
        case "positive":
            return a
        case "square":
            return a * a
        case "trunc":
            return where(a < 0, apply("ceil", a), apply("floor", a))
        case "floor_divide":
            (b,) = rest
            if b.range.size == INF:
                trace().guard(abs(b).equals(INF), "it divides by infinity and rounds down")
            quotient = apply("rint", (a - real_remainder(a, b)) / b)
            return where(b.equals(0), a / b, where(quotient.equals(0), a / b * 0.0, quotient))
        case "remainder":
            return real_remainder(a, rest[0])
    return apply(name, a, *rest)


def real_remainder(a: Expr, b: Expr) -> Expr:
    """With the sign of the divisor."""
    rest = apply("fmod", a, b)
    return where(rest.equals(0), where(b < 0, -0.0, 0.0), where((rest < 0).equals(b < 0), rest, rest + b))


def _on_integers(name: str, a: Expr, b: Expr = FALSE) -> Expr:
    match name:
        case "positive" | "floor" | "ceil" | "trunc":
            return a
        case "invert":
            return -a - 1
        case "sign":
            return convert(a > 0, "int") - (a < 0)
        case "negative" | "absolute":
            return apply(name, a)
        case "square":
            return _checked("multiply", a, a)
        case "add" | "subtract" if min(a.range.size, b.range.size) > SMALL:
            return _checked_sum(name, a, b)
        case "multiply" if min(a.range.size, b.range.size) > 1:
            return _checked(name, a, b)
        case "floor_divide" | "remainder" if b.range.has(0):  # NumPy gives 0
            divisor = apply("maximum", b, 1) if b.range.low == 0 else where(b.equals(0), 1, b)
            return where(b.equals(0), 0, apply(name, a, divisor))
        case "left_shift":
            trace().guard((b < 0) | (b > 61), "it shifts by a negative count, or past 62 bits")
            return _checked("multiply", a, apply(name, 1, clamp(b, 0, 61)))
        case "right_shift":
            trace().guard(b < 0, "it shifts by a negative count")
            return apply(name, a, clamp(b, 0, 63))
    return apply(name, a, b)


def _checked(name: str, a: Expr, b: Expr) -> Expr:
    """Python's integers never overflow, and NumPy's wrap in silence. Either way the interpreter must take over."""
    if (result := apply(name, a, b)).range.size < INF:
        return result
    overflows = abs(apply(name, convert(a, "float"), convert(b, "float"))) >= float(LARGEST)
    trace().guard(overflows, TOO_LARGE)
    return apply(name, where(overflows, 0, a), b)


def _checked_sum(name: str, a: Expr, b: Expr) -> Expr:
    """In a loop only the term is checked, so that a running total stays a plain sum."""
    result, trips = apply(name, a, b), trace().trips_since(-1)
    if result.range.size < INF or not 1 < trips <= MAX_TRIPS:
        return _checked(name, a, b)
    term = a if b.op == "temp" and a.op != "temp" else b
    trace().guard(abs(term) >= MAX_ADDED // int(trips), TOO_LARGE)
    return result


def _power(base: Scalar, exponent: Scalar, dtype: np.dtype[Any], python: bool | None, ufunc: bool) -> Scalar:
    a, b = base.expr, exponent.expr
    is_one_integer = b.op == "table" and not b.args and b.type != "float" and b.range.low == b.range.high
    if is_one_integer:  # the code's shape depends on it
        b = const(b.range.low)
    if dtype.kind != "f" and b.range.low < 0:
        if python:  # an integer or a float, by the exponent's sign
            dtype = FLOAT
        else:
            trace().guard(b < 0, ValueError if python is False else "it raises an integer to a negative power")
    if dtype.kind != "f" and b.op == "const" and 0 <= b.data <= MAX_PRODUCT_POWER:
        return _fitted(repeated_product(convert(a, "int"), int(b.data), partial(_checked, "multiply")), dtype, python)
    a = convert(a, "float")
    is_root = b.op == "const" and abs(b.data) == 0.5
    if is_root and not (ufunc and b.data > 0):  # NumPy's arrays take a plain square root
        a = as_pow_takes(a)
    result = simple_power(a, b.data) if b.op == "const" else None
    if result is None:
        result = apply("power", a, b)
    if dtype.kind != "f":
        trace().guard(abs(result) >= EXACT, "an integer power outgrows 53 bits")
        return _fitted(convert(result, "int"), dtype, python)
    if python is not False:
        _guard_python_power(a, b, result, bool(python))
    return _fitted(result, dtype, python)


def _guard_python_power(a: Expr, b: Expr, result: Expr, certain: bool) -> None:
    trace().guard(a.equals(0) & (b < 0), ZeroDivisionError if certain else "it raises 0 to a negative power")
    if b.type == "float":
        trace().guard((a < 0) & ~apply("floor", b).equals(b), "a power is a complex number")
    trace().guard(abs(result).equals(INF) & (abs(a) < INF), OverflowError if certain else "a power overflows")


def cast(number: Scalar, dtype: np.dtype[Any], python: bool | None = False) -> Scalar:
    """As `astype`, or with `python`, as `int`, `float` and `bool`."""
    value = number.expr
    if dtype.kind not in "biuf":
        raise Refusal(f"it computes in {dtype}")
    if dtype.kind in "iu" and value.type == "float" and value.range.size >= LARGEST:
        trace().guard(~value.equals(value), ValueError if python else "it makes an integer of NaN")
        trace().guard(abs(value) >= float(LARGEST), TOO_LARGE)
    return _fitted(convert(value, type_of(dtype)), dtype, python)


def common(a: Scalar, b: Scalar) -> tuple[np.dtype[Any], bool | None, bool, bool]:
    """The type of a number that may be either, as the last fields of a `Scalar`."""
    dtype = np.result_type(example(a), example(b))
    trace().mixtures += a.dtype != b.dtype
    python = a.python if a.python == b.python else None
    boolean = dtype != BOOL and (_may_be_boolean(a) or _may_be_boolean(b))
    return dtype, python, boolean, dtype.kind == "f" and (may_be_int(a) or may_be_int(b))


def may_be_int(number: Scalar) -> bool:
    return number.may_be_int or number.dtype.kind != "f"


def _may_be_boolean(number: Scalar) -> bool:
    return number.boolean or number.dtype == BOOL


def select(test: Expr, a: Scalar, b: Scalar) -> Scalar:
    return Scalar(where(test, a.expr, b.expr), *common(a, b))

"""NumPy's ufuncs, and the `math` module, which raises where NumPy gives NaN or infinity."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import where
from gpuopt.compiler.library.checks import takes_only
from gpuopt.compiler.python import arrays, operations, scalars
from gpuopt.compiler.python.registry import F, implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import BOOL, FLOAT, INT, Scalar, as_scalar, is_number
from gpuopt.compiler.ranges import INF

for _name in scalars.UFUNCS:
    implements(f"numpy.{_name}")(primitive(lambda *operands, _name=_name: operations.ufunc(_name, *operands)))


@primitive
def each(function: Any, *operands: Any) -> Any:
    """A function of numbers, on all entries. It gets them as floats."""

    def compute(*numbers: Scalar) -> Scalar:
        value = as_scalar(invoke(function, *(scalars.cast(number, FLOAT) for number in numbers)))
        is_single = np.result_type(*map(scalars.example, numbers)) == np.float32
        return scalars.cast(value, np.dtype(np.float32) if is_single else value.dtype)

    return arrays.elementwise(compute, *operands)


def _in_numpys_precision(function: Any, *numbers: Scalar) -> Scalar:
    """NumPy gives narrow integers a narrow float."""
    examples = [scalars.example(number) for number in numbers]
    value = as_scalar(invoke(function, *(scalars.cast(number, FLOAT) for number in numbers)))
    return scalars.cast(value, np.hypot(examples[0], examples[-1]).dtype)


def ufunc(*names: str) -> Callable[[F], F]:
    """Registers a function of floats for arrays too."""

    def register(function: F) -> F:
        @implements(*names)
        @primitive
        def on_entries(*operands: Any) -> Any:
            if names[0].startswith("numpy.") and names[0] != "numpy.float_power":
                return arrays.elementwise(partial(_in_numpys_precision, function), *operands)
            return each(function, *operands)

        return function

    return register


@implements("numpy.vectorize")
@primitive
def vectorize(pyfunc: Any) -> Any:
    return partial(_vectorized, pyfunc)


@method(np.vectorize, "__call__")
def call_vectorized(wrapper: Any, *operands: Any) -> Any:
    takes_only(wrapper.otypes in (None, "d") and not (wrapper.signature or wrapper.excluded), "a plain np.vectorize")
    return _vectorized(wrapper.pyfunc, *operands, as_floats=wrapper.otypes == "d")


@primitive
def _vectorized(function: Any, *operands: Any, as_floats: bool = False) -> Any:
    """NumPy gives all results the type of the first, so that type must not depend on x."""

    def compute(*numbers: Scalar) -> Scalar:
        t, mixtures = trace(), trace().mixtures
        value = as_scalar(invoke(function, *(replace(number, python=True) for number in numbers)))
        takes_only(as_floats or t.mixtures == mixtures, "np.vectorize of a function with one type of result")
        return scalars.cast(value, FLOAT if as_floats else value.dtype)

    return arrays.elementwise(compute, *operands)


@implements("numpy.piecewise")
def piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    x, conditions = np.asarray(x), list(condlist)
    takes_only(x.ndim == 1, "np.piecewise of a vector")
    if len(funclist) == len(conditions) + 1:
        conditions.append(~np.any(np.array(conditions), 0))
    found = np.zeros_like(x)
    for condition, piece in zip(conditions, funclist, strict=True):
        found[condition] = piece if np.isscalar(piece) else piece(x[condition])
    return found


@implements("numpy.where")
def where_(condition: Any, *arms: Any) -> Any:
    return _select(np.asarray(condition), *arms) if arms else np.nonzero(condition)


@primitive
def _select(*operands: Any) -> Any:
    def compute(test: Scalar, a: Scalar, b: Scalar) -> Scalar:
        chosen = Scalar(where(scalars.truth(test), a.expr, b.expr), scalars.common(a, b)[0], False)
        return scalars.cast(chosen, chosen.dtype)

    return arrays.elementwise(compute, *(v if is_number(v) else arrays.as_array(v) for v in operands))


@implements("numpy.select")
def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


def _numeric(a: Any) -> Any:
    """A list as an array, and a number, an array or a Series as it is."""
    return np.asarray(a) if isinstance(a, (list, tuple)) else a


@implements("numpy.clip")
@method(np.ndarray, "clip")
def clip(
    a: Any,
    a_min: Any = None,
    a_max: Any = None,
    *,
    min: Any = None,
    max: Any = None,
    lower: Any = None,
    upper: Any = None,
) -> Any:
    a = _numeric(a)
    for bound in a_min, min, lower:
        a = a if bound is None else np.maximum(a, bound)
    for bound in a_max, max, upper:
        a = a if bound is None else np.minimum(a, bound)
    return a


@implements("numpy.round", "numpy.around")
@method(np.ndarray, "round")
def round_(a: Any, decimals: int = 0) -> Any:
    a = _numeric(a)
    if np.asarray(a).dtype.kind != "f":
        return np.add(a, 0) if decimals >= 0 else round_(np.multiply(a, 1.0), decimals).astype(int)
    scale = 10.0 ** abs(decimals)
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


@implements("numpy.isclose")
def is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return ((np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)) & np.isfinite(b)) | np.equal(a, b)


@implements("numpy.nan_to_num")
def nan_to_num(x: Any, nan: Any = 0.0, posinf: Any = np.finfo(float).max, neginf: Any = np.finfo(float).min) -> Any:  # noqa: B008
    return np.where(np.isnan(x), nan, np.where(x == np.inf, posinf, np.where(x == -np.inf, neginf, x)))


implements("numpy.allclose")(lambda a, b, **options: bool(np.all(is_close(a, b, **options))))
implements("numpy.array_equal")(lambda a, b: np.shape(a) == np.shape(b) and bool(np.all(np.equal(a, b))))
implements("numpy.fmax")(lambda a, b: np.where(np.isnan(a), b, np.where(np.isnan(b), a, np.maximum(a, b))))
implements("numpy.fmin")(lambda a, b: np.where(np.isnan(a), b, np.where(np.isnan(b), a, np.minimum(a, b))))
implements("numpy.real")(_numeric)
implements("numpy.fix")(lambda a: np.trunc(a))
implements("numpy.divmod")(lambda a, b: (np.floor_divide(a, b), np.remainder(a, b)))
implements("numpy.fmod")(lambda a, b: np.remainder(np.abs(a), np.abs(b)) * np.where(np.less(a, 0), -1, 1))
ufunc("numpy.fabs")(lambda a: abs(a))
ufunc("numpy.float_power")(lambda a, b: a**b)
ufunc("numpy.exp2")(lambda a: 2.0**a)
ufunc("numpy.radians", "numpy.deg2rad")(lambda a: a * (math.pi / 180))
ufunc("numpy.degrees", "numpy.rad2deg")(lambda a: a * (180 / math.pi))
ufunc("numpy.heaviside")(lambda a, at_zero: at_zero if a == 0 else np.maximum(np.sign(a), 0.0))
ufunc("numpy.copysign")(lambda a, b: -abs(a) if b < 0 or 1 / b < 0 else abs(a))
ufunc("numpy.sinc")(lambda a: 1.0 if a == 0 else np.sin(math.pi * a) / (math.pi * a))
ufunc("numpy.arctanh")(lambda a: 0.5 * np.log1p(2 * a / (1 - a)))
ufunc("numpy.arccosh")(lambda a: np.log1p((a - 1) + np.sqrt(a - 1) * np.sqrt(a + 1)))
ufunc("numpy.arcsinh")(lambda a: np.sign(a) * np.log1p(abs(a) + abs(a) * (abs(a) / (1 + np.hypot(1, a)))))
ufunc("numpy.logaddexp")(lambda a, b: a + math.log(2) if a == b else np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))))


@ufunc("numpy.hypot")
def hypot(a: Any, b: Any) -> Any:
    if _is_moderate(a) and _is_moderate(b):
        return np.sqrt(a * a + b * b)
    scale = 2.0**-600 if max(abs(a), abs(b)) > 2.0**500 else 1.0
    return np.sqrt((a * scale) ** 2 + (b * scale) ** 2) / scale


_is_moderate = primitive(lambda number: as_scalar(number).expr.range.size < 2.0**500)


@ufunc("numpy.cbrt")
def cube_root(a: Any) -> Any:
    """A step of Newton's method makes up for the rounding of a third, and the root of a cube is exact."""
    if a == 0 or not np.isfinite(a):
        return a
    root = np.sign(a) * abs(a) ** (1 / 3)
    root += (a / (root * root) - root) / 3
    return np.rint(root) if np.rint(root) ** 3 == a else root


@ufunc("numpy.log1p")
def log1p(a: Any) -> Any:
    """The quotient undoes the rounding of 1 + a (Goldberg, 1991, theorem 4)."""
    u = 1 + a
    return a if u in (1, np.inf) else np.log(u) * (a / (u - 1))


@ufunc("numpy.expm1")
def expm1(a: Any) -> Any:
    u = np.exp(a)
    if u == 1:
        return a
    return u - 1 if abs(a) > 1 else (u - 1) * (a / np.log(u))


_DOMAINS = {
    **dict.fromkeys(("log", "log2", "log10"), lambda a: a <= 0),
    **dict.fromkeys(("sin", "cos", "tan"), lambda a: abs(a).equals(INF)),
    **dict.fromkeys(("arcsin", "arccos"), lambda a: abs(a) > 1),
    "sqrt": lambda a: a < 0,
    "log1p": lambda a: a <= -1,
    "arccosh": lambda a: a < 1,
    "arctanh": lambda a: abs(a) >= 1,
}
_OVERFLOW = ("exp", "exp2", "expm1", "sinh", "cosh")


@primitive
def as_math(function: Any, *numbers: Any) -> Scalar:
    """NumPy's function, as `math` has it."""
    args = [scalars.cast(as_scalar(number), FLOAT) for number in numbers]
    result, first = invoke(function, *args), args[0].expr
    if outside := _DOMAINS.get(function.__name__):
        trace().guard(outside(first), ValueError)
    if function is np.fmod:
        trace().guard(args[1].expr.equals(0) | abs(first).equals(INF), ValueError)
    if function.__name__ in _OVERFLOW and first.range.size > 700:
        trace().guard(abs(result.expr).equals(INF) & (abs(first) < INF), OverflowError)
    return replace(result, python=True)


for _name in (
    *(*_DOMAINS.keys() - {"log"}, *_OVERFLOW, "arctan", "arctan2", "tanh", "arcsinh", "cbrt", "fabs", "copysign"),
    *("radians", "degrees", "isnan", "isinf", "isfinite", "fmod"),
):
    implements(f"math.{_name.replace('arc', 'a')}")(primitive(lambda *x, _name=_name: as_math(getattr(np, _name), *x)))

implements("math.floor")(lambda x: int(np.floor(x)))
implements("math.ceil")(lambda x: int(np.ceil(x)))


@implements("math.trunc")
def truncate(x: Any) -> Any:
    if _lacks(x, "__trunc__"):
        raise TypeError
    return int(x)


_lacks = primitive(lambda x, name: as_scalar(x).python is False and not hasattr(as_scalar(x).dtype.type, name))


@implements("math.log")
def log(x: Any, base: Any = None) -> Any:
    return as_math(np.log, x) if base is None else log(x) / math.log(base)


@implements("math.pow")
def pow_(x: Any, y: Any) -> Any:
    if (x < 0 and y != np.floor(y)) or (x == 0 and y < 0):
        raise ValueError
    return float(x) ** float(y)


@implements("math.hypot")
def length(*coordinates: Any) -> Any:
    return as_math(np.hypot, *coordinates) if len(coordinates) == 2 else math.sqrt(sum(c * c for c in coordinates))


@implements("math.dist")
def distance(p: Any, q: Any) -> Any:
    return math.sqrt(sum(np.square(np.float64(a) - b) for a, b in zip(p, q, strict=True)))


@implements("math.isclose")
def math_is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    return bool(a == b or abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol) < np.inf)


@implements("math.gcd")
def gcd(a: Any, b: Any) -> Any:
    while b:
        a, b = b, a % b
    return int(abs(a))


@method(np.ndarray, "astype")
@primitive
def as_type(values: Any, dtype: Any, copy: bool = True) -> Any:
    if not copy and values.dtype == dtype:
        return values
    return arrays.elementwise(partial(scalars.cast, dtype=np.dtype(dtype)), values)


@method(Scalar, "item", "tolist")
@primitive
def item(number: Any) -> Scalar:
    return scalars.cast(number, {"b": BOOL, "f": FLOAT}.get(number.dtype.kind, INT), True)


method(Scalar, "astype")(as_type)
method(Scalar, "clip")(clip)
method(Scalar, "round")(round_)
method(Scalar, "is_integer")(lambda number: bool(number == np.floor(number)))
method(Scalar, "sum", "mean", "min", "max", "copy", "squeeze", "attribute real")(lambda number: number)

for _name in "bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "float32", "float64":
    implements(f"numpy.{_name}")(partial(as_type, dtype=_name))

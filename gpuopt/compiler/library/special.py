"""`scipy.special`, and its namesakes in `math`.

The series and continued fractions are those of Abramowitz and Stegun, Handbook of Mathematical Functions (1964).
"""

import math
from typing import Any

import numpy as np

from gpuopt.compiler.library.elementary import ufunc
from gpuopt.compiler.python.registry import implements

ROOT_PI, ROOT_TWO, ROOT_TAU = math.sqrt(math.pi), math.sqrt(2), math.sqrt(math.tau)
SERIES_REACH = 2.0
SERIES_TERMS, FRACTION_TERMS = 36, 56
STIRLING_FROM = 12
STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def _erf_series(x: Any) -> Any:
    """7.1.6."""
    total = 1.0
    for k in range(SERIES_TERMS, 0, -1):
        total = 1 + total * (2 * x * x) / (2 * k + 1)
    return 2 / ROOT_PI * x * np.exp(-x * x) * total


def _scaled_tail(x: Any) -> Any:
    """exp(x^2) erfc(x), by 7.1.14."""
    denominator = x
    for k in range(FRACTION_TERMS, 0, -1):
        denominator = x + 0.5 * k / denominator
    return 1 / (ROOT_PI * denominator)


@ufunc("scipy.special.erfc")
def erfc(x: Any) -> Any:
    if abs(x) < SERIES_REACH:
        return 1 - _erf_series(x)
    tail = np.exp(-x * x) * _scaled_tail(abs(x))
    return tail if x > 0 else 2 - tail


@ufunc("scipy.special.erf")
def erf(x: Any) -> Any:
    return _erf_series(x) if abs(x) < SERIES_REACH else np.sign(x) * (1 - np.exp(-x * x) * _scaled_tail(abs(x)))


@ufunc("scipy.special.ndtr")
def normal_share(x: Any) -> Any:
    return 0.5 * erfc(-x / ROOT_TWO)


@ufunc("scipy.special.log_ndtr")
def log_normal_share(x: Any) -> Any:
    if x < -SERIES_REACH * ROOT_TWO:
        return np.log(0.5 * _scaled_tail(-x / ROOT_TWO)) - x * x / 2
    return np.log1p(-normal_share(-x))


@ufunc("scipy.special.ndtri")
def normal_quantile(p: Any) -> Any:
    """26.2.22, and then Halley's method."""
    tail = min(p, 1 - p)
    t = np.sqrt(-2 * np.log(tail))
    x = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t
    for _ in range(4):
        step = (normal_share(x) - tail) * ROOT_TAU * np.exp(x * x / 2)
        x = x - step / (1 + x * step / 2)
    x = -np.inf if tail == 0 else x
    return x if p < 0.5 else -x


@ufunc("scipy.special.gammaln")
def log_gamma(x: Any) -> Any:
    """Stirling's series, 6.1.40, after the recurrence 6.1.15; and for negative x the reflection 6.1.17."""
    z, product = 1 - x if x < 0 else x, 1.0
    for _ in range(STIRLING_FROM):
        if z < STIRLING_FROM:
            z, product = z + 1, product * z
    value = (z - 0.5) * np.log(z) - z + np.log(ROOT_TAU / product) + np.polyval(STIRLING, 1 / (z * z)) / z
    if x < 0:
        return np.log(math.pi / abs(np.sin(math.pi * (x - np.rint(x))))) - value
    return 0.0 if x in (1, 2) else value


@ufunc("scipy.special.gamma")
def gamma(x: Any) -> Any:
    size = np.exp(log_gamma(x))
    if x == np.floor(x):
        return np.nan if x < 0 else np.rint(size)
    return -size if x < 0 and np.floor(x) % 2 else size


def _as_math(value: Any, x: Any) -> Any:
    if x <= 0 and x == np.floor(x):
        raise ValueError
    if np.isinf(value) and np.isfinite(x):
        raise OverflowError
    return float(value)


implements("math.erf")(lambda x: float(erf(np.float64(x))))
implements("math.erfc")(lambda x: float(erfc(np.float64(x))))
implements("math.gamma")(lambda x: _as_math(gamma(np.float64(x)), x))
implements("math.lgamma")(lambda x: _as_math(log_gamma(np.float64(x)), x))
ufunc("scipy.special.expit")(lambda x: 1 / (1 + np.exp(-x)))
ufunc("scipy.special.log_expit")(lambda x: -np.logaddexp(0, -x))
ufunc("scipy.special.logit")(lambda p: np.log(p / (1 - p)))
ufunc("scipy.special.xlogy")(lambda x, y: 0.0 if x == 0 and y == y else x * np.log(y))
ufunc("scipy.special.xlog1py")(lambda x, y: 0.0 if x == 0 and y == y else x * np.log1p(y))
ufunc("scipy.special.betaln")(lambda a, b: log_gamma(a) + log_gamma(b) - log_gamma(a + b))
ufunc("scipy.special.factorial")(lambda n: 0.0 if n < 0 else gamma(n + 1))
ufunc("scipy.special.log1p")(lambda x: np.log1p(x))
ufunc("scipy.special.expm1")(lambda x: np.expm1(x))


@ufunc("scipy.special.erfinv")
def inverse_erf(y: Any) -> Any:
    """Near 0, where the quantile's argument has lost digits, one step of Newton's method restores them."""
    x = np.sign(y) * -normal_quantile((1 - abs(y)) / 2) / ROOT_TWO
    return x - (erf(x) - y) * ROOT_PI / 2 * np.exp(x * x) if abs(y) < 0.5 else x


@ufunc("scipy.special.beta")
def beta(a: Any, b: Any) -> Any:
    if a > 0 and b > 0:
        return np.exp(log_gamma(a) + log_gamma(b) - log_gamma(a + b))
    return gamma(a) * gamma(b) / gamma(a + b)


@implements("scipy.optimize.rosen")
def rosenbrock(x: Any) -> Any:
    x = np.asarray(x)
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


@implements("scipy.special.logsumexp")
def log_sum_exp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    top = np.max(a, axis=axis, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.log(np.sum(np.exp(a - top), axis=axis, keepdims=keepdims)) + np.max(top, axis=axis, keepdims=keepdims)


@implements("scipy.special.softmax")
def softmax(x: Any, axis: Any = None) -> Any:
    weights = np.exp(x - np.max(x, axis=axis, keepdims=True))
    return weights / np.sum(weights, axis=axis, keepdims=True)


@ufunc("scipy.special.entr")
def entropy(x: Any) -> Any:
    if x < 0:
        return -np.inf
    return 0.0 if x == 0 else -x * np.log(x)


@ufunc("scipy.special.rel_entr")
def relative_entropy(x: Any, y: Any) -> Any:
    if x > 0 and y > 0:
        return x * np.log(x / y)
    return 0.0 if x == 0 <= y else np.inf


@ufunc("scipy.special.huber")
def huber(delta: Any, r: Any) -> Any:
    if delta < 0:
        return np.inf
    return r * r / 2 if abs(r) <= delta else delta * (abs(r) - delta / 2)

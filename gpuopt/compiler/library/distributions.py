"""Densities, and the distribution functions that have a closed form, of `scipy.stats`."""

import inspect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.compiler.library.checks import require, takes_only
from gpuopt.compiler.library.elementary import each
from gpuopt.compiler.library.special import ROOT_TAU, log_gamma, log_normal_share, normal_quantile, normal_share
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.values import Symbolic


def _times_log(a: Any, b: Any) -> Any:
    return 0.0 if a == 0 else a * np.log(b)


def _positive(*parameters: Any) -> None:
    for parameter in parameters:
        require(parameter > 0, "a distribution has a parameter that is not positive")


def _gamma(z: Any, a: Any) -> Any:
    _positive(a)
    return -np.inf if z < 0 else _times_log(a - 1, z) - z - log_gamma(a)


def _weibull(z: Any, c: Any) -> Any:
    _positive(c)
    return -np.inf if z < 0 else np.log(c) + _times_log(c - 1, z) - z**c


def _lognormal(z: Any, s: Any) -> Any:
    _positive(s)
    return -np.inf if z <= 0 else -((np.log(z) / s) ** 2) / 2 - np.log(s * z * ROOT_TAU)


def _student(z: Any, df: Any) -> Any:
    _positive(df)
    return log_gamma((df + 1) / 2) - log_gamma(df / 2) - (np.log(df * math.pi) + (df + 1) * np.log1p(z * z / df)) / 2


def _beta(z: Any, a: Any, b: Any) -> Any:
    _positive(a, b)
    kernel = _times_log(a - 1, z) + _times_log(b - 1, 1 - z)
    return -np.inf if z < 0 or z > 1 else kernel + log_gamma(a + b) - log_gamma(a) - log_gamma(b)


def _poisson(k: Any, mu: Any) -> Any:
    require(mu >= 0, "a distribution has a negative mean")
    return -np.inf if k < 0 or np.floor(k) < k else _times_log(k, mu) - log_gamma(k + 1) - mu


def _binomial(k: Any, n: Any, p: Any) -> Any:
    require(0 <= p <= 1 and 0 <= n == np.floor(n), "a binomial has parameters out of range")
    ways = log_gamma(n + 1) - log_gamma(k + 1) - log_gamma(n - k + 1)
    return -np.inf if k < 0 or k > n or np.floor(k) < k else ways + _times_log(k, p) + _times_log(n - k, 1 - p)


LOG_DENSITIES: dict[str, Any] = {
    "norm": lambda z: -z * z / 2 - math.log(ROOT_TAU),
    "expon": lambda z: -np.inf if z < 0 else -z,
    "laplace": lambda z: -abs(z) - math.log(2),
    "cauchy": lambda z: -np.log1p(z * z) - math.log(math.pi),
    "gamma": _gamma,
    "weibull_min": _weibull,
    "lognorm": _lognormal,
    "t": _student,
    "beta": _beta,
    "poisson": _poisson,
    "binom": _binomial,
}
"""Of the standard form, by SciPy's names for the distribution and its shapes."""

OTHERS: dict[tuple[str, str], Any] = {
    ("norm", "cdf"): normal_share,
    ("norm", "sf"): lambda z: normal_share(-z),
    ("norm", "logcdf"): log_normal_share,
    ("norm", "ppf"): normal_quantile,
    ("expon", "cdf"): lambda z: -np.expm1(-max(z, 0.0)),
    ("expon", "sf"): lambda z: np.exp(-max(z, 0.0)),
}
DENSITIES = ("pdf", "pmf", "logpdf", "logpmf")


@dataclass(frozen=True, eq=False)
class Frozen(Symbolic):
    """A distribution with its parameters."""

    noun = "distribution"
    dist: Any
    args: tuple[Any, ...]
    kwds: dict[str, Any]


@method("scipy rv_generic", "__call__")
@primitive
def frozen(family: Any, *arguments: Any, **keywords: Any) -> Frozen:
    return Frozen(family, arguments, keywords)


@method(object, "distribution")
@primitive
def distribution(owner: Any, name: str, x: Any, *arguments: Any, **keywords: Any) -> Any:
    if hasattr(owner, "kwds"):
        return distribution(owner.dist, name, x, *owner.args, **owner.kwds)
    family = getattr(owner, "name", "")
    standard = LOG_DENSITIES.get(family) if name in DENSITIES else OTHERS.get((family, name))
    takes_only(standard is not None, f"some functions of scipy.stats, and not {family}.{name}")
    assert standard is not None
    shapes = list(inspect.signature(standard).parameters)[1:]
    given = {"loc": 0, "scale": 1} | dict(zip([*shapes, "loc", "scale"], arguments, strict=False)) | keywords
    return each(_Located(standard, name).at, x, given["loc"], given["scale"], *(given[shape] for shape in shapes))


for _name in {*DENSITIES, *(name for _, name in OTHERS)}:
    method(Frozen, _name)(primitive(lambda owner, x, _name=_name: distribution(owner, _name, x)))


@dataclass(frozen=True)
class _Located:
    standard: Any
    name: str

    def at(self, x: Any, loc: Any, scale: Any, *shapes: Any) -> Any:
        value = self.standard(x if self.name == "ppf" else (x - loc) / scale, *shapes)
        if self.name == "ppf":
            value = loc + scale * value
        elif self.name in DENSITIES:
            value = value - np.log(scale) if self.name.startswith("log") else np.exp(value) / scale
        return value if scale > 0 else np.nan


@implements("scipy.stats.entropy")
def entropy(pk: Any, *, base: Any = math.e) -> Any:
    shares = np.asarray(pk) / np.sum(np.asarray(pk), 0)
    require(np.all(shares >= 0), "a share is negative")
    return -np.sum(each(_times_log, shares, shares), 0) / math.log(base)

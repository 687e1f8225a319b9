"""Noise. Any generator that outlives the call, or has no seed, draws from the solve's own streams instead."""

import math
import random
from dataclasses import replace
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import node
from gpuopt.compiler.library.checks import require
from gpuopt.compiler.library.creation import shape_of
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.native import may_change, native
from gpuopt.compiler.python.registry import implements, method, primitive
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import FLOAT, Scalar, as_scalar, is_dynamic, is_number
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.refusal import Refusal

MIN_DRAW = 2.0**-32


@primitive
def _share() -> Scalar:
    """Strictly between 0 and 1."""
    draw = node("noise", (), object(), "float", Range(MIN_DRAW, 1 - MIN_DRAW))
    return Scalar(draw, FLOAT, False)


@primitive
def _shares(size: Any, *parameters: Any) -> Any:
    """One for each entry of `size`, or else of the parameters."""
    shapes = [arrays.as_array(value).shape for value in parameters if not is_number(value)]
    shape = arrays.broadcast_shape((), *shapes) if size is None else shape_of(size)
    if shape:
        return arrays.define(shape, lambda *_: _share())
    return replace(_share(), expr=trace().snapshot(_share().expr))


def normal(loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    """Box and Muller (1958)."""
    if np.any(np.less(scale, 0)):
        raise ValueError
    radius = np.sqrt(-2 * np.log(_shares(size, loc, scale)))
    return loc + scale * radius * np.cos(math.tau * _shares(size, loc, scale))


def uniform(low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
    return low + np.subtract(high, low) * _shares(size, low, high)


def integers(low: Any, high: Any = None, size: Any = None, *, endpoint: bool = False) -> Any:
    first, last = (0, low) if high is None else (low, high)
    count = last + endpoint - first
    if np.any(np.less(count, 1)):
        raise ValueError
    return first + np.minimum((count * _shares(size, first, last)).astype(int), count - 1)


def choice(a: Any, size: Any = None, *, p: Any = None) -> Any:
    count = len(a) if np.ndim(a) else a
    if p is None:
        k = integers(count, None, size)
    else:
        k = np.minimum(np.searchsorted(np.cumsum(p), _shares(size)), count - 1)
    return np.asarray(a)[k] if np.ndim(a) else k


def _poisson(mean: Any) -> Any:
    """The arrivals of a process of rate 1 within that time."""
    count, clock = 0, -np.log(_shares(None))
    while clock < mean:
        count, clock = count + 1, clock - np.log(_shares(None))
    return count


def _binomial(n: Any, p: Any) -> Any:
    count = 0
    for _ in range(n):
        count += _shares(None) < p
    return count


def _gamma(shape: Any) -> Any:
    """Marsaglia and Tsang (2000), with their boost for a shape below 1."""
    require(shape > 0, "a distribution has a shape that is not positive")
    d = shape + (shape < 1) - 1 / 3
    while True:
        z = normal()
        v = (1 + z / np.sqrt(9 * d)) ** 3
        if v > 0 and np.log(_shares(None)) < z * z / 2 + d * (1 - v + np.log(v)):
            return d * v * (_shares(None) ** (1 / shape) if shape < 1 else 1.0)


def triangular(left: Any, mode: Any, right: Any, size: Any = None) -> Any:
    share, width = _shares(size, left, mode, right), np.subtract(right, left)
    rising = left + np.sqrt(share * width * (mode - left))
    return np.where(share * width < mode - left, rising, right - np.sqrt((1 - share) * width * (right - mode)))


@primitive
def _each_draw(function: Any, size: Any, *parameters: Any) -> Any:
    blank = _shares(size, *parameters)
    return arrays.elementwise(
        lambda _, *numbers: replace(as_scalar(invoke(function, *numbers)), python=False), blank, *parameters
    )


NUMPY = {
    **dict.fromkeys(("random", "random_sample"), lambda size=None: _shares(size)),
    **dict.fromkeys(("randint", "integers"), integers),
    "normal": normal,
    "uniform": uniform,
    "choice": choice,
    "rand": lambda *shape: _shares(shape),
    "randn": lambda *shape: normal(size=shape),
    "standard_normal": lambda size=None: normal(size=size),
    "lognormal": lambda mean=0.0, sigma=1.0, size=None: np.exp(normal(mean, sigma, size)),
    "exponential": lambda scale=1.0, size=None: -np.log(_shares(size, scale)) * scale,
    "triangular": triangular,
    "weibull": lambda a, size=None: (-np.log(_shares(size, a))) ** np.divide(1, a),
    "gamma": lambda shape, scale=1.0, size=None: _each_draw(lambda k, s: _gamma(k) * s, size, shape, scale),
    "poisson": lambda lam=1.0, size=None: _each_draw(_poisson, size, lam),
    "binomial": lambda n, p, size=None: _each_draw(_binomial, size, n, p),
}
PYTHON = {
    **dict.fromkeys(("gauss", "normalvariate"), lambda mu=0.0, sigma=1.0: float(mu + sigma * normal())),
    "random": lambda: float(_shares(None)),
    "uniform": lambda a, b: float(uniform(a, b)),
    "randint": lambda a, b: int(integers(a, b + 1)),
    "randrange": lambda start, stop=None: int(integers(start, stop)),
    "choice": lambda seq: seq[integers(len(seq))],
    "expovariate": lambda lambd=1.0: float(-np.log(_shares(None))) / lambd,
}


@method(object, "draw")
@primitive
def draw(generator: Any, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    t = trace()
    if id(generator) in t.locals:  # seeded in the call, so the same for every x
        if any(map(is_dynamic, (*arguments, *keywords.values()))) or name == "shuffle":
            raise Refusal("it draws from a generator of its own, with arguments that depend on x")
        may_change(generator)
        return native(getattr(generator, name), *arguments, **keywords)
    if name == "seed":
        return seed()
    if (known := (PYTHON if isinstance(generator, random.Random) else NUMPY).get(name)) is None:
        raise Refusal(f"the compiler cannot draw {name}")
    if not any(generator is other for other in t.known.generators):
        t.known.generators.append(generator)
    return invoke(known, *arguments, **keywords)


@implements("numpy.random.seed", always=True)
@primitive
def seed(*_: Any) -> None:
    raise Refusal("it seeds a generator that outlives the call; make one of its own, with np.random.default_rng(seed)")

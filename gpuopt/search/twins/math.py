"""The functions of kernels/core/math.cuh, to the last bit."""

import math
from collections.abc import Iterable

import numpy as np

from gpuopt.models.inputs import Floats

LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


def _polynomial(x: Floats, coefficients: Iterable[float]) -> Floats:
    return np.asarray(np.polyval([*coefficients][::-1], x))


def exp_of(x: Floats) -> Floats:
    """For x whose result is a normal number."""
    k = np.floor(x * 1.4426950408889634 + 0.5)
    series = _polynomial(x - k * LN2_HIGH - k * LN2_LOW, (1 / math.factorial(power) for power in range(14)))
    return np.ldexp(series, k.astype(int))


def log_of(x: Floats) -> Floats:
    """For x above 0."""
    fraction, exponent = np.frexp(x)
    low = fraction < math.sqrt(0.5)
    m, k = np.where(low, 2 * fraction, fraction), exponent - low
    s = (m - 1) / (m + 1)
    tail = s * s * _polynomial(s * s, (2 / odd for odd in range(3, 21, 2)))
    return k * LN2_HIGH + (2 * s + (s * tail + k * LN2_LOW))


def small_sine(x: Floats) -> Floats:
    return x * _polynomial(x * x, ((-1) ** k / float(math.factorial(2 * k + 1)) for k in range(11)))

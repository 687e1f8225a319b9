"""core/functions.cuh against the C library, through NumPy."""

import itertools

import numpy as np
import pytest

from gpuopt.backends import open_backend
from gpuopt.compiler.expressions import FUNCTIONS as APPROXIMATE
from gpuopt.compiler.formula.terms import FUNCTIONS

ANGLES = ("sin", "cos", "tan")
UFUNCS = {name: getattr(np, own) for name, own in FUNCTIONS.items()}
CALLS = {name: f"formula::{name}({'x[i], y[i]' if ufunc.nin == 2 else 'x[i]'})" for name, ufunc in UFUNCS.items()}
CALLS |= {f"moderate {name}": f"formula::{name}<formula::Moderate>(x[i])" for name in ANGLES}
CALLS |= {"fractional pow": "formula::fractional_pow(x[i], y[i])"}
SOURCE = '#include "core/functions.cuh"\n' + "".join(
    f"KERNEL void call{k}(Team team, int item, int count, const double* x, const double* y, double* out) {{\n"
    f"    for (int i = team.rank; i < count; i += team.size) out[i] = {call};\n}}\n"
    for k, call in enumerate(CALLS.values())
)

SPECIAL = [0, 5e-324, 1e-310, 0.5, 1, 1.5, 2, 2.5, 3, 710.3, 2**52 + 1, 2**53 + 2, 1e300, 1.797e308, np.inf]
SPECIAL = np.array([*SPECIAL, *np.negative(SPECIAL, dtype=float), np.nan])


def compiled(name):
    backend = open_backend(name, threads=1)
    program = backend.compile(SOURCE)

    def call(function, x, y=0.0):
        x, y = (backend.upload(np.array(values, dtype=float)) for values in np.broadcast_arrays(x, y))
        out = backend.zeros(x.shape, float)
        program.launch(f"call{list(CALLS).index(function)}", 1, count=x.shape[0], x=x, y=y, out=out)
        return backend.download(out)

    return call


@pytest.fixture(scope="module")
def cpu():
    return compiled("cpu")


@pytest.fixture(scope="module")
def emulator():
    return compiled("emulator")


def arguments(count=4000):
    rng = np.random.default_rng(5)
    anything = rng.integers(0, 2**64, (2, count), dtype=np.uint64).view(float)
    ranges = [rng.uniform(-size, size, (2, count)) for size in (1e-3, 1, 10, 750, 1e9)]
    bases = np.concatenate([rng.uniform(0.5, 2, count), 1 + rng.normal(0, 1e-6, count)])
    large_powers = [bases, rng.uniform(-700, 700, 2 * count) / np.log(bases)]
    whole_powers = [rng.uniform(-9, 9, count), rng.integers(-200, 200, count)]
    near_axes = [np.arange(count) * 12345 * (np.pi / 2), np.ones(count)]
    hardest_angle = [[6381956970095103 * 2.0**797], [1]]  # the double nearest to a multiple of pi / 2
    edges = np.transpose(list(itertools.product(SPECIAL, repeat=2)))
    return np.hstack([anything, *ranges, large_powers, whole_powers, near_axes, hardest_angle, edges])


@pytest.mark.parametrize("name", CALLS)
def test_functions_are_accurate_and_the_same_on_both_backends(name, cpu, emulator):
    function, (x, y) = UFUNCS[name.split()[-1]], arguments()
    with np.errstate(all="ignore"):
        if name.startswith("moderate"):
            x, y = x[abs(x) < 2**40], y[abs(x) < 2**40]
        if name.startswith("fractional"):
            y = np.resize([0.67, -0.71, 1.875, -1.875, -1.3, 1e-3, 1 / 3], len(x))
        # Extended precision, where the machine has it, keeps the reference's own error out of the count.
        precise = np.array([x, y], np.longdouble if function.__name__ in APPROXIMATE else float)
        expected = function(*precise[: function.nin]).astype(float)
    found = cpu(name, x, y)
    np.testing.assert_array_equal(found, emulator(name, x, y))
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    ulps = abs(found[finite] - expected[finite]) / np.spacing(np.minimum(abs(expected[finite]), 1e308))
    worst = ulps.argmax()
    assert ulps[worst] <= (4 if function.__name__ in APPROXIMATE else 0), (x[finite][worst], y[finite][worst])
    if name not in ("min", "max"):
        zeros = (expected == 0) & (found == 0)
        np.testing.assert_array_equal(np.signbit(found[zeros]), np.signbit(expected[zeros]))


def test_results_that_a_double_can_hold_are_exact(cpu):
    cases = [(b, n, b**n) for b in range(-300, 300) for n in range(54) if abs(b**n) < 2**53]
    base, exponent, power = np.transpose(cases)
    np.testing.assert_array_equal(cpu("pow", base, exponent), power)
    roots = np.arange(1.0, 5000)
    for degree, exponent in ((1, 0.25), (3, 0.75), (5, 1.25), (6, 1.5)):
        small = roots[roots**degree < 2**53]
        np.testing.assert_array_equal(cpu("fractional pow", small**4, exponent), small**degree)
    np.testing.assert_array_equal(cpu("log10", [10**n for n in range(23)]), range(23))
    np.testing.assert_array_equal(cpu("log2", np.ldexp(1.0, np.arange(-1074, 1024))), range(-1074, 1024))
    assert [cpu(name, [0])[0] for name in ("cos", "moderate cos", "exp", "cosh")] == [1, 1, 1, 1]

"""Every operator and ufunc on every kind of number, at the edges of their ranges, and under UBSan."""

import itertools
import math
import random
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from gpuopt import Integer, Real
from gpuopt.backends import Cpu
from gpuopt.compiler.refusal import Refusal
from tests.compiler.harness import Batch, compiled, function_of

SANITIZED = ("-O1", "-march=native", "-fsanitize=undefined,float-cast-overflow", "-ffp-contract=off")
COUNT = 10  # of the values of each kind
SMALL = [0, 1, -1, 2, -3, 7, 31, 32, 33, 63]
INTEGERS = [0, 1, -1, 5, 2**31 - 1, -(2**31), 2**32, 2**53 + 1, 2**61, -(2**61)]
FLOATS = [0.0, -0.0, 0.5, -2.0, 2.5, -1e-300, 1e300, math.inf, -math.inf, math.nan]
MODERATE = [0.0, -0.5, 1.0, -1.0, 1.5, -2.0, 0.1, 27.0, 1000.0, -7.25]
VALUES = {
    "py_bool": [False, True] * 5,
    "py_small": SMALL,
    "py_int": INTEGERS,
    "py_float": FLOATS,
    "py_moderate": MODERATE,
    "np_bool": np.array([False, True] * 5),
    "np_int8": np.array([0, 1, -1, 2, 7, 8, 100, -100, 127, -128], np.int8),
    "np_uint8": np.array([0, 1, 2, 3, 7, 8, 16, 128, 200, 255], np.uint8),
    "np_int32": np.array([*SMALL[:8], 2**31 - 1, -(2**31)], np.int32),
    "np_uint32": np.array([0, 1, 2, 3, 7, 31, 32, 2**16, 2**31, 2**32 - 1], np.uint32),
    "np_uint64": np.array([0, 1, 2, 3, 7, 31, 63, 64, 2**32, 2**61], np.uint64),
    "np_small": np.array(SMALL),
    "np_int64": np.array(INTEGERS),
    "np_float32": np.array([*MODERATE[:8], 3e38, math.nan], np.float32),
    "np_float": np.array(FLOATS),
    "np_moderate": np.array(MODERATE),
}
BINARY = [
    *(f"a {operator} b" for operator in ["+", "-", "*", "/", "//", "%", "&", "|", "^", ">>", "<", "<=", "==", "!="]),
    *(f"np.{name}(a, b)" for name in ["minimum", "maximum", "fmax", "fmod", "arctan2", "logical_xor", "copysign"]),
    *(
        "a ** min(b, 40)",
        "a << min(b, 70)",
        "min(a, b)",
        "max(a, b)",
        "a and b",
        "a if a > b else b",
        "divmod(a, b)[1]",
    ),
    *("np.where(a > 1, a, b)", "np.clip(a, 0, b)", "np.array([a, b]).sum()", "np.array([a, b]).prod()", "sum([a, b])"),
    *("np.array([a, b]).mean()", "np.array([a, b]).cumsum()[1]", "np.diff([a, b])[0]", "np.dot([a, b], [b, a])"),
    *("np.argmax([a, b])", "np.array([a, b]).var()", "np.ptp([a, b])", "np.median([a, b])", "np.nanmax([a, b])"),
    *("np.convolve([a, b], [b])[0]", "np.linalg.norm([a, b])", "np.full(2, a)[0] - b", "max(v for v in (a, b, a, b))"),
    *("math.fmod(a, b)", "math.atan2(a, b)", "np.isclose(a, b)", "np.heaviside(a, b)", "np.polyval([a, b], 2)"),
]
UNARY = [
    *("-a", "+a", "~a", "not a", "abs(a)", "int(a)", "float(a)", "round(a)", "round(a, 1)", "a**2", "a**-1", "a**0.5"),
    *(
        "a // 2",
        "a % 3",
        "a % -2",
        "a + 0",
        "a * 0",
        "a - 1",
        "1000 >> a",
        "a * 300",
        "a + 0.1",
        "2**a if a < 70 else 0",
    ),
    *(f"math.{name}(a)" for name in ["floor", "ceil", "trunc", "sqrt", "log", "exp", "isnan", "cbrt", "log1p"]),
    *(f"np.{name}(a)" for name in ["sign", "floor", "rint", "round", "square", "sqrt", "cbrt", "fabs", "nan_to_num"]),
    *(f"np.{name}(a)" for name in ["int8", "uint8", "int32", "float32", "exp2", "expm1", "arcsinh", "radians", "fix"]),
]
NAMES = {"np": np, "math": math, **VALUES}
TEMPLATE = """def f(x):
    a, b = {}[x[0]], {}[x[1]]
    return {}
"""
PAIRS = np.array(list(itertools.product(range(COUNT), repeat=2))) + 0.5


def texts(seed):
    """Each expression, on kinds of number that the seed decides."""
    draw, expressions = random.Random(seed), BINARY + UNARY
    return [TEMPLATE.format(*draw.choices(sorted(VALUES), k=2), expression) for expression in expressions]


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("g++"), reason="UBSan needs g++")
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning")
def test_each_gives_the_interpreters_answer_or_a_fault(exhaustive, capfd):
    wrong = [line for seed in range(8 if exhaustive else 1) for line in differences(seed)]
    assert not wrong, "\n".join(wrong)
    assert "runtime error" not in capfd.readouterr().err


def differences(seed):
    kept, wrong, shares = {}, [], []
    for text in texts(seed):
        try:
            kept[text] = compiled(Integer([0, 0], COUNT - 1), function_of(text, NAMES))
        except Refusal:
            continue
    batch, backend = Batch(kept.values()), Cpu(1, SANITIZED)
    for k, text in enumerate(kept):
        try:
            shares.append(batch.compare(k, backend, genes=PAIRS, tolerance=1e-6 if "32" in text else 1e-9))
        except AssertionError as error:
            wrong.append(f"{' '.join(text.split()[5:])}: {str(error).splitlines()[0]}")
    assert len(kept) > 0.7 * len(BINARY + UNARY)
    assert np.mean(shares) > 0.7
    return wrong


DEMAND, LEVELS = pd.Series([10, 20, 30]), np.array([3, 200, 7], np.uint8)
COVERS = sparse.csr_array(np.eye(3, dtype=bool) | np.eye(3, k=1, dtype=bool))
MASKS = np.array([0b0011, 0b0110, 0b1100])


def fraction_in_integers(x):
    clipped = np.array([max(0, v) for v in x])
    clipped[0] = 0.5
    return clipped.sum()


EXACT = [
    (lambda x: 1000 >> int(x[0]), [33, 0, 0], 0),
    (lambda x: sum((MASKS[j] >> x[j]) & 1 for j in range(3)), [32, 33, 34], 0),
    (lambda x: (COVERS @ (x == 0)).sum(), [0, 0, 1], 2),
    (lambda x: np.convolve(x == 0, np.array([True, True])).sum(), [0, 0, 1], 3),
    (lambda x: int(np.cbrt(x[0])) + int(np.cbrt(x[1])), [3375, 1000, 0], 25),
    (lambda x: math.atan2(math.ceil(x[0]), -1), [-0.5, 0.0, 0.0], math.pi),
    (lambda x: 1 / (x[0] % 1) > 0, [-2.0, 0.0, 0.0], 1),
    (lambda x: 1 / (x[0] // 3) > 0, [0.5, 0.0, 0.0], 1),
    (lambda x: 1 / (x[0] * 0 + 0) > 0, [-1.0, 0.0, 0.0], 1),
    (lambda x: np.log(abs(x[0])) ** 0.5 > 9, [0.0, 0.0, 0.0], 1),
    (lambda x: np.log(abs(x[0])) ** -0.5, [0.0, 0.0, 0.0], 0),
    (lambda x: np.isnan(np.log(abs(x)) ** 0.5).sum(), [0.0, 0.0, 1.0], 2),
    (lambda x: 1 / (-x[0]) ** 0.5 > 0, [0.0, 0.0, 0.0], 1),
    (fraction_in_integers, [-1.0, 0.25, 0.0], 0.75),
]
LEFT_TO_PYTHON = [
    (lambda x: (DEMAND // x).clip(upper=99).sum(), [0, 1, 2]),
    (lambda x: np.where(x > 0, LEVELS, -1).max(), [0, 1, 1]),
    (lambda x: np.apply_along_axis(lambda v: max(0, v.sum()), 1, x[:, None]).sum(), [-1.0, 0.4, 0.4]),
    (fraction_in_integers, [-1.0, -1.0, -1.0]),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_corners_that_random_points_miss():
    cases = EXACT + LEFT_TO_PYTHON
    spaces = [Integer([0] * 3, 5000) if isinstance(x[0], int) else Real([-3] * 3, 3) for _, x, *_ in cases]
    batch, backend = Batch(zip(spaces, [case[0] for case in cases], strict=True)), Cpu(1)
    for k, (function, x, *right) in enumerate(cases):
        assert batch.compare(k, backend, genes=spaces[k].encode([x])) == len(right)
        assert not right or function(np.array(x)) == right[0]

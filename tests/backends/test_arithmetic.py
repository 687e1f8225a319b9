"""No host compiler may fuse or reorder arithmetic."""

import importlib.util
import shutil
import sys

import numpy as np
import pytest

from gpuopt.backends import Cpu

COMPILERS = {
    "g++": shutil.which("g++") and "g++",
    "g++ told to be careless": shutil.which("g++") and "g++ -ffast-math -ffp-contract=fast",
    "clang++": shutil.which("clang++") and "clang++",
    "zig": importlib.util.find_spec("ziglang") and f"{sys.executable} -m ziglang c++ -nostdlib++",
}

# The first two are the shapes that g++ 12.2 fuses whatever -ffp-contract says.
TEMPTATIONS = {
    "a rotation": (
        "double p = a[2 * item], q = a[2 * item + 1], c = b[0], s = b[1];"
        "out[2 * item] = c * p - s * q, out[2 * item + 1] = c * q + s * p;",
        lambda a, b: np.column_stack([b[0] * a[::2] - b[1] * a[1::2], b[0] * a[1::2] + b[1] * a[::2]]).ravel(),
    ),
    "a loop of alternating signs": (
        "INDEPENDENT for (int i = 0; i < n / 2 && !item; ++i)"
        "out[2 * i] = a[2 * i] * b[2 * i] - b[2 * i], out[2 * i + 1] = a[2 * i + 1] * b[2 * i + 1] + b[2 * i + 1];",
        lambda a, b: a * b + np.resize([-1, 1], len(a)) * b,
    ),
    "a sum of products and quotients": (
        "double sum = 0; for (int i = 0; i < n; ++i) sum += a[i] * b[i] + a[i] / 3;"
        "out[2 * item] = out[2 * item + 1] = sum;",
        lambda a, b: np.full(len(a), np.cumsum(a * b + a / 3)[-1]),
    ),
}


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("temptation", TEMPTATIONS)
def test_every_operation_is_rounded_in_its_turn(compiler, temptation, monkeypatch):
    if not COMPILERS[compiler]:
        pytest.skip(f"needs {compiler}")
    monkeypatch.setenv("CXX", COMPILERS[compiler])
    body, reference = TEMPTATIONS[temptation]
    a, b = np.random.default_rng(1).normal(size=(2, 256))
    out = np.zeros_like(a)
    source = f"KERNEL void tempt(Solo, int item, const double* a, const double* b, double* out, int n) {{ {body} }}"
    Cpu(1).compile(source).launch("tempt", len(a) // 2, a=a, b=b, out=out, n=len(a))
    assert out.tobytes() == reference(a, b).tobytes()

"""Building for a GPU, with the real NVRTC and linker."""

import sys

import pytest
from cupy.cuda import nvrtc

import gpuopt
from gpuopt import CompileError
from gpuopt.backends import Cpu, Cuda, cuda
from gpuopt.backends import nvrtc as building
from gpuopt.backends.linking import find_linker, linked
from gpuopt.backends.nvrtc import Builder
from gpuopt.backends.source import assemble
from gpuopt.methods import GA
from tests.support import fake_cupy
from tests.support.nvrtc import Recorder

KERNELS = """#include "core/linked.cuh"
LINKED_CALL int price(int x);
KERNEL void first(Solo, int item, int* x) { x[item] = price(x[item]); }
KERNEL void second(Solo, int item, int* x) { x[item] = -price(item) + twice(0); }
"""


SHARED = "DEVICE_CALL int twice(int x) { return 2 * x; }\n"


def source(formula):
    return assemble(SHARED + linked(f"DEVICE_CALL int price(int x) {{ return {formula}; }}\n") + KERNELS)


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The texts that NVRTC is given, with an empty cache."""
    monkeypatch.setenv("GPUOPT_CACHE", str(tmp_path))
    texts, run = [], Builder._run_nvrtc
    monkeypatch.setattr(
        Builder, "_run_nvrtc", lambda self, text, options: texts.append(text) or run(self, text, options)
    )
    return texts


def test_a_new_function_is_linked_to_the_kernels_that_were_built_before(compiled, capfd):
    builder = Builder(nvrtc, 89)
    one = builder.build(source("3 * x"), ["first", "second"])
    assert len(compiled) == 3
    other = builder.build(source("5 * x"), ["first", "second"])
    (text,) = compiled[3:]
    assert "5 * x" in text and "gpuopt_first" not in text
    assert one["first"].cubin != other["first"].cubin
    assert b"gpuopt_second" in other["second"].cubin and b"gpuopt_first" not in other["second"].cubin
    assert 0 < other["first"].registers <= 128
    assert capfd.readouterr().err == ""  # where the linker reports a function that both units define


def shifted(x):
    return ((x - 1) ** 2).sum()


def steep(x):
    return (x**4).sum()


ALIKE = {
    "vectors": [gpuopt.Problem(gpuopt.Real([0] * n, 5), function) for n, function in ((3, shifted), (9, steep))],
    "permutations": [gpuopt.Problem(gpuopt.Permutation(n), lambda x, n=n: x[0] * x[n - 1]) for n in (4, 7)],
    "formulas": [gpuopt.load("sphere"), gpuopt.load("rastrigin", n=7)],
    "constraints": [gpuopt.Problem(gpuopt.Real([0] * n, 5), steep, lambda x: x - 3, tolerance=n) for n in (2, 3)],
}


@pytest.mark.long
@pytest.mark.parametrize("kind", ALIKE)
def test_problems_of_a_kind_share_the_build_of_a_method(kind, compiled):
    sources = [assemble(f"{problem.open(Recorder()).device().source}\n{GA.source}") for problem in ALIKE[kind]]
    for each in sources:
        Builder(nvrtc, 89).build(each, ["ga_improve"])
    assert ["gpuopt_ga_improve" in text for text in compiled].count(True) == 1
    assert len(compiled) == 3


def test_without_a_linker_a_kernel_is_built_whole_and_cached(compiled, monkeypatch):
    monkeypatch.setattr(building, "find_linker", lambda _: None)
    built, again = (Builder(nvrtc, 75).build(source("3 * x"), ["first"]) for _ in range(2))
    assert len(compiled) == 1
    assert built == again
    assert ".entry gpuopt_first" in built["first"].ptx


def test_a_linker_that_cannot_read_nvrtcs_objects_is_not_used():
    major, minor = find_linker(nvrtc.getVersion()).version
    assert find_linker((major, minor + 1)) is None
    assert find_linker((major - 1, 0)) is None


def test_an_error_in_the_function_is_reported():
    with pytest.raises(CompileError, match="no_such_thing"):
        Builder(nvrtc, 89).build(source("no_such_thing(x)"), ["first"])


def test_the_marks_mean_nothing_on_a_cpu():
    backend = Cpu(1)
    x = backend.zeros(3, "i4")
    backend.compile(source("3 * x").given).launch("second", 3, x=x)
    assert x.tolist() == [0, -3, -6]


def test_the_backend_loads_machine_code_for_a_card_that_nvrtc_knows(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    backend, loaded = Cuda(), []

    class Module:
        def __init__(self, *, path):
            self.path = path

        def get_function(self, name):
            with open(self.path, "rb") as file:  # CuPy reads it only now
                cubin = file.read()
            assert cubin.startswith(b"\x7fELF") and name.encode() in cubin
            loaded.append(name)
            return fake_cupy.RawKernel(None, None)

    monkeypatch.setattr(fake_cupy.cuda, "nvrtc", nvrtc)
    monkeypatch.setattr(fake_cupy, "RawModule", Module)
    for _ in range(2):
        backend._modules.clear()
        backend.compile(source("3 * x").given)
    cuda._kernels_of.cache_clear()
    assert loaded == ["gpuopt_first", "gpuopt_second"]

"""The cuda backend's own Python, against a stand-in for CuPy."""

import inspect
import operator
import re
import sys

import cupy
import numpy as np
import pytest

import gpuopt
from gpuopt import BackendError, CompileError
from gpuopt.backends import Cuda, open_backend
from gpuopt.doctor import examine
from tests.cases import PROBLEMS, all_cases
from tests.support import fake_cupy
from tests.support.devices import GPU


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    monkeypatch.setattr("gpuopt.backends.has_nvidia_driver", lambda: True)


def parameter_names(function):
    try:
        return [name for name in inspect.signature(function).parameters if name != "self"]
    except ValueError:  # compiled by Cython, which leaves the signatures in the docstring
        listed = re.findall(r"(?m)^[\w.]+\((.*)\)(?: ->.*)?$", function.__doc__)[-1]
        names = re.findall(r"(\w+)(?:=(?:\(\)|[^,])*)?(?:,|$)", listed)
        return [name for name in names if name != "self"]


@pytest.mark.parametrize(
    "path",
    [
        *("zeros", "ndarray.get", "ndarray.set", "RawModule", "RawModule.get_function", "RawKernel.__call__"),
        *("cuda.runtime.getDevice", "cuda.runtime.getDeviceProperties", "cuda.nvrtc.getVersion"),
        "cuda.get_current_stream",
    ],
)
def test_the_stand_in_has_the_signatures_of_the_installed_cupy(path):
    ours, real = (parameter_names(operator.attrgetter(path)(module)) for module in (fake_cupy, cupy))
    assert ours == real[: len(ours)]
    assert bool(ours) == bool(real)


@pytest.mark.parametrize("name", [name for name, case in all_cases().items() if case.thorough and not case.label])
def test_a_solve_through_cupy_calls_equals_one_on_the_cpu(stand_in, name):
    found, expected = (all_cases()[name].solve(backend=backend) for backend in ("cuda", "cpu"))
    assert (found.backend, found.solution, found.evaluations) == ("cuda", expected.solution, expected.evaluations)


def test_auto_prefers_the_gpu_and_takes_its_width(stand_in):
    backend = open_backend("auto")
    assert (backend.name, backend.width) == ("cuda", 3)
    assert "3 multiprocessors" in backend.describe()


def test_the_doctor_tests_and_times_a_gpu(stand_in):
    (report,) = examine(("cuda",))
    assert report.available
    assert [check.passed for check in report.checks] == [True] * 4
    assert report.evaluations_per_second > 0


def test_out_of_memory(stand_in):
    with pytest.raises(BackendError, match=r"GPU is out of memory.*smaller population"):
        Cuda().zeros(fake_cupy.MEMORY * 3 // 4, np.uint8)


def test_a_compiler_error_keeps_its_message(stand_in):
    with pytest.raises(CompileError, match="no_such_thing"):
        Cuda().compile("KERNEL void broken(Team team, int item) { no_such_thing(); }")


def test_no_nvrtc_is_an_error_for_cuda_and_a_warning_for_auto(stand_in, monkeypatch):
    def missing():
        raise RuntimeError("CuPy failed to load libnvrtc")

    monkeypatch.setattr(fake_cupy.cuda.nvrtc, "getVersion", missing)
    with pytest.raises(BackendError, match="NVRTC cannot be loaded"):
        Cuda()
    with pytest.warns(RuntimeWarning, match="not using the GPU"):
        assert open_backend("auto").name == "cpu"


def test_no_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(BackendError, match=r"needs CuPy.*cuda12"):
        gpuopt.solve(PROBLEMS["tsp"], backend="cuda")


@pytest.mark.skipif(bool(GPU), reason="this machine has a GPU")
def test_no_driver_is_never_a_silent_fallback():
    with pytest.raises(BackendError, match="no usable NVIDIA driver"):
        gpuopt.solve(PROBLEMS["tsp"], backend="cuda")
    assert open_backend("auto").name == "cpu"

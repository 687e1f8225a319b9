"""The cuda backend's own Python, against a stand-in for CuPy."""

import inspect
import operator
import re
import sys
from dataclasses import replace

import cupy
import numpy as np
import pytest

import gpuopt
from gpuopt import BackendError, CompileError
from gpuopt.backends import Cuda, Width, open_backend
from gpuopt.backends.cuda import PROBE
from gpuopt.backends.grid import Gpu
from gpuopt.doctor import examine, problem_for
from gpuopt.methods.registry import BUILT_IN, REGISTRY
from tests.cases import PROBLEMS, all_cases
from tests.support import fake_cupy
from tests.support.devices import GPU
from tests.support.recorded import Recorded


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
        *("cuda.get_current_stream", "cuda.runtime.setDevice", "cuda.runtime.memGetInfo", "get_default_memory_pool"),
        *("cuda.runtime.deviceGetLimit", "cuda.runtime.deviceSetLimit", "cuda.nvrtc.getSupportedArchs"),
    ],
)
def test_the_stand_in_has_the_signatures_of_the_installed_cupy(path):
    ours, real = (parameter_names(operator.attrgetter(path)(module)) for module in (fake_cupy, cupy))
    assert ours == real[: len(ours)]
    assert bool(ours) == bool(real)


@pytest.mark.parametrize("name", [name for name, case in all_cases().items() if case.model.kind != "custom"])
def test_a_solve_through_cupy_calls_equals_one_on_the_cpu(stand_in, name):
    found, expected = (all_cases()[name].solve(backend=backend) for backend in ("cuda", "cpu"))
    assert (found.backend, found.solution, found.evaluations) == ("cuda", expected.solution, expected.evaluations)


def test_auto_prefers_the_gpu_and_takes_its_width(stand_in):
    backend = open_backend("auto")
    assert (backend.name, backend.width) == ("cuda", 3)
    assert "3 multiprocessors" in backend.describe()


def test_the_doctor_tests_and_times_a_gpu(stand_in):
    (report,) = examine(("cuda",), methods=["mps"])
    assert report.available
    assert [check.passed for check in report.checks] == [True] * 5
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
    monkeypatch.setattr("gpuopt.backends.has_nvidia_driver", lambda: True)
    with pytest.warns(RuntimeWarning, match="not using the GPU.*needs CuPy.*pip install"):
        assert open_backend("auto").name == "cpu"
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert open_backend("auto").name == "cpu"


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_driver_that_is_too_old_is_a_warning_and_an_absent_card_is_not(stand_in, monkeypatch):
    runtime = fake_cupy.cuda.runtime
    monkeypatch.setattr(runtime, "getDevice", failing(runtime.CUDARuntimeError(35)))
    with pytest.warns(RuntimeWarning, match="update the driver"):
        assert open_backend("auto").name == "cpu"
    monkeypatch.setattr(runtime, "getDevice", failing(runtime.CUDARuntimeError(100)))
    assert open_backend("auto").name == "cpu"


@pytest.mark.parametrize(
    ("major", "error", "cure"),
    [
        (7, cupy.cuda.compiler.CompileException("invalid value for --gpu-architecture", "", "", ()), "no longer"),
        (8, RuntimeError("Failed to find CUDA headers"), "bring NVRTC and the CUDA headers"),
    ],
)
def test_auto_leaves_a_gpu_that_it_cannot_compile_for(stand_in, monkeypatch, major, error, cure):
    card = fake_cupy.getDeviceProperties(0) | {"major": major}
    monkeypatch.setattr(fake_cupy.cuda.runtime, "getDeviceProperties", lambda _: card)
    monkeypatch.setattr(fake_cupy.RawModule, "get_function", failing(error))
    with pytest.warns(RuntimeWarning, match=f"(?s)not using the GPU.*sm_{major}0.*{cure}"):
        assert open_backend("auto").name == "cpu"


def test_starting_the_gpu_is_outside_the_time_limit(stand_in, monkeypatch):
    now, launch = [0.0], fake_cupy.RawKernel.__call__

    def slow_at_first(*arguments, **keywords):
        now[0] = 100.0
        launch(*arguments, **keywords)

    monkeypatch.setattr(fake_cupy.RawKernel, "__call__", slow_at_first)
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    result = gpuopt.solve(PROBLEMS["tsp"], "ga", time_limit=5, iterations=2, population=4, backend="cuda")
    assert (result.stop_reason, result.compile_seconds) == ("iterations", 100)


def test_only_free_memory_is_counted_on(stand_in):
    with pytest.raises(BackendError, match=r"can use 0\.2 GB"):
        Cuda().require(fake_cupy.MEMORY)


def test_a_stack_is_reserved_for_every_thread_or_refused(stand_in, monkeypatch):
    monkeypatch.setattr(fake_cupy, "limits", dict(fake_cupy.limits))
    backend, get_function = Cuda(), fake_cupy.RawModule.get_function

    def compile_with(frame):
        def with_frame(module, name):
            kernel = get_function(module, name)
            kernel.local_size_bytes = frame
            return kernel

        monkeypatch.setattr(fake_cupy.RawModule, "get_function", with_frame)
        backend._modules.clear()
        backend.compile(PROBE)

    before = backend.memory()
    compile_with(1024 + 500_000)
    assert before - backend.memory() == 500_000 * fake_cupy.THREADS
    with pytest.raises(BackendError, match=r"probe keeps 2,000,000 bytes.*192 threads.*0\.3 GB more.*0\.2 GB is free"):
        compile_with(2_000_000)


def test_a_busy_card_leaves_a_function_less_stack():
    card = Gpu(128, 24 * 2**30, 48, 24, 2**16, 100 * 2**10, 99 * 2**10)
    rooms = [Width.of_gpu(replace(card, memory=gigabytes * 2**30), None).stack_room for gigabytes in (24, 3)]
    assert rooms == [32 * 1024, 8 * 1024]


def test_the_watchdog_is_named(stand_in, monkeypatch):
    backend = Cuda()
    monkeypatch.setattr(fake_cupy.ndarray, "get", failing(fake_cupy.cuda.runtime.CUDARuntimeError(702)))
    with pytest.raises(BackendError, match=r"watchdog.*drives no display"):
        backend.download(backend.zeros(1, int))


def test_large_shared_memory_is_opted_in_to(stand_in):
    backend = Cuda()
    source = """KERNEL void place(Team team, int item, bool* shared) {
        if (team.rank == 0) *shared = team.take<char>(1) == team.thread.shared_memory();
    }"""
    shared = backend.zeros(1, bool)
    backend.compile(source).launch("place", 1, 90_000, shared=shared)
    assert backend.download(shared)[0]


def test_ask_and_tell_uses_the_device_of_its_caller(stand_in, monkeypatch):
    opened, properties = [], fake_cupy.getDeviceProperties
    monkeypatch.setattr(fake_cupy.cuda.runtime, "getDeviceProperties", lambda k: opened.append(k) or properties(k))
    monkeypatch.setattr(fake_cupy.thread, "device", 1, raising=False)
    search = gpuopt.AskTell(SPACES[0], "ga", population=8, backend="cuda")
    search.tell(cost(search.ask()))
    assert (search.finish().backend, opened) == ("cuda", [1])


ORDER = gpuopt.Problem(gpuopt.Permutation(5), lambda order: order[0], jit=False)
LARGE = gpuopt.TSP(np.random.default_rng(1).integers(0, 1000, (400, 2)), rounding="tsplib")


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [
        (LARGE, {"time_limit": 0.5}, "the time limit is short"),
        (LARGE, {"evaluations": 1000}, "the evaluations are few"),
        (PROBLEMS["tsp"], {}, "the problem is small"),
        (LARGE, {"time_limit": 5}, None),
        (PROBLEMS["tsp"], {"population": 1000}, None),
        (PROBLEMS["tsp"], {"backend": "cuda"}, None),
        (gpuopt.Problem(gpuopt.Permutation(5), lambda rows: rows[:, 0], batch=True), {"evaluations": 50}, None),
        (ORDER, {}, "the problem is discrete and in Python"),
        (gpuopt.Problem(gpuopt.Binary(5), sum, jit=False), {}, "the problem is discrete and in Python"),
        (gpuopt.Problem(gpuopt.Real([0] * 5, 1), sum, jit=False), {}, None),
        (ORDER, {"population": 1000}, None),
    ],
)
def test_auto_keeps_a_brief_search_on_the_cpu_and_says_so(stand_in, problem, options, reason):
    result = gpuopt.solve(problem, "ga", iterations=0, **{"population": 4} | options)
    assert result.backend == ("cpu" if reason else "cuda")
    assert result.details.get("backend_choice", "").partition(",")[0] == (reason or "")


def scattered(x):
    cells = np.zeros(5000)
    cells[int(x[1] * 9)] = x[0]
    return cells.sum()


def test_auto_moves_the_whole_search_to_the_cpu_if_a_function_is_too_large_for_the_gpu(stand_in):
    problem, options = gpuopt.Problem(gpuopt.Real([0, 0], 1), scattered), {"iterations": 3, "seed": 1, "threads": 1}
    moved, direct = (gpuopt.solve(problem, "ga", backend=name, **options) for name in ("auto", "cpu"))
    assert (moved.backend, moved.details["evaluation"]) == ("cpu", "compiled")
    assert "an evaluation on the gpu has 32,768" in moved.details["backend_choice"]
    assert (moved.population, moved.solution) == (direct.population, direct.solution)
    with pytest.warns(gpuopt.CompileWarning, match="between launches"):
        assert gpuopt.solve(problem, "ga", backend="cuda", population=4, **options).backend == "cuda"


def test_without_a_gpu_there_is_no_choice_to_report(monkeypatch):
    monkeypatch.setattr("gpuopt.backends.has_nvidia_driver", lambda: False)
    assert "backend_choice" not in gpuopt.solve(PROBLEMS["tsp"], "ga", iterations=0).details


def test_the_doctor_has_a_problem_for_every_method():
    assert all(REGISTRY[method].fits(problem_for(method)) for method in BUILT_IN)


@pytest.mark.parametrize(
    "mistake",
    [
        np.asarray,
        lambda device: np.array(device, dtype=float),
        lambda device: device + np.ones(3),
        lambda device: np.ones(3) * device,
        lambda device: np.where(device > 0, np.ones(3), 0),
        lambda device: fake_cupy.concatenate([device, np.ones(3)]),
        lambda device: device.__setitem__(..., np.ones(3)),
        lambda device: np.ones(3).__setitem__(..., device),
        lambda device: np.ones(3)[device > 0],
        lambda device: device.ctypes,
    ],
)
def test_the_stand_in_refuses_to_mix_with_numpy(mistake):
    with pytest.raises((TypeError, ValueError, AttributeError)):
        mistake(fake_cupy.zeros(3))


def cost(x):
    return (x[..., 0] - 1) * (x[..., 0] - 1) + x[..., 1] * x[..., 2]


def limit(x):
    return 3 - x[..., 1] - x[..., 2]


SPACES = gpuopt.Real([0] * 3, 4), gpuopt.Permutation(5)
BETWEEN_LAUNCHES = {
    "interpreted": [gpuopt.Problem(space, cost, limit, jit=False) for space in SPACES],
    "batch": [gpuopt.Problem(space, cost, limit, batch=True) for space in SPACES],
    "a model in NumPy": [Recorded(SPACES[0], cost, [limit])],
}


@pytest.mark.parametrize("kind", BETWEEN_LAUNCHES)
@pytest.mark.parametrize("method", BUILT_IN)
def test_every_method_takes_objectives_that_kernels_cannot_call(stand_in, method, kind):
    problems = [problem for problem in BETWEEN_LAUNCHES[kind] if REGISTRY[method].fits(problem)]
    if not problems:
        pytest.skip("it takes no such problem")
    options = {"iterations": 2, "population": 8, "seed": 1}
    found, expected = (gpuopt.solve(problems[0], method, backend=name, **options) for name in ("cuda", "emulator"))
    assert (found.solution, found.evaluations) == (expected.solution, expected.evaluations)


@pytest.mark.skipif(bool(GPU), reason="this machine has a GPU")
def test_no_driver_is_never_a_silent_fallback():
    with pytest.raises(BackendError, match="no usable NVIDIA driver"):
        gpuopt.solve(PROBLEMS["tsp"], backend="cuda")
    assert open_backend("auto").name == "cpu"

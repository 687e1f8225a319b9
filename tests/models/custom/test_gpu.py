"""The cuda side, as far as it goes with no GPU: real compiling and linking, and batches through the stand-in."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import gpuopt
from examples import bass_diffusion
from gpuopt import CompileWarning, InputError, Problem, Real
from gpuopt.backends import Cuda
from gpuopt.backends.linking import link
from gpuopt.backends.source import assemble
from gpuopt.methods import GA
from gpuopt.solving.scipy_style import linear
from tests.cases.custom import MIXED, ORDERED, VECTOR
from tests.support import fake_cupy


@pytest.fixture
def gpu(monkeypatch):
    from numba.cuda import dispatcher

    monkeypatch.setattr(dispatcher, "get_current_device", lambda: SimpleNamespace(compute_capability=(8, 0)))
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    return Cuda()


SALES = bass_diffusion.instance(9)
FITTING = Problem(
    bass_diffusion.problem(*SALES).space,
    bass_diffusion.squared_error,
    gpuopt.Between(linear, 0, 1, (np.ones((2, 3)), gpuopt.Scratch(2))),
    data=SALES,
)


def test_python_functions_link_into_a_methods_kernels(gpu):
    form = FITTING.open(gpu).device()
    source = assemble(f"{form.source}\n{GA.source}")
    cubin = link(source.text, form.links, 80)
    assert cubin.startswith(b"\x7fELF")
    assert b"gpuopt_ga_breed" in cubin
    assert gpu.compile(f"{form.source}\n{GA.source}", links=form.links).signatures == source.signatures


def test_functions_of_permutations_link_and_a_missing_one_is_an_error(gpu):
    form = ORDERED.open(gpu).device()
    text = assemble(f'{form.source}#include "models/evaluate.cu"').text
    assert b"gpuopt_evaluate" in link(text, form.links, 80)
    with pytest.raises(gpuopt.CompileError, match="linking for the GPU failed"):
        link(text, (), 80)


def test_a_function_that_allocates_runs_compiled_on_the_host(gpu):
    problem = Problem(Real([0] * 3, 1), lambda x: (x * x)[1])
    options = {"method": "pso", "iterations": 3, "population": 9, "seed": 1}
    with pytest.warns(CompileWarning, match=r"(?s)cannot allocate.*line \d+.*x \* x.*one CPU thread"):
        found = gpuopt.solve(problem, backend=gpu, **options)
    assert found.details["evaluation"] == "compiled, between launches"
    assert found.solution == gpuopt.solve(problem, backend="numpy", **options).solution


def test_a_batch_function_gets_device_arrays_and_no_population_is_copied_back(gpu, monkeypatch):
    kinds, copied, get = set(), [], fake_cupy.ndarray.get
    monkeypatch.setattr(fake_cupy.ndarray, "get", lambda self: copied.append(self.size) or get(self))

    def objective(rows, weights):
        kinds.update((type(rows), type(weights)))
        return (rows * rows * weights).sum(axis=1)

    problem = Problem(MIXED, objective, lambda rows, _: 3 - rows[:, :2], data=np.array([1.0, 2, 3]), batch=True)
    options = {"method": "pso", "iterations": 5, "population": 50, "seed": 1}
    found = gpuopt.solve(problem, backend=gpu, **options)
    assert kinds == {fake_cupy.ndarray}
    assert max(copied) <= 3
    assert found.solution == gpuopt.solve(problem, backend="numpy", **options).solution


def test_a_batch_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"batch of shape \(8, 3\) and returned \(3,\), not \(8,\)"):
        gpuopt.solve(
            Problem(VECTOR.space, lambda rows: rows.sum(axis=0), batch=True),
            "ga",
            population=8,
            iterations=1,
            backend="numpy",
        )

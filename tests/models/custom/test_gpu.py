"""The cuda side, as far as it goes with no GPU: through the stand-in."""

import sys

import numpy as np
import pytest

import gpuopt
from gpuopt import InputError, Problem
from gpuopt.backends import Cuda
from tests.cases.custom import MIXED, ORDERED, VECTOR
from tests.support import fake_cupy


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    return Cuda()


@pytest.mark.parametrize("problem", [VECTOR, ORDERED], ids=["vector", "permutation"])
def test_python_functions_are_part_of_a_gpus_kernels(gpu, problem):
    options = {"method": "ga", "iterations": 3, "population": 9, "seed": 1}
    assert "INLINED" in problem.open(gpu).device().source
    assert (
        gpuopt.solve(problem, backend=gpu, **options).solution
        == gpuopt.solve(problem, backend="cpu", **options).solution
    )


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

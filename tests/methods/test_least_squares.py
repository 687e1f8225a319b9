"""Levenberg-Marquardt within `de` and `de-cma`, for objectives that are sums of squares."""

import numpy as np
import pytest

import gpuopt
from gpuopt.backends import Cpu
from gpuopt.compiler.squares import residuals_of
from tests.support.nvrtc import Recorder, assert_fit_for_gpus

T = np.linspace(0, 1.15, 24)
WEIGHTS = np.linspace(1, 2, 24)
TRUE = [0.1, 1, 0.9, 3, 1.6, 5]  # three decays, which are notoriously hard to tell apart
SPACE = gpuopt.Real([0, 0, 0, 2, 0, 4], [5, 2, 5, 4, 5, 9])


def decays(x):
    return x[0] * np.exp(-x[1] * T) + x[2] * np.exp(-x[3] * T) + x[4] * np.exp(-x[5] * T)


Y = decays(TRUE)


def squares(x, y=Y):
    return np.sum((decays(x) - y) ** 2)


def in_a_loop(x):
    total = 0.0
    for t, y in zip(T, Y, strict=True):
        total += (x[0] * np.exp(-x[1] * t) - y) ** 2
    return total


@pytest.mark.parametrize(
    ("objective", "count"),
    [
        (squares, 24),
        (in_a_loop, 24),
        (lambda x: np.sqrt(np.mean((decays(x) - Y) ** 2)), 24),
        (lambda x: np.linalg.norm(decays(x) - Y), 24),
        (lambda x: 0.5 * np.sum(WEIGHTS * (decays(x) - Y) ** 2) + 1e-3 * (x @ x), 30),
        (lambda x: np.sum(np.abs(decays(x) - Y)), None),
        (lambda x: -squares(x), None),
        (lambda x: squares(x) - x @ x, None),
        (lambda x: squares(x) + x[0], None),
        (lambda x: np.sum((WEIGHTS - 1.5) * (decays(x) - Y) ** 2), None),
    ],
)
def test_sums_of_squares_are_told_from_other_objectives(objective, count):
    from gpuopt.models.custom.translation import translate

    plain = gpuopt.Problem(SPACE, objective, jit=False).open(Cpu(1))
    found = residuals_of(translate(plain, True).program)
    assert (found and found.returned.size) == count


def test_a_small_budget_gives_the_digits_of_a_fit_and_is_kept():
    result = gpuopt.solve(gpuopt.Problem(SPACE, squares), "de", evaluations=4000, seed=1, threads=1)
    np.testing.assert_allclose(result.solution, TRUE, rtol=1e-6)
    assert result.evaluations == 4000


def test_many_fits_at_once_are_the_lone_ones():
    curves = Y + np.random.default_rng(0).normal(0, 1e-3, (3, 24))
    options = {"method": "de", "evaluations": 3000}
    results = gpuopt.solve_many(gpuopt.Problem(SPACE, squares, data=(Y,)), data=(curves,), seed=1, **options)
    lone = gpuopt.solve(gpuopt.Problem(SPACE, squares, data=(curves[2],)), seed=results[2].seed, **options)
    assert (results[2].objective, results[2].evaluations) == (lone.objective, lone.evaluations)


@pytest.mark.long
def test_the_emulator_agrees_and_nvrtc_builds_it():
    problem, recorder = gpuopt.Problem(SPACE, squares), Recorder()
    options = {"method": gpuopt.methods.DE(island_size=12, lanes=1), "population": 24, "iterations": 3, "seed": 1}
    cpu, emulated = (gpuopt.solve(problem, backend=backend, **options) for backend in ("cpu", recorder))
    assert (cpu.solution, cpu.evaluations) == (emulated.solution, emulated.evaluations)
    assert_fit_for_gpus(next(source for source in recorder.sources if "finish_squares" in source.signatures), (80,))

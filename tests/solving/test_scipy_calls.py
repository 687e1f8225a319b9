"""`minimize` called as SciPy's `differential_evolution` is."""

import math
import sys

import numpy as np
import pytest
from scipy import optimize

import gpuopt
from gpuopt import InputError
from tests.support import fake_cupy

BOUNDS = [(0, 3)] * 2


def bowl(x, a=0.5, b=0.5):
    return 1 + (x[0] - a) ** 2 + (x[1] - b) ** 2


def run(fun=bowl, bounds=BOUNDS, **options):
    return gpuopt.minimize(fun, bounds, **{"seed": 1, "backend": "numpy", "jit": False} | options)


@pytest.mark.parametrize(
    "settings",
    [
        {"maxiter": 3, "popsize": 4, "tol": 0},
        {"maxiter": 2, "init": "sobol", "strategy": "rand2exp", "mutation": 0.7, "recombination": 0.9},
        {"maxiter": 0, "init": np.linspace(-1, 4, 14).reshape(7, 2), "updating": "deferred"},
        {"atol": 1e9, "popsize": 1},
        {"atol": 1e9, "constraints": optimize.Bounds(-1, 9)},
    ],
)
def test_sizes_fields_and_verdicts_are_scipys(settings):
    ours, theirs = (
        run(polish=False, **settings),
        optimize.differential_evolution(bowl, BOUNDS, polish=False, **settings),
    )
    assert ours.keys() >= theirs.keys()
    for field in "nit", "nfev", "success", "message":
        assert ours[field] == theirs[field]
    assert ours.population.shape == theirs.population.shape
    assert ours.population_energies.tolist() == list(map(bowl, ours.population))
    assert (ours.fun, *ours.x) == (ours.population_energies.min(), *ours.population[0])


def test_it_stops_at_the_first_generation_within_tol_and_then_polishes():
    seen = []
    rough = run(tol=1e-3, polish=False, callback=lambda intermediate_result: seen.append(intermediate_result))
    within = [now.population_energies.std() <= 1e-3 * now.population_energies.mean() for now in seen]
    assert within == [now.convergence > 1 for now in seen] == [False] * (rough.nit - 1) + [True]
    assert [now.nit for now in seen] == list(range(1, rough.nit + 1))
    polished = run(tol=1e-3)
    assert polished.fun == polished.result.objective == pytest.approx(1, abs=1e-10) != rough.fun
    assert polished.jac == pytest.approx(0, abs=1e-4)
    assert polished.nfev > rough.nfev


def test_an_optimum_of_zero_at_zero_converges():
    found = run(lambda x: x @ x, [(-1, 1)] * 2, polish=False)
    assert (found.success, found.fun < 1e-28, found.nit < 300) == (True, True, True)


def test_with_another_method_tol_is_about_the_best():
    found = run(method="pso", tol=1e-3, maxiter=900, popsize=5)
    assert (found.success, found.result.population, 100 <= found.nit < 200) == (True, 10, True)


@pytest.mark.parametrize("ours", [{}, {"evaluations": 2000}])
@pytest.mark.parametrize(
    "callback",
    [
        lambda xk, convergence: xk.shape == (2,) and convergence >= 0,
        lambda xk, convergence=None: xk[0] >= 0,
        lambda xk, *, convergence: xk[0] >= 0,
        lambda point, share: point[0] >= 0,
        lambda intermediate_result: intermediate_result.nit > 3,
        lambda *, intermediate_result: intermediate_result.population.ndim,
        lambda found, log=None: found.fun >= 1,
    ],
)
def test_each_form_of_callback_can_stop_it(callback, ours):
    found = run(callback=callback, **ours)
    assert (found.success, found.message) == (False, "callback function requested stop early")


def test_disp_prints_each_generation(capsys):
    run(maxiter=2, disp=True)
    assert [line[:29] for line in capsys.readouterr().out.splitlines()] == [
        "differential_evolution step 1",
        "differential_evolution step 2",
        "Polishing solution with 'L-BF",
    ]


@pytest.mark.parametrize("source", [int, np.random.default_rng, np.random.RandomState])
def test_rng_repeats_a_search(source):
    first, second, other = (run(maxiter=2, polish=False, rng=source(seed)).fun for seed in (5, 5, 6))
    assert first == second == run(maxiter=2, polish=False, seed=source(5)).fun != other


def test_args_x0_and_keywords():
    for args in [1, 2], np.array([1, 2]):
        assert run(args=args, popsize=5).x == pytest.approx([1, 2], abs=1e-5)
    assert run(lambda x, both: bowl(x, *both), args=[1, 2], popsize=5).x == pytest.approx([1, 2], abs=1e-5)
    assert run(None, func=bowl, x0=[0.6, 0.5], integrality=[1, 0], maxiter=0, polish=False).x.tolist() == [1, 0.5]


def test_a_strategy_and_a_polish_of_ones_own():
    def halfway(candidate, population, rng):
        assert bowl(population[0]) == min(map(bowl, population))
        return (population[candidate] + 0.5) / 2

    assert run(strategy=halfway, tol=1e-12, polish=False).x == pytest.approx(0.5, abs=1e-5)
    exact = run(maxiter=1, polish=lambda fun, x, bounds, constraints: optimize.OptimizeResult(x=[0.5, 0.5]))
    assert exact.fun == 1


def barrier(x):
    return x[0] - x[1] - math.log(x[0] - x[1])


@pytest.mark.filterwarnings("ignore::gpuopt.CompileWarning")
@pytest.mark.parametrize("how", [{}, {"evaluations": 2000}, {"jit": None}, {"jit": None, "evaluations": 2000}])
def test_a_constraint_guards_the_objective(how):
    found = run(barrier, constraints={optimize.LinearConstraint([1, -1], 0.01, np.inf)}, **how)
    assert (found.success, found.maxcv, found.fun) == (True, 0, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize("vectorized", [False, True])
def test_scipys_search_never_asks_for_an_infeasible_objective(vectorized):
    sums = []

    def watched(x):
        sums.append(np.max(x[0] + x[1]))
        return bowl(x)

    corner = optimize.NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 0.02)
    assert run(watched, constraints=corner, vectorized=vectorized, polish=False).success
    assert max(sums) <= 0.02


def test_an_error_at_a_feasible_point_passes_and_a_hopeless_problem_is_named():
    with pytest.raises(ValueError, match=r"math domain|expected a positive"):
        run(barrier, constraints=optimize.Bounds(0, 2), evaluations=500)
    found = run(constraints=optimize.LinearConstraint([1, 1], 7), maxiter=30, polish=False)
    assert (found.success, found.fun, found.maxcv) == (False, math.inf, pytest.approx(1, abs=0.01))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "best3bin"}, "unknown strategy"),
        ({"mutation": (0.5, 3)}, "mutation must be"),
        ({"init": np.zeros((3, 2))}, "at least 5 rows"),
        ({"updating": "now"}, "unknown updating"),
        ({"x0": [0, 4]}, "cannot start"),
        ({"maxiter": 1, "iterations": 1}, "not both"),
        ({"method": "pso", "mutation": 0.5}, "leave out `method`"),
        ({"rng": "seven"}, "seed must be"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no whole number"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize(("options", "kind"), [({}, fake_cupy.ndarray), ({"updating": "deferred"}, np.ndarray)])
def test_beside_a_gpu_a_vectorised_function_gets_one_kind_of_array(monkeypatch, options, kind, constrained):
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    monkeypatch.setattr("gpuopt.backends.has_nvidia_driver", lambda: True)
    kinds = set()

    def watched(x):
        kinds.add(type(x))
        return 100 + x[0] * x[0] + x[1] * x[1]

    limits = [optimize.NonlinearConstraint(watched, 0, 102)] * constrained
    found = gpuopt.minimize(watched, BOUNDS, constraints=limits, vectorized=True, seed=1, **options)
    assert (kinds, found.fun) == ({kind}, pytest.approx(100))

"""Python functions of one solution: what compiles, what falls back, and what is raised."""

import functools
import math
import pickle
import signal
import sys
import time
import types

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import Between, CompileError, CompileWarning, InputError, Integer, Permutation, Problem, Real, Scratch
from gpuopt.backends import Cpu, Numpy
from gpuopt.compiler import cpp
from gpuopt.methods import REGISTRY
from gpuopt.models.batch import Evaluator
from tests.cases.custom import COSTS, ORDERED, VECTOR

CUBE = Real([0] * 3, 1)
POINTS = np.random.default_rng(0).random((70, 3))
WEIGHTS = [3, 1, 2]

tools = types.ModuleType("tools")
tools.cube = lambda v: v**3


def solve(problem, **options):
    return gpuopt.solve(problem, **{"method": "pso", "iterations": 20, "seed": 1, "backend": "cpu"} | options)


def fibonacci(k):
    return k if k < 2 else fibonacci(k - 1) + fibonacci(k - 2)


@numba.njit
def jitted(x):
    return x[1:].sum()


def test_everyday_python_compiles():
    offset = np.array([0.5, 0.25, 1.0])

    def everything(x, table, power, pair, scale=1.0, *, bias=offset):
        total = sum(WEIGHTS[i] * x[i] for i in range(3)) + np.dot(x, offset) + jitted(x) + tools.cube(x[0])
        return scale * (total + table[1, 2] ** power + math.sin(x[2]) + fibonacci(5) + pair[1] + bias[0])

    data = (np.arange(12, dtype=np.int16).reshape(3, 4).T, 2, (1, 0.5))
    function = functools.partial(everything, scale=3.0)
    found = gpuopt.evaluate(Problem(CUBE, function, data=data, jit=True), POINTS, "cpu")
    assert found == pytest.approx([function(x, *data) for x in POINTS], rel=1e-12)


def test_integer_spaces_give_integers_and_products_of_them_compile():
    square = np.arange(9).reshape(3, 3)
    problem = Problem(Integer([0] * 3, 2), lambda x, q: q[x[0], x[1]] + x @ q @ x, data=square, jit=True)
    rows = np.random.default_rng(0).integers(0, 3, (20, 3))
    assert gpuopt.evaluate(problem, rows, "cpu").tolist() == [square[x[0], x[1]] + x @ square @ x for x in rows]


def test_compiled_scores_equal_the_interpreters(backend):
    for problem in ORDERED, VECTOR:
        plain = problem.open(Numpy())
        genes = problem.encode(
            [solve(problem, method="ga", iterations=k, population=4, backend="numpy").solution for k in range(9)]
        )
        evaluator = Evaluator(problem.open(backend), backend)
        scores = backend.zeros((len(genes), 2), float)
        evaluator(backend.upload(genes), scores)
        assert not evaluator.form.external
        assert backend.download(scores).tolist() == problem.score(genes).tolist() == plain.score(genes).tolist()


def test_scratch_is_zeroed_for_each_call():
    orders = [np.random.default_rng(k).permutation(37) for k in range(5)]
    expected = [(COSTS[np.arange(37), x] * (np.arange(37) % 3 + 1)).sum() for x in orders]
    for name in "cpu", "numpy":
        assert gpuopt.evaluate(ORDERED, orders, name).tolist() == expected


@pytest.mark.parametrize("jit", [True, False])
def test_a_function_may_spoil_x_and_constraints_may_be_arrays_and_lists(jit):
    def spoiler(x):
        x -= 2
        return x[0] * x[0] + x[1] * x[1] + x[2] * x[2]

    problem = Problem(CUBE, spoiler, [lambda x: x[:2] - 0.25, Between(lambda x: [x[2]], 0.1, 0.25)], jit=jit)
    opened = problem.open(Cpu())
    assert (opened.inequalities, opened.equalities) == (4, 0)
    cost, constraints = opened.measure(POINTS)
    assert cost == pytest.approx(((POINTS - 2) ** 2).sum(axis=1))
    assert constraints == pytest.approx(np.c_[POINTS[:, :2] - 0.25, 0.1 - POINTS[:, 2], POINTS[:, 2] - 0.25])
    assert opened.constraints_alone(POINTS).tolist() == constraints.tolist()
    assert problem.check([0, 0.5, 0.2]).violations == ("entry 1 of inequality 0 is violated by 0.25",)
    if jit:
        evaluator, scores = Evaluator(opened, opened.backend), np.zeros((len(POINTS), 2))
        evaluator(POINTS, scores)
        assert scores.tolist() == problem.score(POINTS).tolist()


def test_changed_globals_and_data_are_seen_and_need_no_new_build():
    centre, shift, settings = np.array([0.5, 1.0]), np.array([1.5, 2.0]), {"scale": 2.5}
    problem = Problem(CUBE, lambda x, shift: x[0] + (centre + shift)[0] * settings["scale"], data=shift, jit=True)

    def address_and_value():
        return problem.open(Cpu()).device().fields["values_at"], gpuopt.evaluate(problem, [[0, 0, 0]], "cpu")[0]

    first, _ = address_and_value()
    shift += 1
    centre += 10
    settings["scale"] = 3.0
    assert address_and_value() == (first, 39)


def fitted(value):
    return np.linalg.eigvals(np.eye(2) * value)[0].real


def test_what_cannot_compile_says_where_and_runs_in_the_interpreter():
    problem = Problem(CUBE, lambda x: fitted(x[0]))
    line = fitted.__code__.co_firstlineno + 1
    with pytest.warns(
        CompileWarning, match=rf"(?s)no numpy.linalg.eigvals.*line {line}\n +return np.*interp"
    ) as caught:
        result = solve(problem)
    assert caught[0].filename == __file__
    assert (result.details["evaluation"], result.objective) == ("interpreted", result.solution[0])


def halved(value):
    return value if value < 0.01 else halved(value / 2)


def test_insisting_tries_numba_next_and_then_raises(monkeypatch):
    problem = Problem(CUBE, lambda x: halved(x[0]), jit=True)
    result = solve(problem)
    assert (result.details["evaluation"], result.objective) == ("compiled by Numba", halved(result.solution[0]))
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(CompileError, match="halved calls itself"):
        solve(problem)


def test_side_effects_are_never_compiled_away():
    calls = np.zeros(1, int)

    def counting(x, calls):
        calls[0] += 1
        return x[0]

    with pytest.warns(CompileWarning, match="outlives the call"):
        result = solve(Problem(CUBE, counting, data=calls))
    assert calls[0] == result.evaluations + 1
    count = 0

    def tallying(x):
        nonlocal count
        count += 1
        return x[0]

    with pytest.warns(CompileWarning, match=r"(?s)assigns to 'count', which outlives.*count \+= 1"):
        assert solve(Problem(CUBE, tallying)).evaluations + 1 == count


def test_a_fault_of_the_compiler_is_caught_at_a_trial_point(monkeypatch):
    monkeypatch.setitem(cpp._INFIX, "add", "-")
    with pytest.warns(CompileWarning, match="where Python gives"):
        result = solve(Problem(CUBE, lambda x: x[0] + x[1]))
    assert result.objective == result.solution[0] + result.solution[1]


def test_more_memory_than_the_device_gives_runs_compiled_between_launches():
    def spread(x, cells):
        cells[int(x[1] * 9)] = x[0]
        return cells.sum()

    with pytest.warns(CompileWarning, match="on the CPU, between launches"):
        result = solve(Problem(CUBE, spread, data=Scratch(20_000)), iterations=2, backend="emulator", population=9)
    assert (result.details["evaluation"], result.objective) == ("compiled, between launches", result.solution[0])


def test_an_integer_that_outgrows_the_kernels_hands_the_search_to_the_interpreter():
    def product(x):
        return math.prod(int(v) for v in x)

    space, options = Integer([1] * 10, 100), {"iterations": 150, "population": 20}
    with pytest.warns(CompileWarning, match="outgrows"):
        result = solve(Problem(space, product, maximize=True), **options)
    plain = solve(Problem(space, product, maximize=True, jit=False), **options)
    assert (result.objective, result.solution) == (plain.objective, plain.solution)
    assert result.objective > 2**64


@pytest.mark.parametrize("jit", [None, False])
def test_an_infinitely_good_objective_is_the_best(jit):
    problem = Problem(Integer([-5] * 2, 5), lambda x: 1.0 / np.abs(4 * x[0] - 3 * x[1] - 11), maximize=True, jit=jit)
    result = solve(problem, iterations=60)
    assert (result.objective, result.feasible) == (math.inf, True)
    assert 4 * result.solution[0] - 3 * result.solution[1] == 11


def test_noise_repeats_with_the_seed_on_every_backend_and_leaves_numpys_generator_alone():
    problem = Problem(CUBE, lambda x: x[0] + np.random.normal(0, 0.1), jit=True)  # noqa: NPY002
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    results = [
        solve(problem, backend=name, population=20, seed=seed)
        for name, seed in (("cpu", 1), ("emulator", 1), ("cpu", 2))
    ]
    assert (results[0].solution, results[0].objective) == (results[1].solution, results[1].objective)
    assert results[0].solution != results[2].solution
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002
    draws = gpuopt.evaluate(problem, POINTS.repeat(30, axis=0) * np.linspace(0.9, 1, 2100)[:, None] * [0, 1, 1], "cpu")
    assert (abs(draws.mean()) < 0.01, abs(draws.std() - 0.1) < 0.01) == (True, True)


@pytest.mark.parametrize("jit", [True, False])
def test_the_objective_can_be_skipped_where_the_constraints_fail(jit):
    problem = Problem(CUBE, lambda x: math.sqrt(x[0] - 0.5), lambda x: 0.5 - x[0], skip_infeasible=True, jit=jit)
    assert 0.5 <= solve(problem).solution[0] < 0.51
    assert "inequality 0 is violated by 0.25" in problem.check([0.25, 0, 0]).violations


def test_slopes_are_exact():
    problem = Problem(CUBE, lambda x: np.sum(np.exp(x) * WEIGHTS) + x[0] ** 2.5, lambda x: np.sin(x[0] * x[1]))
    backend = Cpu(1)
    form = problem.open(backend).device()
    kernel = (
        "KERNEL void f(Solo, int d, Model model, double* x, double* to) { to[d] = model.gradient(x, d, to + 3 + d); }"
    )
    x, found = POINTS[0], backend.zeros(6, float)
    backend.compile(form.source + kernel).launch("f", 3, model=backend.upload_fields(form.fields), x=x, to=found)
    expected = [*(np.exp(x) * WEIGHTS + [2.5 * x[0] ** 1.5, 0, 0]), *(np.cos(x[0] * x[1]) * np.array([x[1], x[0], 0]))]
    assert found == pytest.approx(expected, rel=1e-14)


class Mine(Exception):
    pass


def troubled(x, trouble):
    if x[0] < 0.001:
        if trouble == 0:
            raise Mine("too small", x[0])
        return x[int(1e9)] if trouble == 1 else math.log(x[0] - 1)
    return x[0]


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize(("trouble", "kind"), [(0, Mine), (1, IndexError), (2, ValueError)])
@pytest.mark.parametrize("jit", [True, False])
def test_an_exception_arrives_intact_with_the_best_so_far(backend, trouble, kind, jit):
    with pytest.raises(kind) as caught:
        solve(Problem(CUBE, troubled, data=trouble, jit=jit), backend=backend, iterations=500)
    assert caught.traceback[-1].name == "troubled"
    best = caught.value.gpuopt_result
    assert (best.stop_reason, best.feasible) == ("error", True)
    assert 0.001 <= best.objective == best.solution[0] < 0.1
    with pytest.raises(kind):
        gpuopt.evaluate(Problem(CUBE, troubled, data=trouble, jit=jit), [[0, 0, 0]], backend)


def test_the_rows_before_an_exception_count():
    seen = []

    def fragile(x):
        if len(seen) >= 7:
            raise Mine
        seen.append(x[0])
        return x[0]

    with pytest.raises(Mine) as caught:
        solve(Problem(CUBE, fragile, jit=False))
    assert (caught.value.gpuopt_result.objective, caught.value.gpuopt_result.evaluations) == (min(seen), 7)


def test_nan_ranks_worst_and_noise_is_no_fault():
    noisy = Problem(CUBE, lambda x: np.sqrt(x[0] - 0.5) + 0.01 * np.random.random(), jit=True)  # noqa: NPY002
    assert 0.5 <= solve(noisy).solution[0] < 0.51


@pytest.mark.parametrize("method", ["ga", "pso"])
@given(budget=st.integers(1, 300))
def test_the_objective_is_called_no_more_than_the_budget_and_once_to_check(method, budget):
    calls = []
    problem = Problem(CUBE, lambda x: calls.append(1) or x[0], lambda x: x[1] - 0.5, jit=False)
    result = solve(problem, method=method, iterations=None, evaluations=budget, target=0.01, backend="numpy")
    assert len(calls) - 1 == result.evaluations <= budget


def test_a_slow_function_gets_a_small_population_and_is_stopped_within_a_batch(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(x):
        clock[0] += 1
        return x[0]

    problem, options = Problem(CUBE, slow, jit=False), {"method": "ga", "iterations": None, "backend": "numpy"}
    assert solve(problem, time_limit=400, **options).population == 10
    result = solve(problem, time_limit=10, population=500, **options)
    assert (result.stop_reason, result.evaluations, result.seconds) == ("time", 9, 11)


@pytest.mark.parametrize("at", [5, 100])
def test_ctrl_c_stops_within_a_batch(at):
    seen = []

    def interrupted(x):
        if len(seen) == at:
            seen.append(math.inf)
            signal.raise_signal(signal.SIGINT)
        seen.append(x[0])
        return x[0]

    result = solve(Problem(CUBE, interrupted, jit=False), population=64)
    assert (result.stop_reason, result.objective) == ("interrupted", min(seen))
    assert len(seen) <= at + 3


@pytest.mark.parametrize("name", [name for name, kind in REGISTRY.items() if kind.twins and kind.fits(VECTOR)])
def test_compiled_interpreted_and_batch_are_one_search(name):
    parts = VECTOR.statement.parts
    functions = [part.function for part in parts]
    by_rows = [lambda rows, function=function: function(rows.T) for function in functions]
    problems = VECTOR, Problem(VECTOR.space, *functions, jit=False), Problem(VECTOR.space, *by_rows, batch=True)
    results = [solve(problem, method=name, population=20, iterations=5, backend="numpy") for problem in problems]
    assert len({(tuple(result.solution), result.objective) for result in results}) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(0, 1)], abs), "the space must be"),
        ((CUBE, 3), "objective must be a function"),
        ((CUBE, lambda x, a: 0), r"called with x alone, but takes \(x, a\)"),
        ((CUBE, lambda x: None), "must return real numbers, not None"),
        ((CUBE, lambda x: 1j), "must return real numbers"),
        ((CUBE, lambda x: x), "must return 1 number each time, not 3"),
        ((CUBE, sum, lambda x: x[0] <= 1), "returns true or false"),
        ((CUBE, sum, lambda x: x[x > 0.5]), "inequality 0 must return"),
        ((CUBE, sum, Between(abs, [0, 0])), "needs 1 or 3 of each limit"),
        ((CUBE, sum, Between(sum, 1, 0)), "no value lies between"),
        ((CUBE, "x[0] ** 2"), "must be C.. that defines"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(*arguments, jit=False), backend="numpy")


def test_a_method_that_does_not_fit_says_which_do():
    with pytest.raises(InputError, match=r"pso takes vectors.*these do:.* ga.* sa"):
        solve(Problem(Permutation(4), sum, jit=False))


def test_a_problem_pickles_and_keeps_its_identity():
    assert pickle.loads(pickle.dumps(ORDERED)).identity() == ORDERED.identity()
    variants = [(sum, 1), (sum, 2), (max, 1), (lambda x, a: a + 1, 1), (lambda x, a: a + 2, 1)]
    assert len({Problem(CUBE, function, data=data).identity() for function, data in variants}) == len(variants)

"""`solve_many` with Python functions and formulas."""

import math

import numpy as np
import pytest

import gpuopt
from gpuopt import InputError, InstanceWarning, Problem, Real, solve_many
from gpuopt.solving.many.tables import exact_sums
from tests.backends.test_cuda import stand_in  # noqa: F401
from tests.solving.test_many import XY, assert_as_alone

CENTRES = np.random.default_rng(2).uniform(-1, 1, (5, 3))
BOX = Real([-2] * 3, [2] * 3)


def distance(x, centre, weights):
    return float(np.sum(weights * (x - centre) ** 2))


def budget(x, centre, weights):
    return x[0] + x[1] - centre[2]


def around(centre, weights=(1.5, 2.5, 3.5)):
    return Problem(BOX, distance, budget, data=(centre, np.array(weights)))


def test_stacked_data_replace_a_problems_own_and_none_keeps_an_entry(backend):
    options = {"evaluations": 300, "population": 12, "backend": backend}
    results = solve_many(around(np.zeros(3)), "de", data=(CENTRES, None), seed=1, **options)
    assert (len(results.batches), results.lone) == (1, {})
    assert_as_alone(results, [around(centre) for centre in CENTRES], "de", **options)
    assert results.solutions.shape == (5, 3)


def test_a_function_is_traced_a_few_times_however_many_instances_it_has(monkeypatch):
    opened, original = [], Problem.open
    monkeypatch.setattr(Problem, "open", lambda self, *given: opened.append(self) or original(self, *given))
    solve_many(around(np.zeros(3)), "de", data=(np.tile(CENTRES, (10, 1)), None), evaluations=30, threads=1)
    assert len(opened) <= 4


def centred(x, y, power):
    return np.sum(np.abs(x[0] + x[1] * np.arange(20) - (y - y.mean()))) + x[2] ** 2 * power


def powered(x, y, power):
    return np.sum((x[0] - y) ** power) + x[1] ** 2 + x[2] ** 2


@pytest.mark.parametrize("function", [centred, powered])
def test_code_that_depends_on_an_instances_numbers_still_gives_its_own_answer(function):
    rows, powers = np.random.default_rng(3).random((4, 20)), [2, 4, 2, 4]
    problems = [Problem(BOX, function, data=pair) for pair in zip(rows, powers, strict=True)]
    results = solve_many(problems[0], "de", data=(rows, powers), evaluations=600, seed=1)
    assert_as_alone(results, problems, "de", evaluations=600)


def test_each_function_reaches_its_own_optimum_within_a_time_limit():
    free = np.column_stack([CENTRES[:, :2], np.full(5, 2.0)])  # where the constraint does not bind
    results = solve_many(around(np.zeros(3)), "de", data=(free, None), iterations=80, time_limit=60, seed=1)
    assert np.allclose(results.solutions, free, atol=1e-3)


@pytest.mark.filterwarnings("ignore::gpuopt.CompileWarning")
def test_an_instance_whose_function_raises_is_named():
    def lookup(x, table, at):
        return table[int(at[0])] + x[0] ** 2

    tables, places = np.arange(16.0).reshape(4, 4), np.array([[1.0], [9.0], [2.0], [3.0]])
    problem = Problem(BOX, lookup, data=(tables[0], places[0]))
    with pytest.warns(InstanceWarning, match="instance 1: IndexError"):
        results = solve_many(problem, "de", data=(tables, places), evaluations=600, seed=1)
    assert np.allclose(results.objectives, [1, np.nan, 10, 15], atol=1e-3, equal_nan=True)


def test_functions_that_run_in_the_interpreter_go_in_turn_and_into_a_checkpoint(tmp_path):
    space = gpuopt.Composite(order=gpuopt.Permutation(3), size=gpuopt.Integer(0, 4, shape=2))
    terms = {"first": lambda x, c: x.order[0] * c, "size": lambda x, c: abs(x.size.sum() - c)}
    problem, options = Problem(space, terms, data=(1,), jit=False), {"iterations": 5, "backend": "numpy"}
    first, again = (
        solve_many(problem, data=([2, 3],), seed=1, checkpoint=tmp_path / "all.many", **options) for _ in range(2)
    )
    assert [result.to_dict() for result in again] == [result.to_dict() for result in first]
    assert type(again[1].solution) is type(first[1].solution)
    assert sum(again[1].breakdown.values()) == again.objectives[1]


def test_lists_are_priced_and_solved_as_alone():
    def longest(x, times):
        return max(sum(times[job] for job in queue) for queue in x)

    times = np.random.default_rng(0).integers(1, 30, (4, 14))
    problems = [Problem(gpuopt.Lists(14, 3), longest, data=(row,)) for row in times]
    results = solve_many(problems[0], "adaptive-sa", data=(times,), iterations=300, population=1)
    assert not results.lone
    assert_as_alone(results, problems, "adaptive-sa", iterations=300, population=1)


def test_seeds_of_one_formula_share_a_stack():
    problems = [gpuopt.load("g06")] * 4
    results = solve_many(problems, "de", evaluations=500, seed=1)
    assert len(results.batches) == 1
    assert_as_alone(results, problems, "de", evaluations=500)


def test_data_that_do_not_match_the_problems_are_refused():
    with pytest.raises(InputError, match="has 1 entries, but the problem was stated with 2"):
        solve_many(around(np.zeros(3)), data=(CENTRES,))
    with pytest.raises(TypeError, match="iteration"):
        solve_many([around(np.zeros(3))], iteration=3)


def test_exact_sums_round_as_fsum_does():
    rows = np.random.default_rng(1).random((300, 100)) ** 3
    assert exact_sums(rows).tolist() == [math.fsum(row) for row in rows.tolist()] != rows.sum(axis=1).tolist()


@pytest.mark.long
def test_stacks_go_through_cupys_calls_with_the_answers_of_a_processor(stand_in):  # noqa: F811
    tours = {"problems": gpuopt.TSP, "method": "ils", "data": (XY,), "iterations": 3, "population": 1}
    functions = {
        "problems": around(np.zeros(3)),
        "method": "de",
        "data": (CENTRES, None),
        "evaluations": 60,
        "population": 12,
    }
    for call in tours, functions:
        found, expected = (solve_many(**call, seed=1, backend=backend) for backend in ("cuda", "cpu"))
        assert (found[0].backend, found.lone) == ("cuda", {})
        assert found.solutions.tolist() == expected.solutions.tolist()

"""What happens when the kernels and the interpreter disagree, and when a translation may be used again."""

import warnings

import numpy as np
import pytest

import gpuopt
from gpuopt import Integer, Problem
from gpuopt.compiler import cpp
from gpuopt.errors import CompileError
from gpuopt.models.custom import comparison, translation
from gpuopt.models.custom.compiled import CompileWarning


def trap(x):
    """The best point is 3, 3, 3. Only at 40, 40, 40 does `^` come into it."""
    return abs(x - 3).sum() / 100 - (x.sum() > 60) * x.sum() / 1000 + (x.sum() == 120) * 5 * ((x[0] ^ x[1]) + 1)


@pytest.fixture
def miscompiled(monkeypatch):
    monkeypatch.setitem(cpp._INFIX, "bitwise_xor", "- 2 *")


@pytest.mark.usefixtures("miscompiled")
def test_a_search_that_finds_a_miscompiled_point_goes_on_in_the_interpreter():
    problem, options = Problem(Integer([0] * 3, 40), trap), {"evaluations": 3000, "seed": 1, "threads": 1}
    with pytest.warns(CompileWarning, match=r"at \[40, 40, 40\].* where Python gives 5.99"):
        result = gpuopt.solve(problem, "de", start=[40, 40, 40], **options)
    assert (result.solution, result.objective, result.details["evaluation"]) == ([3, 3, 3], 0, "interpreted")
    with pytest.raises(CompileError, match="where Python gives"):
        gpuopt.solve(Problem(problem.space, trap, jit=True), "de", start=[40, 40, 40], **options)


@pytest.mark.usefixtures("miscompiled")
@pytest.mark.parametrize("early", [{"patience": 1e-9}, {"callback": lambda _: True}])
def test_a_search_that_stops_early_still_has_its_best_compared(early, monkeypatch):
    monkeypatch.setattr(comparison, "AUDIT_SECONDS", -1e9)  # so there is no time for any but the last
    problem = Problem(Integer([0] * 3, 40), trap)
    with pytest.warns(CompileWarning, match="where Python gives 5.99"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the kernels scored")
        gpuopt.solve(problem, "de", start=[40, 40, 40], time_limit=60, seed=1, threads=1, **early)


@pytest.mark.usefixtures("miscompiled")
def test_many_searches_that_a_miscompiled_rule_lets_through_are_solved_again():
    def corner(x, weight):
        return (x.sum() == 120) * ((x[0] ^ x[1]) + 1)

    problem = Problem(Integer([0] * 3, 40), lambda x, weight: -weight * x.sum(), corner, data=(1.0,))
    with pytest.warns(CompileWarning, match="where Python gives 1"):
        results = gpuopt.solve_many(problem, "de", data=np.array([1.0, 2.0]), evaluations=3000, seed=1, threads=1)
    assert [(result.feasible, result.objective) for result in results] == [(True, -119), (True, -238)]


def test_a_fallback_names_the_check_that_failed_and_its_line():
    def narrow(x):
        level = np.int8(100) * np.int8(x[0])
        return level + 2 ** int(x[1])

    with pytest.warns(CompileWarning, match=r"a number outgrows int8\n.*\n +level = np.int8"):
        gpuopt.evaluate(Problem(Integer([2, 0], 5), narrow), [[2, 1]], threads=1)


def test_a_function_that_always_raises_is_told_where():
    def faulty(x):
        return x[0] + {"a": 1}["b"]

    reason = gpuopt.explain(Problem(Integer([0], 5), faulty)).reason
    assert "it raises KeyError, whatever x is" in reason


def test_later_solves_reuse_the_translation_until_the_data_change(monkeypatch):
    traced, original = [], translation.compile_functions
    monkeypatch.setattr(translation, "compile_functions", lambda *given: traced.append(1) or original(*given))
    data = {"costs": [4, 2, 7]}
    problem = Problem(Integer([0], 2), lambda x: data["costs"][x[0]])

    def best():
        return gpuopt.solve(problem, "de", evaluations=200, seed=1, threads=1).objective

    assert [best() for _ in range(4)] == [2] * 4
    assert len(traced) == 2
    data["costs"][2] = 1
    assert (best(), len(traced)) == (1, 3)

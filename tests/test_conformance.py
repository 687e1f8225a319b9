"""The promises that hold for every method. With a GPU present, it is held to them too."""

import numpy as np
import pytest

import gpuopt
from gpuopt.backends import Cpu, Emulator, Numpy, open_backend
from gpuopt.methods import REGISTRY
from gpuopt.solving import pacing
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS, Case, all_cases
from tests.support.devices import GPU

LONGER = 8

every_case = pytest.mark.parametrize("case", all_cases().values(), ids=all_cases())


def outcome(case, backend, **changes):
    """The result, and the scores of all the individuals behind it."""
    solver = Solver(case.model, case.method, **case.options(backend=backend, **changes))
    while not (reason := solver.stop_reason()):
        solver.advance()
    result, scores = solver.result(reason), backend.download(solver.state.best_scores).astype(float)
    scores[scores >= 2.0**63] = np.inf  # the worst score, in either type
    return result.solution, result.objective, result.iterations, result.evaluations, scores.tolist()


def test_every_method_has_a_case_on_each_family_it_takes():
    covered = {(case.method.name, case.model.kind) for case in all_cases().values()}
    ours = [kind for kind in REGISTRY.values() if kind.__module__.startswith("gpuopt.")]
    assert {(kind.name, family) for kind in ours for family in PROBLEMS if kind.fits(PROBLEMS[family])} <= covered
    assert {kind.name for kind in ours} <= {case.method.name for case in all_cases().values() if case.thorough}


@every_case
def test_same_seed_same_answer(case, monkeypatch):
    expected = outcome(case, Cpu(threads=1))
    twin = [Numpy()] if case.method.twins else []
    for backend in Cpu(threads=2), Emulator(), Emulator(descending=True), *twin, *map(open_backend, GPU):
        assert outcome(case, backend) == expected, backend.describe()
    for seconds in 0, 1000:  # the shortest spans, and the longest
        monkeypatch.setattr(pacing, "LAUNCH_SECONDS", seconds)
        assert outcome(case, Cpu(threads=2)) == expected


@pytest.mark.parametrize("name", [name for name, case in all_cases().items() if case.thorough])
def test_same_answer_after_restarts_and_late_phases(name):
    case = all_cases()[name]
    expected = outcome(case, Cpu(threads=1), iterations=LONGER * case.iterations, seed=4)
    for backend in Emulator(), *map(open_backend, GPU):
        assert outcome(case, backend, iterations=LONGER * case.iterations, seed=4) == expected, backend.describe()


@pytest.mark.parametrize("seed", [4, 8])
def test_same_answer_where_a_host_compiler_would_fuse_a_rotation(seed):
    case = Case(gpuopt.load("g07"), "de", population=192, iterations=30)
    assert outcome(case, Emulator(), seed=seed) == outcome(case, Cpu(threads=1), seed=seed)


@every_case
def test_bytes_read_back_do_not_grow_with_the_population(case, monkeypatch):
    monkeypatch.setattr(pacing, "LAUNCH_SECONDS", 0)
    monkeypatch.setattr("gpuopt.search.search.MAX_RANKED_ON_HOST", 0)  # as on a GPU

    def most_in_an_iteration(population):
        backend, seen = Cpu(), []
        case.solve(
            population=population, backend=backend, callback=lambda _: seen.append(backend.counters.bytes_downloaded)
        )
        return max(np.diff([0, *seen]))

    assert 0 < most_in_an_iteration(16 * case.population) <= most_in_an_iteration(case.population)


@every_case
def test_the_result_is_what_the_host_computes_and_a_warm_start_keeps_it(case):
    claims = []
    first = case.solve(backend="cpu", iterations=4 * case.iterations, callback=lambda now: claims.append(now))
    verdict = case.model.check(first.solution)
    assert (first.objective, first.feasible) == (verdict.objective, verdict.feasible)
    if case.model.repeatable and first.feasible and not case.method.several_objectives:
        assert claims[-1].objective == pytest.approx(first.objective, rel=1e-5)
        again = case.solve(backend="cpu", seed=8, start=first.solution)
        sign = -1 if case.model.maximize else 1
        assert again.feasible
        assert sign * again.objective <= sign * first.objective + 1e-6 * abs(first.objective)


@every_case
def test_an_evaluation_budget_is_kept(case):
    budget = case.solve(backend="cpu").evaluations
    assert 0 < case.solve(backend="cpu", iterations=None, evaluations=budget).evaluations <= budget

import pytest

import gpuopt
from gpuopt.experiments import islands, solve_on_islands
from gpuopt.solving import pacing
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS, all_cases
from tests.cases.sisr import windows
from tests.support.mortal import mortal

TSP = PROBLEMS["tsp"]
OPTIONS = {"population": 8, "seed": 1, "threads": 1, "backend": "cpu"}


@pytest.fixture
def here(monkeypatch):
    """Islands in threads of this process."""

    def seats(_, count, backend, threads):
        return [lambda function, *rest, memory={}: function(memory, *rest) for _ in range(count)], threads

    monkeypatch.setattr("gpuopt.experiments.pools.Machine.seats", seats)


def essence(result):
    return result.solution, result.objective, result.iterations, result.evaluations, result.stop_reason


@pytest.mark.parametrize("case", all_cases().values(), ids=all_cases())
def test_every_method_takes_in_an_elite_in_mid_run(case):
    elite = case.solve(backend="cpu", iterations=2 * case.iterations, seed=8)
    solver = Solver(case.model, case.method, **case.options(backend="cpu"))
    while not (solver.stop_reason() or solver.spent(0.5)):
        solver.advance(0.5)
    before = solver.evaluations
    solver.restart(elite.solution)
    while not (reason := solver.stop_reason()):
        solver.advance()
    result, sign = solver.result(reason), -1 if case.model.maximize else 1
    assert result.evaluations > before
    assert result.iterations <= case.iterations
    if elite.feasible and case.model.repeatable:
        assert result.feasible
        reached = min(sign * result.front[:, 0]) if case.model.objectives > 1 else sign * result.objective
        fleets = [getattr(case.model, "fewest_vehicles", False) and one.details["vehicles"] for one in (result, elite)]
        assert (fleets[0], reached) <= (fleets[1], sign * elite.objective + 1e-6 * abs(elite.objective))


@pytest.mark.parametrize("budget", [{"iterations": 90}, {"evaluations": 700}, {"iterations": 900, "target": 9000}])
def test_a_counted_search_does_not_depend_on_the_clock(here, monkeypatch, budget):
    expected = solve_on_islands(TSP, "ga", islands=3, **budget, **OPTIONS)
    assert expected.stop_reason == [*budget][-1]
    assert expected.evaluations <= 3 * budget.get("evaluations", 10**9)
    assert expected.objective == TSP.check(expected.solution).objective == expected.history[-1].objective
    monkeypatch.setattr(pacing, "LAUNCH_SECONDS", 0)
    monkeypatch.setattr(islands, "REPORT_SECONDS", 0.001)
    assert essence(solve_on_islands(TSP, "ga", islands=3, **budget, **OPTIONS)) == essence(expected)


def test_islands_plan_a_fleet(here):
    problem, options = windows(30), OPTIONS | {"population": 1}
    result = solve_on_islands(problem, islands=3, iterations=600, **options)
    assert result.feasible
    assert result.objective == problem.check(result.solution).objective < result.history[0].objective


def test_one_island_is_a_plain_solve(here):
    alone = solve_on_islands(TSP, "sa", islands=1, iterations=500, **OPTIONS)
    assert essence(alone) == essence(gpuopt.solve(TSP, "sa", iterations=500, **OPTIONS))


def test_exchanges_beat_independent_islands(here):
    def total(exchanges):
        options = [OPTIONS | {"seed": seed, "iterations": 60, "exchanges": exchanges} for seed in range(4)]
        return sum(solve_on_islands(TSP, "ga", islands=4, **own).objective for own in options)

    assert total(9) < total(0)


def test_a_time_limit_a_callback_and_bad_input(here):
    assert solve_on_islands(TSP, "ga", islands=2, time_limit=0.1, **OPTIONS).stop_reason == "time"
    assert solve_on_islands(TSP, "ga", islands=2, callback=lambda now: True, **OPTIONS).stop_reason == "callback"
    with pytest.raises(gpuopt.InputError, match="pso takes vectors"):
        solve_on_islands(TSP, "pso", islands=2)


def test_the_others_go_on_when_a_process_is_lost(tmp_path):
    with pytest.warns(UserWarning, match="island 0 is lost: .* signal 9"):
        result = solve_on_islands(TSP, mortal(tmp_path / "deaths", seed=1), islands=2, iterations=30, **OPTIONS)
    assert (result.iterations, result.details["archipelago"]["lost"]) == (30, 1)


@pytest.mark.parametrize("stops", [[1], [4, 9, 2], [25]])
def test_islands_resume_exactly(here, tmp_path, monkeypatch, stops):
    monkeypatch.setattr(islands, "REPORT_SECONDS", 0.001)
    path, options = tmp_path / "file", OPTIONS | {"islands": 3, "iterations": 90}
    expected = solve_on_islands(TSP, "ga", **options)
    for calls in stops:
        answers = iter([False] * calls + [True])
        solve_on_islands(TSP, "ga", checkpoint=path, callback=lambda _, answers=answers: next(answers), **options)
    resumed = solve_on_islands(TSP, islands=3, checkpoint=path, threads=1, backend="cpu")
    assert essence(resumed) == essence(expected)
    assert resumed.seed == 1
    longer = solve_on_islands(TSP, "ga", checkpoint=path, **options | {"iterations": 180})
    assert longer.iterations == 180
    assert longer.history[: len(resumed.history)] == resumed.history


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"islands": 3}, "islands 2, not 3"),
        ({"exchanges": 1}, "exchanges 9, not 1"),
        ({"seed": 2}, "seed 1, not 2"),
        ({"method": "sa"}, "method ga, not sa"),
        ({"problem": PROBLEMS["smtwt"]}, "another problem"),
    ],
)
def test_the_checkpoint_of_other_islands_is_refused_and_kept(here, tmp_path, changes, reason):
    options = OPTIONS | {"problem": TSP, "method": "ga", "islands": 2, "iterations": 5, "checkpoint": tmp_path / "file"}
    solve_on_islands(**options)
    before = options["checkpoint"].read_bytes()
    with pytest.raises(gpuopt.InputError, match=reason):
        solve_on_islands(**options | changes)
    with pytest.raises(gpuopt.InputError, match="made with islands"):
        gpuopt.solve(TSP, checkpoint=options["checkpoint"])
    assert options["checkpoint"].read_bytes() == before


def test_a_lost_island_comes_back_on_resuming(tmp_path):
    method, options = mortal(tmp_path / "deaths", seed=1), OPTIONS | {"islands": 2, "checkpoint": tmp_path / "file"}
    with pytest.warns(UserWarning, match="island 0 is lost"):
        first = solve_on_islands(TSP, method, iterations=30, **options)
    resumed = solve_on_islands(TSP, method, iterations=40, **options)
    assert (resumed.iterations, resumed.details["archipelago"]["lost"]) == (40, 0)
    assert resumed.objective <= first.objective
    assert resumed.evaluations >= 2 * 8 * 40

"""`solve_many`: each answer is the lone solve's, whichever way the instances run."""

import math
import os
import signal
from functools import partial

import numpy as np
import pytest

import gpuopt
from gpuopt import CVRP, SMTWT, TSP, InputError
from gpuopt.methods import ILS
from gpuopt.solving.many import schedule
from gpuopt.solving.many.call import InstanceWarning, solve_many

XY = np.random.default_rng(5).random((6, 24, 2)) * [[[1]], [[1]], [[30]], [[1]], [[1000]], [[1]]]
SAME = ("problem", "method", "seed", "objective", "feasible", "solution", "iterations", "evaluations", "stop_reason")
SAME += ("violations", "population", "parameters", "details")


def fields(result):
    return {name: getattr(result, name) for name in SAME}


def assert_as_alone(results, problems, method="auto", **options):
    assert len(results) == len(problems)
    for k, (result, problem) in enumerate(zip(results, problems, strict=True)):
        assert fields(result) == fields(gpuopt.solve(problem, method, seed=result.seed, **options))
        assert (results.objectives[k], results.feasible[k]) == (result.objective, result.feasible)


def jobs(seed, n=12, slack=1.0):
    rng = np.random.default_rng(seed)
    return SMTWT(rng.integers(1, 20, n), rng.integers(1, 9, n), (rng.integers(10, 9 * n, n) * slack).astype(int))


@pytest.mark.parametrize("budget", [{"iterations": 4}, {"evaluations": 50}])
def test_stacked_tours_are_solved_as_alone(backend, budget):
    results = solve_many(TSP, "ils", data=(XY,), seed=3, backend=backend, **budget)
    assert (len(results.batches), results.lone, results.seeds.tolist()) == (1, {}, [3, 4, 5, 6, 7, 8])
    assert_as_alone(results, [TSP(xy) for xy in XY], "ils", backend=backend, **budget)
    assert results.solutions.tolist() == [result.solution for result in results]


def test_no_problem_is_built_for_each_stacked_tour_and_the_launches_do_not_grow(monkeypatch):
    built, launches, original = [], [], TSP.__init__
    monkeypatch.setattr(TSP, "__init__", lambda self, *given: built.append(self) or original(self, *given))
    for count in 2, 60:
        results = solve_many(TSP, "ils", data=(np.tile(XY, (10, 1, 1))[:count],), iterations=3)
        launches.append(results.batches[0].shared["counters"]["launches"])
    assert (len(built), launches[0]) == (2, launches[1])


def test_unusual_rows_of_a_stack_are_solved_as_alone():
    xy = XY.copy()
    xy[1] = 0  # all on one spot
    xy[3, :20] *= 1e-7  # so that 32 bits are too coarse
    xy[5] = np.column_stack([np.linspace(0, 4, 24), np.zeros(24)])  # its extent is a power of two
    assert_as_alone(solve_many(TSP, "ils", data=(xy,), iterations=3), [TSP(row) for row in xy], "ils", iterations=3)
    rounded = partial(TSP, rounding="tsplib")
    results = solve_many(rounded, "ils", data={"coordinates": XY * 100}, iterations=3)
    assert_as_alone(results, [rounded(row * 100) for row in XY], "ils", iterations=3)
    assert isinstance(results[0].objective, int)


def test_data_replace_those_of_an_example_problem_which_keeps_its_rules():
    options = {"iterations": 2, "backend": "numpy", "population": 4}
    path = partial(TSP, metric="manhattan", start=2, closed=False)
    assert_as_alone(solve_many(path(XY[0]), data=(XY,), **options), list(map(path, XY)), **options)
    routes = partial(CVRP, XY[0], demands=[0] + [2] * 23, vehicles=20)
    results = solve_many(routes(capacity=5), data=(None, None, [7, 9]), **options)
    assert_as_alone(results, [routes(capacity=7), routes(capacity=9)], **options)
    first, dues = jobs(1), np.arange(24).reshape(2, 12)
    expected = [SMTWT(first.processing_times, first.weights, due) for due in dues]
    assert_as_alone(solve_many(first, data={"due_dates": dues}, **options), expected, **options)


def test_a_list_may_mix_kinds_and_sizes():
    routes = CVRP(XY[0], demands=[0] + [1] * 23, capacity=7)
    problems = [TSP(XY[0]), jobs(1), TSP(XY[1, :9]), routes, TSP(XY[2], closed=False), jobs(2), TSP(XY[3]), jobs(3, 7)]
    problems += [TSP(XY[4], closed=False)]
    results = solve_many(iter(problems), iterations=5, seed=[9, 8, 7, 6, 5, 4, 3, 2, 1])
    assert_as_alone(results, problems, iterations=5)
    assert sorted(results.lone) == [2, 3, 7]
    assert results.solutions == [result.solution for result in results]
    assert [result.seed for result in results[-2:]] == [2, 1]


def test_each_instance_stops_at_its_own_target_or_bound(backend):
    problems = [jobs(seed, slack=slack) for seed, slack in enumerate([1, 30, 0.4, 1, 1.6])]
    options = {"iterations": 6, "target": 60, "population": 2, "backend": backend}
    results = solve_many(problems, seed=1, **options)
    assert_as_alone(results, problems, **options)
    assert {result.stop_reason for result in results} == {"iterations", "target"}
    assert not results.lone
    assert solve_many(problems, iterations=6, population=2, backend=backend)[1].stop_reason == "optimal"


def test_a_method_that_does_not_stack_runs_in_turn():
    results = solve_many(TSP, "eax", data=(XY,), iterations=8, threads=2)
    assert len(results.lone) == len(XY)
    assert_as_alone(results, [TSP(xy) for xy in XY], "eax", iterations=8, threads=2)


def test_a_method_whose_instances_part_ways_still_gives_their_own_answers():
    class Picky(ILS):
        stacks = True

        def step(self, search, state, span):
            if search.download(state.best_scores)[0, 0] % 2:
                super().step(search, state, span)

    method = Picky()
    results = solve_many(TSP, method, data=(XY,), iterations=4, seed=1)
    assert len({result.evaluations for result in results}) > 1
    assert_as_alone(results, [TSP(xy) for xy in XY], method, iterations=4)


def test_instances_that_do_not_fit_together_go_in_smaller_stacks(monkeypatch):
    whole = solve_many(TSP, "ils", data=(XY,), iterations=3, seed=1, population=1)
    monkeypatch.setattr(schedule, "MAX_HOST_STACK_BYTES", 90_000)
    halved = solve_many(TSP, "ils", data=(XY,), iterations=3, seed=1, population=1)
    assert len(halved.batches) > 1
    assert list(map(fields, halved)) == list(map(fields, whole))


def test_a_bad_instance_is_named_and_spoils_no_other():
    xy = XY.copy()
    xy[0, 3, 1] = xy[4, 0, 0] = np.nan
    with pytest.warns(InstanceWarning, match=r"(?s)2 of 6 instances failed.*instance 4: coordinates"):
        results = solve_many(TSP, "ils", data=(xy,), iterations=3, seed=1)
    clean = solve_many(TSP, "ils", data=(XY,), iterations=3, seed=1)
    assert (sorted(results.errors), results[4].stop_reason, results.solutions[4, 0]) == ([0, 4], "error", -1)
    assert math.isnan(results[0].objective)
    assert results.feasible.tolist() == results.finished.tolist() == [False, True, True, True, False, True]
    assert results.objectives[results.finished].tolist() == clean.objectives[results.finished].tolist()


def test_few_instances_get_wider_searches_within_one_time_limit():
    few, many = (solve_many(TSP, "ils", data=(np.tile(XY, (1, 9, 1))[:k],), time_limit=0.05, threads=4) for k in (2, 6))
    assert few[0].population > many[0].population
    assert {result.stop_reason for result in many} == {"time"}


def test_ctrl_c_keeps_what_is_finished_and_a_checkpoint_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "INSTANCES_TO_A_THREAD", 3)
    problems = [TSP(XY[0, :9]), *(TSP(xy) for xy in XY), *(TSP(xy) for xy in XY)]
    run = partial(solve_many, problems, "ils", iterations=4, threads=1, checkpoint=tmp_path / "work.many")
    sent = []

    def interrupt_once(now):
        if now.done >= 3 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    stopped = run(callback=interrupt_once)
    assert (stopped.interrupted, stopped.finished.sum(), stopped[-1].stop_reason) == (True, 3, "interrupted")
    seen = []
    resumed = run(callback=lambda now: seen.append(now.done))
    assert (min(seen), max(seen), resumed.interrupted, resumed.seeds[0]) == (3, 13, False, stopped.seeds[0])
    assert_as_alone(resumed, problems, "ils", iterations=4, threads=1)
    assert [result.history for result in run()] == [result.history for result in resumed]


def test_an_exception_from_the_callback_carries_the_results_so_far():
    with pytest.raises(ZeroDivisionError) as raised:
        solve_many(TSP, "ils", data=(XY,), iterations=2, callback=lambda now: 1 / (now.total - now.done) < 0)
    assert raised.value.gpuopt_result.finished.all()


def test_a_checkpoint_of_another_call_is_refused_and_kept(tmp_path):
    path = tmp_path / "work.many"
    run = partial(solve_many, TSP, method="ils", data=(XY,), iterations=2, seed=1, checkpoint=path)
    run()
    content = path.read_bytes()
    for change, cause in (
        ({"data": (XY[::-1],)}, "other data"),
        ({"seed": 2}, "other seeds"),
        ({"iterations": 3}, "iterations 2, not 3"),
        ({"method": ILS(depth=3)}, "depth 10, not 3"),
    ):
        with pytest.raises(InputError, match=cause):
            run(**change)
    assert path.read_bytes() == content
    for damaged in b"", content[:-30], content.replace(b'"seconds"', b'"secondz"'):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            run()


def test_arrays_of_other_libraries_come_through_dlpack():
    class Tensor:
        __dlpack__, __dlpack_device__ = XY.__dlpack__, XY.__dlpack_device__

    found, expected = (solve_many(TSP, "ils", data=(xy,), iterations=2, seed=1) for xy in (Tensor(), XY))
    assert found.objectives.tolist() == expected.objectives.tolist()


@pytest.mark.parametrize(
    ("problems", "options", "message"),
    [
        (TSP(XY[0]), {}, "a list of problems, or one problem and its stacked data"),
        (TSP(XY[0]), {"data": (XY, XY)}, "for this problem they are coordinates"),
        ([TSP(XY[0])], {"data": (XY,)}, r"solve_many\(gpuopt.TSP, data="),
        (TSP, {"data": (XY[0],)}, "coordinates"),
        (SMTWT, {"data": (XY[:, :, 0], XY[:5, :, 0], XY[:, :, 1])}, r"data\[0\] has 6, data\[1\] has 5"),
        (CVRP, {"data": {"coordinates": XY, "capacity": 3}}, "needs a first axis"),
        ([TSP(XY[0])] * 2, {"seed": [1]}, "1 seeds for 2 instances"),
        ([TSP(XY[0])] * 2, {"method": "dynasearch"}, "dynasearch takes"),
        ([TSP(XY[0])] * 2, {"checkpoint_every": 1}, "needs a checkpoint file"),
    ],
)
def test_a_call_that_makes_no_sense_says_why(problems, options, message):
    with pytest.raises(InputError, match=message):
        solve_many(problems, iterations=1, **options)


def test_no_instances_give_no_results():
    assert list(solve_many([])) == list(solve_many(TSP, data=(XY[:0],))) == []

"""Budgets, callbacks, history and interruption."""

import json
import multiprocessing
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import InputError
from gpuopt.backends import Cpu
from gpuopt.methods import GA, Budget, Span
from gpuopt.solving import signals
from gpuopt.solving.pacing import Pacer
from gpuopt.solving.result import MAX_HISTORY, Point, extend_history
from tests.cases import PROBLEMS


def solve(family="tsp", method="ga", **options):
    return gpuopt.solve(PROBLEMS[family], method, **({"seed": 1, "population": 10} | options))


def test_each_budget_names_itself():
    by_iterations, by_evaluations = solve(iterations=7, evaluations=10**6), solve(iterations=10**6, evaluations=95)
    assert (by_iterations.stop_reason, by_iterations.iterations, by_iterations.evaluations) == ("iterations", 7, 80)
    assert (by_evaluations.stop_reason, by_evaluations.evaluations) == ("evaluations", 90)
    assert solve(time_limit=0.05, iterations=10**12).stop_reason == "time"


def test_a_target_ends_the_search_once_it_is_met():
    result = solve("formula", "pso", population=40, iterations=10**5, target=-6961.8138)
    assert (result.stop_reason, result.feasible) == ("target", True)
    assert -6961.8139 < result.objective <= -6961.8138


def test_no_tardiness_is_optimal():
    result = gpuopt.solve(gpuopt.SMTWT([2] * 9, [1] * 9, range(18, 0, -2)), "ga", seed=1)
    assert (result.stop_reason, result.objective, result.solution) == ("optimal", 0, list(range(8, -1, -1)))


def test_a_callback_sees_progress_and_can_stop():
    seen = []
    result = solve(iterations=1000, callback=lambda now: seen.append(now) or now.iterations >= 5)
    assert (result.stop_reason, result.iterations) == ("callback", seen[-1].iterations)
    assert [PROBLEMS["tsp"].check(now.solution).objective for now in seen] == [now.objective for now in seen]
    assert seen[-1].fraction == result.iterations / 1000


def press_ctrl_c(*pauses):
    def press(_):
        for pause in pauses:
            time.sleep(pause)
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return solve(iterations=10**9, callback=press)
    finally:
        assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.parametrize("pauses", [[0], [0, 0]], ids=["once", "with an echo"])
def test_ctrl_c_returns_the_best_so_far(pauses, monkeypatch):
    monkeypatch.setattr(signals, "ECHO_SECONDS", 60)
    result = press_ctrl_c(*pauses)
    assert (result.stop_reason, result.feasible) == ("interrupted", True)


def test_a_second_ctrl_c_quits():
    with pytest.raises(KeyboardInterrupt):
        press_ctrl_c(0, 1.1 * signals.ECHO_SECONDS)


def test_the_history_improves_and_ends_at_the_result():
    result = solve(iterations=200)
    assert len(result.history) > 5
    assert all(a.objective > b.objective and a.evaluations < b.evaluations for a, b in pairwise(result.history))
    assert result.history[-1].objective == result.objective
    assert json.loads(json.dumps(result.to_dict()))["solution"] == result.solution


def test_the_history_is_bounded():
    history = []
    for k in range(10 * MAX_HISTORY):
        extend_history(history, Point(k, k, k, -k, True))
    assert len(history) <= MAX_HISTORY
    assert (history[0].iterations, history[-1].iterations) == (0, 10 * MAX_HISTORY - 1)


def test_a_drawn_seed_is_reported():
    first = solve(seed=None, iterations=3)
    assert solve(seed=first.seed, iterations=3).solution == first.solution


@given(limit=st.floats(0.5, 100), each=st.floats(1e-7, 0.05))
def test_spans_fill_a_time_limit_on_a_simulated_clock(limit, each):
    pacer, iterations, clock = Pacer(Budget(seconds=limit), None), 0, 0.0
    while not pacer.spent(iterations, 0, 1, clock):
        span = pacer.next_span(iterations, 0, 1, clock)
        pacer.observe(span, span.length * each)
        iterations, clock = span.last, clock + span.length * each
        assert span.length * each <= 0.1
    assert abs(clock - limit) <= each
    assert span.progress(span.last) == pytest.approx(1, abs=each / limit + 1e-9)


@given(first=st.integers(0, 99), length=st.integers(1, 99), every=st.integers(1, 30))
def test_cutting_a_span(first, length, every):
    pieces = list(Span(first, first + length).cut(every))
    assert [step for piece in pieces for step in range(piece.first, piece.last)] == list(range(first, first + length))
    assert all(piece.first // every == (piece.last - 1) // every for piece in pieces)


def test_solves_from_several_threads():
    with ThreadPoolExecutor(4) as threads:
        solutions = list(threads.map(lambda seed: solve(seed=seed, iterations=30).solution, range(8)))
    assert solutions == [solve(seed=seed, iterations=30).solution for seed in range(8)]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_backend_works_after_a_fork():
    backend, context = Cpu(threads=2), multiprocessing.get_context("fork")
    expected, queue = solve(iterations=30, backend=backend).solution, context.Queue()
    child = context.Process(target=lambda: queue.put(solve(iterations=30, backend=backend).solution))
    child.start()
    assert queue.get(timeout=60) == expected
    child.join()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gaa"}, "did you mean 'ga'"),
        ({"method": "pso"}, "pso takes vectors, not this tsp problem; these do: .*ga"),
        ({"method": "sa", "backend": "numpy"}, "needs a C[+][+] compiler"),
        ({"backend": "gpu"}, "unknown backend 'gpu'"),
        ({"time_limit": -1}, "the time limit must be above 0"),
        ({"iterations": 1.5}, "iterations must be a whole number"),
        ({"evaluations": 5}, "a population of 10 is more than the 5 evaluations"),
        ({"threads": 0}, "threads must be"),
        ({"threads": 10**5}, "threads are more than the limit of 1,024"),
        ({"seed": -1}, "the seed must be"),
        ({"start": [0, 1]}, "cannot start from that solution"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve(**options)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"mutation": 2}, "mutation of ga must be at most 1"),
        ({"mutation": float("nan")}, "must be a finite number"),
        ({"tournament": 1.5}, "must be a whole number"),
        ({"mutaton": 0.1}, "did you mean 'mutation'"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(InputError, match=message):
        gpuopt.methods.make_method("ga", **parameters)


def test_parameters_are_reported():
    assert solve(method=GA(mutation=0.25), iterations=1).parameters["mutation"] == 0.25

"""Runs that share their launches give what they give alone."""

import numpy as np
import pytest

import gpuopt
from gpuopt.experiments import Experiment, backlog, plan, read_store
from gpuopt.experiments.task import Outcome
from gpuopt.solving.many import call

TOURS = [gpuopt.TSP(np.random.default_rng(n).integers(0, 1000, (n, 2)), name=f"t{n}") for n in (30, 31, 40)]
SMALL = {"iterations": 6, "population": 2, "threads": 1, "backend": "cpu"}


def contents(store):
    def essence(run):
        result = run.result
        facts = result.solution, result.objective, result.evaluations, result.stop_reason, result.parameters
        return run.key, run.seed, *facts, [point[1:] for point in result.history]

    return sorted(map(essence, read_store(store)))


def pack_sizes(store):
    return [int(run.machine.get("packed", 1)) for run in read_store(store)]


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(backlog, "PACK_SECONDS", 1e3)  # so that no pack's size depends on this machine


@pytest.mark.parametrize("workers", [0, 1])
def test_seeds_and_problems_are_packed_and_give_the_same_store(workers, tmp_path):
    experiment = Experiment(TOURS, "ils", 4, **SMALL)
    assert experiment.run(tmp_path / "packed", workers=workers).done == 12
    experiment.run(tmp_path / "alone", workers=0, pack=False)
    assert (max(pack_sizes(tmp_path / "packed")) >= 10, max(pack_sizes(tmp_path / "alone"))) == (True, 1)
    assert contents(tmp_path / "packed") == contents(tmp_path / "alone")
    assert all(0 < run.history[-1].seconds <= run.result.seconds for run in read_store(tmp_path / "packed"))


def test_a_target_ends_a_packed_run_where_it_ends_a_lone_one(tmp_path):
    options = SMALL | {"iterations": 300, "population": 1}
    tour = gpuopt.TSP(np.random.default_rng(1).integers(0, 1000, (150, 2)))
    method = gpuopt.methods.ILS(trials=2)
    experiment = Experiment(tour, method, 6, target=gpuopt.solve(tour, method, seed=1, **options).objective, **options)
    for name, pack in ("packed", True), ("alone", False):
        experiment.run(tmp_path / name, workers=0, pack=pack)
    assert max(pack_sizes(tmp_path / "packed")) == 5
    assert contents(tmp_path / "packed") == contents(tmp_path / "alone")


def test_a_run_with_a_time_limit_goes_alone(tmp_path):
    Experiment(TOURS[0], "ils", 3, time=30, **SMALL).run(tmp_path / "store", workers=0)
    assert pack_sizes(tmp_path / "store") == [1, 1, 1]


def test_the_runs_of_a_pack_that_fails_are_done_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(call, "solve_many", lambda *_, **__: 1 / 0)
    tally = Experiment(TOURS[0], "ils", 5, **SMALL).run(tmp_path / "store", workers=0)
    assert (tally.done, tally.failed, pack_sizes(tmp_path / "store")) == (5, 0, [1] * 5)


@pytest.mark.parametrize(
    ("seconds", "on_gpu", "devices", "sizes"),
    [
        (lambda size: 0.1 * size, False, 1, [1, 20, 20, 9]),
        (lambda size: 60.0 * size, False, 1, [1] * 50),  # which keep their checkpoints
        (lambda size: 60.0, True, 1, [1, 4, 16, 29]),
        (lambda size: 0.001, True, 2, [1, 25, 12, 6, 3, 2, 1]),
    ],
)
def test_packs_are_sized_by_the_time_that_they_take(seconds, on_gpu, devices, sizes, monkeypatch):
    monkeypatch.setattr(backlog, "PACK_SECONDS", 2.0)
    subject, variant = plan.Subject(TOURS[0], "t", None, {}), plan.Variant("auto", "auto", {})
    waiting, seen = backlog.Backlog([plan.Run(subject, variant, SMALL, seed) for seed in range(50)], True), []
    while runs := waiting.take(devices):
        seen.append([run.seed for run in runs])
        members = (Outcome(),) * len(runs)
        waiting.settle(runs, Outcome(members=members, seconds=seconds(len(runs)), packs=True, on_gpu=on_gpu))
    assert list(map(len, seen)) == sizes
    assert [seed for pack in seen for seed in pack] == list(range(50))

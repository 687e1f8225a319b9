import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import gpuopt
from gpuopt.experiments import Experiment, pools, read_store, summarise
from gpuopt.methods import GA
from gpuopt.solving import checkpoint
from tests.cases import PROBLEMS
from tests.support.mortal import mortal

TSP = PROBLEMS["tsp"]
SMALL = {"iterations": 10, "population": 8, "threads": 1}


def essence(result):
    return result.seed, result.solution, result.objective, result.iterations, result.evaluations


def contents(store):
    return sorted((run.key, *essence(run.result)) for run in read_store(store))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "it's 100% #1?.db"


def test_a_run_is_the_solve_that_it_names(store):
    problems = [{"problem": TSP, "target": 20_000, "label": "x'); DROP TABLE runs; --"}, PROBLEMS["formula"]]
    experiment = Experiment(problems, GA(mutation=0.3), [4, 5], **SMALL)
    assert experiment.run(store, workers=0).done == 4
    records = list(experiment.records(store))
    expected = [
        gpuopt.solve(problem, GA(mutation=0.3), seed=seed, target=target, **SMALL)
        for problem, target in ((TSP, 20_000), (PROBLEMS["formula"], None))
        for seed in (4, 5)
    ]
    assert [essence(record.result) for record in records] == list(map(essence, expected))
    assert (records[0].problem, records[0].result.stop_reason) == (problems[0]["label"], "target")
    assert records[3].history[-1].objective == expected[3].objective
    assert records[0].machine["gpuopt"] == gpuopt.__version__
    assert "1 threads" in records[0].machine["device"]


def test_only_what_is_missing_or_edited_is_run(store, tmp_path):
    def done(name="a.csv", method="ga", seeds=2, **changes):
        return Experiment(str(tmp_path / name), method, seeds, **SMALL | changes).run(store, workers=0).done

    (tmp_path / "a.csv").write_text(text := "x,y\n0,0\n1,5\n4,2\n3,3\n")
    (tmp_path / "renamed.csv").write_text(text.replace(",", ";"))
    assert [done(), done(), done("renamed.csv"), done(iterations=10.0), done(seeds=3)] == [2, 0, 0, 0, 1]
    assert [done(method=GA(mutation=0.1)), done(iterations=11)] == [2, 2]
    (tmp_path / "a.csv").write_text(text + "9,9\n")
    assert done() == 2
    cells = summarise(read_store(store))
    assert [len(cell.runs) for cell in cells] == [3, 2, 2, 2]
    assert [cell.method for cell in cells[:3]] == ["ga iterations=10", "ga iterations=11", "ga mutation=0.1"]
    assert cells[0].problem != cells[3].problem


def test_a_failed_run_is_recorded_and_tried_again(store):
    class Fragile(GA):
        def start(self, search):
            if search.seed == 2:
                raise OSError("no licence")
            return super().start(search)

    with pytest.warns(UserWarning, match="seed 2 failed: OSError: no licence"):
        tally = Experiment(TSP, Fragile(), 3, **SMALL).run(store, workers=0)
    assert (tally.done, tally.failed) == (2, 1)
    assert [run.error for run in read_store(store)] == [None, "OSError: no licence", None]
    assert Experiment(TSP, "ga", 3, **SMALL).run(store, workers=0).done == 1
    assert [run.error for run in read_store(store)] == [None] * 3


def test_a_worker_that_dies_is_replaced_until_the_retries_run_out(store, tmp_path):
    experiment = Experiment(TSP, mortal(tmp_path / "deaths", deaths=2, seed=1), 2, **SMALL)
    with pytest.warns(UserWarning, match="seed 1 failed: its worker process ended by signal 9"):
        assert experiment.run(store, retries=0).done == 1
    assert experiment.run(store, retries=1).done == 1
    assert (tmp_path / "deaths").read_text() == "xx"
    assert essence(next(experiment.records(store)).result) == essence(gpuopt.solve(TSP, "ga", seed=1, **SMALL))


def test_each_gpu_gets_a_process_of_its_own(store, monkeypatch, tmp_path):
    import cupy

    class Telling(GA):
        def details(self, search, state):
            (tmp_path / f"{os.getpid()}.seen").touch()
            for _ in range(2000):  # until the other worker has a run too
                time.sleep(0.01 * (len(list(tmp_path.glob("*.seen"))) < 2))
            print("this must not reach the driver's pipe")
            return {"gpu": os.environ["CUDA_VISIBLE_DEVICES"]}

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2, GPU-5e")
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceCount", lambda: 2)
    monkeypatch.setattr(pools, "may_have_gpu", lambda: True)
    monkeypatch.setattr(gpuopt.backends.Backend, "__init__", lambda *_: pytest.fail("the driver opened a device"))
    Experiment(TSP, Telling(), 2, **SMALL).run(store)
    assert sorted(run.result.details["gpu"] for run in read_store(store)) == ["2", "GPU-5e"]


def test_a_backend_that_no_worker_can_open_is_refused_before_any_run(store, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(gpuopt.BackendError, match="GPU"):
        Experiment(TSP, "ga", backend="cuda", **SMALL).run(store)
    assert list(read_store(store)) == []


def test_a_problem_that_cannot_travel_is_refused_before_any_run(store):
    lock = threading.Lock()
    problem = gpuopt.Problem(gpuopt.Real([0], [1]), lambda x: x[0] + lock.locked(), jit=False)
    with pytest.raises(gpuopt.InputError, match="cannot be sent to a worker"):
        Experiment(problem, "ga", **SMALL).run(store)
    assert not store.exists()
    assert Experiment(problem, "ga", backend="numpy", **SMALL).run(store, workers=0).done == 1


def test_an_interrupted_run_goes_on_from_its_checkpoint(store, monkeypatch):
    firsts = []

    class Interrupted(GA):
        def step(self, search, state, span):
            firsts.append(span.first)
            if firsts.count(3) == 1 and span.first == 3:
                signal.raise_signal(signal.SIGINT)
            super().step(search, state, span)

    monkeypatch.setattr(checkpoint, "LAZY_SECONDS", 1e9)
    experiment = Experiment(TSP, Interrupted(), **SMALL)
    with pytest.raises(KeyboardInterrupt):
        experiment.run(store, workers=0)
    assert list(read_store(store)) == []
    experiment.run(store, workers=0)
    assert firsts == sorted(set(firsts))
    assert essence(next(read_store(store)).result) == essence(gpuopt.solve(TSP, "ga", seed=1, **SMALL))
    assert list(store.parent.iterdir()) == [store]


def stored(store):
    with contextlib.suppress(gpuopt.InputError):
        return len(list(read_store(store)))
    return 0


def launch(spec, store):
    # Commits come without delay, so that kills fall among and within them.
    code = "import gpuopt.cli, gpuopt.experiments.store as s; s.COMMIT_SECONDS = 0.001; gpuopt.cli.main()"
    return subprocess.Popen([sys.executable, "-c", code, "experiment", spec, "--store", store], start_new_session=True)


def test_after_kills_the_store_has_each_run_once_with_the_results_of_an_unbroken_experiment(tmp_path, store):
    (spec := tmp_path / "spec.toml").write_text(
        'problems = ["towns-40", "g06"]\nmethods = ["ga", "sa"]\n'
        "seeds = 25\niterations = 60\npopulation = 8\nthreads = 1"
    )
    Experiment.read(spec).run(tmp_path / "unbroken", workers=0)
    journal = Path(f"{store}-journal")
    for moment, kill in [
        (store.exists, os.killpg),  # as the store is made
        (lambda: stored(store) >= 5, os.kill),  # the driver alone
        (lambda: stored(store) >= 25 and any(journal.exists() for _ in range(999)), os.killpg),  # within a commit
        (lambda: stored(store) >= 55, os.killpg),
    ]:
        with launch(spec, store) as process:
            while not moment() and process.poll() is None:
                time.sleep(0.002)
            with contextlib.suppress(ProcessLookupError):
                kill(process.pid, signal.SIGKILL)
        assert process.returncode == -signal.SIGKILL or stored(store) == 100
    before = stored(store)
    tally = Experiment.read(spec).run(store, workers=0)
    assert (tally.stored, tally.done) == (before, 100 - before)
    assert contents(store) == contents(tmp_path / "unbroken")


def test_sigterm_stops_the_workers_and_keeps_their_place(tmp_path, store):
    (spec := tmp_path / "spec.toml").write_text(
        'problems = "towns-40"\nthreads = 1\nmethods = [{ name = "ga", iterations = [1, 1_000_000_000] }]'
    )
    with launch(spec, store) as process:
        while not stored(store) and process.poll() is None:
            time.sleep(0.01)
        time.sleep(0.5)
        process.terminate()
    assert (process.returncode, stored(store), len(list(tmp_path.glob("*.checkpoint")))) == (130, 1, 1)


def test_two_drivers_on_one_store_leave_each_run_once(store):
    experiment = Experiment(TSP, "ga", 3, **SMALL)
    rival = iter([True])

    class Overtaken(GA):
        def start(self, search):
            if next(rival, False):
                experiment.run(store, workers=0)
            return super().start(search)

    assert Experiment(TSP, Overtaken(), 3, **SMALL).run(store, workers=0).done == 1
    assert [run.seed for run in read_store(store)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        (None, "not a database"),
        ("CREATE TABLE runs (a)", "another program's"),
        ("PRAGMA application_id = 1735356532; PRAGMA user_version = 2", "version 2"),
    ],
)
def test_what_is_not_a_store_is_refused_and_kept(store, sql, cause):
    store.write_text("" if sql else "problems = []\n" * 20)
    if sql:
        with contextlib.closing(sqlite3.connect(store)) as connection:
            connection.executescript(sql)
    before = store.read_bytes()
    for use in Experiment(TSP, **SMALL).run, lambda path: list(read_store(path)):
        with pytest.raises(gpuopt.InputError, match=cause):
            use(store)
    assert store.read_bytes() == before


def test_a_store_of_version_1_still_opens_and_its_runs_are_still_done(store):
    shutil.copy(Path(__file__).with_name("version-1.sqlite"), store)
    grid = gpuopt.TSP([(x, y) for x in range(0, 40, 10) for y in range(0, 30, 10)], rounding="tsplib", name="grid")
    tally = Experiment(grid, GA(mutation=0.25), 3, iterations=20, population=4).run(store, workers=0)
    assert (tally.stored, tally.done) == (2, 1)
    for run in read_store(store):
        assert grid.check(run.result.solution).objective == run.result.objective
    assert summarise(read_store(store))[0].figures()["best_known"] == 120


def test_python_objectives_travel_to_a_worker_and_are_told_apart(store):
    def shifted(by):
        return gpuopt.Problem(gpuopt.Real([0], [1]), lambda x: x[:, 0] + by, batch=True)

    experiment = Experiment([shifted(10), shifted(20)], "ga", backend="numpy", **SMALL)
    experiment.run(store)
    assert [int(run.result.objective) for run in experiment.records(store)] == [10, 20]

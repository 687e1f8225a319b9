"""Neither a store nor a checkpoint takes a changed problem for the old one, or the old one for a changed one."""

import contextlib
import json
import random
import sqlite3
from dataclasses import dataclass, field

import numpy as np
import pytest

import gpuopt
from gpuopt.experiments import Experiment, read_store, write_report
from tests.released import work_0_2
from tests.released.releases import RELEASES

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPACE = gpuopt.Integer([0] * 3, 2)
SMALL = {"iterations": 12, "population": 16, "backend": "numpy"}


def problem_of(objective, *rest, **more):
    return gpuopt.Problem(SPACE, objective, *rest, jit=False, **more)


def run(problem, store, **more):
    experiment = Experiment(problem, "ga", **SMALL)
    done = experiment.run(store, **{"workers": 0} | more).done
    return done, *(record.result.objective for record in experiment.records(store))


def resumes(problem, path):
    try:
        return bool(gpuopt.solve(problem, "ga", seed=1, checkpoint=path, **SMALL))
    except gpuopt.InputError as error:
        assert "another problem" in str(error)
        return False


def test_data_that_change_after_the_experiment_is_made_give_new_runs(tmp_path):
    rates = np.ones(3)
    problem = problem_of(lambda x: rates @ (x + 1))
    experiment, store = Experiment(problem, "ga", **SMALL), tmp_path / "store"
    assert (experiment.run(store, workers=0).done, resumes(problem, tmp_path / "file")) == (1, True)
    rates *= 10
    assert (experiment.run(store, workers=0).done, resumes(problem, tmp_path / "file")) == (1, False)
    assert [record.result.objective for record in experiment.records(store)] == [30]
    rates /= 10
    assert (run(problem, store), resumes(problem, tmp_path / "file")) == ((0, 3), True)


@pytest.mark.parametrize("constraint", [False, True])
def test_a_changed_file_is_noticed_even_if_the_best_solution_keeps_its_value(tmp_path, constraint):
    def by_file(x):
        return float((tmp_path / "rate").read_text()) * x.sum()

    problem = problem_of(lambda x: x.sum(), by_file) if constraint else problem_of(by_file)
    store, file = tmp_path / "store", tmp_path / "file"
    (tmp_path / "rate").write_text("1")
    assert (run(problem, store, workers=int(constraint)), resumes(problem, file)) == ((1, 0), True)
    (tmp_path / "rate").write_text("2")
    assert (run(problem, store), resumes(problem, file)) == ((1, 0), False)
    (tmp_path / "rate").write_text("1")
    with pytest.warns(UserWarning, match="may have changed unseen: it uses read_text") as warned:
        assert (run(problem, store), resumes(problem, file)) == ((0, 0), True)
    assert len(warned) == 2
    (tmp_path / "rate").unlink()
    with pytest.warns(UserWarning, match="cannot be evaluated here"):
        assert run(problem, store) == (0, 0)


def test_a_function_that_keeps_a_log_is_judged_by_its_best_solution_alone(tmp_path):
    log, state = [], {"rate": 1}

    def objective(x):
        log.append(x)
        state["last"] = x
        return state["rate"] * (x + 1).sum()

    problem = problem_of(objective)
    assert (run(problem, tmp_path / "store"), resumes(problem, tmp_path / "file")) == ((1, 3), True)
    log.clear()
    assert (run(problem, tmp_path / "store"), len(log)) == ((0, 3), 1)
    state["rate"] = 10
    assert (run(problem, tmp_path / "store"), resumes(problem, tmp_path / "file")) == ((1, 30), False)


def test_a_noisy_function_is_the_same_problem_and_gets_the_same_noise(tmp_path):
    problem = problem_of(lambda x: x.sum() + random.random())
    assert [run(problem, tmp_path / "store")[0] for _ in range(2)] == [1, 0]
    assert [resumes(problem, tmp_path / "file") for _ in range(2)] == [True, True]
    found = []
    for more in {}, {"checkpoint": tmp_path / "other", "checkpoint_every": 1e-9}:
        random.seed(1)
        found.append(gpuopt.solve(problem, "ga", seed=1, **SMALL, **more).objective)
    assert found[0] == found[1]


def test_scenarios_that_differ_where_no_digest_can_look_are_not_merged(tmp_path):
    def scenario(rate):
        database = sqlite3.connect(":memory:")
        database.execute(f"PRAGMA user_version = {rate}")
        return problem_of(lambda x: database.execute("PRAGMA user_version").fetchone()[0] * (x + 1).sum())

    assert run([scenario(1), scenario(10)], tmp_path / "store") == (2, 3, 30)
    with pytest.warns(UserWarning, match="it uses a Connection"):
        assert run([scenario(1), scenario(10)], tmp_path / "store") == (0, 3, 30)
    assert run([scenario(10), scenario(1)], tmp_path / "store")[1:] == (30, 3)


def test_a_problem_type_that_states_no_identity_is_known_by_its_values(tmp_path):
    class Shifted(work_0_2.work_0_1.Parabola):
        shift = 0

        def score(self, genes):
            return super().score(genes) + np.array([self.shift, 0])

        def check(self, solution, shown_from=0):
            return gpuopt.models.base.Verdict(super().check(solution).objective + self.shift)

    assert [run(Shifted(), tmp_path / "store")[0] for _ in range(2)] == [1, 0]
    Shifted.shift = 5
    assert run(Shifted(), tmp_path / "store") == (1, pytest.approx(5, abs=0.1))


@pytest.fixture
def release():
    if not RELEASES[1].recognises("python"):
        pytest.skip("it was made with another version of Python")
    return RELEASES[1]


def test_old_work_is_not_taken_for_that_of_a_change_which_the_release_could_not_see(release, tmp_path, monkeypatch):
    store, file = (
        release.extract("store", tmp_path),
        release.extract("default-adaptive-sa-on-python-makespan-cpu", tmp_path),
    )
    monkeypatch.setattr(work_0_2, "DURATIONS", 10 * work_0_2.DURATIONS)
    assert next(work_0_2.experiments(["python-makespan"])).run(store, workers=0).done == 1
    with pytest.raises(gpuopt.InputError, match="another problem"):
        gpuopt.solve(work_0_2.PROBLEMS["python-makespan"], checkpoint=file)
    monkeypatch.undo()
    assert next(work_0_2.experiments(["python-makespan"])).run(store, workers=0).done == 0


def test_old_runs_of_two_problems_under_one_digest_are_parted(release, tmp_path):
    store = release.extract("store", tmp_path)
    (good,) = (run for run in read_store(store) if run.problem == "python-makespan")
    stale = json.dumps(good.report | {"objective": 10 * good.report["objective"]})
    with contextlib.closing(sqlite3.connect(store)) as connection, connection:
        copy = (
            "SELECT 'stale', problem, method, settings, 2, error, ?, history, machine, finished FROM runs WHERE key = ?"
        )
        connection.execute(f"INSERT INTO runs {copy}", [stale, good.key])
    experiment = next(work_0_2.experiments(["python-makespan"], seeds=2))
    assert [run.key for run in experiment.records(store)] == [good.key]
    tally = experiment.run(store, workers=0)
    assert (tally.stored, tally.done) == (1, 1)
    digests = [run.digest for run in read_store(store) if run.problem == "python-makespan"]
    assert digests[0] == digests[2] != digests[1] == good.digest


@dataclass(frozen=True)
class Machine:
    name: str
    rate: int = field(repr=False)


def of_each_space(rate):
    machines, names = [Machine("old", 2 * rate), Machine("new", rate)], ("a", "b", "c")
    parts = gpuopt.Composite(order=gpuopt.Permutation(3), crew=gpuopt.Integer(1, 3, shape=(2, 2)))
    return [
        gpuopt.Problem(gpuopt.Choice(machines, shape=2), lambda x: x[0].rate + x[1].rate, jit=False),
        gpuopt.Problem(gpuopt.Lists(names, 2), lambda x: rate * max(map(len, x)), jit=False),
        gpuopt.Problem(gpuopt.Subset(4, 2), lambda x: 2 * rate * sum(x), jit=False),
        gpuopt.Problem(parts, {"crew": lambda x: rate * x.crew.sum() / 2, "first": lambda x: x.order[0]}, jit=False),
        gpuopt.Problem(SPACE, [{"low": lambda x: x[0]}, {"rest": lambda x: rate * (2 + x[1])}], jit=False),
    ]


def test_problems_of_every_space_are_stored_recognised_and_told_apart(tmp_path):
    assert [run(of_each_space(rate), tmp_path / "store") for rate in (1, 10, 1)] == [
        (5, *[2] * 5),
        (5, *[20] * 5),
        (0, *[2] * 5),
    ]
    for name in "runs.html", "runs.zip", "runs.json":
        write_report(tmp_path / "store", tmp_path / name)


def test_a_buffer_that_a_function_fills_is_no_change(tmp_path):
    rates, buffer = np.ones(3), np.zeros(3)
    problem = problem_of(lambda x: np.multiply(rates, x + 1, out=buffer).sum())
    assert [run(problem, tmp_path / "store") for _ in range(3)] == [(1, 3), (0, 3), (0, 3)]
    rates[0] = 2
    assert run(problem, tmp_path / "store") == (1, 4)

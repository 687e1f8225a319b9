"""A state across changes of its method."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest

import gpuopt
from gpuopt.methods import GA
from gpuopt.solving.identity import fingerprint
from gpuopt.solving.snapshot import Snapshot
from tests.cases import PROBLEMS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TSP = PROBLEMS["tsp"]
OPTIONS = {"iterations": 20, "population": 8, "seed": 3, "backend": "numpy"}


@dataclass(frozen=True, kw_only=True)
class Unmigrated(GA):
    layout_version = 2


@dataclass(frozen=True, kw_only=True)
class Migrated(Unmigrated):
    def migrate(self, search, earlier):
        earlier.state.told, earlier.state.evaluations = list(earlier[1:]), 0
        return earlier.state

    def details(self, search, state):
        return {"told": state.told}


def outside(comment, code=""):
    return dataclass(frozen=True)(type("Outside", (GA,), {"source": f"{GA.source}\n{code} // {comment}"}))()


@pytest.fixture
def path(tmp_path):
    gpuopt.solve(TSP, "ga", checkpoint=tmp_path / "file", **OPTIONS | {"iterations": 9})
    return tmp_path / "file"


def edit(path, **changes):
    path.write_bytes(dataclasses.replace(Snapshot.from_bytes(path.read_bytes()), **changes).to_bytes())


def test_a_migration_is_told_what_it_needs_and_runs_once(path):
    resumed, unbroken = gpuopt.solve(TSP, Migrated(), checkpoint=path, **OPTIONS), gpuopt.solve(TSP, "ga", **OPTIONS)
    assert (resumed.solution, resumed.evaluations) == (unbroken.solution, unbroken.evaluations)
    assert resumed.details["told"] == gpuopt.solve(TSP, Migrated(), checkpoint=path, **OPTIONS).details["told"]
    assert resumed.details["told"] == [1, True, 9]


def test_a_migration_learns_of_other_units(path):
    edit(path, costs=["int64", 4.0, 0])
    assert gpuopt.solve(TSP, Migrated(), checkpoint=path, **OPTIONS).details["told"] == [1, False, 9]


def test_with_no_migration_or_from_a_later_layout_the_best_is_kept(path):
    best = TSP.check(Snapshot.from_bytes(path.read_bytes()).solution).objective
    for method in Unmigrated(), GA():
        with pytest.warns(UserWarning, match="another build of ga; going on from its best"):
            assert gpuopt.solve(TSP, method, checkpoint=path, **OPTIONS).objective <= best


def test_a_method_from_outside_is_known_by_its_own_code(tmp_path):
    options = OPTIONS | {"checkpoint": tmp_path / "file"}
    gpuopt.solve(TSP, outside("one"), **options)
    gpuopt.solve(TSP, outside("another"), **options)
    with pytest.warns(UserWarning, match="another build"):
        gpuopt.solve(TSP, outside("one", "constexpr int MORE = 1;"), **options)


def test_its_checkpoint_from_the_first_release_must_have_the_right_shapes(path):
    edit(path, kernels="0" * 32, arrays=[array[:1] for array in Snapshot.from_bytes(path.read_bytes()).arrays])
    with pytest.warns(UserWarning, match="another build"):
        assert gpuopt.solve(TSP, outside(""), checkpoint=path, **OPTIONS).iterations == 20


def test_a_problem_is_its_data_and_not_its_code_or_its_names(monkeypatch):
    def clinic(role="doctor", minutes=12, cost=2, **more):
        patients = [gpuopt.PatientType("new", [(role, minutes)], 3)]
        return gpuopt.Clinic([gpuopt.Role(role, cost)], patients, **more)

    changes = [{}, {"minutes": 13}, {"cost": 3}, {"seed": 1}, {"closes": "16:59"}, {"breaks": ["12:05-12:10"]}]
    problems = [clinic(**change) for change in changes]
    problems += [gpuopt.CoveringArray(*sizes) for sizes in ((9, 2, 4, 3), (10, 2, 4, 3), (9, 2, 4, [3, 3, 3, 2]))]
    problems += [gpuopt.ProductDesign([np.eye(2)], *rest) for rest in ([[0, 0]], [[0, 1]], [[0, 0], [1, 2]])]
    for kind in gpuopt.Clinic, gpuopt.CoveringArray, gpuopt.ProductDesign:
        monkeypatch.setattr(kind, "device", None)
    assert len(set(map(fingerprint, problems))) == len(problems)
    assert fingerprint(clinic("vet", name="other")) == fingerprint(clinic())


@pytest.mark.parametrize("method", ["ga", "pso"])
def test_a_solve_passes_on_its_workers_and_closes_the_problem_however_it_ends(method, monkeypatch):
    events = []
    monkeypatch.setattr(gpuopt.TSP, "with_workers", lambda self, workers: events.append(workers) or self)
    monkeypatch.setattr(gpuopt.TSP, "close", lambda self: events.append("closed"))
    with pytest.raises((ZeroDivisionError, gpuopt.InputError)):
        gpuopt.solve(TSP, method, workers=3, callback=lambda _: 1 / 0, **OPTIONS)
    assert events == [3, "closed"]
    with pytest.raises(gpuopt.InputError, match="workers"):
        gpuopt.solve(TSP, method, workers=0, **OPTIONS)

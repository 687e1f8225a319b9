"""What each release stored opens whole. For one method: `pytest tests/released/test_stored.py -k sisr-on`."""

import dataclasses
import json

import numpy as np
import pytest

import gpuopt
from gpuopt.experiments import read_store
from gpuopt.methods import REGISTRY
from gpuopt.solving.identity import fingerprint, former_fingerprints
from gpuopt.solving.snapshot import Snapshot
from tests.released.releases import RELEASES

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def each(kind, releases=RELEASES):
    found = [(release, solve) for release in releases for solve in getattr(release.work, kind)]
    names = [f"{release.version}-{solve.name}" for release, solve in found]
    return pytest.mark.parametrize(("release", "solve"), found, ids=names)


def checkpoint_of(release, solve, folder):
    if not release.recognises(solve.problem):
        pytest.skip("it was made with another version of Python")
    return release.extract(solve.name, folder)


def assert_no_worse(problem, later, earlier):
    if problem.repeatable and problem.objectives == 1 and earlier.feasible:
        assert later.feasible
        assert (earlier.objective - later.objective) * (-1 if problem.maximize else 1) >= -1e-9


def test_every_released_method_and_kind_of_problem_is_in_the_archive(release):
    methods = {getattr(solve.method, "name", solve.method) for solve in release.work.SOLVES}
    assert methods >= release.facts["defaults"].keys()
    kinds = {"tsp", "cvrp", "smtwt", "formula", "clinic", "product-design", "covering-array", "custom"}
    later = set() if release.version == "0.1" else {"vrp", "bilevel"}
    assert {problem.kind for problem in release.work.PROBLEMS.values()} >= kinds | later


@each("SOLVES")
def test_a_checkpoint_resumes_whole(release, solve, tmp_path):
    path, problem = checkpoint_of(release, solve, tmp_path), solve.model
    saved = Snapshot.from_bytes(path.read_bytes())

    opened = solve.run(path, callback=lambda _: True)
    again = Snapshot.from_bytes(path.read_bytes())
    assert (opened.iterations, opened.evaluations) == (saved.iterations, saved.evaluations)
    assert opened.history[:-1] == [tuple(point) for point in saved.history[:-1]]
    if problem.objectives == 1:
        assert opened.objective == pytest.approx(problem.check(saved.solution).objective)
    unnumbered = release.version == "0.1" and again.kernels.startswith(("layout 1", "source"))
    if again.kernels == saved.kernels or unnumbered:
        assert again.state == saved.state
        for ours, theirs in zip(again.arrays, saved.arrays, strict=True):
            np.testing.assert_array_equal(ours, theirs)

    ended = solve.run(path)
    assert ended.iterations == solve.iterations or ended.stop_reason in ("finished", "optimal")
    assert ended.evaluations > saved.evaluations
    assert_no_worse(problem, ended, opened)


@each("ON_ISLANDS")
def test_islands_resume_whole(release, solve, tmp_path):
    path = checkpoint_of(release, solve, tmp_path)
    saved = gpuopt.read_solution(release.extract(f"{solve.name}.json", tmp_path), solve.model)
    seen = []
    ended = solve.run(path, callback=seen.append)
    assert (seen[0].iterations, ended.iterations) == (solve.iterations // 2, solve.iterations)
    assert seen[0].objective == pytest.approx(saved.cost, rel=1e-4)
    assert ended.details["archipelago"] == {"count": 2, "exchanges": 3, "lost": 0}
    assert_no_worse(solve.model, ended, solve.model.check(saved.solution))


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.version)
def test_results_in_json_are_read_and_keep_their_objectives(release, tmp_path):
    for solve in {solve.problem: solve for solve in release.work.SOLVES}.values():
        path = release.extract(f"{solve.name}.json", tmp_path)
        stored = json.loads(path.read_text())
        assert solve.model.check(stored["solution"]).objective == pytest.approx(stored["objective"]), solve.name
        if solve.problem not in ("python-composite", "python-texts"):  # which the release could not read back
            assert gpuopt.read_solution(path, solve.model).solution == stored["solution"], solve.name


def test_a_store_is_not_redone(release, tmp_path):
    store = release.extract("store", tmp_path)
    before = list(read_store(store))
    problems = [name for name in release.work.PROBLEMS if release.recognises(name)]
    for experiment in release.work.experiments(problems):
        tally = experiment.run(store, workers=0)
        assert (tally.stored, tally.done, tally.failed) == (len(experiment), 0, 0)
        assert len([record.result for record in experiment.records(store)]) == len(experiment)
    assert list(read_store(store)) == before


def test_new_runs_join_the_old_ones_of_their_problem(release, tmp_path):
    store, problems = release.extract("store", tmp_path), ["g06", "clinic", "product", "covering"]
    tally = next(release.work.experiments(problems, seeds=2)).run(store, workers=0)
    assert (tally.stored, tally.done) == (4, 4)
    assert len({record.digest for record in read_store(store) if record.problem in problems}) == 4


def test_every_problem_of_the_catalog_is_recognised(release):
    for name, stored in release.facts["fingerprints"].items():
        problem = gpuopt.load(name)
        assert stored in (fingerprint(problem), *former_fingerprints(problem)), name


def test_each_released_default_holds_or_is_remembered(release):
    for name, released in release.facts["defaults"].items():
        present, former = dataclasses.asdict(REGISTRY[name]()), REGISTRY[name].former_defaults
        for parameter, value in released.items():
            assert parameter in present, f"{name} has lost its parameter {parameter}"
            assert (parameter, value) in [*present.items(), *former.items()], f"{name} needs `former_defaults`"

"""What the first release stored opens whole."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuopt
from gpuopt.experiments import read_store
from gpuopt.methods import REGISTRY
from gpuopt.solving.identity import fingerprint, released_fingerprint
from gpuopt.solving.snapshot import Snapshot
from tests.released.work import PROBLEMS, SOLVES, experiments

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def recognisable(problem, facts):
    """A Python function is known by its bytecode, which is another in each version of Python."""
    return not problem.startswith("python") or list(sys.version_info[:2]) == facts["python"]


def test_every_released_method_and_kind_of_problem_is_in_the_archive(facts):
    assert {getattr(solve.method, "name", solve.method) for solve in SOLVES} >= facts["defaults"].keys()
    kinds = {"tsp", "cvrp", "smtwt", "formula", "clinic", "product-design", "covering-array", "custom"}
    assert {problem.kind for problem in PROBLEMS.values()} >= kinds


@pytest.mark.parametrize("solve", SOLVES, ids=lambda solve: solve.name)
def test_a_checkpoint_resumes_whole(solve, archive, facts, tmp_path):
    if not recognisable(solve.problem, facts):
        pytest.skip("it was made with another version of Python")
    path = Path(archive.extract(solve.name, tmp_path))
    saved = Snapshot.from_bytes(path.read_bytes())
    problem = PROBLEMS[solve.problem]

    opened = solve.run(path, callback=lambda _: True)
    again = Snapshot.from_bytes(path.read_bytes())
    assert (opened.iterations, opened.evaluations) == (saved.iterations, saved.evaluations)
    assert opened.history[:-1] == [tuple(point) for point in saved.history[:-1]]
    assert opened.objective == pytest.approx(problem.check(saved.solution).objective)
    if again.kernels.removesuffix("-twins") == "layout 1" or again.kernels.startswith("source"):
        assert again.state == saved.state
        for ours, theirs in zip(again.arrays, saved.arrays, strict=True):
            np.testing.assert_array_equal(ours, theirs)

    ended = solve.run(path)
    assert ended.iterations == solve.iterations or ended.stop_reason in ("finished", "optimal")
    assert ended.evaluations > saved.evaluations
    if problem.repeatable and opened.feasible:
        assert ended.feasible
        assert (opened.objective - ended.objective) * (-1 if problem.maximize else 1) >= -1e-9


def test_a_store_is_not_redone(archive, facts, tmp_path):
    store = archive.extract("store", tmp_path)
    before = list(read_store(store))
    problems = [name for name in PROBLEMS if recognisable(name, facts)]
    for experiment in experiments(problems):
        tally = experiment.run(store, workers=0)
        assert (tally.stored, tally.done, tally.failed) == (len(experiment), 0, 0)
        assert len([record.result for record in experiment.records(store)]) == len(experiment)
    assert list(read_store(store)) == before


def test_new_runs_join_the_old_ones_of_their_problem(archive, tmp_path):
    store, problems = archive.extract("store", tmp_path), ["g06", "clinic", "product", "covering"]
    tally = next(experiments(problems, seeds=2)).run(store, workers=0)
    assert (tally.stored, tally.done) == (4, 4)
    assert len({record.digest for record in read_store(store) if record.problem in problems}) == 4


def test_every_problem_of_the_catalog_is_recognised(facts):
    for name, stored in facts["fingerprints"].items():
        problem = gpuopt.load(name)
        assert stored in (fingerprint(problem), released_fingerprint(problem)), name


def test_each_released_default_holds_or_is_remembered(facts):
    for name, released in facts["defaults"].items():
        known = dataclasses.asdict(REGISTRY[name]()) | dict(REGISTRY[name].former_defaults)
        assert released.items() <= known.items(), f"{name} needs `former_defaults`"

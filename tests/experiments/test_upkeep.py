"""Experiments that outlive a change of defaults, a cold worker, and an old SQLite."""

import sqlite3
import time
from dataclasses import dataclass

import pytest

import gpuopt
from gpuopt.experiments import Experiment, read_store
from gpuopt.methods import GA, REGISTRY, parameter
from tests.cases import PROBLEMS

TSP = PROBLEMS["tsp"]
SMALL = {"population": 4, "backend": "numpy"}


@dataclass(frozen=True, kw_only=True)
class Later(GA):
    """`ga` in a release that changes one default and adds a parameter."""

    former_defaults = {"mutation": 0.5}  # noqa: RUF012

    mutation: float = parameter(0.25, "")
    added: int = parameter(1, "")


def test_a_changed_default_neither_redoes_nor_confuses_runs(tmp_path, monkeypatch):
    def stored(store, method):
        tally = Experiment(TSP, method, iterations=1, **SMALL).run(tmp_path / store, workers=0)
        return tally.stored

    old, new = ({"name": "ga", "mutation": value} for value in (0.5, 0.25))
    assert [stored("default", "ga"), stored("stated", new)] == [0, 0]
    monkeypatch.setitem(REGISTRY.defined, "ga", Later)
    assert [stored("default", method) for method in ("ga", old, new)] == [1, 1, 0]
    assert [stored("stated", method) for method in (new, Later(), old)] == [1, 1, 0]
    assert [stored("later", method) for method in ("ga", old)] == [0, 0]


def test_a_checkpoint_keeps_the_default_that_it_began_with(tmp_path, monkeypatch):
    options = SMALL | {"checkpoint": tmp_path / "file", "seed": 1}
    gpuopt.solve(TSP, "ga", iterations=1, **options)
    monkeypatch.setitem(REGISTRY.defined, "ga", Later)
    with pytest.raises(gpuopt.InputError, match=r"mutation 0.5, not 0.3"):
        gpuopt.solve(TSP, Later(mutation=0.3), **options)
    assert gpuopt.solve(TSP, "ga", iterations=2, **options).parameters.items() >= {("mutation", 0.5), ("added", 1)}


def test_first_use_counts_against_no_run(tmp_path, monkeypatch):
    delay, starts = [0.0], []
    monkeypatch.setattr(time, "perf_counter", lambda real=time.perf_counter: real() + delay[0])

    class Cold(GA):
        def start(self, search):
            starts.append(search.seed)
            delay[0] = 100.0
            return super().start(search)

    Experiment(TSP, Cold(), 2, time=50, iterations=3, **SMALL).run(tmp_path / "store", workers=0)
    first, second = (record.result for record in read_store(tmp_path / "store"))
    assert (first.iterations, second.iterations, starts) == (3, 3, [1, 1, 2])
    assert first.seconds < 100 <= first.compile_seconds


def test_an_old_sqlite_is_named_before_any_run(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(gpuopt.BackendError, match=r"needs SQLite 3\.24"):
        Experiment(TSP, "ga", iterations=1, **SMALL).run(tmp_path / "store", workers=0)
    assert not (tmp_path / "store").exists()

import gc
import threading

import numpy as np
import pytest

import gpuopt
from gpuopt import AskTell, InputError, Permutation, Problem, Real
from gpuopt.methods import REGISTRY

CUBE = Real([-1] * 3, 1)
SPHERE = Problem(CUBE, lambda rows: (rows * rows).sum(axis=1), lambda rows: 0.5 - rows[:, 0], batch=True)


@pytest.mark.parametrize("name", [name for name, kind in REGISTRY.items() if kind.twins and kind.fits(SPHERE)])
def test_it_is_the_search_that_solve_makes(name):
    options = {"evaluations": 400, "population": 20, "seed": 3, "backend": "numpy"}
    search, told = AskTell(CUBE, name, inequalities=1, **options), 0
    while not search.done:
        rows = search.ask()
        search.tell((rows * rows).sum(axis=1), 0.5 - rows[:, 0])
        told += len(rows)
    found, expected = search.finish(), gpuopt.solve(SPHERE, name, **options)
    assert told == found.evaluations <= 400
    assert found.feasible
    if name in ("ga", "pso", "de"):  # others may use constraints that they can call alone
        assert (found.solution, found.objective) == (expected.solution, expected.objective)


def test_with_no_budget_it_runs_until_it_is_finished():
    search, values = AskTell(Permutation(6), maximize=True, seed=1, backend="cpu"), []
    assert search.best is None
    for _ in range(40):
        orders = search.ask()
        assert orders.dtype == np.int64
        assert (search.ask() == orders).all()
        told = np.where(orders[:, 0] == 5, np.nan, orders @ np.arange(6))
        search.tell(told)
        values += told.tolist()
        assert search.best.objective == np.nanmax(values)
    assert not search.done
    result = search.finish()
    assert result.objective == result.solution @ np.arange(6) == np.nanmax(values) > 50
    assert result.evaluations == len(values)
    assert search.finish() == result
    with pytest.raises(InputError, match="the search is done"):
        search.ask()


def test_auto_gives_batch_functions_wide_batches():
    assert len(AskTell(Permutation(30), evaluations=3000, backend="cpu").ask()) > 20


def test_a_mistake_loses_nothing():
    search = AskTell(CUBE, "ga", equalities=2, population=4, backend="numpy")
    with pytest.raises(InputError, match="follows an ask"):
        search.tell([0] * 4)
    with pytest.raises(InputError, match="nothing has been told"):
        search.finish()
    rows = search.ask()
    for mistake, message in (
        (([0] * 3,), r"each of the 4 candidates, but got shape \(3,\)"),
        (([0] * 4,), "2 of the equalities"),
    ):
        with pytest.raises(InputError, match=message):
            search.tell(*mistake)
    search.tell([3, 1, 2, 0], equalities=[[0, 0], [0, 0], [0, 0], [0, 1]])
    assert search.best == (rows[1].tolist(), 1, True)
    assert search.finish().solution == rows[1].tolist()
    with pytest.raises(InputError, match="unknown method"):
        AskTell(CUBE, "nonesuch")


def test_an_abandoned_search_ends_its_thread():
    before = set(threading.enumerate())
    search = AskTell(CUBE, "ga", backend="numpy")
    (thread,) = set(threading.enumerate()) - before
    del search
    gc.collect()
    thread.join(30)
    assert not thread.is_alive()


@pytest.mark.parametrize("method", ["ga", "de"])
def test_a_search_goes_on_from_its_checkpoint(method, tmp_path):
    def run(tells, **options):
        search = AskTell(gpuopt.Real([-5] * 3, 5), method, **options)
        before = search.best
        while not search.done and (tells := tells - 1) >= 0:
            search.tell((search.ask() ** 2).sum(axis=1))
        return before, search

    options, path = {"evaluations": 400, "population": 20, "seed": 1}, tmp_path / "told.checkpoint"
    whole = run(10**6, **options)[1].finish()
    _, abandoned = run(6, checkpoint=path, **options)
    best, resumed = run(10**6, checkpoint=path)
    assert best.objective == pytest.approx(np.square(best.solution).sum())
    assert best == abandoned.best or method == "de"  # whose iterations ask several times
    assert (resumed.finish().solution, resumed.finish().evaluations) == (whole.solution, whole.evaluations)
    with pytest.raises(gpuopt.InputError, match="another problem"):
        AskTell(gpuopt.Real([-5] * 3, 5), method, inequalities=1, checkpoint=path)


def test_the_parts_of_a_composite_are_asked_as_a_batch():
    search = AskTell(gpuopt.Composite(bins=gpuopt.Lists(4, 2), on=gpuopt.Binary(2)), "ga", evaluations=600, seed=1)
    while not search.done:
        batch = search.ask()
        search.tell([len(bins[0]) + on.sum() for bins, on in zip(batch.bins, batch.on, strict=True)])
    assert (search.finish().solution.bins[0], search.finish().solution.on) == ([], [0, 0])

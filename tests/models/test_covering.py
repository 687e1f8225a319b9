import os
import signal
import threading
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.methods import SA, Span
from gpuopt.models.covering import CoveringArray
from gpuopt.solving.covering import cover
from gpuopt.solving.solver import Solver

MIXED = [3, 2, 3, 3, 2]


def missing(array, strength, symbols):
    """By brute force."""
    found = []
    for columns in combinations(range(len(symbols)), strength):
        shown = {tuple(row[c] for c in columns) for row in array}
        found += [(columns, x) for x in product(*(range(symbols[c]) for c in columns)) if x not in shown]
    return found


@given(st.lists(st.integers(2, 4), min_size=3, max_size=5), st.integers(1, 3), st.integers(1, 20), st.integers(0, 99))
def test_the_host_counts_missing_tuples(symbols, strength, rows, seed):
    array = np.random.default_rng(seed).integers(symbols, size=(rows, len(symbols))).tolist()
    verdict = CoveringArray(rows, strength, len(symbols), symbols).check(np.ravel(array).tolist())
    assert verdict.objective == len(missing(array, strength, symbols))


def test_the_kernel_counts_missing_tuples(backend):
    arrays = np.random.default_rng(0).integers(MIXED, size=(40, 20, 5))
    found = gpuopt.evaluate(CoveringArray(20, 3, 5, MIXED), arrays.reshape(40, -1), backend)
    assert found.tolist() == [len(missing(array.tolist(), 3, MIXED)) for array in arrays]


def rewritten(array, r, columns, symbols):
    array = array.copy()
    array[r, list(columns)] = symbols
    return array


@pytest.mark.parametrize("repair", [0, 1])
def test_a_move_is_the_best_of_its_neighbourhood_and_the_counts_follow_it(backend, repair):
    problem, method = CoveringArray(33, 3, 5, MIXED), SA(repair=repair, first_temperature=1e9, last_temperature=1e9)
    start = np.random.default_rng(1).integers(MIXED, size=(33, 5))
    start[8:] = 0  # so that tuples are missing to the end
    solver = Solver(problem, method, iterations=99, population=1, seed=1, start=start.ravel().tolist(), backend=backend)
    before = start
    for step in range(12):
        method.step(solver.search, solver.state, Span(step, step + 1))
        after = problem.array(backend.download(solver.state.genes)[0])
        cost = len(missing(after.tolist(), 3, MIXED))
        assert backend.download(solver.state.scores)[0, 0] == cost
        (r, c), *_ = np.argwhere(after != before)
        if repair:
            written = [gap for gap in missing(before.tolist(), 3, MIXED) if (rewritten(before, r, *gap) == after).all()]
            trials = [[rewritten(before, other, *gap) for other in range(33)] for gap in written]
        else:
            trials = [[rewritten(before, r, [c], x) for x in range(MIXED[c]) if x != before[r, c]]]
        assert cost in [gpuopt.evaluate(problem, np.reshape(t, (len(t), -1)), "numpy").min() for t in trials]
        before = after


def test_more_candidate_rows_spread_the_start():
    problem, spreads = CoveringArray(30, 3, 8, 3), []
    for candidates in 1, 50:
        array = problem.array(gpuopt.solve(problem, SA(candidate_rows=candidates), iterations=0, seed=1).solution)
        spreads.append((array[:, None] != array).sum())
    assert spreads[0] < spreads[1] <= 30 * 20 * 8  # where each symbol is in 10 rows of each column


@pytest.mark.parametrize(("symbols", "rows", "reason"), [([3] * 4, 27, "optimal"), ([3] * 6, 36, "target")])
def test_the_outer_search_lowers_the_rows(symbols, rows, reason):
    found = cover(3, len(symbols), symbols, evaluations=10**6, target=rows, population=2, seed=1)
    assert (found.rows, len(found.array), found.stop_reason) == (rows, rows, reason)
    assert missing(found.array, 3, symbols) == []


@pytest.mark.parametrize("evaluations", [1, 7, 5000])
def test_any_budget_gives_a_valid_array_and_the_same_one(evaluations):
    found, again = (cover(3, 5, MIXED, evaluations=evaluations, population=2, seed=1, threads=t) for t in (1, 2))
    assert missing(found.array, 3, MIXED) == []
    assert found.array == again.array
    assert found.evaluations <= evaluations


def test_time_and_ctrl_c_end_the_outer_search():
    assert cover(3, 9, 3, time_limit=0.05, seed=1).stop_reason == "time"
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    found = cover(3, 9, 3, time_limit=60, seed=1)
    assert (found.stop_reason, missing(found.array, 3, [3] * 9)) == ("interrupted", [])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((9, 4, 3, 3), "needs at least that many columns"),
        ((9, 2, 3, [3, 3]), "numbers of symbols for 2"),
        ((9, 2, 3, 1), "at least 2"),
        ((0, 2, 3, 2), "rows must be"),
        ((9, 6, 50, 3), "tuples to keep count of"),
        ((9, 900, 900, 2), "beyond the limit"),
        ((70_000, 2, 3, 2), "over the limit"),
    ],
)
def test_bad_sizes_are_refused(arguments, cause):
    with pytest.raises(gpuopt.InputError, match=cause):
        CoveringArray(*arguments)


def test_a_cell_out_of_range_is_named():
    assert CoveringArray(1, 1, 2, 2).check([0, 2]).violations == ("x[0,1] = 2 is not between 0 and 1",)

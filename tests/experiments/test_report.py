import math
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gpuopt.experiments import Record, summarise
from gpuopt.experiments.charts import quartiles
from gpuopt.experiments.comparison import compare, gap_profiles, holm, time_profiles
from gpuopt.experiments.page import page
from gpuopt.solving.result import Point


def record(problem, method, objective, seed=1, best=100, at=1.0, maximize=False, error=None):
    """A run of 10 s that finds `objective` after `at` seconds, or nothing feasible if that is None."""
    history = [Point(0.1, 0, 1, math.nan, False), *[Point(at, 1, 2, objective, True)] * (objective is not None)]
    settings = {"method": method, "parameters": {}}
    return Record(
        "", problem, problem, maximize, True, best, method, seed, error, "", settings, {"seconds": 10}, history, {}
    )


def test_the_figures_of_a_cell():
    runs = [record("p", "m", value, at=at) for value, at in ((100, 1), (103, 2), (106, 6), (None, 0))]
    (cell,) = summarise([*runs, record("p", "m", None, error="boom")])
    assert cell.row() == ["p", "m", "4, 1 infeasible, 1 failed", "100", "103", "3", "3.00%", "25%", "3.000 s"]
    assert quartiles(cell, np.array([0.5, 2, 9])).T.tolist() == [
        [math.inf] * 3,
        [0, math.inf, math.inf],
        [0, 4.5, math.inf],
    ]


def test_maximising_against_the_best_found():
    runs = [record("p", method, value, best=None, maximize=True) for method, value in (("a", 50), ("a", 40), ("b", 45))]
    assert [cell.row()[3:8] for cell in summarise(runs)] == [
        ["50", "45", "7.071", "10.00%*", "50%*"],
        ["45", "45", "–", "10.00%*", "0%*"],
    ]


def test_rank_tests_are_scipys_on_the_gaps():
    gaps = np.random.default_rng(1).integers(0, 500, (9, 3)) + np.array([0, 100, 600])
    found = compare(summarise(record(f"p{p}", "abc"[m], 100 + int(gap)) for (p, m), gap in np.ndenumerate(gaps)))
    assert found.friedman == pytest.approx(tuple(stats.friedmanchisquare(*gaps.T)))
    assert found.ranks["c"] == 3
    raw = [stats.wilcoxon(gaps[:, a], gaps[:, b]).pvalue for a, b in ((0, 1), (0, 2), (1, 2))]
    assert [pair.p for pair in found.pairs] == pytest.approx(raw)
    assert found.pairs[1][:5] == ("a", "c", 9, 0, 0)
    assert found.pairs[1].corrected == pytest.approx(3 * 2 / 2**9)


def test_ties_one_problem_and_infeasible_runs():
    tied = compare(summarise(record(problem, method, 100) for problem in "pq" for method in "abc"))
    assert (tied.friedman, {pair.corrected for pair in tied.pairs}) == ((0, 1), {1})
    alone = compare(
        summarise(record("p", m, value, seed) for seed in range(6) for m, value in (("a", 900), ("b", None)))
    )
    assert (alone.unit, alone.ranks, alone.pairs[0].wins) == ("seeds", {"a": 1, "b": 2}, 6)


@given(st.lists(st.floats(0, 1), max_size=6), st.floats(0.001, 0.999))
def test_holm_rejects_what_the_step_down_procedure_does(values, level):
    rejected = []
    for k, value in enumerate(sorted(values)):
        if value * (len(values) - k) > level:
            break
        rejected.append(value)
    assert sorted(value for value, p in zip(values, holm(values), strict=True) if p <= level) == rejected


def test_profiles():
    runs = [record("p", "a", 100, at=2), record("p", "b", 100, at=4), record("p", "b", 110), record("q", "a", None)]
    assert gap_profiles(cells := summarise(runs)) == {"a": [0, math.inf], "b": [5]}
    assert time_profiles(cells) == {"a": [1, math.inf], "b": [(4 + 10) / 2]}


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("size", [0, 1, 4])
def test_the_page_stands_alone_and_keeps_names_as_text(size):
    name = '<script src="x">$a^$ & </svg>'
    runs = [record("q", "a", None), record(name, name, 90), record(name, "a", 120), record("r", "b", 1, error=name)]
    parsed = Tags(page(name, summarise(runs[:size])))
    assert "script" not in parsed.tags
    assert all(link.startswith("#") for link in parsed.links)
    assert parsed.tags.count("svg") == 2 + (size > 0) + (size == 4)
    assert parsed.text.count(name) >= 2 + size // 4 * 5


def real(method, first, last, **report):
    """A run on a problem with real costs and no best known."""
    history = [Point(0.1, 0, 1, first, True), Point(1.0, 1, 2, last, True)]
    return replace(record("p", method, 0, best=None), whole=False, history=history, report={"seconds": 10} | report)


@pytest.mark.parametrize(
    ("first", "lasts", "expected"),
    [
        (9, (5e-17, 3e-20), [["error 5e-17*", "100%*"], ["error 0*", "100%*"]]),
        (9, (0.02, -4e-16), [["error 0.02*", "0%*"], ["error 0*", "100%*"]]),
        (9, (0.003, 0.002), [["50.00%*", "0%*"], ["0.00%*", "100%*"]]),
        (9e-20, (6e-20, 3e-20), [["100.00%*", "0%*"], ["0.00%*", "100%*"]]),  # small units, and not a small result
    ],
)
def test_what_is_left_of_zero_is_no_base_for_a_gap(first, lasts, expected):
    cells = summarise(real(method, first, last) for method, last in zip("ab", lasts, strict=True))
    assert [cell.row()[6:8] for cell in cells] == expected


def test_the_page_says_what_auto_took_and_who_is_left_out_of_the_best():
    auto = replace(record("p", "auto", 105), report={"seconds": 10, "method": "eax"})
    cells = summarise([auto, record("p", "ga", 100), record("p", "ga", None, seed=2)])
    text = page("runs", cells)
    assert cells[0].figures()["chosen"] == "eax"
    assert '<tr class="first marked"><td>p</td><td>auto (eax)</td>' in text
    assert '<tr class=""><td></td><td>ga †</td>' in text
    assert "† has an infeasible run" in text
    assert "†" not in page("runs", cells[:1])

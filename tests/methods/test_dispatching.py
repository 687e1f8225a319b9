import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopt import SMTWT
from gpuopt.search.dispatching import edd, rachamadugu_morton, wspt

JOBS = st.lists(st.tuples(st.integers(1, 30), st.integers(1, 9), st.integers(-20, 200)), min_size=1, max_size=25)


def test_the_simple_rules_on_an_example():
    problem = SMTWT([4, 2, 0, 3, 2], [4, 6, 0, 0, 2], [9, 5, 7, 5, 1])
    assert edd(problem).tolist() == [4, 1, 3, 2, 0]
    assert wspt(problem).tolist() == [2, 1, 0, 4, 3]


@given(JOBS, st.sampled_from([0.5, 2, 10]))
def test_rachamadugu_morton_always_takes_a_most_urgent_job(jobs, lookahead):
    problem = SMTWT(*zip(*jobs, strict=True))
    horizon, now, left = lookahead * problem.processing_times.mean(), 0, dict(enumerate(jobs))
    for job in rachamadugu_morton(problem, lookahead).tolist():
        urgency = {j: w / p * math.exp(-max(0, d - p - now) / horizon) for j, (p, w, d) in left.items()}
        assert urgency[job] == pytest.approx(max(urgency.values()), rel=1e-9, abs=0)
        now += left.pop(job)[0]
    assert not left


@pytest.mark.parametrize("times", [[0, 0, 0], [0, 2, 1], [1e-200, 1e100, 1]])
@pytest.mark.parametrize("weights", [[0, 0, 0], [0, 1, 0], [1e100, 1e-200, 1]])
def test_every_rule_orders_degenerate_jobs(times, weights):
    problem = SMTWT(times, weights, [1e300, -4, 1])
    for rule in edd, wspt, rachamadugu_morton:
        assert sorted(rule(problem)) == [0, 1, 2]

from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import SMTWT, InputError


def tardiness(p, w, d, order):
    return sum(w[j] * max(0, end - d[j]) for j, end in zip(order, accumulate(p[j] for j in order), strict=True))


@given(n=st.sampled_from([1, 2, 32, 33, 65]), top=st.sampled_from([100, 10**12]), seed=st.integers(0, 99))
def test_whole_costs_are_exact_to_64_bits(backend, n, top, seed):
    random = np.random.default_rng(seed)
    p, w, d = (random.integers(*span, n).tolist() for span in ((0, top), (0, 500), (-top, top * n // 2)))
    problem, orders = SMTWT(p, w, d), [random.permutation(n).tolist() for _ in range(3)]
    expected = [tardiness(p, w, d, order) for order in orders]
    assert [problem.check(order).objective for order in orders] == expected
    for device in backend, "numpy":
        assert gpuopt.evaluate(problem, orders, device).tolist() == expected


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_real_data(backend, unit):
    p, w, d = np.random.default_rng(0).random((3, 20)) * [[unit], [1], [5 * unit]]
    costs = gpuopt.evaluate(SMTWT(p, w, d), [range(20)], backend)
    assert costs[0] == pytest.approx(tardiness(p, w, d, range(20)), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("columns", "message"),
    [(([1, 2], [1], [1, 2]), "2 processing times, 1 weights"), (([-1], [1], [1]), r"processing_times\[0\] is -1")],
)
def test_bad_input(columns, message):
    with pytest.raises(InputError, match=message):
        SMTWT(*columns)

from functools import partial

import numpy as np

from gpuopt.models.custom.digest import digest

WEIGHTS = np.ones(3)


def weighted(x):
    return x @ WEIGHTS


def shifted(by):
    return lambda x: weighted(x - by)


class Scaled:
    def __init__(self, factor):
        self.factor, self.calls = factor, 0

    def __call__(self, x):
        self.calls += 1
        return self.factor * x[0]


def test_what_a_function_reads_is_part_of_it(monkeypatch):
    makers = [shifted, Scaled, lambda k: Scaled(k).__call__, lambda k: partial(pow, exp=k), lambda k: lambda x, k=k: k]
    assert len({digest(make(k)) for make in makers for k in (1, 2, 1)}) == 2 * len(makers)
    before = digest(shifted(1))
    monkeypatch.setitem(globals(), "WEIGHTS", np.zeros(3))
    assert digest(shifted(1)) != before


def test_what_it_counts_or_logs_is_not():
    log, calls, total, scaled = [], [0], 0, Scaled(2)

    def objective(x):
        nonlocal total
        log.append(x)
        calls[0] += 1
        total += 1
        return scaled(x)

    before = digest(objective)
    objective([1.0])
    assert digest(objective) == before

import collections
import contextlib
import datetime
import enum
import functools
import itertools
import operator
import os
import re
import sqlite3
import subprocess
import sys
import types
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats
from scipy.interpolate import CubicSpline

import gpuopt
from gpuopt.models.custom.digest import Survey, digest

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


class Holder:
    __slots__ = ("rate",)

    def __init__(self, rate):
        self.rate = rate


def in_a_class(k):
    class Rates:
        rate = k

    return lambda x: Rates.rate * x


def in_a_base_class(k):
    class Base:
        def rate(self):
            return k

    class Model(Base):
        @property
        def doubled(self):
            return 2 * self.rate()

        def cost(self, x):
            return self.doubled * x

    return Model().cost


def in_a_module(k):
    settings = types.ModuleType("settings")
    settings.rate = k
    return lambda x: getattr(settings, "rate") * x  # noqa: B009


def beside_a_local_write(k):
    duration = [k]

    def makespan(x):
        load = [0]
        load[x] += duration[x]
        return max(load[j] for j in range(1))

    return makespan


def deep_down(k):
    for _ in range(3000):
        k = {"next": k}
    return k


HOLDERS = [
    *(in_a_class, in_a_base_class, in_a_module, beside_a_local_write, deep_down, Holder, Fraction, Decimal),
    lambda k: pd.DataFrame({"name": ["a", "b"], "cost": [1, k]}),
    lambda k: pd.DataFrame({"name": ["a", "b" * k]}).astype("category"),
    lambda k: pd.DataFrame({"cost": [1, 2]}, index=[0, k]),
    lambda k: pd.Series([pd.Timestamp(2020, 1, k, tz="UTC")]),
    lambda k: k * sparse.eye(3).tolil(),
    lambda k: types.SimpleNamespace(rate=k),
    lambda k: np.array([{"rate": k}], object),
    lambda k: np.array([("a", k)], [("name", "U1"), ("rate", int)]),
    lambda k: np.ma.masked_equal([1, 2], k),
    lambda k: np.array(["a" * k]),
    lambda k: [1, "a", 10**30 + k],
    lambda k: collections.deque([k]),
    lambda k: collections.defaultdict(lambda: k),
    lambda k: collections.namedtuple("Job", "due")(k),
    lambda k: {Holder(k).rate, "a", (1, k)},
    lambda k: {"rate": k}.get,
    lambda k: {"rate": k}.values(),
    lambda k: enum.Enum("Rate", {"USUAL": k}).USUAL,
    lambda k: datetime.timedelta(hours=k),
    lambda k: functools.cache(lambda x: k),
    lambda k: np.vectorize(lambda x: k),
    lambda k: CubicSpline([0, 1], [0, k]),
    lambda k: stats.norm(k),
    lambda k: (np.sin, np.cos)[k - 1],
    lambda k: gpuopt.TSP([(0, 0), (0, 1), (k, 0)]).check,
    lambda k: re.compile("a" * k),
    lambda k: (special.erf, special.gamma)[k - 1],
    operator.itemgetter,
    range,
]


@pytest.mark.parametrize("hold", HOLDERS)
def test_a_value_counts_wherever_it_is_held(hold):
    assert digest(hold(1)) == digest(hold(1)) != digest(hold(2))


def test_caches_scratch_and_generators_do_not_count():
    cache, scratch, calls, rng = {}, np.zeros(2), itertools.count(), np.random.default_rng()
    frame, tsp, stats = pd.DataFrame({"a": [1]}), gpuopt.TSP(np.eye(3, 2)), types.SimpleNamespace(calls=0)
    slow = functools.lru_cache(lambda k: k)

    def objective(x):
        cache[x] = scratch[:] = rng.random() + next(calls) + frame.loc[0, "a"] + slow(x)
        stats.calls += 1
        return tsp.check([0, 1, 2]).objective

    before = digest(objective)
    objective(1)
    assert digest(objective) == before


def test_it_is_the_same_in_another_process():
    code = f"import runpy; f = runpy.run_path({__file__!r}); print([f['digest'](hold(1)) for hold in f['HOLDERS']])"
    seeds = [os.environ | {"PYTHONHASHSEED": seed} for seed in "12"]
    assert len({subprocess.check_output([sys.executable, "-c", code], env=seeded) for seeded in seeds}) == 1


def test_what_cannot_be_looked_into_is_named():
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        assert Survey(lambda x: database.execute(np.loadtxt("a"))).unseen == ["a Connection", "loadtxt"]
    assert Survey([hold(1) for hold in HOLDERS]).unseen == []


def test_an_attribute_is_not_taken_for_the_global_or_the_built_in_of_its_name(monkeypatch):
    def objective(x):
        return x.WEIGHTS + x.open + x["requests"]

    before = digest(objective)
    monkeypatch.setitem(globals(), "WEIGHTS", 0)
    assert (digest(objective), Survey(objective).unseen) == (before, [])
    assert Survey(lambda x: subprocess.run(x, stdin=open(x))).unseen == ["open", "subprocess"]  # noqa: SIM115

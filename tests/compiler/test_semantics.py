"""Corners of Python and NumPy where a compiler could give another answer in silence."""

# ruff: noqa: B023, B905

import copy
import functools
import heapq
import itertools
import math
import operator
import statistics
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, special, stats

from gpuopt import Integer, Real
from gpuopt.backends import Cpu
from gpuopt.compiler.refusal import Refusal
from tests.compiler.harness import Batch

REALS, LABELS = Real([-2] * 6, 2), Integer([0] * 6, 3)
QUICK = Cpu(1, ("-O0", "-march=native"))
W = np.array([3, 1, 4, 1, 5, 9])
SERIES, FRAME = pd.Series(W * 1.0), pd.DataFrame(np.arange(36.0).reshape(6, 6) % 7)
SPLINE = interpolate.CubicSpline([-1, 0, 1, 2], [2, 7, 9, 8])


def lazy_generator(x):
    last = [0.0]

    def shifted():
        for v in x:
            yield v + last[0]

    for v in shifted():
        last[0] = v
    return last[0]


def any_stops(x):
    seen = set()
    return any(v in seen or seen.add(v) for v in x) + len(seen)


def ravel_copies(x):
    table = np.outer(x, x + 1)
    table.T.ravel()[1] = 7
    return table.sum()


def views(x):
    table = np.outer(x, x)
    diagonal, flat = np.diag(table), table.astype(float, copy=False).ravel()
    flat[0] = 7
    return diagonal.sum()


@dataclass
class Machine:
    free: int = 0
    jobs: list = field(default_factory=list)

    def take(self, time):
        if time:
            self.free += time
            self.jobs.append(time)


def objects(x):
    machines = [Machine() for _ in range(4)]
    for time in x:
        min(machines, key=lambda machine: machine.free).take(time)
    return sum(machine.free * len(machine.jobs) for machine in machines)


def queues(x):
    heap, waiting = [2, 0, 1], deque([1])
    heapq.heapify(heap)
    for v in x:
        waiting.append(heapq.heappop(heap))
        heapq.heappush(heap, waiting.popleft() + v)
    return np.dot(heap, W[:3])


def copied(x):
    plan = copy.deepcopy({"a": [1, 2]})
    match x[0]:
        case 0 | 1:
            plan["a"][0] += x[1]
        case _:
            plan["a"][1] = 9
    return sum(plan["a"])


def shrinking(x):
    items, total = list(x), 0
    for _, v in enumerate(items):
        total += v
        if v == 3:
            items.remove(v)
    return total


EXACT = [
    *((REALS, function) for function in (lazy_generator, views)),
    *((LABELS, function) for function in (any_stops, objects, queues, copied)),
    (LABELS, lambda x: all(k < 6 and x[k] > 0 for k in range(7)) + any(v == 0 or 1 / int(v) > 5 for v in x)),
    (LABELS, lambda x: max(len(list(run)) for _, run in itertools.groupby(x)) + Counter(x).most_common(1)[0][0]),
    (LABELS, lambda x: next(k for k in itertools.count() if k not in x)),
    (LABELS, lambda x: functools.reduce(lambda a, b: 2 * a + b, set(2 * x)) + max(set(x), key=lambda v: v % 2)),
    (REALS, lambda x: np.nanmax(np.sqrt(x[:2]))),
    (REALS, lambda x: np.searchsorted([0, 0.5, 1], np.sqrt(x[0]))),
    (REALS, lambda x: np.median(np.where(x[:5] > 0, np.inf, x[:5]))),
    (REALS, lambda x: np.cov(x.reshape(3, 2), x.reshape(3, 2) ** 2, rowvar=False)[0, 1]),
    (REALS, lambda x: np.diff(x.reshape(2, 3), prepend=0).sum() + np.gradient(x.reshape(3, 2), axis=0)[1, 0]),
    (REALS, lambda x: np.pad(x, 2, constant_values=(1, 5)).sum() + np.repeat(x, [2]).sum() + np.sum(x, dtype=int)),
    (REALS, lambda x: np.roll(x.reshape(2, 3), (1, 2), (0, 1))[0, 0] + np.vander(x, 3)[1, 0]),
    (REALS, lambda x: round(int(x[0] * 100) / 100 + 0.005, 2) + math.fsum([1e20, x[0], -1e20])),
    (REALS, lambda x: (SERIES * x).cumsum().std() + (FRAME @ x).std() + (FRAME * x).sum(axis=1).var()),
    (REALS, lambda x: special.erfinv(x[0] * 1e-12) * 1e12 + special.beta(200 + x[0], 3) * 1e6 + SPLINE(x).sum()),
    (REALS, lambda x: stats.gamma.logpdf(W, 3 + x[0], scale=2).sum() + stats.t(3 + x[1], x[2]).pdf(W).sum()),
    (REALS, lambda x: np.linalg.eigvalsh(np.outer(x, W)[:3, :3])[0] + np.polyfit(W, x, 1)[0]),
]
FAULTING = [
    (LABELS, shrinking),
    (LABELS, lambda x: max(set(x[:3] + 6), key=lambda v: v % 2)),
    (LABELS, lambda x: functools.reduce(operator.add, [v for v in x if v > 2])),
    (REALS, lambda x: sorted(np.sqrt(x[:2] + 1))[0]),
    (REALS, lambda x: statistics.mean([v for v in x if v > 1.5])),
    (REALS, lambda x: np.sqrt(SERIES * x + 5).argmax()),
]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_each_gives_the_interpreters_answer_or_a_fault():
    batch = Batch(EXACT + FAULTING)
    shares = [batch.compare(k, QUICK, 24) for k in range(len(batch.problems))]
    assert shares[: len(EXACT)] == [1] * len(EXACT)
    assert all(0 < share < 1 for share in shares[len(EXACT) :])


def used_twice(x):
    squares = (v * v for v in x)
    return sum(squares) + sum(squares)


def used_in_a_loop(x):
    pairs = zip(W, W)
    return sum(v * len(list(pairs)) for v in x)


def shared_rows(x):
    table = [[0] * 4] * 4
    for v in x:
        table[v][v] += 1
    return sum(table[0])


def shared_empty_list(x):
    groups = [[]] * 4
    for v in x:
        groups[v].append(1)
    return len(groups[0])


def shallow_copy(x):
    table = [[0, 0] for _ in range(4)]
    other = table.copy()
    for v in x:
        other[v][0] += 1
    return table[1][0]


def either_dtype(x):
    cells = W.copy() if x[0] > 0 else W * 0.5
    cells[0] = 2.7
    return cells[0]


class Counted:
    reads = 0

    @property
    def weight(self):
        self.reads += 1
        return 2


COUNTED = Counted()


@pytest.mark.parametrize(
    ("space", "function", "reason"),
    [
        (REALS, used_twice, "more than once"),
        (REALS, used_in_a_loop, "more than once"),
        (LABELS, shared_rows, "another name"),
        (LABELS, shared_empty_list, "another name"),
        (LABELS, shallow_copy, "another name"),
        (REALS, ravel_copies, "another name"),
        (REALS, either_dtype, "dtype depends on x"),
        (REALS, lambda x: sum(f() for f in [lambda: x[k] for k in range(3)]), "last value"),
        (REALS, lambda x: x[0] * COUNTED.weight, "outlives the call"),
        (REALS, lambda x: x[0] + pd.Timestamp.now().second, "cannot repeat"),
        (REALS, lambda x: np.vectorize(lambda v: 0 if v < 0 else v)(x).sum(), "one type of result"),
        (REALS, lambda x: (SERIES * x).dot(SERIES[::-1]), "indices may differ"),
        (LABELS, lambda x: functools.reduce(lambda a, b: 2 * a + b, set(8 * x)), "only Python knows"),
    ],
)
def test_the_rest_is_refused_with_its_line(space, function, reason):
    with pytest.raises(Refusal, match=reason) as refusal:
        Batch([(space, function)])
    assert refusal.value.place.file == __file__

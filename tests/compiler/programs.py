"""Objectives in many styles. Each must compile, and give the interpreter's answer."""

import bisect
import functools
import itertools
import math
import operator
import statistics
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special, stats
from scipy.spatial.distance import cdist, pdist

from gpuopt import Binary, Composite, Integer, Permutation, Real, Variable

N = 9
REALS, LABELS, BITS, ORDERS = Real([-2] * N, 2), Integer([0] * N, 3), Binary(N), Permutation(N)
R = np.random.default_rng(3)
W, V = R.integers(1, 30, N), R.random(N)
D, F = R.random((N, N)), R.integers(0, 9, (N, N))
XY, T = R.random((N, 2)), np.linspace(0, 3, 12)
WEIGHTS, ROWS = W.tolist(), D.tolist()
EDGES = [(a, b, int(F[a, b])) for a in range(N) for b in range(a) if F[a, b] > 3]
NEAR = {a: [b for b in range(N) if F[a, b] > 5] for a in range(N)}
TOWNS = [f"town {k}" for k in range(N)]
ROADS = {a: {b: float(D[i, j]) for j, b in enumerate(TOWNS)} for i, a in enumerate(TOWNS)}
PAIRS = {(i, j): float(D[i, j]) for i in range(N) for j in range(N)}
FRAME = pd.DataFrame({"w": W, "v": V, "name": TOWNS})
SPARSE = sparse.csr_array(D * (F > 4))
Item = namedtuple("Item", "weight value")
ITEMS = [Item(int(w), float(v)) for w, v in zip(W, V, strict=True)]

PROGRAMS = {}


def over(space):
    def register(function, name=None):
        PROGRAMS[name or function.__name__] = space, function
        return function

    return register


def lambdas(space, **functions):
    for name, function in functions.items():
        over(space)(function, name)


@dataclass
class Job:
    time: int
    due: float
    after: tuple = ()

    @property
    def slack(self):
        return self.due - self.time

    def lateness(self, end):
        return max(0, end - self.due)


JOBS = [Job(int(w), 100 * float(v), tuple(range(k % 3))) for k, (w, v) in enumerate(zip(W, V, strict=True))]


class Spring:
    def __init__(self, rest, stiffness=2.0):
        self.rest, self.stiffness = rest, stiffness

    def __call__(self, x):
        return self.stiffness * np.sum((x - self.rest) ** 2)


def wave(t, height, rate, *, shift=0.5):
    return height * np.sin(rate * t + shift)


lambdas(
    REALS,
    generator=lambda x: sum(100 * (b - a * a) ** 2 for a, b in itertools.pairwise(x)),
    product=lambda x: 1 + np.sum(x**2) / 40 - np.prod(np.cos(x / np.sqrt(np.arange(1, N + 1)))),
    prefixes=lambda x: sum(np.sum(x[: i + 1]) ** 2 for i in range(len(x))),
    blocks=lambda x: sum(np.linalg.norm(x[3 * i : 3 * i + 3], 1) * i for i in range(3)) + x[::-2].max(),
    quadratic=lambda x: x @ D @ x + np.dot(V, x) + np.einsum("i,ij,j", x, F, x) + np.trace(np.outer(x, V)),
    matrices=lambda x: (x.reshape(3, 3) @ x.reshape(3, 3).T).sum(axis=0).std() + np.linalg.det(x.reshape(3, 3)),
    system=lambda x: np.linalg.solve(D + np.diag(x + 9), V).sum() + (SPARSE @ x).max() + (x @ SPARSE)[2],
    statistic=lambda x: x.mean() + np.var(x, ddof=1) + np.median(x) + np.percentile(x, 30) + np.ptp(x),
    related=lambda x: np.corrcoef(x, V)[0, 1] + np.average(x, weights=W) + statistics.stdev(x.tolist()),
    masks=lambda x: x[x > 0].sum() + (x[x < 0] ** 2).sum() + len(x[x > 1]) + np.sum(V[np.where(x > 0.5)[0]]),
    sorting=lambda x: np.sort(x)[:3].sum() + W[np.argsort(-x)] @ V + sorted(x, key=abs)[2] + np.argmax(x),
    joining=lambda x: np.diff(np.concatenate(([0], x, [1]))) @ np.append(V, 2) + np.r_[x, 3][-1] + np.tile(x, 2)[11],
    stacking=lambda x: np.vstack([x, V]).min(0) @ np.column_stack((x, W))[:, 0] + np.repeat(x, 2)[5],
    running=lambda x: np.cumsum(x) @ V + np.maximum.accumulate(x)[4] + np.cumprod(x.reshape(3, 3), axis=1).sum(),
    curves=lambda x: np.polyval(x[:4], T).sum() + np.interp(x, T, T**2).sum() + np.trapezoid(x, V),
    smoothing=lambda x: np.convolve(x, [1, 2, 1], "same") @ V + np.gradient(x)[3] + np.digitize(x, T).sum(),
    fitting=lambda x: np.mean((wave(T, *x[:2], shift=x[2]) - T) ** 2),
    clipping=lambda x: np.where(x > 0, np.clip(x, 0.2, 1), np.abs(x) ** 1.5).sum() + np.round(x, 1).sum(),
    rounding=lambda x: round(x[0] * 5) + int(x[1] * 3) + math.floor(x[2]) + x[3] % 0.7 + x[4] // 0.3 + round(x[5], 2),
    elementary=lambda x: np.sum(
        np.log1p(x**2) + np.expm1(x) + np.arcsinh(x) + np.hypot(x, V) + np.tanh(x) + np.cbrt(x)
    ),
    scalars=lambda x: math.hypot(x[0], x[1]) + math.atan2(x[2], x[3]) + math.dist(x[:2], XY[0]) + math.log(3 + x[4], 2),
    errors=lambda x: np.sum(special.erf(2 * x) + special.expit(x) + np.log(special.erfc(3 * x))) + math.erf(x[0]),
    gammas=lambda x: (
        np.sum(special.gammaln(3 * x) + special.gamma(x + 3)) + special.logsumexp(x) + special.softmax(x)[1]
    ),
    normal=lambda x: (
        stats.norm.cdf(x, 0.1, 2).sum() + stats.norm.logpdf(T, x[0]).sum() + special.ndtri((x[1] + 2.1) / 5)
    ),
    distances=lambda x: pdist(x.reshape(3, 3)).min() + cdist(x[:8].reshape(4, 2), XY).min(axis=0).sum(),
    callable_object=Spring(V),
    made_object=lambda x: Spring(x[0], x[1])(V) + Item(x[2], 3).weight,
    partial=functools.partial(lambda x, a, b: a * x[0] + b, a=2.5, b=1),
    mapped=lambda x: sum(map(lambda v: v * v, filter(lambda v: v > 0, x))) + functools.reduce(operator.mul, x),
    series=lambda x: (
        ((FRAME["v"] - x[0] * FRAME.w) ** 2).mean() + (FRAME["w"] * x).std() + FRAME[["w", "v"]].values[2] @ x[:2]
    ),
    searching=lambda x: bisect.bisect(T.tolist(), x[0]) + next((i for i, v in enumerate(x) if v > 1), -1),
    chained=lambda x: int(-1 < x[0] <= 1) + (x[1] > 0 and x[2]) + (not x[3] > 0 or 2.5) + all(v > -1.9 for v in x),
    text=lambda x: {"low": 1, "high": 5}["low" if x[0] < 0 else "high"] + {f"k{i}": x[i] for i in range(N)}["k4"],
)
lambdas(
    LABELS,
    cut=lambda x: sum(w for a, b, w in EDGES if x[a] != x[b]),
    clashes=lambda x: sum(x[a] == x[b] for a in NEAR for b in NEAR[a]),
    loads=lambda x: np.bincount(x, weights=V, minlength=4).max() + np.bincount(x).std(),
    groups=lambda x: max(sum(W[j] for j in range(N) if x[j] == m) for m in range(4)) + W[x == 2].sum(),
    distinct=lambda x: len(set(x)) + len(np.unique(x + W)) + len({(a, b) for a, b in zip(x, x[1:], strict=False)}),
    counted=lambda x: max(Counter(x).values()) + list(x).count(1) + (3 in x) + (x[0] in (1, 2)),
    integers=lambda x: (
        (x[0] - 2) // 2 + (x[1] - 2) % 3 + 2 ** int(x[2] - 2) + (x[3] << 2 ^ x[4]) + math.factorial(x[5])
    ),
    looked_up=lambda x: len(TOWNS[x[0]]) + JOBS[x[1]].slack + ITEMS[x[2]].value + {0: 5, 2: 7}.get(x[3], 1),
    functions=lambda x: [np.sin, np.cos, abs, lambda v: v * v][x[0]](x[1] + 0.5),
    one_hot=lambda x: (np.eye(4)[x].T @ V).max() + D[np.arange(N), x].sum() + FRAME.loc[x[0], "v"] + FRAME.v.iloc[x[1]],
)
lambdas(
    BITS,
    knapsack=lambda x: V[x == 1].sum() - 3 * max(0, W @ x - 60),
    records=lambda x: sum(item.value for item, taken in zip(ITEMS, x, strict=True) if taken),
    covering=lambda x: sum(any(x[b] for b in NEAR[a]) for a in range(N)),
    chosen=lambda x: D[:, np.flatnonzero(x)].sum() + FRAME[x == 1]["v"].sum() + FRAME.w[x.astype(bool)].sum(),
    spins=lambda x: (
        (2 * x - 1) @ F @ (2 * x - 1) + sum(D[i, j] * x[i] * x[j] for i, j in itertools.combinations(range(N), 2))
    ),
)
lambdas(
    ORDERS,
    tour=lambda p: D[p, np.roll(p, 1)].sum(),
    tour_of_lists=lambda p: sum(ROWS[p[i]][p[(i + 1) % N]] for i in range(N)),
    tour_of_names=lambda p: sum(ROADS[TOWNS[a]][TOWNS[b]] for a, b in zip(p, p[1:], strict=False)),
    tour_of_pairs=lambda p: sum(PAIRS[p[i - 1], p[i]] for i in range(N)),
    tour_of_points=lambda p: np.sqrt((np.diff(XY[p], axis=0) ** 2).sum(axis=1)).sum(),
    assignment=lambda p: (F * D[p][:, p]).sum() + (F * D[np.ix_(p, p)]).max(),
    inversions=lambda p: sum(1 for a, b in itertools.combinations(p, 2) if a > b) + list(p).index(4),
    queens=lambda p: 2 * N - len(set(p + np.arange(N))) - len({p[i] - i for i in range(N)}),
)


@over(REALS)
def simulation(x):
    state, path = np.array([1.0, 0.0]), []
    for k in range(12):
        state = state + 0.1 * np.array([state[1], x[k % N] - state[0]])
        path.append(state[0])
    return np.sum((np.array(path) - T) ** 2)


@over(REALS)
def iteration(x):
    root, steps = 1.0, 0
    while abs(root * root - (3 + x[0])) > 1e-6:
        root = (root + (3 + x[0]) / root) / 2
        steps += 1
        if steps > 3:
            break
    else:
        return -root
    return root + steps


@over(REALS)
def caught(x):
    total = 0
    for v in x:
        try:
            total += math.log(v) + 1 / int(v)
        except ValueError:
            continue
        except ZeroDivisionError:
            total += 100
    return total


@over(REALS)
def spoiled(x):
    first, *middle, last = x
    x[x < 0] = 0
    x /= x.sum() + 1
    x[1:] = x[:-1]
    grid = np.zeros((3, 3))
    grid[np.triu_indices(3)] = x[:6]
    grid[1] += first
    return (grid * grid.T).sum() + middle[2] * last


@over(REALS)
def nearest(x):
    best, where = None, None
    for k, point in enumerate(XY):
        gap = np.linalg.norm(point - x[:2])
        if best is None or gap < best:
            best, where = gap, k
    if x[2] > 0:
        bonus = 1
    elif x[2] <= 0:
        bonus = 2.5
    return best + where + bonus


@over(REALS)
def own_samples(x):
    draws = np.random.default_rng(0).normal(size=20)

    def loss(k):
        nonlocal worst
        worst = max(worst, abs(draws[k] - x[0]))
        return (draws[k] - x[1]) ** 2

    worst, total = 0, 0
    for k in range(20):
        total += loss(k)
    return total + worst


@over(LABELS)
def machines(x):
    load, members, by_name = [0] * 4, [[] for _ in range(4)], defaultdict(float)
    for job, machine in enumerate(x):
        load[machine] += WEIGHTS[job]
        members[machine].append(job)
        by_name[TOWNS[machine]] += V[job]
    return max(load) + sum(len(jobs) ** 2 + sum(V[jobs]) for jobs in members if jobs) + min(by_name.values())


@over(LABELS)
def grouped(x):
    groups, seen, repeats = {}, set(), 0
    for k, label in enumerate(x):
        groups.setdefault(label, []).append(k)
        if label in seen:
            repeats += 1
        seen.add(label)
    return repeats + sum(D[a, b] for members in groups.values() for a in members for b in members)


@over(ORDERS)
def routes(p):
    found, route, load = [], [], 0
    for stop in p:
        if load + W[stop] > 45:
            found.append(route)
            route, load = [], 0
        route.append(stop)
        load += W[stop]
    found.append(route)
    total = 0
    for route in found:
        stops = [0, *route, 0]
        total += sum(D[stops[i], stops[i + 1]] for i in range(len(stops) - 1))
    return total


@over(ORDERS)
def separators(p):
    tours = [[]]
    for stop in p:
        if stop >= 7:
            tours.append([])
        else:
            tours[-1].append(stop)
    return sum(k * D[a, b] for k, tour in enumerate(tours) for a, b in zip(tour, tour[1:], strict=False))


@over(ORDERS)
def schedule(p):
    free, done, late = [0, 0, 0], {}, 0
    for j in p:
        job, m = JOBS[j], free.index(min(free))
        ready = max((done.get(k, 0) for k in job.after), default=0)
        done[j] = free[m] = max(free[m], ready) + job.time
        late += job.lateness(free[m])
    return late


@over(ORDERS)
def flow_shop(p):
    ends = [[0] * 4 for _ in range(N)]
    for i, job in enumerate(p):
        for m in range(4):
            ends[i][m] = max(ends[i - 1][m] if i else 0, ends[i][m - 1] if m else 0) + F[job, m]
    return ends[-1][-1]


@over(ORDERS)
def waiting(p):
    queue, order, cost = list(p), [], 0
    while queue:
        job = queue.pop(0)
        order = [job, *order]
        cost += len(queue) * W[job]
    order.sort(key=lambda job: (F[job, 0], -job), reverse=True)
    return cost + order[2]


@over(ORDERS)
def legs(p):
    def pairs():
        here = 0
        for stop in p:
            yield here, stop
            here = stop

    return sum(D[a, b] for a, b in pairs())


@over([Variable("metal", values=("steel", "tin", "lead")), Variable("width", 1, 5), Variable("bars", 1, 4, step=1)])
def materials(x):
    metal, width, bars = x
    return {"steel": 7.8, "tin": 7.3, "lead": 11.3}[metal] * width * bars + (metal == "tin") + metal.startswith("s")


@over(Composite(Permutation(5), Real([1] * 5, 2), Binary(2)))
def paced(x):
    order, speed, extras = x
    return np.cumsum(W[order] / speed[order]).sum() + W[extras[0]]

"""Four kinds of problem on generated instances. Each maker gives a problem and a value to compare with."""

import numpy as np
from scipy import optimize, sparse

import gpuopt

Case = tuple[gpuopt.Problem, float]


def by_highs(cost: np.ndarray, constraints: list[optimize.LinearConstraint], seconds: float) -> float:
    bits = {"integrality": np.ones(len(cost)), "bounds": optimize.Bounds(0, 1)}
    found = optimize.milp(cost, constraints=constraints, options={"time_limit": seconds}, **bits)
    return np.inf if found.x is None else round(found.fun)


def facility_location(seed: int, seconds: float) -> Case:
    """Capacitated facility location with one source for each of 150 customers, beside HiGHS."""
    random, sites, customers = np.random.default_rng(seed), 30, 150
    demand, rent = random.integers(5, 35, customers), random.integers(600, 1400, sites)
    room = (random.uniform(0.6, 1.4, sites) * 3 * demand.sum() / sites).astype(int)
    apart = np.linalg.norm(random.random((customers, 1, 2)) - random.random((sites, 2)), axis=2)
    freight = (10 * apart * demand[:, None]).astype(int)

    def served(x):
        return np.bincount(x, weights=demand, minlength=sites)

    def cost(x):
        return freight[np.arange(customers), x].sum() + rent[served(x) > 0].sum()

    one_each = sparse.hstack([sparse.kron(sparse.eye(customers), np.ones(sites)), np.zeros((customers, sites))])
    fits = sparse.hstack([sparse.kron(demand, sparse.eye(sites)), -sparse.diags(room.astype(float))])
    rules = [optimize.LinearConstraint(one_each, 1, 1), optimize.LinearConstraint(fits, ub=0)]
    problem = gpuopt.Problem(gpuopt.Integer([0] * customers, sites - 1), cost, lambda x: served(x) - room)
    return problem, by_highs(np.append(freight, rent), rules, seconds)


def set_partitioning(seed: int, seconds: float) -> Case:
    """Set partitioning: each of 60 flights is in exactly one of the chosen duties, beside HiGHS."""
    random, flights, duties = np.random.default_rng(seed), 60, 1500
    flown = np.eye(flights, duties, dtype=int)
    for duty in range(flights, duties):
        flown[(random.integers(flights) + np.cumsum(random.integers(1, 7, random.integers(2, 7)))) % flights, duty] = 1
    pay = 300 + 100 * flown.sum(axis=0) + random.integers(0, 200, duties)
    problem = gpuopt.Problem(gpuopt.Binary(duties), lambda x: pay @ x, equalities=lambda x: flown @ x - 1)
    return problem, by_highs(pay, [optimize.LinearConstraint(flown, 1, 1)], seconds)


def open_shop(seed: int, seconds: float) -> Case:
    """The makespan of 15 jobs on 15 machines, in any order, beside the longest job or machine, which bounds it."""
    minutes = np.random.default_rng(seed).integers(1, 100, (15, 15))

    def makespan(order):
        job_done, machine_done = np.zeros(15, int), np.zeros(15, int)
        for operation in order:
            job, machine = divmod(operation, 15)
            job_done[job] = machine_done[machine] = max(job_done[job], machine_done[machine]) + minutes[job, machine]
        return job_done.max()

    bound = max(minutes.sum(axis=0).max(), minutes.sum(axis=1).max())
    return gpuopt.Problem(gpuopt.Permutation(minutes.size), makespan), float(bound)


def latin_square(seed: int, seconds: float) -> Case:
    """The repeats in a Latin square of order 25, of which 45% is rubbed out. There is a completion with none."""
    random, order = np.random.default_rng(seed), 25
    square = random.permutation(order)[(random.permutation(order)[:, None] + random.permutation(order)) % order]
    blank = random.random(square.shape) < 0.45

    def repeats(x):
        grid = x.reshape(order, order)
        return sum(2 * order - len(set(grid[k])) - len(set(grid[:, k])) for k in range(order))

    space = gpuopt.Integer(np.where(blank, 0, square).ravel(), np.where(blank, order - 1, square).ravel())
    return gpuopt.Problem(space, repeats), 0.0


GENERATED = {maker.__name__: maker for maker in (facility_location, set_partitioning, open_shop, latin_square)}

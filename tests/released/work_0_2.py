"""Solves and an experiment, in the words of version 0.2, so that it and any later one can run them.

Never edit what is here: `stored-0.2.zip` holds what the release made of it. The names of problems that are known by
Python's bytecode start with "python".
"""

import numpy as np
import pandas as pd

import gpuopt
from gpuopt import methods
from tests.released import work_0_1
from tests.released.work_0_1 import COSTS, PLACES, bowl

_random = np.random.RandomState(2)
DURATIONS = _random.randint(1, 20, 12)


def lateness(order):
    clock = late = 0
    for job in order:
        clock += COSTS[0, job]
        late += max(clock - 15 * COSTS[1, job], 0)
    return late


def priced(order):
    return COSTS[order, np.roll(order, 1)].sum() + COSTS[np.arange(37), order].sum() + 0.1 * lateness(order)


def makespan(machine):
    load = [0, 0, 0]
    for job, chosen in enumerate(machine):
        load[chosen] += DURATIONS[job]
    return max(load)


def two_assignments(x, costs):
    first = second = 0
    for i in range(len(x)):
        first += costs[i, x[i]]
        second += costs[x[i], i]
    return first, second


def chosen_in_order(x):
    order, taken = x
    return (COSTS[0, order] * np.arange(6)).sum() + (taken * (COSTS[1, :4] - 50)).sum()


def metal_cost(x):
    return (3.0 if x[0] == "steel" else 5.0) + x[1] * x[1]


def frame_cost(x, jobs):
    return jobs["cost"].to_numpy() @ (x + 1)


def revenue(price, amount):
    return price[0] * amount[0]


def surplus(price, amount):
    return (8 - price[0]) * amount[0] - amount[0] ** 2 / 2


def every_rule(n=14):
    nodes = n + 2
    opens = _random.randint(0, 200, nodes) * (np.arange(nodes) > 1)
    amounts = _random.randint(0, 4, (2, nodes, 2)) * (np.arange(nodes) > 1)[:, None]
    limits = {"max_duration": 400, "max_distance": 300}
    return gpuopt.VRP(
        _random.randint(0, 60, (nodes, 2)),
        depots=2,
        vehicles=[
            gpuopt.VehicleType(count=2, capacity=(9, 9), end=1, **limits),
            gpuopt.VehicleType(count=1, capacity=(14, 14), end=1, fixed_cost=20, distance_cost=2, **limits),
            gpuopt.VehicleType(count=2, capacity=(9, 9), start=1, returns=False, customers=range(2, n)),
        ],
        demands=amounts[0],
        pickups=amounts[1],
        pairs=[(2, 3, (2, 1)), (5, 4, (1, 3))],
        time_windows=np.column_stack([opens, opens + np.where(opens, 120, 600)]),
        service_time=4,
        durations=_random.randint(5, 40, (nodes, nodes)),
        prizes=[None] * (nodes - 3) + [5, 30, 90],
        forbidden_edges=[(0, 6), (7, 8)],
        fewest_vehicles=True,
        rounding="tsplib",
    )


def windows(n=12):
    opens = _random.uniform(0, 200, n + 1) * (np.arange(n + 1) > 0)
    return gpuopt.VRP(
        _random.uniform(0, 60, (n + 1, 2)),
        vehicles=gpuopt.VehicleType(capacity=9.5),
        demands=[0, *_random.uniform(1, 4, n)],
        time_windows=np.column_stack([opens, opens + np.where(opens, 120, 600)]),
    )


JOBS = pd.DataFrame({"name": list("abcdef"), "cost": _random.randint(1, 9, 6)})
METAL = [gpuopt.Variable("metal", values=("steel", "copper")), gpuopt.Variable("r", -1, 2)]
BUYER = gpuopt.Follower(gpuopt.Real([0], 3), surplus, maximize=True)

PROBLEMS = work_0_1.PROBLEMS | {
    "path": gpuopt.TSP(PLACES, rounding="tsplib", start=3, closed=False),
    "vrp": every_rule(),
    "vrp-windows": windows(),
    "osy": gpuopt.load("osy"),
    "python-priced": gpuopt.Problem(gpuopt.Permutation(37), priced, lambda order: order[0] - 5),
    "python-makespan": gpuopt.Problem(gpuopt.Integer([0] * 12, 2), makespan),
    "python-binary": gpuopt.Problem(gpuopt.Binary(12), lambda x: -(x * DURATIONS).sum(), lambda x: x.sum() - 5),
    "python-composite": gpuopt.Problem(gpuopt.Composite(gpuopt.Permutation(6), gpuopt.Binary(4)), chosen_in_order),
    "python-texts": gpuopt.Problem(METAL, metal_cost),
    "python-skipping": gpuopt.Problem(gpuopt.Real([-1] * 3, 1), bowl, lambda x: -x[1], skip_infeasible=True),
    "python-frame": gpuopt.Problem(gpuopt.Integer([0] * 6, 2), frame_cost, data=(JOBS,), jit=False),
    "python-two": gpuopt.Problem(
        gpuopt.Permutation(37), two_assignments, data=COSTS, objectives=2, maximize=(False, True)
    ),
    "python-bilevel": gpuopt.Bilevel(gpuopt.Real([0], 10), revenue, BUYER, maximize=True),
}


class Solve(work_0_1.Solve):
    @property
    def model(self):
        return PROBLEMS[self.problem]


class OnIslands(Solve):
    """Each island is saved as it arrives at the second of three exchanges."""

    @property
    def name(self):
        return f"islands-{super().name}"

    def run(self, checkpoint, **more):
        options = {"population": self.population, "iterations": self.iterations, "backend": self.backend}
        options |= {"islands": 2, "exchanges": 3, "seed": 7, "threads": 1, "checkpoint": checkpoint}
        return gpuopt.solve_on_islands(self.model, self.method, **options | more)


RESAMPLING = {"epoch": 100, "resample": 0.5}

SOLVES = [
    *(Solve(*solve) for solve in work_0_1.SOLVES),
    *(Solve(problem, methods.AdaptiveSA(**RESAMPLING), 3, 300) for problem in ("python-priced", "g06")),
    *(Solve(problem, "adaptive-sa", 2, 200) for problem in ("tsp", "python-makespan", "python-binary")),
    Solve("python-composite", "adaptive-sa", 2, 200),
    Solve("tsp", methods.VNS(descent="sampled"), 2, 200),
    Solve("g06", methods.VNS(descent="steepest", epoch=100), 2, 900),
    Solve("python-priced", "vns", 2, 200),
    *(Solve(problem, "clonal", 7, 4) for problem in ("tsp", "g06")),
    Solve("g06", methods.CMAES(offspring=35, growth=4), 69, 14),
    Solve("python-skipping", methods.CMAES(limited_memory=True), 6, 60),
    Solve("g06", methods.DECMA(island_size=34, de_share=0.4, sweep_share=0.3), 67, 40),
    Solve("python-vector", "de-cma", 12, 20),
    Solve("g06", "de-classic", 35, 8),
    Solve("python-texts", "ga", 9, 6),
    Solve("python-bilevel", "ga", 9, 6),
    Solve("tsp", methods.Hybrid(then=methods.GA(mutation=1), best=2), 5, 6),
    Solve("g06", methods.Hybrid(first="ga", then="pso", best=3, then_population=9), 20, 12),
    *(Solve("osy", method, 35, 6) for method in ("nsga2", "moea", "mosa", "mopso")),
    Solve("osy", "nsga2", 35, 6, "numpy"),
    Solve("python-two", "nsga2", 35, 4),
    Solve("path", "eax", 12, 4),
    Solve("tsp-fixed", methods.EAX(children=3, broods=2, adoptions=2, patience=1), 3, 28),
    Solve("vrp-windows", methods.SISR(parts=2, epoch=3), 3, 8),
    Solve("cvrp-limits", methods.SISR(islands=2, parts=1, epoch=7), 9, 16),
    Solve("vrp", methods.SISR(islands=1, parts=1, epoch=3), 5, 24),
    Solve("vrp", "sisr", 4, 24),
]
ON_ISLANDS = [OnIslands("cvrp", "sisr", 3, 40), OnIslands("tsp", "sa", 3, 80), OnIslands("python-vector", "de", 12, 16)]


def experiments(problems=tuple(PROBLEMS), seeds=1):
    """Every kind of problem; then the methods for one, by their defaults and with a grid."""
    compiled = ("snippet", "vrp", "vrp-windows", "python-bilevel")
    backends = {name: "cpu" if name in compiled else "numpy" for name in problems}
    every = [{"problem": PROBLEMS[name], "label": name, "backend": backend} for name, backend in backends.items()]
    sizes = {"iterations": 2, "population": 4, "threads": 1}
    yield gpuopt.Experiment(every, "auto", seeds, **sizes)
    grid = ["sa", "adaptive-sa", "vns", "paco", {"name": "ga", "mutation": [0.1, 0.5]}, methods.SISR(removed=5), "sisr"]
    yield gpuopt.Experiment(PROBLEMS["cvrp"], grid, seeds, **sizes)

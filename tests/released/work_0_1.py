"""Solves and an experiment, in the words of version 0.1, so that it and any later one can run them.

Never edit what is here: `stored-0.1.zip` holds what the release made of it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import gpuopt
from gpuopt import methods
from gpuopt.methods import AT_START, Method, State

_random = np.random.RandomState(1)
PLACES, DEMANDS = _random.randint(0, 1000, (38, 2)), [0, *_random.randint(1, 30, 37).tolist()]
COSTS = _random.randint(1, 99, (37, 37))


def assignment(x, costs):
    total = 0
    for i in range(len(x)):
        total += costs[i, x[i]]
    return total


def bowl(x):
    return (x[0] - 0.3) * (x[0] - 0.3) + x[1] * x[2]


def bowls(rows):
    return (rows * rows).sum(axis=1)


SNIPPET = """
DEVICE double objective(Team team, const int* x, int n, const i64* costs) {
    i64 total = 0;
    for (int i = team.rank; i < n; i += team.size) total += costs[i * n + x[i]];
    return team.sum(total);
}
"""
MIXED = [gpuopt.Variable("a", -2, 2), gpuopt.Variable("b", 0, 9, step=1), gpuopt.Variable("c", values=(0.5, 1.5, 4.0))]


class Parabola(gpuopt.models.base.Model):
    """A problem type from outside the package, which says nothing of its identity."""

    kind, name, space = "parabola", "parabola", gpuopt.Real([-1, -1], 1)

    def score(self, genes):
        return np.column_stack([bowls(genes), np.zeros(len(genes))])

    def check(self, solution, shown_from=0):
        return gpuopt.models.base.Verdict(float(np.dot(solution, solution)))

    def device(self, precise=False):
        return self.external()


PROBLEMS = {
    "tsp": gpuopt.TSP(PLACES, rounding="tsplib"),
    "tsp-real": gpuopt.TSP(PLACES / 7),
    "tsp-one-way": gpuopt.TSP(distances=_random.randint(0, 100, (35, 35))),
    "tsp-fixed": gpuopt.TSP(_random.randint(0, 1000, (301, 2)), rounding="tsplib", fixed_edges=[(0, 1)]),
    "cvrp": gpuopt.CVRP(PLACES, demands=DEMANDS, capacity=100, rounding="tsplib"),
    "cvrp-limits": gpuopt.CVRP(PLACES / 7, demands=DEMANDS, capacity=100, vehicles=9, max_length=500, service_time=2.5),
    "smtwt": gpuopt.SMTWT(_random.randint(1, 100, 37), _random.randint(1, 11, 37), _random.randint(0, 1200, 37)),
    "g05": gpuopt.load("g05"),
    "g06": gpuopt.load("g06"),
    "clinic": gpuopt.Clinic(
        [gpuopt.Role("nurse", 2, 1, shifts=["8:00-9:00", "8:15-11:00"]), gpuopt.Role("doctor", 5, 9)],
        [
            gpuopt.PatientType("new", [("nurse", 15), ("doctor", 20), ("nurse", 5)], 2),
            gpuopt.PatientType("returning", [("doctor", 12)], 2, no_show=0.2),
        ],
        opens="8:00",
        closes="11:00",
        breaks=["9:30-9:50"],
        arrival_spread=4,
        replications=35,
        fresh_replications=200,
    ),
    "product": gpuopt.ProductDesign(list(_random.randint(0, 9, (4, 40, 5))), _random.randint(20, 30, 40)),
    "covering": gpuopt.CoveringArray(34, 3, 7, [3, 2, 3, 3, 3, 3, 3]),
    "snippet": gpuopt.Problem(gpuopt.Permutation(37), SNIPPET, data=COSTS, maximize=True),
    "outside": Parabola(),
    "python-order": gpuopt.Problem(gpuopt.Permutation(37), assignment, data=COSTS),
    "python-vector": gpuopt.Problem(MIXED, bowl, lambda x: 3 - x[1] - x[0], lambda x: x[2] - 1.5),
    "python-plain": gpuopt.Problem(gpuopt.Real([-1] * 3, 1), bowl, jit=False),
    "python-batch": gpuopt.Problem(gpuopt.Real([-1] * 3, 1), bowls, batch=True),
}


@dataclass(frozen=True, kw_only=True)
class Sampling(Method):
    """A method from outside the package, which says nothing of its layout."""

    source = """
#include "core/span.cuh"

KERNEL void sample(Crew team, int c, Model model, u64 seed, Span span, Gene* trials, Gene* genes, Score* scores) {
    const int n = model.space.n;
    for (i64 step = span.first; step < span.last; ++step) {
        model.space.sample(team, row(trials, c, n), Random(seed, c, step));
        const Score score = model.evaluate(team, row(trials, c, n));
        if (scores[c] < score) continue;
        copy(team, row(genes, c, n), row(trials, c, n), n);
        store(team, scores[c], score);
    }
}
"""

    def default_population(self, problem, budget, width):
        return width

    def start(self, search):
        count = search.population
        state = State(trials=search.genes(count), best_genes=search.genes(count), best_scores=search.scores(count))
        state.evaluations = 0
        self.step(search, state, AT_START)
        return state

    def step(self, search, state, span):
        arrays = {"trials": state.trials, "genes": state.best_genes, "scores": state.best_scores}
        search.launch("sample", search.population, span=span, **arrays)
        state.evaluations += span.length * search.population


Sampling.name = "sampling"  # set late, so that it does not enter the registry


class Solve(NamedTuple):
    """It is saved halfway."""

    problem: str
    method: Any  # a name stands for the defaults
    population: int
    iterations: int
    backend: str = "cpu"

    @property
    def name(self):
        method = f"default-{self.method}" if isinstance(self.method, str) else self.method.name
        return f"{method}-on-{self.problem}-{self.backend}"

    @property
    def model(self):
        return PROBLEMS[self.problem]

    def run(self, checkpoint, **more):
        options = {"population": self.population, "iterations": self.iterations, "backend": self.backend}
        options |= {"seed": 7, "threads": 1, "checkpoint": checkpoint}
        return gpuopt.solve(self.model, self.method, **options | more)


AGENTS = {"neighbours": 3, "small_draws": 1, "big_draws": 1, "patience": 1, "elites": 3, "newborns": 1}
TUNING = {"swarms": 2, "swarm_size": 35, "generations": 2, "outer_generations": 2}
REGIONS = {"branches": 3, "max_depth": 2}

SOLVES = [
    Solve("g06", methods.AIAPSO(**TUNING), 103, 8),
    Solve("clinic", methods.ASMPS(**AGENTS), 2, 4),
    Solve("smtwt", methods.CoMPS(**AGENTS), 2, 4),
    Solve("g06", methods.DMPS(cheap_points=64), 3, 4),
    Solve("g05", methods.DE(island_size=34, patience=2, relaxation=1, block=3), 67, 14),
    *(Solve(problem, "de", 12, 8) for problem in ("g05", "python-vector", "python-plain", "python-batch")),
    Solve("smtwt", methods.Dynasearch(epoch=3, backtrack=2, swaps=2, effort=400), 3, 16),
    Solve("smtwt", "dynasearch", 3, 6),
    Solve("tsp", methods.EAX(children=3, neighbours=5, depth=1), 6, 4),
    *(Solve(problem, "eax", 12, 2) for problem in ("tsp-real", "tsp-one-way")),
    *(Solve(problem, "ga", 9, 6) for problem in ("tsp", "cvrp")),
    Solve("outside", "ga", 9, 6, "numpy"),
    Solve("tsp-fixed", methods.ILS(trials=8, depth=4, temperature=1), 3, 4),
    Solve("tsp-real", "ils", 3, 4),
    Solve("tsp", "mmas", 2, 4),
    Solve("g06", methods.MPS(cheap_points=64, knots=6), 3, 4),
    Solve("g06", methods.NMPSO(swarm_size=35), 69, 6),
    Solve("tsp", methods.NP(branches=3), 2, 6),
    Solve("product", methods.NPGA(generations=1, deepest_generations=2, deme=4, **REGIONS), 7, 10),
    Solve("tsp", methods.NPSA(points=4, **REGIONS), 1, 10),
    Solve("g06", methods.OBPSO(swarm_size=35), 69, 8),
    Solve("cvrp", methods.PACO(elites=2, moves=12, cooling=0.1), 3, 4),
    *(Solve("g06", "pso", 20, 12, backend) for backend in ("cpu", "numpy")),
    Solve("g06", methods.RGAPSO(**TUNING), 103, 8),
    Solve("tsp", methods.SA(resample=0.5, epoch=17), 2, 40),
    *(Solve(problem, "sa", 3, 40) for problem in ("cvrp", "smtwt", "g06", "covering", "snippet", "python-order")),
    Solve("tsp", methods.SAOST(samples=2, levels=4), 2, 100),
    Solve("cvrp", methods.SISR(parts=2, epoch=7), 3, 16),
    *(Solve(problem, "sisr", 3, 16) for problem in ("cvrp", "cvrp-limits")),
    Solve("tsp", methods.TSPMPS(**AGENTS), 1, 4),
    Solve("tsp", Sampling(), 3, 6),
]

ON_ISLANDS = []  # islands had no checkpoint yet


def experiments(problems=tuple(PROBLEMS), seeds=1):
    """Every kind of problem; then the methods for one, by their defaults and with a grid."""
    backends = {name: "cpu" if name == "snippet" else "numpy" for name in problems}
    every = [{"problem": PROBLEMS[name], "label": name, "backend": backend} for name, backend in backends.items()]
    sizes = {"iterations": 2, "population": 4, "threads": 1}
    yield gpuopt.Experiment(every, "auto", seeds, **sizes)
    grid = ["sa", "mmas", {"name": "ga", "mutation": [0.1, 0.5]}, methods.EAX(children=3), "eax"]
    yield gpuopt.Experiment(PROBLEMS["tsp"], grid, seeds, **sizes)

"""Mode pursuing sampling for tours (Sharif, 2007, chapter 5)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.base import Model
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.tsp import TSP
from gpuopt.search import Budget, Search, parameter
from gpuopt.search.pursuit.agents import AgentMethod, Layout

LONGEST_SEGMENT = 3


@dataclass(frozen=True, kw_only=True)
class TSPMPS(AgentMethod):
    """Agents that make 2-opt and 3-opt moves, guided by a shared memory of good edges.

    They start from farthest insertion. In an iteration each evaluates a few of its neighbours, and a new agent is
    born from the edges that they agree on.
    """

    name = "tsp-mps"
    source = '#include "methods/tsp_mps.cu"'
    models = (TSP,)

    varied: bool = parameter(True, "each agent's first tour grows from its own city, not from the longest edge")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return max(self.one_wave(problem, width), min(25, 3 + problem.space.n // 4))

    def layout(self, search: Search) -> Layout:
        trials = (1 + LONGEST_SEGMENT) * search.n
        return Layout(search.n, 0, trials, 2**16, min(250, 25_000 // search.n))

    def rules(self, search: Search) -> dict[str, Any]:
        return {"longest_segment": LONGEST_SEGMENT}

    def first_agents(self, search: Search, random: "np.random.Generator") -> tuple[NDArray[Any], int]:
        assert isinstance(search.problem, TSP)
        distances = search.problem.search_distances.table
        firsts = random.permutation(search.n) if self.varied else distances.max(axis=1).argmax(keepdims=True)
        quick = max(1, min(search.population, 2**22 // search.n**2))
        return np.resize(farthest_insertion(distances, firsts[:quick]), (search.population, search.n)), 0


def farthest_insertion(distances: Floats, firsts: NDArray[np.int64]) -> NDArray[np.int64]:
    """A tour from each of `firsts`: the city farthest from the tour joins it, wherever it adds least."""
    rows, tours, gaps = np.arange(len(firsts)), firsts[:, None], distances[firsts]
    gaps[rows, firsts] = -np.inf
    for length in range(1, len(distances)):
        city, following = gaps.argmax(axis=1)[:, None], np.roll(tours, -1, axis=1)
        after = (distances[tours, city] + distances[city, following] - distances[tours, following]).argmin(axis=1)
        joins = np.arange(length + 1) == after[:, None] + 1
        tours, old = np.repeat(city, length + 1, axis=1), tours
        tours[~joins] = old.ravel()
        gaps = np.minimum(gaps, distances[city[:, 0]])
        gaps[rows, city[:, 0]] = -np.inf
    return tours

"""NP/SA: Yu and Luo, "An improved nested partitions algorithm based on simulated annealing"."""

from dataclasses import dataclass

import numpy as np

from gpuopt.models.base import Model
from gpuopt.search import Search, Span, State, parameter
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.partitions import Partitioning, Visit


@dataclass(frozen=True, kw_only=True)
class NPSA(Partitioning):
    """Nested partitions with annealing in each region, at a temperature set by depth.

    The population is the number of chains in each region. An iteration starts each chain at a uniform sample, or
    tries one move in each. After `points` iterations the walk moves to the region with the best point, or backtracks.
    """

    name = "np-sa"
    usual_population = 4

    points: int | None = parameter(None, "the length of a chain; by default 15 for each variable, up to 1000", least=1)
    first_temperature: float = parameter(0.1, "at the root", least=0)
    last_temperature: float = parameter(1e-4, "at the maximum depth, with equal steps between", least=0)
    relative: bool = parameter(True, "temperatures are in units of a chain's mean uphill move, not of the objective")

    def search_length(self, problem: Model, deepest: bool) -> int:
        return (self.points or min(15 * problem.space.n, 1000)) - 1

    def samples_to_fill(self, problem: Model, width: int) -> int:
        return resident_teams(self, problem, width, "np_anneal")

    def start(self, search: Search) -> State:
        state = super().start(search)
        chains = state.slots * search.population
        state.genes, state.scores = search.genes(chains), search.scores(chains)
        state.rises = search.zeros((chains, 2), np.float64)
        return state

    def search_regions(self, visit: Visit, span: Span) -> None:
        state, count = visit.state, visit.search.population
        cooled = state.depth / max(visit.tree.max_depth, 1)
        temperature = self.first_temperature + cooled * (self.last_temperature - self.first_temperature)
        heat = {
            "temperature": temperature * (1 if self.relative else abs(visit.search.form.scale)),
            "relative": self.relative,
            "first_step": span.first - state.iterations_here + 1,
        }
        visit.iterate("np_anneal", span, count, count, visit.first_searched, walkers=state, heat=heat)

"""Mode pursuing sampling (Wang, Shan and Wang, 2004), as section 3.3 of Sharif (2007) describes it."""

import math
from dataclasses import dataclass

from gpuopt.search import Search, State, parameter
from gpuopt.search.pursuit import quadratic
from gpuopt.search.pursuit.surrogate import Plan, SurrogateMethod

SHRINK, GROW = 0.6, 1.3  # of the sub-area; more variables shrink it more slowly
SMALLEST_RADIUS = 1e-7


@dataclass(frozen=True, kw_only=True)
class MPS(SurrogateMethod):
    """For a costly objective of real variables: a spline guides sampling, and a local quadratic finishes.

    An iteration evaluates as many points as the population, half from the whole space and half from a sub-area
    round the best point. Where a quadratic fits the points nearest the best, its minimum is one of them.
    """

    name = "mps"

    accuracy: float = parameter(0.9, "the R² from which the quadratic's minimum is tried", least=0, most=1)

    def prepare(self, search: Search, state: State) -> int:
        state.radius = math.sqrt(search.n) / 4
        return quadratic.points_wanted(search.n)

    def plan(self, search: Search, state: State) -> Plan:
        if not state.size:
            return Plan(math.inf, math.inf)
        widest = math.sqrt(search.n) / 4
        state.radius = min(state.radius * (SHRINK ** (search.n**-0.5) if state.idle else GROW), widest)
        if state.radius < SMALLEST_RADIUS:
            state.radius = widest
        if state.barren:  # the quadratic has nothing new to go by
            return Plan(state.radius, math.inf)
        tables = state.neighbours, state.neighbour_scores, state.neighbour_values
        points, scores, values = (search.download(table)[: min(state.size, state.neighbour_count)] for table in tables)
        given = quadratic.minimum(search.problem, points, scores, values, self.accuracy, self.screens(search))
        return Plan(state.radius, math.inf, given)

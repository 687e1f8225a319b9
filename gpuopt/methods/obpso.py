"""Opposition-based barebones particle swarm (Wang, 2012). docs/papers/swarms.md lists departures."""

from dataclasses import dataclass

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.rounds import UNLIMITED, RoundsMethod, constraint_count, divide, teams_for


@dataclass(frozen=True, kw_only=True)
class OBPSO(RoundsMethod):
    """Barebones particle swarms with opposition, an adaptive penalty and a search along the feasible boundary.

    An iteration is a generation: from 1 to 2.5 evaluations a particle. The population is divided evenly into swarms.
    """

    name = "obpso"
    source = '#include "methods/obpso.cu"'
    stacks = True

    opposition: float = parameter(0.3, "the chance that a generation also tries its mirror image", least=0, most=1)
    boundary_search: bool = parameter(True, "try midpoints of feasible and infeasible particles")
    steady_penalty: bool = parameter(True, "never lower the penalty's coefficients; the paper's follow the swarm")
    swarm_size: int = parameter(40, "the most particles in one swarm", least=1, most=4096)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        evaluations = budget.evaluations or UNLIMITED
        size = min(self.swarm_size, max(10, evaluations // 50))
        numbers = 4 * size * (problem.space.n + constraint_count(problem) + 2)
        return size * max(1, min(teams_for(problem, width, numbers), evaluations // (1500 * size)))

    def most_evaluations(self, search: Search, state: State) -> int:
        return search.population * 5 // 2

    def start(self, search: Search) -> State:
        swarms, size = divide(search.population, self.swarm_size)
        state = self.new_state(search, swarms, size)
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        _, constraints, size = state.constraints.shape
        self.run(search, state, span, "obpso_move", 6 * size + constraints + 4, rules=self)

"""Nelder-Mead particle swarm with gradient repair (Liu and Yang, 2012). docs/papers/swarms.md lists departures."""

from dataclasses import dataclass

from gpuopt.backends.source import kernel_file
from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.rounds import UNLIMITED, RoundsMethod, constraint_count, divide, teams_for

REPAIRED_ROWS = kernel_file("search/vector/repair.cuh").constant("Repair::MAX_ROWS")
REPAIR_WORK = 2**25
"""The most numbers that one swarm's probes write in an iteration, which keeps iterations short on large problems."""


@dataclass(frozen=True, kw_only=True)
class NMPSO(RoundsMethod):
    """Particle swarms with gradient repair and a Nelder-Mead step on their best particles.

    An iteration repairs the infeasible particles, at n + 1 evaluations a step, takes one simplex step on the best
    n + 1, and moves the swarm. The population is divided evenly into swarms.
    """

    name = "nm-pso"
    source = '#include "methods/nm_pso.cu"'
    stacks = True

    cognitive: float = parameter(2.0, "the pull of a particle's own best point", least=0, most=10)
    social: float = parameter(2.0, "the pull of the swarm's best point", least=0, most=10)
    speed_limit: float = parameter(0.1, "the longest move, as a share of a variable's range", above=0, most=1)
    repairs: int = parameter(3, "the most repair steps for a particle in one iteration", least=0, most=1000)
    simplex: bool = parameter(True, "take the simplex step")
    fly_elite: bool = parameter(True, "move the simplex's particles with the swarm too")
    swarm_size: int | None = parameter(None, "the most particles in one swarm; by default 20 n + 1", least=1)

    def _swarm_size(self, n: int) -> int:
        return self.swarm_size or 20 * n + 1

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n, m, evaluations = problem.space.n, constraint_count(problem), budget.evaluations or UNLIMITED
        each = 1 + (n + 1) * (m > 0)  # evaluations for a particle in a typical iteration
        full = self._swarm_size(n)
        fewest = max(min(2 * n + 1, evaluations // 10, 2**21 // n), 4)  # the paper's least, where that is affordable
        size = min(full, max(fewest, min(evaluations // (100 * each), 2**16 // n)))
        swarms = min(teams_for(problem, width, (4 * n + 2 * m) * size), evaluations // (300 * each * size))
        return size * max(1, swarms) if size == full else size

    def _most_repaired(self, search: Search) -> int:
        """Particles in one swarm and iteration: a tenth of the budget's worth at most, and a short launch's."""
        n, m, steps = search.n, constraint_count(search.problem), max(self.repairs, 1)
        affordable = (search.budget.evaluations or UNLIMITED) // (10 * steps * (n + 1))
        return min(max(REPAIR_WORK // (n * (n + m) * steps), 1), affordable, search.population) if m else 0

    def most_evaluations(self, search: Search, state: State) -> int:
        swarms = state.counts.shape[0]
        repaired = min(search.population, swarms * self._most_repaired(search))
        return search.population + (search.n + 1) * self.repairs * repaired + (search.n + 2) * swarms

    def start(self, search: Search) -> State:
        n, m = search.n, constraint_count(search.problem)
        swarms, size = divide(search.population, self._swarm_size(n))
        state = self.new_state(search, swarms, max(size, n) if m else size)
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        _, constraints, width = state.constraints.shape
        scratch = 2 * width + constraints + (min(constraints, REPAIRED_ROWS) + 1) ** 2 + 2
        self.run(search, state, span, "nm_pso_move", scratch, rules=self, most_repaired=self._most_repaired(search))

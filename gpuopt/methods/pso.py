"""Particle swarm optimisation (Kennedy and Eberhart, 1995), with the constriction of Clerc and Kennedy (2002)
and the feasibility-first comparison of Deb (2000)."""

from dataclasses import dataclass

from gpuopt.models.base import Model
from gpuopt.search import AT_START, Budget, Search, Span, State, parameter
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.rounds import UNLIMITED, RoundsMethod, divide
from gpuopt.search.twins.pso import TWINS


def _scratch_words(particles: int) -> int:
    """For each particle's guide, partner and pull towards that partner."""
    return 2 * particles + 2


@dataclass(frozen=True, kw_only=True)
class PSO(RoundsMethod):
    """Particle swarms, by default on rings, each restarting when it stalls.

    An iteration moves every particle once. The population is divided evenly into swarms.
    """

    name = "pso"
    source = '#include "methods/pso.cu"'
    stacks = True
    twins = TWINS
    measures = False

    inertia: float = parameter(0.7298, "the share of its velocity that a particle keeps", least=0, most=1)
    cognitive: float = parameter(1.49618, "the pull of its own best point", least=0, most=10)
    social: float = parameter(1.49618, "the pull of its neighbours' best point", least=0, most=10)
    swarm_size: int = parameter(64, "the most particles in one swarm", least=1)
    patience: int = parameter(200, "iterations without progress before a swarm restarts", least=1)
    final_inertia: float | None = parameter(None, "what the inertia moves to over the budget, if any", least=0, most=1)
    congregation: float = parameter(0.0, "the pull of a random particle's position", least=0, most=10)
    staged: bool = parameter(False, "let each pull act from where the last one ended")
    ring: bool = parameter(True, "follow the best of two neighbours; false follows the best of the swarm")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        evaluations = budget.evaluations or UNLIMITED
        affordable, swarms = evaluations // 1000, int(width)
        if affordable > self.swarm_size and not problem.device().external:
            swarms = resident_teams(self, problem, width, "pso_move", 8 * _scratch_words(self.swarm_size))
        return max(min(self.swarm_size * swarms, affordable), min(20, evaluations))

    def start(self, search: Search) -> State:
        swarms, size = divide(search.population, self.swarm_size)
        state = self.new_state(search, swarms, size)
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        motion = vars(self) | {"final_inertia": self.inertia if self.final_inertia is None else self.final_inertia}
        self.run(search, state, span, "pso_move", _scratch_words(state.scores.shape[1]), motion=motion)

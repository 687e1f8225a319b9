"""Particle swarm optimisation (Kennedy and Eberhart, 1995), with the constriction of Clerc and Kennedy (2002)
and the feasibility-first comparison of Deb (2000)."""

from dataclasses import dataclass

import numpy as np

from gpuopt.methods.base import Method
from gpuopt.methods.parameters import parameter
from gpuopt.methods.search import AT_START, Budget, Search, Span, State
from gpuopt.methods.twins.pso import TWINS
from gpuopt.models.base import Model
from gpuopt.models.spaces import Box


@dataclass(frozen=True, kw_only=True)
class PSO(Method):
    """Particle swarms on rings, each restarting when it stalls.

    An iteration moves every particle once. The population is divided evenly into swarms.
    """

    name = "pso"
    source = '#include "methods/pso.cu"'
    twins = TWINS
    spaces = (Box,)

    inertia: float = parameter(0.7298, "the share of its velocity that a particle keeps", least=0, most=1)
    cognitive: float = parameter(1.49618, "the pull of its own best point", least=0, most=10)
    social: float = parameter(1.49618, "the pull of its neighbours' best point", least=0, most=10)
    swarm_size: int = parameter(64, "the most particles in one swarm", least=1)
    patience: int = parameter(200, "iterations without progress before a swarm restarts", least=1)

    @classmethod
    def suitability(cls, problem: Model, budget: Budget, width: int) -> float:
        return 3

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        evaluations = budget.evaluations or 2**62
        return max(min(self.swarm_size * width, evaluations // 1000), min(20, evaluations))

    def start(self, search: Search) -> State:
        swarms = -(-search.population // self.swarm_size)
        counts = ((search.population + np.arange(swarms)[::-1]) // swarms).astype(np.int32)
        width = int(counts[0])
        state = State(
            **{
                name: search.zeros((swarms, search.n, width), float) for name in ("positions", "velocities", "memories")
            },
            scores=search.scores(swarms, width),
            memory_scores=search.scores(swarms, width),
            best_genes=search.genes(swarms),
            best_scores=search.scores(swarms),
            counts=search.upload(counts),
            idle=search.zeros(swarms, np.int32),
            width=width,
            evaluations=0,
        )
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        batch = state.positions, state.scores, state.counts
        arguments = {"swarms": state, "flight": self, "start": search.plain_start() if span is AT_START else None}
        search.iterate("pso_fly", state.counts.shape[0], span, batch, 4 * state.width + 8, **arguments)
        state.evaluations += span.length * search.population

"""Combinatorial mode pursuing sampling for weighted tardiness (Sharif, 2007, chapter 4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.base import Model
from gpuopt.models.smtwt import SMTWT
from gpuopt.search import Budget, Search, parameter
from gpuopt.search.dispatching import edd, rachamadugu_morton, wspt
from gpuopt.search.pursuit.agents import AgentMethod, Layout

RULES = {"rm": rachamadugu_morton, "edd": edd, "wspt": wspt}


@dataclass(frozen=True, kw_only=True)
class CoMPS(AgentMethod):
    """Agents that move tardy jobs forward, guided by a shared memory of which job suits which position.

    In an iteration each agent evaluates a few of its neighbours, and a new agent is born from what they agree on.
    """

    name = "co-mps"
    source = '#include "methods/co_mps.cu"'
    models = (SMTWT,)

    rule: str = parameter("rm", "the dispatching rule that agents start from", choices=(*RULES, "random"))

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return max(self.one_wave(problem, width), min(20, 4 + problem.space.n // 8))

    def layout(self, search: Search) -> Layout:
        n = search.n
        return Layout(n, n, 3 * n, 2**21 // (n + 50), min(250, 25_000 // n))

    def rules(self, search: Search) -> dict[str, Any]:
        return {"every_move": self.local_search == "descent"}

    def first_agents(self, search: Search, random: "np.random.Generator") -> tuple[NDArray[Any], int]:
        assert isinstance(search.problem, SMTWT)
        if self.rule == "random":
            return random.permuted(np.tile(np.arange(search.n), (search.population, 1)), axis=1), 0
        return RULES[self.rule](search.problem), 0

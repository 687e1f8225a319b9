"""A swarm for several objectives, as Xu, Tu and Zeng (2012) use it, after Coello Coello, Pulido and Lechuga (2004)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.backends import Array
from gpuopt.backends.signatures import Fields
from gpuopt.models.spaces import Box
from gpuopt.search import Search, State, parameter
from gpuopt.search.pareto.method import ParetoMethod, new_survey, outcomes
from gpuopt.search.pareto.pool import Rule, Thinning

MAX_CELLS = 2**15


@dataclass(frozen=True, kw_only=True)
class MOPSO(ParetoMethod):
    """A particle swarm that is guided from the emptier cells of a grid over its Pareto archive.

    An iteration moves every particle once. The population is both the size of the swarm and that of the archive.
    """

    name = "mopso"
    source = '#include "methods/mopso.cu"'
    kernel = "mopso_fly"
    spaces = (Box,)

    first_inertia: float = parameter(0.9, "the share of its velocity that a particle keeps at first", least=0, most=1)
    last_inertia: float = parameter(0.1, "and at the end", least=0, most=1)
    cognitive: float = parameter(1.5, "the pull of its own best point", least=0, most=10)
    social: float = parameter(1.5, "the pull of its guide", least=0, most=10)
    divisions: int = parameter(30, "cells along each objective", least=1, most=10_000)

    def thinning(self, progress: float) -> Thinning:
        return Thinning(Rule.GRID, self.divisions)

    def own_state(self, search: Search) -> dict[str, Array]:
        cells = min(self.divisions**search.problem.objectives, MAX_CELLS - 1)
        return {
            "velocities": search.genes(search.population),
            "memories": search.genes(search.population),
            "memory_outcomes": outcomes(search),
            "counts": search.zeros(cells, np.int32),
            **new_survey(search),
        }

    def records(self, state: State) -> dict[str, Any]:
        cells = State(counts=state.counts, size=state.counts.shape[0], divisions=self.divisions)
        return {"survey": state, "cells": cells, "swarm": state, "pulls": self}

    def prepare(self, search: Search, records: dict[str, Fields]) -> None:
        search.launch("mopso_survey", 1, pool=records["pool"], survey=records["survey"], cells=records["cells"])

"""An evolutionary algorithm that keeps the points which add most to the front.

Survival is that of SMS-EMOA (Beume, Naujoks and Emmerich, 2007), a generation at a time. Beyond three objectives the
shift-based density of Li, Yang and Liu (2014) stands in for the hypervolume.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.backends import Array
from gpuopt.search import Search, State, parameter
from gpuopt.search.pareto.method import ParetoMethod
from gpuopt.search.pareto.pool import Rule, Thinning

FIRST_REFERENCE, LAST_REFERENCE = 2.0, 1.1
"""A far reference point favours the edges of the front, which keeps it wide while it is still moving."""


@dataclass(frozen=True, kw_only=True)
class MOEA(ParetoMethod):
    """Evolution by hypervolume contribution, in which crossover competes with differential evolution's moves.

    An iteration is a generation. A child is often made by the operator that made its parent, so those that work
    spread.
    """

    name = "moea"
    source = '#include "methods/moea.cu"'
    kernel = "moea_breed"

    inheritance: float = parameter(0.5, "the chance that a child is made as its parent was", least=0, most=1)
    crossover: float = parameter(0.8, "the chance of a crossover otherwise", least=0, most=1)

    def thinning(self, progress: float) -> Thinning:
        reference = LAST_REFERENCE + (FIRST_REFERENCE - LAST_REFERENCE) * max(1 - 2 * progress, 0)
        return Thinning(Rule.CONTRIBUTION, reference=reference)

    def own_state(self, search: Search) -> dict[str, Array]:
        count = search.population
        return {"operators": search.zeros(2 * count, np.int32), "trial_operators": search.zeros(count, np.int32)}

    def records(self, state: State) -> dict[str, Any]:
        return {"lineage": State(**vars(state), **vars(self))}

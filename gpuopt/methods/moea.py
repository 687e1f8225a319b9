"""An evolutionary algorithm that keeps the points which add most to the front.

Survival is that of SMS-EMOA (Beume, Naujoks and Emmerich, 2007), a generation at a time. Beyond three objectives the
shift-based density of Li, Yang and Liu (2014) stands in for the hypervolume.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.backends import Array
from gpuopt.search import Search, State, parameter
from gpuopt.search.pareto.linearised import new_linearised
from gpuopt.search.pareto.method import ParetoMethod
from gpuopt.search.pareto.pool import Rule, Thinning

FIRST_REFERENCE, LAST_REFERENCE = 2.0, 1.1
"""A far reference point favours the edges of the front, which keeps it wide while it is still moving."""
HEATS_UNTIL = 0.8
"""Of the budget. Heats are several times quicker, but only ranking a large population whole spreads it evenly."""


@dataclass(frozen=True, kw_only=True)
class MOEA(ParetoMethod):
    """Evolution by hypervolume contribution, in which crossover competes with differential evolution's moves.

    An iteration is a generation. A child is often made by the operator that made its parent, so those that work
    spread. Vectors are repaired by a linear model of their constraints.
    """

    name = "moea"
    source = '#include "methods/moea.cu"'
    kernel = "moea_breed"
    layout_version = 2

    inheritance: float = parameter(0.5, "the chance that a child is made as its parent was", least=0, most=1)
    crossover: float = parameter(0.8, "the chance of a crossover otherwise", least=0, most=1)

    def thinning(self, progress: float) -> Thinning:
        reference = LAST_REFERENCE + (FIRST_REFERENCE - LAST_REFERENCE) * max(1 - 2 * progress, 0)
        return Thinning(Rule.CONTRIBUTION, reference=reference, in_heats=progress < HEATS_UNTIL)

    def own_state(self, search: Search) -> dict[str, Any]:
        count = search.population
        lineage = {"operators": search.zeros(2 * count, np.int32), "trial_operators": search.zeros(count, np.int32)}
        return lineage | new_linearised(search)

    def batch(self, state: State) -> tuple[Array, ...]:
        return (*super().batch(state), None, state.trial_values if state.constraints else None)

    def records(self, state: State) -> dict[str, Any]:
        return {"lineage": State(**vars(state), **vars(self)), "linearised": state}

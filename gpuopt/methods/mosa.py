"""Annealing for several objectives, as Yao, Xu and Guo (2012) use it, after the SMOSA of Suppapitnarm et al. (2000)."""

from dataclasses import dataclass
from typing import Any

from gpuopt.backends import Array
from gpuopt.backends.signatures import Fields
from gpuopt.search import Search, State, parameter
from gpuopt.search.pareto.method import ParetoMethod, new_survey, outcomes
from gpuopt.search.pareto.pool import Rule, Thinning


@dataclass(frozen=True, kw_only=True)
class MOSA(ParetoMethod):
    """Annealing chains that share a Pareto archive, and now and then return to a point of it.

    An iteration is a step of every chain. A point that nothing archived dominates is accepted; any other faces a
    Metropolis test on the sum of its losses, each as a share of the archive's range. The population is both the number
    of chains and the size of the archive.
    """

    name = "mosa"
    source = '#include "methods/mosa.cu"'
    kernel = "mosa_walk"

    temperature: float = parameter(0.01, "at the start; it falls evenly to 0", least=0)
    stride: float = parameter(0.0, "move every variable by up to this; 0 takes the encoding's mutation", least=0)
    period: int = parameter(5, "steps between a chain's returns to the archive", least=1)

    def thinning(self, progress: float) -> Thinning:
        return Thinning(Rule.CONTRIBUTION)

    def own_state(self, search: Search) -> dict[str, Array]:
        return {
            "positions": search.genes(search.population),
            "position_outcomes": outcomes(search),
            **new_survey(search),
        }

    def records(self, state: State) -> dict[str, Any]:
        return {"survey": state, "walkers": state, "cooling": self}

    def prepare(self, search: Search, records: dict[str, Fields]) -> None:
        search.launch("mosa_survey", 1, pool=records["pool"], survey=records["survey"])

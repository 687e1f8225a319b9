"""NSGA-II: Deb, Pratap, Agarwal and Meyarivan (2002), A fast and elitist multiobjective genetic algorithm."""

from dataclasses import dataclass
from typing import Any

from gpuopt.search import State, parameter
from gpuopt.search.pareto.method import ParetoMethod
from gpuopt.search.pareto.pool import Rule, Thinning
from gpuopt.search.twins.nsga2 import TWINS


@dataclass(frozen=True, kw_only=True)
class NSGA2(ParetoMethod):
    """NSGA-II: parents and survivors are chosen by front, and then by crowding distance.

    An iteration is a generation. Permutations get the crossover and mutation of their encoding.
    """

    name = "nsga2"
    source = '#include "methods/nsga2.cu"'
    twins = TWINS
    kernel = "nsga2_breed"

    crossover: float = parameter(0.9, "the chance that a child has two parents", least=0, most=1)
    crossover_index: float = parameter(20.0, "the higher, the nearer a child lies to a parent", least=0)
    mutations: float = parameter(1.0, "how many variables of a child mutate, on average", least=0)
    mutation_index: float = parameter(20.0, "the higher, the smaller a mutation", least=0)

    def thinning(self, progress: float) -> Thinning:
        return Thinning(Rule.CROWDING)

    def records(self, state: State) -> dict[str, Any]:
        return {"by": self}

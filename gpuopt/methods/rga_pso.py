"""Particle swarms tuned by a real-coded genetic algorithm (Wu, 2012)."""

from dataclasses import dataclass

from gpuopt.search import parameter
from gpuopt.search.tuned_pso import TunedPSO


@dataclass(frozen=True, kw_only=True)
class RGAPSO(TunedPSO):
    """Penalty particle swarms whose parameters a real-coded genetic algorithm tunes.

    An iteration moves every particle of every inner swarm once.
    """

    name = "rga-pso"
    breeder = "rga_breed"

    selection: float = parameter(0.35, "the chance of choosing the best genome as a parent", least=0.001, most=0.999)
    crossover: float = parameter(1.0, "the chance that two parents are crossed", least=0, most=1)
    mutation: float = parameter(0.15, "the chance that a genome is mutated", least=0, most=1)

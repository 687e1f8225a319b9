"""Particle swarms tuned by an artificial immune algorithm (Wu, 2012)."""

from dataclasses import dataclass

from gpuopt.search import parameter
from gpuopt.search.tuned_pso import TunedPSO


@dataclass(frozen=True, kw_only=True)
class AIAPSO(TunedPSO):
    """Penalty particle swarms whose parameters an artificial immune algorithm tunes.

    An iteration moves every particle of every inner swarm once.
    """

    name = "aia-pso"
    breeder = "aia_breed"

    recognition: float = parameter(0.9, "how like the best an antibody must be to mature", least=0, most=1)

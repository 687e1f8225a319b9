"""The parameters and sizes of CMA-ES, for the methods that run kernels/search/vector/strategy.cuh."""

import math
from dataclasses import dataclass
from typing import Any

from gpuopt.backends.source import kernel_file
from gpuopt.models.base import Model
from gpuopt.search.parameters import parameter
from gpuopt.search.rounds import MEMORY_WORDS, IslandMethod, constraint_count

MIN_OFFSPRING = 4
MAX_OFFSPRING = 1024
MAX_FULL_VARIABLES = 100
ROOM_TO_GROW = 5  # times the first run's offspring, that a default population leaves memory for
NOISE_COPIES = kernel_file("search/vector/noise.cuh").constant("NOISE_COPIES")


def usual_offspring(n: int) -> int:
    """Hansen's default for n variables."""
    return 4 + int(3 * math.log(n))


@dataclass(frozen=True, kw_only=True)
class StrategyMethod(IslandMethod):
    offspring: int | None = parameter(
        None, "samples in a generation of an island's first run", least=MIN_OFFSPRING, most=4 * MAX_OFFSPRING
    )
    growth: float = parameter(8.0, "the factor by which each restart multiplies them", least=1, most=100)
    sigma: float = parameter(0.2, "a run's first deviation, as a share of each variable's range", above=0, most=1)
    active: bool = parameter(True, "also learn from the worse half of the samples, with negative weights")
    limited_memory: bool | None = parameter(
        None, f"keep a few directions in place of the matrix; by default, above {MAX_FULL_VARIABLES} variables"
    )
    resample: bool = parameter(True, "test for noise, and if there is any, average several evaluations")

    def _memory(self, n: int) -> int:
        """The paths of the limited form, or 0 for the full one."""
        limited = n > MAX_FULL_VARIABLES if self.limited_memory is None else self.limited_memory
        return usual_offspring(n) if limited else 0

    def strategy_words(self, problem: Model, offspring: int) -> int:
        """About what an island needs for its matrices and samples, if its first run has so many `offspring`."""
        n = problem.space.n
        sample = n // 2 + constraint_count(problem) + 5  # its normals are float32
        return n * (self._memory(n) or 2 * n) + ROOM_TO_GROW * offspring * sample

    def strategy_sizes(self, problem: Model, islands: int, offspring: int) -> dict[str, Any]:
        """For runs that begin with `offspring`, and grow as far as the memory of so many islands allows."""
        roomy = MEMORY_WORDS // (islands * (problem.space.n + 2 * constraint_count(problem) + 10))
        offspring = max(offspring, MIN_OFFSPRING)
        most = max(offspring, min(roomy, MAX_OFFSPRING))
        return {"offspring": offspring, "most_offspring": most, "memory": self._memory(problem.space.n)}

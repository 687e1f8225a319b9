"""The nested partitions method (Shi and Ólafsson, 2000), as Yu and Luo state it."""

from dataclasses import dataclass

from gpuopt.search.partitions import Partitioning
from gpuopt.search.twins.np import TWINS


@dataclass(frozen=True, kw_only=True)
class NP(Partitioning):
    """Nested partitions with uniform sampling.

    An iteration samples the subregions of the most promising region, and all that surrounds it, and moves to
    the one with the best sample or backtracks. The population is the number of samples in each region.
    """

    name = "np"
    twins = TWINS
    usual_population = 256

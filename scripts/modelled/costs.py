"""What a kernel costs on a GPU, for each nanosecond that a core of this machine takes over the same work."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

USUAL_CROWDING = 0.06  # by how much each further warp slows the others, in a typical simulated kernel


class Cost(NamedTuple):
    """Cycles of a warp for each nanosecond of a core: `alone` on its multiprocessor, and `crowded` among `warps`."""

    alone: float
    crowded: float
    warps: int
    basis: str = "assumed"  # where the figures come from, in words
    spread: float = 1.0  # the share of the differences between items on a core that remains on warps

    def work(self, items: NDArray[np.float64]) -> NDArray[np.float64]:
        """A core's times, drawn towards their mean.

        Its slowest items had cold caches, were interrupted, or had long loops that a warp shares among its lanes.
        """
        return items.mean() + self.spread * (items - items.mean())

    def among(self, warps: NDArray[Any]) -> NDArray[np.float64]:
        """Linear between the two measurements. Past the second it rises no less than is usual."""
        slope = (self.crowded - self.alone) / max(self.warps - 1, 1)
        beyond = np.maximum(warps - self.warps, 0)
        return self.alone + slope * (warps - beyond - 1) + max(slope, USUAL_CROWDING * self.alone) * beyond

    def scaled(self, factor: float) -> "Cost":
        return self._replace(alone=self.alone * factor, crowded=self.crowded * factor)

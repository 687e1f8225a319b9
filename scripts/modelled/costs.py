"""What a kernel costs on a GPU, relative to a core. The figures in costs.json come from a simulator."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.signatures import Signature
from gpuopt.models.base import Model

FILE = Path(__file__).with_name("costs.json")
VERSION = 1
USUAL_CROWDING = 0.06  # by how much each further warp slows the others, in a typical measured kernel


class Cost(NamedTuple):
    """Cycles of a warp for each nanosecond of a core: `alone` on its multiprocessor, and `crowded` among `warps`."""

    alone: float
    crowded: float
    warps: int
    measured_on: str | None = None

    def among(self, warps: NDArray[Any]) -> NDArray[np.float64]:
        """Linear between the two measurements. Past the second it rises no less than is usual."""
        slope = (self.crowded - self.alone) / max(self.warps - 1, 1)
        beyond = np.maximum(warps - self.warps, 0)
        return self.alone + slope * (warps - beyond - 1) + max(slope, USUAL_CROWDING * self.alone) * beyond


@cache
def table() -> dict[str, Any]:
    costs = json.loads(FILE.read_text(encoding="utf-8"))
    if costs["version"] != VERSION:
        raise ValueError(f"{FILE} has version {costs['version']}, and this script reads version {VERSION}")
    return costs


def cost_of(signature: Signature, problem: Model) -> Cost:
    """The kernel's cost on the most similar problem: of the same kind if there is one, and the nearest in size."""

    def distance(row: dict[str, Any]) -> tuple[bool, float]:
        return row["kind"] != problem.kind, abs(math.log(row["size"] / problem.space.n))

    rows = [row for row in table()["measured"] if (row["kernel"], row["crew"]) == (signature.name, signature.crew)]
    if not rows:
        return Cost(**table()["unmeasured"][signature.crew])
    row = min(rows, key=distance)
    return Cost(row["alone"], row["crowded"], row["warps"], row["problem"])

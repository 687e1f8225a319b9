"""What makes two tours or plans different: their legs, not where they start or which vehicle drives them."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray


def neighbour_traits(routes: Iterable[Sequence[int]], places: int, closed: bool = False) -> NDArray[np.int64]:
    """For each place, one number for the pair of places next to it, or -1 if it is in no route."""
    traits = np.full(places, -1)
    for route in filter(len, routes):
        stops = np.asarray(route)
        before, after = np.roll(stops, 1), np.roll(stops, -1)
        if not closed:
            before[0] = after[-1] = places
        traits[stops] = np.minimum(before, after) * (places + 1) + np.maximum(before, after)
    return traits

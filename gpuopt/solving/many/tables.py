"""The distances of many instances in the plane or in space, with no Python for each."""

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.declarations import define
from gpuopt.backends.each import Each
from gpuopt.backends.stack import Stack
from gpuopt.models.base import DeviceModel
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.distances import EARTH_RADIUS, NARROW_LIMIT, NARROW_RANGE, SAMPLED_PLACES, Distances
from gpuopt.search import Search
from gpuopt.solving.many.groups import Flags, Numbers

MAX_EXTENT = 1e9  # of coordinates, and its inverse the least. Instances beyond these are opened one by one
LOG_ROUNDING = 1e-9


@dataclasses.dataclass(frozen=True)
class Tables:
    """They equal the tables that `Distances.device` makes for each `ordinary` instance."""

    first: Distances  # for its metric and its rounding
    coordinates: NDArray[Any]

    @classmethod
    def like(cls, first: Distances, form: DeviceModel, coordinates: NDArray[Any]) -> Self | None:
        """None unless the first instance's form has a table of 32-bit lengths that follows from its coordinates."""
        table = form.fields["distance"]["table"]
        if first.matrix is not None or first.metric in EARTH_RADIUS or first.rounding == "dimacs":
            return None
        if table is None or table.dtype != np.int32 or coordinates.dtype.kind not in "iuf":
            return None
        return cls(first, coordinates)

    def points(self, numbers: Numbers) -> Floats:
        return self.coordinates[numbers].astype(np.float64, copy=False)

    def ordinary(self, numbers: Numbers) -> Flags:
        """Whether each has finite coordinates of a usual size, and a scale that is beyond doubt."""
        with np.errstate(all="ignore"):
            longest = self._longest(self.points(numbers))
            usual = (longest > 1 / MAX_EXTENT) & (np.abs(self.points(numbers)).max(axis=(1, 2)) < MAX_EXTENT)
            if self.first.whole:
                return np.asarray(usual & (longest <= NARROW_LIMIT))
            return np.asarray(usual & (np.abs(np.log2(longest) - np.rint(np.log2(longest))) > LOG_ROUNDING))

    def _longest(self, points: Floats) -> Floats:
        by_axis = np.ascontiguousarray(points.transpose(2, 0, 1))
        return self.first.across(list(np.ptp(by_axis, axis=2)))

    def scales(self, points: Floats) -> Floats:
        if self.first.whole:
            return np.ones(len(points))
        return np.asarray(2.0 ** np.floor(np.log2(NARROW_LIMIT) - np.log2(self._longest(points))))

    def build(self, stack: Stack, numbers: Numbers) -> dict[str, Any]:
        """The fields of the record `Distances` that differ, and `close_pairs`.

        An instance with places very close together might need 64-bit lengths, which its lone solve will decide.
        """
        points, n = self.points(numbers), self.first.n
        scale = Each(self.scales(points), stack.roster)
        computed = self.first.device(tabulate=False)
        options = {**computed.options, "SCALED": not self.first.whole}
        library = stack.compile(f'{define(options)}#include "models/routing/tabulate.cu"')
        each_points: Any = Each(points, stack.roster)
        distance = computed.fields | {"points": stack.upload(each_points), "lattice": None, "scale": scale}
        fields = {"table": stack.zeros((n, n), np.int32), "close_pairs": stack.zeros(1, np.int32)}
        close = 0 if self.first.whole else int(NARROW_LIMIT / NARROW_RANGE) + 1
        library.launch("tabulate", n, distance=distance, close=close, sampled=SAMPLED_PLACES, **fields)
        return fields | {"scale": scale}

    def legs(self, numbers: Numbers, starts: NDArray[Any], ends: NDArray[Any]) -> Floats:
        """The host's own lengths, for a row of legs in each instance."""
        by_axis = self.points(numbers).transpose(2, 0, 1)
        gaps = [np.take_along_axis(axis, starts, 1) - np.take_along_axis(axis, ends, 1) for axis in by_axis]
        return self.first.across([np.abs(gap) for gap in gaps])


def has_close_pairs(search: Search) -> Flags:
    close_pairs: Any = search.download(search.model["distance"]["close_pairs"])
    return np.asarray(close_pairs.values[:, 0] > 0)


def is_permutation(rows: NDArray[Any]) -> Flags:
    return np.asarray((np.sort(rows, axis=1) == np.arange(rows.shape[1])).all(axis=1))


def exact_sums(rows: Floats) -> Floats:
    """Each row's sum of non-negative numbers, rounded once as `math.fsum` rounds it.

    Adding and taking away twice the sum splits each term into a coarse part and a fine one, which add up exactly.
    """
    shift = 2 * rows.sum(axis=1, keepdims=True)
    coarse = (rows + shift) - shift
    return np.asarray(coarse.sum(axis=1) + (rows - coarse).sum(axis=1))

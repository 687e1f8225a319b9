"""The regions of each encoding, as a tree of nested partitions. kernels/models/regions.cuh samples and searches them.

Every encoding gives its points whole-number coordinates: a discrete variable's level, a real one's place on a fine
grid, or the rank of a permutation's item among those not yet used. A region is a box in those coordinates.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.spaces import Box, Space

Ints = NDArray[np.int64]
Tables = dict[str, NDArray[Any]]

USUAL_PRECISION = 2.0**-25  # of a real variable's range, at the default depth


class Region(NamedTuple):
    """The points whose coordinates lie from `first` up to `first + size`. With two axes, a row for each of several."""

    depth: int
    first: Ints
    size: Ints


class Tree(ABC):
    """Discrete coordinates are fixed one after another, each in as few cuts as `branches` allows. Then the real ones
    take turns, `axes` at a time, at being cut into `parts`."""

    def __init__(
        self, levels: Ints, real: NDArray[np.bool_], branches: int, parts: int, axes: int, max_depth: int | None
    ) -> None:
        cuts = np.ceil(np.log(levels) / math.log(branches) - 1e-9).astype(np.int64)
        cuts += branches**cuts < levels
        pieces = np.ceil(levels ** (1 / np.maximum(cuts, 1)) - 1e-9).astype(np.int64)
        pieces += pieces**cuts < levels
        discrete_depth, turns = int(cuts.sum()), -(-int(real.sum()) // axes)
        finest, usual = int(52 / math.log2(parts)), math.ceil(-math.log(USUAL_PRECISION, parts))

        self._pieces, self._cuts = np.where(real, parts, pieces), np.where(real, finest, cuts)
        self._first_cut = np.where(real, discrete_depth + (real.cumsum() - 1) // axes, cuts.cumsum() - cuts)
        self._cut_every = np.where(real, turns, 1)
        self.root = Region(0, np.zeros_like(levels), np.where(real, parts**finest, levels))
        self.max_depth = discrete_depth + turns * usual
        if max_depth is not None:
            self.max_depth = min(max_depth, discrete_depth + turns * finest)
        self.most_subregions = max(int(pieces.max()), parts ** min(axes, int(real.sum())))

    @abstractmethod
    def coordinates(self, genes: NDArray[Any]) -> Ints:
        """Where a point lies."""

    @abstractmethod
    def _tables(self, first: Ints, size: Ints) -> Tables:
        """The rows of the record `Regions` for one region, or for the subregions of one."""

    def _cuts_made(self, depth: int) -> Ints:
        return np.clip(-((self._first_cut - depth) // self._cut_every), 0, self._cuts)

    def subregions(self, region: Region) -> Region:
        """At the maximum depth, a region is its own only subregion."""
        depth = min(region.depth + 1, self.max_depth)
        axes = np.flatnonzero(self._cuts_made(depth) > self._cuts_made(region.depth))
        spans = []
        for axis in axes:
            pieces = min(self._pieces[axis], region.size[axis])
            edges = (region.first[axis] + region.size[axis] * np.arange(pieces + 1) // pieces).tolist()
            spans.append([(edges[k], edges[k + 1] - edges[k]) for k in range(pieces)])
        chosen = np.array(list(product(*spans)), np.int64)
        first, size = (np.tile(row, (len(chosen), 1)) for row in (region.first, region.size))
        if len(axes):
            first[:, axes], size[:, axes] = chosen[..., 0], chosen[..., 1]
        return Region(depth, first, size)

    def locate(self, point: Ints, depth: int) -> Region:
        """The region at `depth` that holds the point with these coordinates."""
        (_, first, size), cuts = self.root, self._cuts_made(depth)
        for cut in range(cuts.max()):
            pieces = np.where(cut < cuts, np.minimum(self._pieces, size), 1)
            piece = ((point - first + 1) * pieces - 1) // size
            first, size = first + size * piece // pieces, size * (piece + 1) // pieces - size * piece // pieces
        return Region(depth, first, size)

    def tables(self, region: Region, subregions: Region) -> Tables:
        """The record `Regions`: a row for each subregion, one for the whole space, and one for `region`."""
        parts = [self._tables(*np.atleast_2d(one.first, one.size)) for one in (subregions, self.root, region)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class PrefixTree(Tree):
    """A region of permutations has a fixed prefix, and perhaps a range of items for the next position."""

    def __init__(self, space: Space, *shape: Any) -> None:
        self.n = space.n
        super().__init__(np.arange(space.n, 0, -1), np.zeros(space.n, np.bool_), *shape)

    def coordinates(self, genes: NDArray[Any]) -> Ints:
        unused, ranks = list(range(self.n)), []
        for item in genes.tolist():
            ranks.append(bisect_left(unused, item))
            del unused[ranks[-1]]
        return np.array(ranks)

    def _tables(self, first: Ints, size: Ints) -> Tables:
        differs = (size > 1).any(axis=0) | (first != first[0]).any(axis=0)
        at = int(differs.argmax()) if differs.any() else self.n - 1
        unused = list(range(self.n))
        prefix = [unused.pop(rank) for rank in first[0, :at].tolist()]
        low, choices, places = first[:, at, None], size[:, at, None], np.arange(len(unused))
        ranks = np.where(places < choices, low + places, np.where(places < low + choices, places - choices, places))
        order = np.hstack([np.tile(prefix, (len(first), 1)), np.array(unused)[ranks]])
        settled = (choices[:, 0] == 1) & (len(unused) > 1)
        tables = {"order": order, "fixed": at + settled, "choices": np.where(settled, len(unused) - 1, choices[:, 0])}
        return {name: table.astype(np.int32) for name, table in tables.items()}


class BoxTree(Tree):
    """A region of vectors has its leading discrete variables fixed, and a range for each of the others."""

    def __init__(self, space: Box, *shape: Any) -> None:
        self.space, real = space, (space.levels == 0) & (space.upper > space.lower)
        super().__init__(np.maximum(space.levels, 1).astype(np.int64), real, *shape)
        self._order = np.lexsort((real, self.root.size > 1)).astype(np.int32)  # as they come to be fixed
        self._unit = (space.upper - space.lower) / self.root.size

    def coordinates(self, genes: NDArray[Any]) -> Ints:
        places = (genes - self.space.lower) / np.where(self._unit > 0, self._unit, 1)
        return np.clip(places.astype(np.int64), 0, self.root.size - 1)

    def _tables(self, first: Ints, size: Ints) -> Tables:
        least, most = self.space.lower, self.space.upper
        lower, upper = (np.minimum(least + self._unit * edge, most) for edge in (first, first + size))
        return {
            "order": np.tile(self._order, (len(first), 1)),
            "fixed": (size[:, self._order] == 1).cumprod(axis=1).sum(axis=1, dtype=np.int32),
            "lower": lower,
            "upper": np.where(first + size == self.root.size, most, upper),
        }


def partition_tree(space: Space, branches: int, parts: int, axes: int, max_depth: int | None = None) -> Tree:
    shape = branches, parts, axes, max_depth
    return BoxTree(space, *shape) if isinstance(space, Box) else PrefixTree(space, *shape)

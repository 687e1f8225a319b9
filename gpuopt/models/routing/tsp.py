"""The travelling salesman problem, symmetric or not."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict, tidy
from gpuopt.models.inputs import labels_for, whole_number
from gpuopt.models.routing.distances import Distances
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.spaces import Permutation

MAX_WITH_FIXED_EDGES = 10_000  # they need a full table


class TSP(Model):
    """The shortest closed tour of n cities, from `coordinates` or a matrix of `distances`.

    `fixed_edges` are pairs of cities that the tour must join, in that direction if the matrix is asymmetric.
    """

    kind = "tsp"
    space: Permutation

    def __init__(
        self,
        coordinates: ArrayLike | None = None,
        distances: ArrayLike | None = None,
        *,
        metric: str = "euclidean",
        rounding: str = "exact",
        fixed_edges: Iterable[Sequence[int]] = (),
        name: str = "tsp",
        labels: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.distances = Distances(coordinates, distances, metric, rounding)
        self.space = Permutation(self.distances.n)
        self.labels = labels_for(labels, self.space.n)
        self.fixed_edges = _checked_edges(fixed_edges, self.distances)

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        lengths = self.distances.quickly(genes, np.roll(genes, -1, axis=1)).sum(axis=1)
        return np.column_stack([lengths, self._missing(genes).sum(axis=1)])

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self.space.faults(solution, "city", shown_from=shown_from):
            return Verdict(math.nan, tuple(faults))
        tour = np.array(solution, dtype=np.int64)
        missing = self.fixed_edges[self._missing(tour[None])[0]] + shown_from
        length = math.fsum(self.distances(tour, np.roll(tour, -1)).tolist())
        return Verdict(
            tidy(length, self.distances.whole), tuple(f"the fixed edge {a}-{b} is not used" for a, b in missing)
        )

    def _missing(self, tours: NDArray[Any]) -> NDArray[np.bool_]:
        """For each tour and fixed edge, whether the tour lacks it."""
        if not len(self.fixed_edges):
            return np.zeros((len(tours), 0), bool)
        place = np.argsort(tours, axis=1)
        ahead = (place[:, self.fixed_edges[:, 1]] - place[:, self.fixed_edges[:, 0]]) % self.space.n
        return (ahead != 1) & ~(self.distances.symmetric & (ahead == self.space.n - 1))

    @cached_property
    def tolls(self) -> NDArray[np.float64]:
        """What each city adds to the edges at it that are not fixed: more than any tour could save."""
        toll = math.ceil(self.distances.longest) * (4 if self.distances.symmetric else self.space.n) + 1
        return np.bincount(self.fixed_edges.ravel(), minlength=self.space.n).astype(bool) * float(toll)

    @cached_property
    def search_distances(self) -> Distances:
        """What kernels minimise: the distances, with tolls that make a tour keep the fixed edges."""
        if not len(self.fixed_edges):
            return self.distances
        table, (a, b) = self.distances.table + self.tolls + self.tolls[:, None], self.fixed_edges.T
        table[a, b] = self.distances(a, b)
        if self.distances.symmetric:
            table[b, a] = table[a, b]
        return Distances(self.distances.coordinates, table)

    def device(self, precise: bool = False, tabulate: bool | None = None) -> DeviceModel:
        lengths = (self.distances if precise else self.search_distances).device(precise, tabulate=tabulate)
        # A tour with all the fixed edges pays each city's toll on those of its two edges that are free.
        tolls = 0.0 if precise else 2 * self.tolls.sum() - self.tolls[self.fixed_edges].sum()
        fields = {"space": self.space.fields(), "distance": lengths.fields}
        source = f'{lengths.source}#include "models/routing/tsp.cuh"\n'
        return DeviceModel(source, fields, np.int64, lengths.scale, round(tolls * lengths.scale))

    def guess(self) -> Solution:
        return curve_order(self.search_distances).tolist()

    def notes(self) -> dict[str, Any]:
        return {"rounding": self.distances.rounding}


def _checked_edges(edges: Iterable[Sequence[int]], distances: Distances) -> NDArray[np.int64]:
    """The distinct edges, which must form paths or one whole tour."""
    n, pairs = distances.n, set()
    for edge in edges:
        ends = [whole_number(city, "the end of a fixed edge", 0) for city in edge]
        if len(ends) != 2 or max(ends) >= n or ends[0] == ends[1]:
            raise InputError(f"the fixed edge {ends} does not join two of the {n} cities")
        pairs.add(tuple(sorted(ends) if distances.symmetric else ends))
    if pairs and n > MAX_WITH_FIXED_EDGES:
        raise InputError(f"fixed edges are supported for up to {MAX_WITH_FIXED_EDGES:,} cities, not {n:,}")
    far_end, fixed = list(range(n)), np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)
    uses, allowed = (fixed.ravel(), 2) if distances.symmetric else ((fixed + np.array([0, n])).ravel(), 1)
    if (meeting := np.bincount(uses, minlength=1)).max() > allowed:
        raise ItemError("no tour can hold the fixed edges: too many meet at one city", int(meeting.argmax()) % n)
    for joined, (a, b) in enumerate(fixed.tolist(), 1):
        if far_end[a] == b and joined < n:
            raise ItemError("no tour can hold the fixed edges: they close a loop that leaves cities out", a)
        head, tail = far_end[a], far_end[b]
        far_end[head], far_end[tail] = tail, head
    return fixed

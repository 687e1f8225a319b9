"""The travelling salesman problem, symmetric or not."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError, ItemError, unknown
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict, tidy
from gpuopt.models.inputs import labels_for, whole_number
from gpuopt.models.routing.distances import Distances, warn_of_one_triangle
from gpuopt.models.routing.forbidden import forbidden_faults, refuse_dead_ends, refuse_unreachable
from gpuopt.models.routing.legs import neighbour_traits
from gpuopt.models.routing.ordering import curve_order
from gpuopt.models.spaces import Permutation

MAX_WITH_FIXED_EDGES = 10_000  # they need a full table


class TSP(Model):
    """The shortest tour of n cities, from `coordinates` or a matrix of `distances`.

    The tour is closed, and is listed from `start` if that is given. It is a path if `end` is another city, or if
    `closed` is False, which leaves free whichever end is not given. Cities go by number or by label.
    `fixed_edges` are pairs of cities that the tour must join, in that direction if the matrix is asymmetric.

    A path is searched as a closed tour with one more gene: a dummy city, at no distance from any other, that has
    fixed edges to the given ends.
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
        start: int | str | None = None,
        end: int | str | None = None,
        closed: bool | None = None,
        name: str = "tsp",
        labels: Sequence[str] | None = None,
    ) -> None:
        self.name = name
        self.distances = Distances(coordinates, distances, metric, rounding)
        self.cities = Permutation(self.distances.n)
        self.labels = labels_for(self.distances.labels if labels is None else labels, self.cities.n)
        self.start, self.end = self._city(start, "start"), self._city(end, "end")
        self.closed = self.end in (None, self.start) if closed is None else bool(closed)
        if self.end is not None and self.closed != (self.end == self.start):
            raise InputError("a closed tour ends where it starts, and an open one elsewhere")
        self.space = Permutation(self.cities.n + (not self.closed))
        self.fixed_edges = _checked_edges(fixed_edges, self.cities.n, self.distances.symmetric)
        self._links = self.fixed_edges if self.closed or self.cities.n == 1 else self._with_ends()
        self._refuse_if_impossible()
        warn_of_one_triangle(self.distances)

    def _city(self, given: int | str | None, what: str) -> int | None:
        if isinstance(given, str):
            if (self.labels or []).count(given) > 1:
                raise InputError(f"several cities are called {given!r}; give the {what} by number")
            if not self.labels or given not in self.labels:
                raise unknown("city", given, self.labels or [])
            return self.labels.index(given)
        if given is not None and whole_number(given, f"the {what}", 0) >= self.cities.n:
            raise InputError(f"the {what} is city {given}, but the cities are 0 to {self.cities.n - 1}")
        return None if given is None else int(given)

    def _with_ends(self) -> NDArray[np.int64]:
        """The fixed edges, and those of the dummy city."""
        dummy = self.cities.n
        if dummy > MAX_WITH_FIXED_EDGES:
            raise InputError(f"open paths are supported for up to {MAX_WITH_FIXED_EDGES:,} cities, not {dummy:,}")
        ends = [(a, b) for a, b in ((dummy, self.start), (self.end, dummy)) if a is not None and b is not None]
        return _checked_edges([*self.fixed_edges.tolist(), *ends], dummy + 1, self.distances.symmetric)

    def _refuse_if_impossible(self) -> None:
        if (forbidden := self.distances.forbidden) is None:
            return
        if barred := self.distances.forbidden_legs(*self.fixed_edges.T):
            raise ItemError(f"{forbidden_faults(barred, self.labels)[0]}, but it is also fixed", barred[0][0])
        allowed = ~forbidden
        if self.closed:
            refuse_unreachable(allowed, self.start or 0, self.labels)
            refuse_dead_ends(allowed, self.labels)
            return
        refuse_unreachable(allowed | allowed.T, self.start or 0, self.labels)
        every = slice(None)
        allowed[every if self.end is None else self.end, every if self.start is None else self.start] = True
        refuse_unreachable(allowed, self.start or 0, self.labels)

    def encode(self, solutions: Sequence[Any] | NDArray[Any]) -> NDArray[np.int32]:
        tours = self.cities.encode(solutions)
        return tours if self.closed else np.insert(tours, 0, self.cities.n, axis=1)

    def traits(self, genes: NDArray[Any]) -> NDArray[Any]:
        return np.array([neighbour_traits([self.decode(row)], self.cities.n, self.closed) for row in genes])

    def decode(self, genes: NDArray[Any]) -> Solution:
        tour: list[int] = genes.tolist()
        first = self.start if self.closed else self.cities.n
        if first is not None:
            at = tour.index(first)
            tour = tour[at:] + tour[:at]
        if self.closed:
            return tour
        backwards = self.distances.symmetric and (tour[-1] == self.start or tour[1] == self.end)
        return tour[:0:-1] if backwards else tour[1:]

    def legs(self, solution: Sequence[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where each leg of a tour starts, and where it ends."""
        tour = np.array(solution, dtype=np.int64)
        return (tour, np.roll(tour, -1)) if self.closed else (tour[:-1], tour[1:])

    def score(self, genes: NDArray[Any]) -> NDArray[Any]:
        lengths = self._circuit.quickly(genes, np.roll(genes, -1, axis=1)).sum(axis=1)
        return np.column_stack([lengths, self._missing(genes, self._links).sum(axis=1)])

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self.cities.faults(solution, "city", shown_from=shown_from):
            return Verdict(math.nan, tuple(faults))
        missing = self.fixed_edges[self._missing(self.encode([solution]), self.fixed_edges)[0]] + shown_from
        faults = [f"the fixed edge {a}-{b} is not used" for a, b in missing]
        for verb, wanted, found in (("start", self.start, solution[0]), ("end", self.end, solution[-1])):
            if not self.closed and wanted is not None and found != wanted:
                faults.append(f"the path must {verb} at city {wanted + shown_from}")
        legs = self.legs(solution)
        if barred := self.distances.forbidden_legs(*legs):
            return Verdict(math.inf, (*forbidden_faults(barred, self.labels, shown_from), *faults))
        return Verdict(tidy(math.fsum(self.distances(*legs).tolist()), self.distances.whole), tuple(faults))

    def _missing(self, tours: NDArray[Any], edges: NDArray[np.int64]) -> NDArray[np.bool_]:
        """For each tour and edge, whether the tour lacks it."""
        if not len(edges):
            return np.zeros((len(tours), 0), bool)
        place = np.argsort(tours, axis=1)
        ahead = (place[:, edges[:, 1]] - place[:, edges[:, 0]]) % self.space.n
        return (ahead != 1) & ~(self.distances.symmetric & (ahead == self.space.n - 1))

    @cached_property
    def _circuit(self) -> Distances:
        """The distances between genes."""
        return self.distances if self.closed else Distances.derived(np.pad(self.distances.table, (0, 1)))

    @cached_property
    def tolls(self) -> NDArray[np.float64]:
        """What each city adds to the edges at it that are not fixed: more than any tour could save."""
        toll = math.ceil(self.distances.longest) * (4 if self.distances.symmetric else self.space.n) + 1
        return np.bincount(self._links.ravel(), minlength=self.space.n).astype(bool) * float(toll)

    @cached_property
    def search_distances(self) -> Distances:
        """What kernels minimise: the distances, with tolls that make a tour keep the fixed edges."""
        if not len(self._links):
            return self._circuit
        table, (a, b) = self._circuit.table + self.tolls + self.tolls[:, None], self._links.T
        table[a, b] = self._circuit(a, b)
        if self.distances.symmetric:
            table[b, a] = table[a, b]
        return Distances.derived(table, like=self._circuit)

    def device(self, precise: bool = False, tabulate: bool | None = None) -> DeviceModel:
        lengths = (self._circuit if precise else self.search_distances).device(precise, tabulate=tabulate)
        # A tour with all the fixed edges pays each city's toll on those of its two edges that are free.
        tolls = 0.0 if precise else 2 * self.tolls.sum() - self.tolls[self._links].sum()
        fields = {"space": self.space.fields(), "distance": lengths.fields}
        source = f'{lengths.source}#include "models/routing/tsp.cuh"\n'
        offset = round(tolls * lengths.scale)
        return DeviceModel(source, fields, np.int64, lengths.scale, offset, options=lengths.options)

    def guess(self) -> Solution:
        order: list[int] = curve_order(self.search_distances).tolist()
        if self.closed:
            return order
        between = [city for city in order if city not in (self.start, self.end, self.cities.n)]
        return [city for city in (self.start, *between, self.end) if city is not None]

    def identity(self) -> Any:
        return [self.distances.identity(), self.fixed_edges, *([] if self.closed else [self.start, self.end])]

    def notes(self) -> dict[str, Any]:
        return {"rounding": self.distances.rounding}


def _checked_edges(edges: Iterable[Sequence[int]], n: int, symmetric: bool) -> NDArray[np.int64]:
    """The distinct edges, which must form paths or one whole tour."""
    pairs = set()
    for edge in edges:
        ends = [whole_number(city, "the end of a fixed edge", 0) for city in edge]
        if len(ends) != 2 or max(ends) >= n or ends[0] == ends[1]:
            raise InputError(f"the fixed edge {ends} does not join two of the {n} cities")
        pairs.add(tuple(sorted(ends) if symmetric else ends))
    if pairs and n > MAX_WITH_FIXED_EDGES + 1:  # one may be a path's dummy
        raise InputError(f"fixed edges are supported for up to {MAX_WITH_FIXED_EDGES:,} cities, not {n:,}")
    far_end, fixed = list(range(n)), np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)
    uses, allowed = (fixed.ravel(), 2) if symmetric else ((fixed + np.array([0, n])).ravel(), 1)
    if (meeting := np.bincount(uses, minlength=1)).max() > allowed:
        raise ItemError("no tour can hold the fixed edges: too many meet at one city", int(meeting.argmax()) % n)
    for joined, (a, b) in enumerate(fixed.tolist(), 1):
        if far_end[a] == b and joined < n:
            raise ItemError("no tour can hold the fixed edges: they close a loop that leaves cities out", a)
        head, tail = far_end[a], far_end[b]
        far_end[head], far_end[tail] = tail, head
    return fixed

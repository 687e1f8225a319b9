"""Distances between places: a matrix, or coordinates and a metric as TSPLIB defines it (Reinelt, 1991)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.backends.declarations import CompileOptions, define
from gpuopt.backends.source import kernel_file
from gpuopt.errors import InputError, unknown
from gpuopt.models.frames import aligned, labelled_matrix, labels_of, ordered_axes
from gpuopt.models.inputs import Floats, binary_scale, exact_scale, finite_array, fixed_point, is_whole
from gpuopt.models.routing.forbidden import forbidden_edges

TABLE_LIMIT = 2000
"""Kernels look distances up for this many places, and beyond it compute them from the coordinates."""

MAX_COORDINATE = 1e150  # its square must be finite
NARROW_LIMIT = 2.0**27  # 16 such lengths fit in an int
NARROW_RANGE = 2**14  # the longest length over a short one, up to which that leaves the short one enough digits
BLOCK_ROWS = 64  # of distances that are searched at a time
SAMPLED_PLACES = 64  # from which a short length is found

_constant = kernel_file("models/routing/distances.cuh").constant
_TABLE, _EUCLIDEAN, _ATT, _SPHERE = map(_constant, ("TABLE", "EUCLIDEAN", "ATT", "SPHERE"))
_MANHATTAN, _MAXIMUM = map(_constant, ("MANHATTAN", "MAXIMUM"))
_NOT_ROUNDED, _NEAREST, _UP, _NEXT, _TENTHS = map(_constant, ("NOT_ROUNDED", "NEAREST", "UP", "NEXT", "TENTHS"))
ROUNDINGS = ("tsplib", "exact", "dimacs")
# Each metric's formula, and its rounding under TSPLIB's rules.
METRICS = {
    "euclidean": (_EUCLIDEAN, _NEAREST),
    "ceiling": (_EUCLIDEAN, _UP),
    "att": (_ATT, _UP),
    "manhattan": (_MANHATTAN, _NEAREST),
    "maximum": (_MAXIMUM, _NEAREST),
    "geo": (_SPHERE, _NEXT),
    "great-circle": (_SPHERE, _NEAREST),
}
EARTH_RADIUS = {"geo": 6378.388, "great-circle": 6371.0088}


@dataclass(frozen=True)
class DeviceDistances:
    options: CompileOptions  # of kernels/models/routing/distances.cuh
    fields: dict[str, Any]
    scale: float  # device units in one unit of distance

    @property
    def source(self) -> str:
        return define(self.options)


class Distances:
    """Callable on arrays of node numbers. Given both a matrix and coordinates, the matrix rules.

    `matrix` is kept as given. Everything else gives a `forbidden` edge a penalty for its length: more than any
    whole plan that avoids such edges, so a search needs to know nothing of them.

    Where many nodes share a few places, `places` gives each node's row of the matrix. Then `matrix`, `table` and
    `forbidden` have a row for each place, and all else goes by nodes.
    """

    def __init__(
        self,
        coordinates: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
        metric: str = "euclidean",
        rounding: str = "exact",
        places: NDArray[np.int32] | None = None,
    ) -> None:
        if metric not in METRICS:
            raise unknown("metric", metric, METRICS)
        if rounding not in ROUNDINGS:
            raise unknown("rounding", rounding, ROUNDINGS)
        self.metric, self.rounding, self.places = metric, rounding, places
        self.unit = "km" if metric in EARTH_RADIUS and matrix is None else None  # a reader may know better
        self._formula, rule = METRICS[metric if matrix is None else "euclidean"]
        self._rounding = {"tsplib": rule, "exact": _NOT_ROUNDED, "dimacs": _TENTHS}[rounding]
        matrix, self.labels = labelled_matrix(matrix)
        coordinates = aligned(coordinates, self.labels, "coordinates")
        self.labels = self.labels or labels_of(coordinates)
        self.coordinates = None if coordinates is None else _checked_coordinates(coordinates, metric)
        self.matrix = None if matrix is None else _checked_matrix(matrix)
        self.forbidden = None if self.matrix is None else forbidden_edges(self.matrix)
        if self.matrix is not None:
            with np.errstate(over="ignore"):
                self.matrix = self._rounded(self.matrix)
        by_node = self.matrix if places is None else places
        sizes = {len(given) for given in (self.coordinates, by_node) if given is not None}
        if len(sizes) != 1:
            raise InputError(
                "the coordinates and distances differ in size" if sizes else "give coordinates or distances"
            )
        self.n = sizes.pop()
        self.symmetric = self.matrix is None or np.array_equal(self.table, self.table.T)
        self.whole = rounding == "tsplib" or (self.matrix is not None and is_whole(self.table))

    @classmethod
    def derived(cls, table: Floats, like: "Distances | None" = None) -> "Distances":
        """From a table of our own making, in which no entry is taken for a forbidden edge, for the nodes of `like`."""
        made = cls(matrix=[[0]])
        made.matrix = made.table = table
        np.fill_diagonal(table, 0)
        made.n = len(table)
        if like is not None:
            made.coordinates, made.places, made.n = like.coordinates, like.places, like.n
        made.symmetric, made.whole = np.array_equal(table, table.T), is_whole(table)
        return made

    def __call__(self, a: ArrayLike, b: ArrayLike) -> Floats:
        a, b = np.asarray(a), np.asarray(b)
        if self.matrix is not None:
            return self.table[self.place_of(a), self.place_of(b)]
        lengths = self.across([np.abs(axis[a] - axis[b]) for axis in self.points.T])
        return np.where(a == b, 0.0, lengths) if self._rounding == _NEXT else lengths

    def place_of(self, nodes: ArrayLike) -> NDArray[Any]:
        """Their rows of the tables."""
        return np.asarray(nodes) if self.places is None else self.places[np.asarray(nodes)]

    @property
    def place_count(self) -> int:
        return self.n if self.matrix is None else len(self.matrix)

    def across(self, gaps: list[Floats]) -> Floats:
        """The distances between points that lie so far apart along each axis."""
        return self._rounded(self._length(gaps))

    def identity(self) -> list[Any]:
        return [self.coordinates, self.matrix, self.metric, self.rounding]

    def forbidden_legs(self, a: ArrayLike, b: ArrayLike) -> list[tuple[int, int]]:
        """Those of the legs from `a` to `b` that are forbidden."""
        if self.forbidden is None:
            return []
        legs = np.column_stack([a, b])[self.forbidden[self.place_of(a), self.place_of(b)]]
        return [(first, second) for first, second in legs.tolist()]

    @cached_property
    def points(self) -> Floats:
        """The coordinates in a space where near is near: unit vectors for places on the earth."""
        assert self.coordinates is not None
        if self._formula != _SPHERE:
            return self.coordinates
        angles = np.radians(self.coordinates)
        if self.metric == "geo":  # degrees.minutes, and TSPLIB's own value of pi
            degrees = np.trunc(self.coordinates)
            angles = 3.141592 * (degrees + 5 * (self.coordinates - degrees) / 3) / 180
        latitude, longitude = angles.T
        return np.column_stack(
            [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
        )

    @cached_property
    def longest(self) -> float:
        """No distance is longer."""
        if self.matrix is not None:
            return float(self.table.max())
        return float(self.across(list(np.ptp(self.points, axis=0))))

    @cached_property
    def table(self) -> Floats:
        """The distances between all places."""
        if self.matrix is not None:
            if self.forbidden is None:
                return self.matrix
            longest = float(self.matrix.max(where=~self.forbidden, initial=0)) or 1.0
            penalty = 2 * self.n * longest  # routes have fewer than 2n edges
            return np.where(self.forbidden, float(math.ceil(penalty)) if penalty > 1 else penalty, self.matrix)
        places, table = np.arange(self.n), np.empty((self.n, self.n))
        for first in range(0, self.n, 32):  # a few rows at a time stay in the cache
            table[first : first + 32] = self(places[first : first + 32, None], places)
        return table

    def quickly(self, a: ArrayLike, b: ArrayLike) -> Floats:
        """The same distances for large batches, from the table if there are few enough places."""
        return self.table[self.place_of(a), self.place_of(b)] if self.n <= TABLE_LIMIT else self(a, b)

    def neighbours(self, k: int, among: NDArray[np.int64] | None = None) -> NDArray[np.int32]:
        """For each node, the `min(k, n - 1)` others that are nearest from it, nearest first. It reads all pairs.

        Given `among`, only those nodes count, and they are numbered by their positions in it.
        """
        nodes = np.arange(self.n) if among is None else among
        near = np.empty((len(nodes), min(k, len(nodes) - 1)), np.int32)
        if not near.size:
            return near
        if self.places is not None:
            return self._neighbours_by_place(near.shape[1], self.places[nodes])
        for first in range(0, len(nodes), BLOCK_ROWS):
            lengths = self.quickly(nodes[first : first + BLOCK_ROWS, None], nodes)
            np.fill_diagonal(lengths[:, first:], np.inf)
            near[first : first + BLOCK_ROWS] = _least_in_rows(lengths, near.shape[1])
        return near

    def _neighbours_by_place(self, k: int, places: NDArray[np.int32]) -> NDArray[np.int32]:
        """A place's list has one node more than is wanted. Each of its nodes leaves out itself, or else the last."""
        blocks = np.split(self.table, range(BLOCK_ROWS, len(self.table), BLOCK_ROWS))
        lists = np.vstack([_least_in_rows(block[:, places], k + 1) for block in blocks])[places]
        is_kept = lists != np.arange(len(places))[:, None]
        is_kept[is_kept.all(axis=1), -1] = False
        return lists[is_kept].reshape(-1, k).astype(np.int32)

    def device(
        self, precise: bool = False, also: Sequence[float] = (), tabulate: bool | None = None
    ) -> DeviceDistances:
        """Integer lengths: exact if a power of ten makes them, and `also`, whole; otherwise rounded up."""
        scale, narrow = self._scale(precise, also)
        dtype = np.int32 if narrow else np.int64
        fields: dict[str, Any] = {
            "table": None,
            "places": self.places,
            "points": None,
            "lattice": None,
            "spacing": 0.0,
            "radius": EARTH_RADIUS.get(self.metric, 0),
            "scale": scale,
            "n": self.place_count,
        }
        formula, axes, rounding, scaled = _TABLE, 0, _NOT_ROUNDED, False
        if self.matrix is not None or (self.n <= TABLE_LIMIT if tabulate is None else tabulate):
            exact = self.whole and scale == 1
            fields["table"] = (self.table if exact else fixed_point(self.table, scale)).astype(dtype)
        else:
            fields |= {"points": self.points, **_lattice(self.points)}
            formula, axes, rounding = self._formula, self.points.shape[1], self._rounding
            scaled = scale != 1 or not self.whole
        options: CompileOptions = {
            "Length": dtype,
            "SYMMETRIC": self.symmetric,
            "SCALED": scaled,
            "SHARED_PLACES": self.places is not None,
            "METRIC": formula,
            "AXES": axes,
            "ROUNDING": rounding,
        }
        return DeviceDistances(options, fields, scale)

    def _scale(self, precise: bool, also: Sequence[float]) -> tuple[float, bool]:
        """Device units in one unit of distance, and whether 32 bits hold them well enough."""
        longest, wide_limit = max([self.longest, *also]), 2.0**57 / self.n
        known = [self._decimals(longest), np.array([0.0, *also])]
        scales = [None if values is None else exact_scale(values, wide_limit) for values in known]
        if None not in scales and (exact := max(filter(None, scales))) * longest <= wide_limit:
            return exact, exact * longest <= NARROW_LIMIT
        # A few huge entries, such as the penalties of forbidden edges, must not blur the ordinary ones.
        sample = np.arange(min(self.n, SAMPLED_PLACES))
        lengths = self(sample[:, None], sample)
        typical = np.quantile(lengths[lengths > 0], 0.05) if lengths.any() else longest
        narrow = not precise and typical >= longest / NARROW_RANGE
        return binary_scale(longest, NARROW_LIMIT if narrow else wide_limit), bool(narrow)

    def _decimals(self, longest: float) -> Floats | None:
        """Lengths with as many decimals as any has, if that is known."""
        if self.whole:
            return np.array([longest])
        if self.matrix is not None:
            return self.table
        return np.array([0.1, longest]) if self._rounding == _TENTHS else None

    def _length(self, gaps: list[Floats]) -> Floats:
        if self._formula == _MAXIMUM:
            return np.maximum.reduce(gaps)
        if self._formula == _MANHATTAN:
            return np.add.reduce(gaps)
        squared = sum((gap * gap for gap in gaps[1:]), gaps[0] * gaps[0])
        if self._formula == _SPHERE:
            return 2 * EARTH_RADIUS[self.metric] * np.arcsin(np.minimum(np.sqrt(squared) / 2, 1))
        return np.sqrt(squared / 10 if self._formula == _ATT else squared)

    def _rounded(self, lengths: Floats) -> Floats:
        if self._rounding == _NOT_ROUNDED:
            return lengths
        if self._rounding == _TENTHS:
            return np.floor(10 * lengths) / 10
        if self._rounding == _UP:
            return np.ceil(lengths)
        return np.floor(lengths + (1 if self._rounding == _NEXT else 0.5))


def _least_in_rows(table: Floats, k: int) -> NDArray[np.int64]:
    """The columns of each row's `k` least entries, in order. Ties go to the lower column, on any processor."""
    last = np.partition(table, k - 1)[:, k - 1 : k]
    if len(taken := np.flatnonzero(table <= last)) > k * len(table):
        below, level = table < last, table == last
        taken = np.flatnonzero(below | (level & (level.cumsum(axis=1) <= k - below.sum(axis=1, keepdims=True))))
    rows = taken.reshape(-1, k)
    return np.take_along_axis(rows, table.take(rows).argsort(axis=1, kind="stable"), axis=1) % table.shape[1]


def _checked_coordinates(values: ArrayLike, metric: str) -> Floats:
    coordinates = finite_array(ordered_axes(values, metric in EARTH_RADIUS), "coordinates", 2)
    square = coordinates.shape[0] == coordinates.shape[1]
    if coordinates.shape[1] not in ((2,) if metric in EARTH_RADIUS else (2, 3)):
        hint = "; pass a matrix as distances=" * square
        raise InputError(f"coordinates must have a row (x, y) for each place, not shape {coordinates.shape}{hint}")
    if square and len(coordinates) == 3 and np.array_equal(np.sign(coordinates), 1 - np.eye(3)):
        warnings.warn("these coordinates look like a matrix; if they are, pass it as distances=", stacklevel=4)
    extent = np.abs(coordinates).max()
    if extent > MAX_COORDINATE or 0 < extent < 1 / MAX_COORDINATE:
        raise InputError(f"the largest coordinate is {extent:g}; rescale it to between 1e-150 and 1e150")
    if metric == "great-circle" and np.abs(coordinates[:, 0]).max() > 90:
        raise InputError("a latitude is beyond 90 degrees; coordinates are latitude, then longitude")
    return coordinates


def _checked_matrix(values: ArrayLike) -> Floats:
    try:
        matrix = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"distances must be a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"distances must be a square matrix, not of shape {matrix.shape}")
    np.fill_diagonal(matrix, 0)
    matrix[np.isnan(matrix)] = np.inf
    if not matrix.size:
        raise InputError("distances is empty")
    for at in np.argwhere(matrix < 0)[:1].tolist():
        raise InputError(f"distances{at} is {matrix[tuple(at)]:g}; it must not be negative (inf means no way)")
    return matrix


def warn_of_one_triangle(distances: Distances) -> None:
    """Half a matrix of zeros is more often a half left out than a set of free edges."""
    if distances.matrix is None or distances.symmetric or distances.place_count < 4:
        return
    for half in (distances.matrix, distances.matrix.T):
        if not half[-1].any() and not np.tril(half).any():
            warnings.warn("one triangle of the distances is all 0; if it is left out, pass d + d.T", stacklevel=3)


def _lattice(points: Floats) -> dict[str, Any]:
    """Coordinates in 30 bits, from which a GPU estimates distances. Their spacing is a float32 power of two."""
    offsets = points - points.min(axis=0)
    spacing = 2.0 ** min(max(math.frexp(offsets.max())[1] - 30, -60), 100)
    return {"lattice": np.rint(offsets / spacing).clip(max=2**30).astype(np.int32), "spacing": spacing}

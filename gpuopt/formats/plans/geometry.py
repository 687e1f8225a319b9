"""Where places and routes go on a map."""

import numpy as np

from gpuopt.models.inputs import Floats
from gpuopt.models.routing.distances import EARTH_RADIUS, Distances

_PIVOTS = 100  # places from which the positions of all others are estimated
_MIN_PARALLEL = 0.2  # of a degree of longitude, as a share of one of latitude; a map of a pole would have no width


def is_on_earth(distances: Distances) -> bool:
    return distances.coordinates is not None and distances.metric in EARTH_RADIUS


def positions(distances: Distances) -> Floats:
    """Each place's x and y: its longitude and latitude on the earth, or an estimate if there is only a matrix."""
    if distances.coordinates is None:
        return _embedding(distances.table)[distances.place_of(range(distances.n))]
    if not is_on_earth(distances):
        return distances.coordinates[:, :2]
    degrees = distances.coordinates[:, ::-1].copy()
    if distances.metric == "geo":  # TSPLIB writes minutes after the point
        degrees = np.trunc(degrees) + (degrees - np.trunc(degrees)) * 100 / 60
    degrees[:, 0] -= 360 * np.round(degrees[:, 0] / 360)  # to between -180 and 180
    return degrees


def parallel_scale(degrees: Floats) -> float:
    """How long a degree of longitude is among these places, in degrees of latitude."""
    middle = (degrees[:, 1].min() + degrees[:, 1].max()) / 2
    return max(float(np.cos(np.radians(middle))), _MIN_PARALLEL)


def pieces(distances: Distances, path: Floats) -> list[Floats]:
    """A path of positions, cut wherever it crosses the date line."""
    if not is_on_earth(distances):
        return [path]
    cut, first, entry = [], 0, path[:0]
    for k in np.flatnonzero(np.abs(np.diff(path[:, 0])) > 180).tolist():
        (x, y), (next_x, next_y) = path[k : k + 2]
        edge = np.copysign(180, x)
        span = next_x + 2 * edge - x
        latitude = y + (next_y - y) * (edge - x) / span if span else y
        cut.append(np.vstack([entry, path[first : k + 1], [edge, latitude]]))
        first, entry = k + 1, np.array([[-edge, latitude]])
    return [*cut, np.vstack([entry, path[first:]])]


def _embedding(matrix: Floats) -> Floats:
    """Points in the plane at about these distances: classical scaling from a few pivot places."""
    pivots = np.unique(np.linspace(0, len(matrix) - 1, _PIVOTS).astype(int))
    lengths = np.minimum(matrix[:, pivots], matrix[pivots].T)
    cap = 3 * np.quantile(lengths, 0.75) or 1.0  # huge entries stand for forbidden edges
    squared = np.minimum(lengths / cap, 1) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return np.pad(directions * np.sqrt(sizes), ((0, 0), (0, 1)))[:, :2]

"""How far apart a sheet's stops are: by their coordinates, or by matrices whose places are matched to theirs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuopt.formats.options import Options
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.matrices import Matrix
from gpuopt.formats.sheets.times import amounts
from gpuopt.formats.sheets.units import KILOMETRE, METRE, Unit
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Ints, Values, looks_like_degrees
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.distances import Distances

_FAR_FROM_ZERO = 4  # half widths of the area
_METRES_IF_LONGER = 300  # times the great circle in km


@dataclass
class Travel:
    coordinates: Floats | None
    metric: str
    rounding: str
    matrix: Matrix | None  # what is minimised, unless that is the straight line
    durations: Matrix | None
    unit: Unit | None  # of what is minimised

    @property
    def is_time(self) -> bool:
        return self.matrix is not None and self.matrix.is_time

    def arguments(self, order: Ints) -> dict[str, Any]:
        """Those of a model whose nodes are the rows in that order."""
        return {
            "coordinates": None if self.coordinates is None else self.coordinates[order],
            "distances": self.matrix and reordered(self.matrix.values, order),
            "metric": self.metric,
            "rounding": self.rounding,
        }

    def note(self) -> str:
        unit = f" in {self.unit.name}" if self.unit else ""
        if self.matrix is None:
            return f"{'great-circle' if self.metric == 'great-circle' else 'straight-line'} distances{unit}"
        what = f"{'durations' if self.is_time else 'distances'}{unit} from row to column"
        if self.durations is not None and not self.is_time:
            what += " (--minimize duration takes the durations)"
        notes = self.matrix.notes + (self.durations.notes if self.durations else [])
        return "; ".join([what, *dict.fromkeys(notes)])

    def per_straight_kilometre(self, matrix: Matrix) -> float | None:
        """A typical entry over the great circle between its places, by which a unit can be told."""
        if self.coordinates is None or self.metric != "great-circle":
            return None
        straight = Distances(self.coordinates[:50], metric=self.metric).table
        entries = matrix.values[:50, :50]
        usable = (straight > 0) & (entries > 0)
        return float(np.median(entries[usable] / straight[usable])) if usable.any() else None


def reordered(matrix: Floats, order: Ints) -> Floats:
    return matrix if np.array_equal(order, np.arange(len(matrix))) else matrix[np.ix_(order, order)]


def read_travel(sheet: Sheet, options: Options, matrices: list[Matrix]) -> Travel:
    """`matrices` are in the order of the sheet's rows."""
    coordinates, metric, unit = _coordinates(sheet)
    lengths, durations = (next((m for m in matrices if m.is_time == is_time), None) for is_time in (False, True))
    aim = options.take("minimize")
    if aim == "duration" and durations is None:
        raise sheet.source.error("--minimize duration needs a matrix of them; give --durations")
    if aim == "distance" and lengths is None and coordinates is None:
        raise sheet.source.error("--minimize distance needs coordinates or a matrix; give --distances")
    matrix = {"distance": lengths, "duration": durations}.get(aim, lengths or durations)
    travel = Travel(coordinates, metric, options.take("rounding", "exact"), matrix, durations, unit)
    if matrix is not None:
        travel.unit = matrix.unit
        if matrix.unit is None and not matrix.is_time and (ratio := travel.per_straight_kilometre(matrix)):
            travel.unit = METRE if ratio > _METRES_IF_LONGER else None
    return travel


def _coordinates(sheet: Sheet) -> tuple[Floats | None, str, Unit | None]:
    if "x" in sheet and "y" in sheet:
        axes = {axis: amounts(sheet, axis, "length") for axis in "xyz" if axis in sheet}
        unit = next((axis.unit for axis in axes.values() if axis.unit), None)
        points = np.column_stack([sheet.converted(v, axis, own, unit).array for axis, (v, own) in axes.items()])
        local = np.abs(points).min() / _FAR_FROM_ZERO > np.ptp(points / 2, axis=0).max()  # as a region is on a map
        if unit is None and (sheet.guessed or local) and looks_like_degrees(points):
            roles = zip(("lat", "lon") if sheet.guessed else ("lon", "lat"), "xy", strict=True)
            flags = [f"--column {role}={sheet.column(axis) + 1}" for role, axis in roles]
            sheet.source.warn(f"these look like degrees, but are read as a plane; if they are, give {' '.join(flags)}")
        sheet.skip("latitude", "longitude", "lat_lon")
        return points, "euclidean", unit
    if "latitude" in sheet and "longitude" in sheet:
        latitude, longitude = sheet.numbers("latitude"), sheet.numbers("longitude")
        sheet.skip("lat_lon", "x", "y")
    elif "lat_lon" in sheet:
        latitude, longitude = _halves(sheet, sheet.column("lat_lon"))
    else:
        return None, "euclidean", None
    swapped = "; are the columns swapped?" if np.abs(longitude.array).max() <= 90 else ""
    latitude.refuse(np.abs(latitude.array) > 90, f"the latitude {{}} is not between -90 and 90 degrees{swapped}")
    longitude.refuse(np.abs(longitude.array) > 360, "the longitude {} is not between -360 and 360 degrees")
    points = np.column_stack([latitude.array, longitude.array])
    lost = ~points.any(axis=1)
    if len(points) > 3 and lost.any() and not lost.all() and np.abs(points[~lost]).max(axis=1).min() > 10:
        sheet.source.warn(f"the place on line {sheet.line_of(int(lost.argmax()))} is at 0, 0; was it not found?")
    return points, "great-circle", KILOMETRE


def _halves(sheet: Sheet, column: int) -> tuple[Values, Values]:
    """From cells such as "52.16, 4.49", which is how maps copy a place."""
    pairs = [cell.strip("()[]").replace(",", " ").split() for cell in sheet.cells(column)]
    for row in (row for row, pair in enumerate(pairs) if len(pair) != 2):
        raise sheet.error(f"expected a latitude and a longitude in {sheet.title(column)}, as in 52.16, 4.49", row)
    return sheet.parsed([a for a, _ in pairs], column), sheet.parsed([b for _, b in pairs], column)


def matched(matrix: Matrix, sheet: Sheet) -> Matrix:
    """The matrix for the sheet's rows. Any column that has its names matches them, and it may hold other places."""
    names, n = [name.casefold() for name in matrix.names or ()] if matrix.names_bind else [], len(matrix.values)
    place = {name: k for k, name in enumerate(names)}
    if names and len(place) < n:
        if not any([cell.casefold() for cell in sheet.peek(k)] == names for k in range(len(sheet.header))):
            raise matrix.source.error("two of its places have one name, so they cannot be matched to the stops")
    elif names:
        keys = [k for k, role in enumerate(sheet.meanings) if role in ("name", "id", "item", None)]
        hits = {k: [place.get(cell.casefold()) for cell in sheet.peek(k)] for k in keys}
        key = max(hits, key=lambda k: (None not in hits[k], len(set(hits[k]))), default=None)
        if key is not None and None not in hits[key]:
            sheet.cells(key)
            return replace(matrix, values=reordered(matrix.values, np.array(hits[key])))
        if names not in ([str(k + first) for k in range(n)] for first in (0, 1)):
            row = 0 if key is None else hits[key].index(None)
            name = "this stop" if key is None else quoted(sheet.peek(key)[row])
            raise sheet.error(f"{name} is not among the places of {matrix.source.path}", row)
    if n != len(sheet):
        raise matrix.source.error(f"it has {n} places, but {sheet.source.path} has {len(sheet)} stops")
    return replace(matrix, notes=[*matrix.notes, "the matrix is taken to be in the order of the stops"])

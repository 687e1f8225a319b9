"""Matrices of a vehicle's own, which a sheet of vehicles names in the columns `distances` and `durations`."""

import os
from dataclasses import dataclass

from gpuopt.formats.sheets.choices import Choices
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.layouts import read_matrices
from gpuopt.formats.sheets.matrices import Matrix
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.travel import matched, reordered
from gpuopt.formats.sheets.units import MINUTE, Unit, factor, scaled
from gpuopt.formats.values import Ints
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.vehicles import Profile

_ROLES = ("durations", "distances")


@dataclass
class OwnMatrices:
    """In the order of the sheet of stops."""

    lengths: Matrix | None
    times: Matrix | None

    def profile(self, stops: Stops, order: Ints, *, in_minutes: bool) -> Profile:
        """In the problem's units. If the problem minimises durations, those stand for its distances too."""
        travel = stops.travel
        minimised = self.times if travel.is_time else self.lengths
        return Profile(
            distances=_converted(minimised, travel.unit, order),
            durations=_converted(self.times, MINUTE if in_minutes else None, order),
        )


def own_matrices(fleet: Sheet, stops: Stops) -> tuple[list[str | None], dict[str, OwnMatrices]]:
    """The name of each row's profile, if it has one; and each profile's matrices."""
    cells = [fleet.cells(role) if role in fleet else [""] * len(fleet) for role in _ROLES]
    names: list[str | None] = []
    profiles: dict[str, OwnMatrices] = {}
    for files in zip(*cells, strict=True):
        name = " and ".join(filter(None, files))
        if name and name not in profiles:
            given = [(role, _beside(fleet, file)) for role, file in zip(_ROLES, files, strict=True) if file]
            found = [
                matched(each, stops.sheet) for role, path in given for each in read_matrices(path, role, Choices())
            ]
            profiles[name] = OwnMatrices(*(next((m for m in found if m.is_time == t), None) for t in (False, True)))
        names.append(name or None)
    return names, profiles


def _beside(fleet: Sheet, file: str) -> str:
    """A name is relative to the fleet's file, and "#Bikes" is another sheet of the same workbook."""
    if file.startswith("#") and fleet.source.sheet is not None:
        return fleet.source.path + file
    return os.path.join(os.path.dirname(fleet.source.path), file)


def _converted(matrix: Matrix | None, wanted: Unit | None, order: Ints) -> Floats | None:
    if matrix is None:
        return None
    if matrix.unit is None and wanted is not None:
        matrix.source.warn(f"the matrix has no unit, so it is taken to be in {wanted.name}")
    if matrix.unit is not None and wanted is None:
        matrix.source.warn(f"the stops' other figures have no unit, so they are taken to be in {matrix.unit.name} too")
    return scaled(reordered(matrix.values, order), factor(matrix.unit, wanted))

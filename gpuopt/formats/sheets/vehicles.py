"""The vehicles of a dispatcher's problem: from a sheet of their own, or all alike from the sheet of stops."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.cargo import Cargo
from gpuopt.formats.sheets.columns import NO, YES, Sheet
from gpuopt.formats.sheets.money import Accounts
from gpuopt.formats.sheets.stop_types import type_key
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.times import amounts, holds_moments, setting
from gpuopt.formats.sheets.timing import WINDOW_ROLES, Timing
from gpuopt.formats.sheets.units import KILOMETRE, UNITS, Unit, factor
from gpuopt.formats.source import quoted
from gpuopt.formats.table import looks_numeric
from gpuopt.formats.values import Values

Fields = dict[str, Any]
"""Those of a `VehicleType`, with rows of the sheet of stops for nodes."""

Columns = dict[str, list[Any]]
"""Each field's value for each row of a sheet of vehicles."""

_AT_WORK = re.compile("active|available|enabled|ok|ready|free|idle|working|on(duty|road)?|inservice|operational")
_NOT_AT_WORK = re.compile(
    "inactive|(un|not)available|disabled|off(duty|road|theroad)?|outofservice|(in)?(maintenance|repair|workshop)|"
    "broken(down)?|sold|retired|sick|(on)?(leave|holiday|vacation)|absent"
)


@dataclass
class Garage:
    """Reads vehicles in the terms of the stops: their loads, times, money and lengths."""

    stops: Stops
    cargo: Cargo
    timing: Timing
    accounts: Accounts

    def alike(self, options: Options) -> Fields:
        """The one type of vehicle that the sheet of stops and the options describe."""
        sheet = self.stops.sheet
        for role in (role for role in ("skills", "vehicle") if role in sheet):
            cause = f"{sheet.title(role)} says which vehicle may serve a stop"
            raise sheet.error(f"{cause}; list the vehicles in --fleet, or skip it with --column ignore=HEADING")
        fields: Fields = {"count": options.take("vehicles", setting(sheet, "vehicles"))}
        if "capacity" in sheet:
            fields["capacity"] = [setting(sheet, k, "load", unit) for k, unit in self.cargo.capacity_columns(sheet)]
        if "max_length" in sheet:
            fields["max_distance"] = setting(sheet, "max_length", "length", self._length_unit(sheet, "max_length"))
        if "max_duration" in sheet:
            limits = Values(sheet.source, self.timing.spans(sheet, "max_duration", 0.0), sheet.line_of)
            fields["max_duration"] = sheet.one_value(limits, "max_duration")
        if fields["count"] is None and not self.cargo.columns and len(self.stops.marked_depots()) < 2:
            fields["count"] = 1
            sheet.notes.append("--vehicles allows more than one")
        return fields

    def listed(self, fleet: Sheet) -> list[Fields]:
        """A type for each row of a sheet of vehicles."""
        best = max(fleet.columns("name"), key=lambda column: len(set(fleet.peek(column))), default=None)
        columns: Columns = {"name": [""] * len(fleet) if best is None else fleet.names(best), "count": _counts(fleet)}
        for read in (self._capacities, self._places, self._limits, self._costs, self._access):
            columns |= read(fleet)
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _capacities(self, fleet: Sheet) -> Columns:
        capacities = []
        for column, unit in self.cargo.capacity_columns(fleet) if "capacity" in fleet else ():
            values, own = amounts(fleet, column, "load")
            capacities.append(fleet.converted(values, column, own, unit).array)
        return {"capacity": np.column_stack(capacities).tolist()} if capacities else {}

    def _places(self, fleet: Sheet) -> Columns:
        columns: Columns = {}
        for role in (role for role in ("depot", "start", "end") if role in fleet):
            names = enumerate(fleet.names(role))
            columns[role] = [self._place(fleet, role, row, name) if name else None for row, name in names]
        if "returns" in fleet:
            marks = zip(fleet.marks("returns"), fleet.cells("returns"), strict=True)
            columns["returns"] = [mark or not cell for mark, cell in marks]
        return columns

    def _limits(self, fleet: Sheet) -> Columns:
        columns: Columns = {}
        if any(role in fleet for role in WINDOW_ROLES):
            columns["shift"] = self.timing.single_windows(fleet, "a shift")
        if "max_duration" in fleet:
            columns["max_duration"] = self.timing.spans(fleet, "max_duration", math.inf).tolist()
        if "max_length" in fleet:
            values, unit = amounts(fleet, "max_length", "length", blank=0.0)
            lengths = fleet.converted(values, "max_length", unit, self._length_unit(fleet, "max_length")).array
            columns["max_distance"] = [length or None for length in lengths.tolist()]
        return columns

    def _costs(self, fleet: Sheet) -> Columns:
        columns: Columns = {}
        if "fixed_cost" in fleet:
            if fleet.unit("fixed_cost") not in (None, UNITS["day"]):
                raise fleet.error(f"{fleet.title('fixed_cost')} must be for one day or route")
            columns["fixed_cost"] = self.accounts.amounts(fleet, "fixed_cost", 0.0).tolist()
        if "distance_cost" in fleet:
            per_unit = factor(self._length_unit(fleet, "distance_cost"), fleet.unit("distance_cost") or KILOMETRE)
            if math.isnan(per_unit):
                raise fleet.error(f"{fleet.title('distance_cost')} must be for a length, such as a km or a mile")
            columns["distance_cost"] = (self.accounts.amounts(fleet, "distance_cost") * per_unit).tolist()
        elif columns:
            unit = self.stops.travel.unit
            fleet.notes.append(f"each {unit.name if unit else 'unit'} of travel costs 1")
        return columns

    def _access(self, fleet: Sheet) -> Columns:
        """The stops that each vehicle has the skills for, and that name it or no vehicle."""
        sheet = self.stops.sheet
        if not ("skills" in fleet or "skills" in sheet or "vehicle" in sheet):
            return {}
        needs, wanted = _lists(sheet, "skills"), _lists(sheet, "vehicle")
        called = [{cells[k].casefold() for k in fleet.columns("name")} for _, cells in fleet.rows]
        known = set().union(*called)
        for row, names in enumerate(wanted):
            for name in names - known:
                raise sheet.error(f"there is no vehicle {quoted(name)} in {fleet.source.path}", row)
        allowed = []
        for skills, names in zip(_lists(fleet, "skills"), called, strict=True):
            able = [row for row, need in enumerate(needs) if need <= skills]
            allowed.append([row for row in able if not wanted[row] or wanted[row] & names])
        return {"customers": allowed}

    def _length_unit(self, sheet: Sheet, role: str) -> Unit | None:
        """That of the distances, which the column of that role is about."""
        travel = self.stops.travel
        if travel.is_time:
            raise sheet.error(f"{sheet.title(role)} is about distance, but durations are minimised; give --distances")
        if travel.unit is None and (unit := sheet.unit(role)):
            sheet.source.warn(
                f"the distances have no unit, so they are taken to be in {unit.name} for {sheet.title(role)}"
            )
        return travel.unit

    def _place(self, fleet: Sheet, role: str, row: int, name: str) -> int:
        try:
            return self.stops.find(name, f"the {role}")
        except InputError:
            stops = self.stops.sheet.source.path
            raise fleet.error(f"the {role} {quoted(name)} is not one stop of {stops}", row) from None


def settle_fleet_roles(fleet: Sheet) -> None:
    """The cells show whether "start" is a place or a time, and whether "available" is a number or yes and no."""
    for place, time in (("start", "earliest"), ("end", "latest")):
        for column in fleet.columns(place):
            fleet.meanings[column] = time if holds_moments(fleet.peek(column)) or fleet.unit(column) else place
    for column in fleet.columns("active"):
        cells = fleet.peek(column)
        if holds_moments(cells):
            fleet.meanings[column] = "window"
        elif "available" in fleet.about[column].key and "count" not in fleet:
            fleet.meanings[column] = "count" if all(map(looks_numeric, filter(None, cells))) else "active"
    fleet.drop_totals()
    fleet.refuse_unknown_rules()


def _counts(fleet: Sheet) -> list[int]:
    """How many vehicles of each row can drive."""
    counts = fleet.numbers("count", 1.0).whole("count").tolist() if "count" in fleet else [1] * len(fleet)
    idle: set[int] = set()
    for column in fleet.columns("active") + fleet.columns("inactive"):
        idle.update(row for row, works in enumerate(_at_work(fleet, column)) if not works)
    if len(idle) == len(fleet):
        raise fleet.error("no vehicle is available")
    if idle:
        lines = ", ".join(str(fleet.line_of(row)) for row in sorted(idle)[:10])
        fleet.notes.append(f"not available: line{'s' * (len(idle) > 1)} {lines}{', ...' * (len(idle) > 10)}")
    return [0 if row in idle else count for row, count in enumerate(counts)]


def _at_work(fleet: Sheet, column: int) -> list[bool]:
    """From yes and no, or from words such as "active" and "in repair". A blank is the opposite of what is marked."""
    cells, yes_means_work = fleet.cells(column), fleet.meanings[column] == "active"
    states: dict[str, bool] = {}
    for cell in dict.fromkeys(filter(None, cells)):
        mark = fleet.mark(cell)
        if mark in YES or mark in NO:
            states[cell] = (mark in YES) == yes_means_work
        elif _AT_WORK.fullmatch(type_key(cell)) or _NOT_AT_WORK.fullmatch(type_key(cell)):
            states[cell] = bool(_AT_WORK.fullmatch(type_key(cell)))
        else:
            cause = f"{quoted(cell)} in column {fleet.title(column)} does not say whether the vehicle can drive"
            raise fleet.error(f"{cause}; write yes or no", cells.index(cell))
    if "" in cells and len(set(states.values())) > 1:
        raise fleet.error(f"{fleet.title(column)} is empty; write yes or no", cells.index(""))
    states[""] = not any(states.values())
    return [states[cell] for cell in cells]


def _lists(sheet: Sheet, role: str) -> list[set[str]]:
    cells = sheet.cells(role) if role in sheet else [""] * len(sheet)
    return [{word.strip() for word in re.split(r"[,;|/+]", cell.casefold())} - {""} for cell in cells]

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
from gpuopt.formats.sheets.nights import Window
from gpuopt.formats.sheets.stop_types import type_key
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.times import amounts, holds_moments, setting, split_range
from gpuopt.formats.sheets.timing import BREAK_ROLES, MAX_SERVICE, WINDOW_ROLES, Timing, heading_number
from gpuopt.formats.sheets.units import KILOMETRE, METRE, SECOND, UNITS, Unit, factor
from gpuopt.formats.source import quoted
from gpuopt.formats.table import looks_numeric
from gpuopt.formats.values import Values
from gpuopt.formats.wording import first_few
from gpuopt.models.routing.measures import Quantity
from gpuopt.models.routing.vehicles import LIMITS, RATES

Fields = dict[str, Any]
"""Those of a `VehicleType`, with rows of the sheet of stops for nodes."""

Columns = dict[str, list[Any]]
"""Each field's value for each row of a sheet of vehicles."""

_ROLES = {"max_distance": "max_length"}  # where a column's role is not the name of its field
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
        for read in (
            self._capacities,
            self._places,
            self._reloads,
            self._limits,
            self._breaks,
            self._costs,
            self._access,
        ):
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

    def _reloads(self, fleet: Sheet) -> Columns:
        """`max_reloads` is infinite for "yes", and None where the sheet does not say."""
        columns: Columns = {}
        if "trips" in fleet and "reloads" in fleet:
            raise fleet.error(f"{fleet.title('trips')} and {fleet.title('reloads')} say the same; remove one")
        if "trips" in fleet:
            trips = fleet.numbers("trips", 1.0)
            trips.refuse(trips.array < 1, "a vehicle makes at least 1 trip, not {}")
            columns["max_reloads"] = (trips.whole("number of trips") - 1).tolist()
        elif "reloads" in fleet and all(map(looks_numeric, filter(None, fleet.peek(fleet.column("reloads"))))):
            columns["max_reloads"] = fleet.numbers("reloads", 0.0).whole("number of reloads").tolist()
        elif "reloads" in fleet:
            columns["max_reloads"] = [math.inf if mark else 0 for mark in fleet.marks("reloads")]
        if "reload_depots" in fleet:
            lists = enumerate(re.split(r"\s*[;|]\s*", cell) for cell in fleet.names("reload_depots"))
            columns["reload_depots"] = [
                [self._place(fleet, "reload depot", row, name) for name in names if name] for row, names in lists
            ]
        if "reload_time" in fleet:
            columns["reload_time"] = self.timing.spans(fleet, "reload_time", 0.0).tolist()
        return columns

    def _breaks(self, fleet: Sheet) -> Columns:
        """For each vehicle, the duration and the windows of each of its breaks."""
        durations = {heading_number(fleet, column): column for column in fleet.columns("break_duration")}
        if len(durations) < len(fleet.columns("break_duration")):
            fleet.column("break_duration")  # which names the two
        numbers = {heading_number(fleet, column) for role in BREAK_ROLES for column in fleet.columns(role)}
        breaks: list[list[tuple[float, list[Window]]]] = [[] for _ in fleet.rows]
        for number in sorted(numbers | durations.keys()):
            lengths = self.timing.spans(fleet, durations[number], 0.0) if number in durations else np.zeros(len(fleet))
            for row, windows in enumerate(self.timing.windows(fleet, BREAK_ROLES, number)):
                if windows or lengths[row]:
                    breaks[row].append(_break(fleet, row, float(lengths[row]), windows))
        if not any(breaks):
            return {}
        fleet.notes.append("a break starts within its window, unless the route is finished by then")
        return {"breaks": breaks}

    def _limits(self, fleet: Sheet) -> Columns:
        columns: Columns = {}
        if any(role in fleet for role in WINDOW_ROLES):
            columns["shift"] = self.timing.single_windows(fleet, "a shift")
        for role in (role for role in ("max_duration", "overtime_after") if role in fleet):
            columns[role] = self._limit(fleet, role, "time")
        for name, limit in LIMITS.items():
            if (role := _ROLES.get(name, name)) in fleet:
                columns[name] = self._limit(fleet, role, limit.measure.quantity)
        if "speed_factor" in fleet:
            columns["speed_factor"] = fleet.numbers("speed_factor", 1.0).array.tolist()
        return columns

    def _limit(self, fleet: Sheet, role: str, quantity: Quantity) -> list[float]:
        """An empty cell is no limit, and nor is a length of 0."""
        if quantity == "time":
            return self.timing.spans(fleet, role, math.inf).tolist()
        if quantity == "count":
            return fleet.numbers(role, math.inf).array.tolist()
        values, unit = amounts(fleet, role, "length", blank=0.0)
        lengths = fleet.converted(values, role, unit, self._length_unit(fleet, role)).array
        return [length or math.inf for length in lengths.tolist()]

    def _rate(self, fleet: Sheet, role: str, quantity: Quantity) -> list[float]:
        """The cost of each of the problem's own units."""
        if quantity == "time":
            return self.timing.rates(fleet, role, self.accounts.amounts(fleet, role, 0.0)).tolist()
        if quantity == "count":
            return self.accounts.amounts(fleet, role, 0.0).tolist()
        per_unit = factor(self._length_unit(fleet, role), fleet.unit(role) or KILOMETRE)
        if math.isnan(per_unit):
            raise fleet.error(f"{fleet.title(role)} must be for a length, such as a km or a mile")
        return (self.accounts.amounts(fleet, role) * per_unit).tolist()

    def _costs(self, fleet: Sheet) -> Columns:
        columns: Columns = {}
        if "fixed_cost" in fleet:
            if fleet.unit("fixed_cost") not in (None, UNITS["day"]):
                raise fleet.error(f"{fleet.title('fixed_cost')} must be for one day or route")
            columns["fixed_cost"] = self.accounts.amounts(fleet, "fixed_cost", 0.0).tolist()
        for role in (role for role in RATES if role in fleet):
            columns[role] = self._rate(fleet, role, RATES[role].quantity)
        if "overtime_cost" in fleet:
            fleet.notes.append("overtime is paid on top of the other costs")
        if "distance_cost" in fleet:
            return columns
        if "duration_cost" in fleet or "travel_time_cost" in fleet:
            columns["distance_cost"] = [0.0] * len(fleet)
            fleet.notes.append("distance costs nothing")
        elif columns:
            unit = self.stops.travel.unit
            default = f"each {unit.name if unit else 'unit'} of travel costs 1"
            fleet.notes.append(default)
            if self.accounts.currency or unit in (METRE, SECOND):
                fleet.source.warn(f"{default}, beside its other costs; a column 'cost per km' changes that")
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
    """The cells show what some columns are: "start" may be a place or a time, and "break" a length or a window."""
    for place, time in (("start", "earliest"), ("end", "latest")):
        for column in fleet.columns(place):
            fleet.meanings[column] = time if holds_moments(fleet.peek(column)) or fleet.unit(column) else place
    for column in fleet.columns("active"):
        cells = fleet.peek(column)
        if holds_moments(cells):
            fleet.meanings[column] = "window"
        elif "available" in fleet.about[column].key and "count" not in fleet:
            fleet.meanings[column] = "count" if all(map(looks_numeric, filter(None, cells))) else "active"
    for column in fleet.columns("reloads"):
        fleet.meanings[column] = "reload_time" if fleet.unit(column) else "reloads"
    for column in fleet.columns("break_duration"):
        if any(len(split_range(cell)) > 1 for cell in fleet.peek(column)):
            fleet.meanings[column] = "break_window"
    for column in (column for column, role in enumerate(fleet.meanings) if role is None):
        if idle := next((cell for cell in fleet.peek(column) if _NOT_AT_WORK.fullmatch(type_key(cell))), None):
            cause = f"{fleet.title(column)} says {quoted(idle)} of a vehicle"
            raise fleet.error(f"{cause}; give {fleet.flag('active', column)}, or {fleet.flag('ignore', column)}")
    fleet.drop_totals()
    fleet.refuse_unknown_rules()


def _break(fleet: Sheet, row: int, duration: float, windows: list[Window]) -> tuple[float, list[Window]]:
    """A window with no duration, or one that is just as long, is the break itself."""
    if not windows or math.isinf(windows[-1][1]):
        raise fleet.error("a break needs a time to start by; add a column 'break window', as in 11:30-13:30", row)
    (opens, closes), *others = windows
    if duration > MAX_SERVICE:
        raise fleet.error(
            f"a break of {duration:g} minutes looks like a time of day; that goes under 'break window'", row
        )
    if not others and math.isfinite(opens) and closes > opens and duration in (0, closes - opens):
        return closes - opens, [(opens, opens)]
    if not duration:
        raise fleet.error("this break has no duration; add a column 'break (min)'", row)
    return duration, windows


def _counts(fleet: Sheet) -> list[int]:
    """How many vehicles of each row can drive."""
    counts = fleet.numbers("count", 1.0).whole("count").tolist() if "count" in fleet else [1] * len(fleet)
    idle: set[int] = set()
    for column in fleet.columns("active") + fleet.columns("inactive"):
        idle.update(row for row, works in enumerate(_at_work(fleet, column)) if not works)
    if len(idle) == len(fleet):
        raise fleet.error("no vehicle is available")
    if idle:
        lines = first_few(map(fleet.line_of, sorted(idle)), 10)
        fleet.notes.append(f"not available: line {lines}" if len(idle) == 1 else f"not available: lines {lines}")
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

"""What a dispatcher has, as a VRP: a sheet of stops with their rules, and perhaps a sheet of vehicles."""

import math
import re
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.stops import END_TYPES, PICKUP_TYPES, Stops, loads
from gpuopt.formats.sheets.times import amounts, holds_moments, setting
from gpuopt.formats.sheets.timing import RULES, Timing, clock, stated_speed
from gpuopt.formats.sheets.units import KILOMETRE, Unit, factor
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Values, build
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.vrp import VRP

Fields = dict[str, Any]  # those of a VehicleType, with rows of the sheet of stops for nodes


class Cargo:
    """What is brought to each stop and taken from it, with a column for each dimension."""

    def __init__(self, stops: Stops) -> None:
        sheet = self.sheet = stops.sheet
        brought, taken = loads(sheet, "demand"), loads(sheet, "pickup")
        if len(brought) == len(taken) == 1 and "" in (*brought, *taken):
            name = max(*brought, *taken)
            brought, taken = ({name: next(iter(each.values()))} for each in (brought, taken))
        self.columns = {name: column for name, (column, _) in (taken | brought).items()}
        self.units = {name: amount.unit for name, (_, amount) in (taken | brought).items()}
        self.demands, self.pickups = np.zeros((2, len(sheet), max(len(self.columns), 1)))
        for table, given in ((self.demands, brought), (self.pickups, taken)):
            for name, (column, (values, unit)) in given.items():
                table[:, list(self.columns).index(name)] = sheet.converted(values, column, unit, self.units[name]).array
        collected = stops.typed(PICKUP_TYPES)
        if collected and not taken:
            self.pickups[collected], self.demands[collected] = np.abs(self.demands[collected]), 0
        self.pairs = self._pairs(set(collected)) if "shipment" in sheet else []
        for table in (self.demands, self.pickups):
            Values(sheet.source, table, sheet.line_of).not_negative("load")
        if self.pickups.any():
            sheet.notes.append("pickups are taken to the end of the route")

    def idle(self) -> list[int]:
        paired = {row for pair in self.pairs for row in pair[:2]}
        return [row for row in np.flatnonzero(~(self.demands + self.pickups).any(axis=1)).tolist() if row not in paired]

    def _pairs(self, collected: set[int]) -> list[tuple[int, int, Floats]]:
        shipments: dict[str, list[int]] = {}
        for row, cell in enumerate(self.sheet.cells("shipment")):
            shipments.setdefault(cell, []).append(row)
        pairs = []
        for name, rows in ((name, rows) for name, rows in shipments.items() if name):
            first = [row for row in rows if row in collected or self.pickups[row].any()]
            if not first and (self.demands[rows] < 0).any():
                first = [row for row in rows if (self.demands[row] > 0).any()]
            if len(rows) != 2 or len(first) != 1:
                cause = f"the shipment {quoted(name)} needs two rows, one with the type 'pickup'"
                raise self.sheet.error(cause, rows[-1])
            stated = np.abs(self.demands[rows]) + self.pickups[rows]
            if ((stated > 0) & (stated != stated.max(axis=0))).any():
                raise self.sheet.error(f"the two rows of the shipment {quoted(name)} have different loads", rows[1])
            pairs.append((first[0], sum(rows) - first[0], stated.max(axis=0)))
            self.demands[rows] = self.pickups[rows] = 0
        return pairs

    def capacity_columns(self, sheet: Sheet) -> list[tuple[int, Unit | None]]:
        """For each dimension, the column of `sheet` that limits it, and the unit that it is counted in."""
        offered = {name: column for name, (column, _) in loads(sheet, "capacity").items()}
        if len(offered) == len(self.columns) == 1 and "" in (*offered, *self.columns):
            offered = dict(zip(self.columns, offered.values(), strict=True))
        for name, column in self.columns.items():
            if name not in offered:
                cause = f"there is no capacity for {self.sheet.title(column)}"
                advice = f"give it a column such as 'capacity {name or 'kg'}', or skip it with --column ignore=HEADING"
                raise sheet.error(f"{cause}; {advice}")
        for column in (column for name, column in offered.items() if name not in self.columns):
            sheet.cells(column)
            sheet.source.warn(f"no stop has a load for {sheet.title(column)} to limit")
        return [(offered[name], unit) for name, unit in self.units.items()]


def read_dispatch(stops: Stops, options: Options, fleet: Sheet | None) -> tuple[VRP, str]:
    sheet, speed = stops.sheet, stated_speed(stops.sheet)
    if fleet is not None:
        _settle_roles(fleet)
        for column in sheet.columns("capacity") + sheet.columns("vehicles"):
            sheet.cells(column)
            sheet.meanings[column] = None
            sheet.notes.append(f"the fleet takes the place of {sheet.title(column)}")
        speed = stated_speed(fleet) or speed
    if speed and stops.travel.durations and "speed" not in options:
        speed = None
        sheet.notes.append("the durations take the place of the speed")
    speed = options.take("speed", speed)
    timing, cargo = Timing.of(stops, fleet, speed), Cargo(stops)
    windows = timing.windows(sheet)
    vehicles = [_one_type(stops, cargo, timing, options)] if fleet is None else _listed(fleet, stops, cargo, timing)
    if (capacity := options.take("capacity")) is not None:
        if len(cargo.columns) != 1:
            several = "there are several kinds of load; give --fleet, or choose one with --column demand=HEADING"
            raise sheet.error(f"capacity is given, but {several if cargo.columns else 'there is no demand column'}")
        vehicles = [fields | {"capacity": capacity} for fields in vehicles]
    if cargo.columns and "capacity" not in vehicles[0]:
        title = sheet.title(min(cargo.columns.values()))
        raise sheet.error(f"{title} holds loads, so the vehicles' capacity is needed; give --capacity or --fleet")
    if fleet is not None and "vehicles" in options:
        raise fleet.source.error("it lists the vehicles, so --vehicles does not apply")
    vehicles, depots = _based(vehicles, stops, cargo, options, listed=fleet is not None)
    order = np.concatenate([depots, np.delete(np.arange(len(sheet)), depots)])
    node = np.argsort(order).tolist()
    if not (cargo.pairs or "pickup" in sheet):
        _refuse_blank_loads(sheet, depots)
    timed = any(role in each for each in (sheet, fleet or sheet) for role in RULES)
    problem = build(
        sheet.source,
        VRP,
        stops.ids[order],
        lambda item: sheet.line_of(int(order[item])),
        vehicles=[_vehicle_type(fields, node, depots, fleet or sheet, row) for row, fields in enumerate(vehicles)],
        depots=len(depots),
        demands=cargo.demands[order],
        pickups=cargo.pickups[order],
        pairs=[(node[pickup], node[delivery], amount) for pickup, delivery, amount in cargo.pairs],
        time_windows=windows[order],
        service_time=_service(stops, timing, depots)[order],
        prizes=sheet.numbers("prize", math.nan, finite=False).array[order] if "prize" in sheet else None,
        labels=stops.labels and [stops.labels[row] for row in order],
        **(travel := timing.travel(stops, order, speed, timed)),
        **stops.travel.arguments(order),
    )
    problem.clock = clock if timing.real and travel else None
    problem.load_units = tuple(unit.name if unit else name for name, unit in cargo.units.items())
    names = ", ".join(map(stops.name, depots[:5])) + ", ..." * (len(depots) > 5)
    sheet.notes.insert(0, f"the depot is {names}" if len(depots) == 1 else f"the depots are {names}")
    if timing.calendar.first_day:
        sheet.notes.append(f"hours count from the start of {timing.calendar.first_day}")
    count = "any number of" if vehicles[0].get("count") is None else f"{problem.first_vehicles[-1]:,}"
    if fleet is not None:
        problem.reading = (f"the fleet in {fleet.source.path}: {fleet.finish()}",)
    return problem, f"routes to {len(sheet) - len(depots):,} stops with {count} vehicle{'s' * (count != '1')}"


def _one_type(stops: Stops, cargo: Cargo, timing: Timing, options: Options) -> Fields:
    """Vehicles that are all alike, from the columns of the sheet of stops."""
    sheet = stops.sheet
    for role in (role for role in ("skills", "vehicle") if role in sheet):
        cause = f"{sheet.title(role)} says which vehicle may serve a stop"
        raise sheet.error(f"{cause}; list the vehicles in --fleet, or skip it with --column ignore=HEADING")
    fields: Fields = {"count": options.take("vehicles", setting(sheet, "vehicles"))}
    if "capacity" in sheet:
        fields["capacity"] = [setting(sheet, column, "load", unit) for column, unit in cargo.capacity_columns(sheet)]
    if "max_length" in sheet:
        fields["max_distance"] = setting(sheet, "max_length", "length", _length_unit(stops, sheet, "max_length"))
    if "max_duration" in sheet:
        limits = Values(sheet.source, timing.spans(sheet, "max_duration", 0.0), sheet.line_of)
        fields["max_duration"] = sheet.one_value(limits, "max_duration")
    if fields["count"] is None and not cargo.columns and len(stops.marked_depots()) < 2:
        fields["count"] = 1
        sheet.notes.append("--vehicles allows more than one")
    return fields


def _settle_roles(fleet: Sheet) -> None:
    """A vehicle's "start" is a place or a time, as its cells show."""
    for place, time in (("start", "earliest"), ("end", "latest")):
        for column in fleet.columns(place):
            fleet.meanings[column] = time if holds_moments(fleet.peek(column)) or fleet.unit(column) else place
    fleet.drop_totals()
    fleet.refuse_unknown_rules()


def _listed(fleet: Sheet, stops: Stops, cargo: Cargo, timing: Timing) -> list[Fields]:
    """A type for each row of a sheet of vehicles."""
    names = fleet.columns("name")
    best = max(names, key=lambda column: len(set(fleet.peek(column))), default=None)
    columns: dict[str, list[Any]] = {"name": [""] * len(fleet) if best is None else fleet.names(best)}
    columns["count"] = fleet.numbers("count", 1.0).whole("count").tolist() if "count" in fleet else [1] * len(fleet)
    if "capacity" in fleet:
        limits = [(k, amounts(fleet, k, "load"), unit) for k, unit in cargo.capacity_columns(fleet)]
        capacities = [fleet.converted(given.values, k, given.unit, unit).array for k, given, unit in limits]
        columns |= {"capacity": np.column_stack(capacities).tolist()} if capacities else {}
    for role in (role for role in ("depot", "start", "end") if role in fleet):
        cells = enumerate(fleet.names(role))
        rows = [_place(stops, fleet, role, row, cell) if cell else None for row, cell in cells]
        columns[role] = rows
    if "returns" in fleet:
        columns["returns"] = [
            mark or not cell for mark, cell in zip(fleet.marks("returns"), fleet.cells("returns"), strict=True)
        ]
    if any(role in fleet for role in RULES[:3]):
        columns["shift"] = list(map(tuple, timing.windows(fleet).tolist()))
    if "max_duration" in fleet:
        columns["max_duration"] = timing.spans(fleet, "max_duration", math.inf).tolist()
    if "max_length" in fleet:
        values, unit = amounts(fleet, "max_length", "length", blank=0.0)
        lengths = fleet.converted(values, "max_length", unit, _length_unit(stops, fleet, "max_length")).array
        columns["max_distance"] = [length or None for length in lengths.tolist()]
    if "fixed_cost" in fleet:
        columns["fixed_cost"] = fleet.numbers("fixed_cost", 0.0).array.tolist()
    if "distance_cost" in fleet:
        per_unit = factor(_length_unit(stops, fleet, "distance_cost"), fleet.unit("distance_cost") or KILOMETRE)
        columns["distance_cost"] = (fleet.numbers("distance_cost").array * per_unit).tolist()
    if "skills" in fleet or "skills" in stops.sheet or "vehicle" in stops.sheet:
        columns["customers"] = _allowed(stops, fleet)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _length_unit(stops: Stops, sheet: Sheet, role: str) -> Unit | None:
    """That of the distances, which the column of that role is about."""
    if stops.travel.is_time:
        raise sheet.error(f"{sheet.title(role)} is about distance, but durations are minimised; give --distances")
    if stops.travel.unit is None and (unit := sheet.unit(role)):
        sheet.source.warn(f"the distances have no unit, so they are taken to be in {unit.name} for {sheet.title(role)}")
    return stops.travel.unit


def _place(stops: Stops, fleet: Sheet, role: str, row: int, name: str) -> int:
    try:
        return stops.find(name, f"the {role}")
    except InputError:
        raise fleet.error(f"the {role} {quoted(name)} is not one stop of {stops.sheet.source.path}", row) from None


def _tokens(sheet: Sheet, role: str) -> list[set[str]]:
    cells = sheet.cells(role) if role in sheet else [""] * len(sheet)
    return [{word.strip() for word in re.split(r"[,;|/+]", cell.casefold())} - {""} for cell in cells]


def _allowed(stops: Stops, fleet: Sheet) -> list[list[int]]:
    """The stops that each vehicle has the skills for, and that name it or no vehicle."""
    needs, wanted = _tokens(stops.sheet, "skills"), _tokens(stops.sheet, "vehicle")
    called = [{cells[k].casefold() for k in fleet.columns("name")} for _, cells in fleet.rows]
    known = set().union(*called)
    for row, names in enumerate(wanted):
        for name in names - known:
            raise stops.sheet.error(f"there is no vehicle {quoted(name)} in {fleet.source.path}", row)
    allowed = []
    for skills, names in zip(_tokens(fleet, "skills"), called, strict=True):
        able = [row for row, need in enumerate(needs) if need <= skills]
        allowed.append([row for row in able if not wanted[row] or wanted[row] & names])
    return allowed


def _based(
    vehicles: list[Fields], stops: Stops, cargo: Cargo, options: Options, *, listed: bool
) -> tuple[list[Fields], list[int]]:
    """The vehicles, each with a start and an end; and the rows that are depots."""
    sheet, (start, end) = stops.sheet, (options.take(name) for name in ("start", "end"))
    last = stops.typed(END_TYPES)
    ends = {"start": None if start is None else stops.find(start, "--from")}
    ends["end"] = (last[0] if len(last) == 1 else None) if end is None else stops.find(end, "--to")
    returns = options.take("closed") is not False or ends["end"] is not None
    for fields in vehicles:
        depot = fields.pop("depot", None)
        fields.update({k: next((r for r in (fields.get(k), depot, ends[k]) if r is not None), None) for k in ends})
        fields["returns"] = returns and fields.get("returns", True)
        fields["end"] = fields["end"] if fields["returns"] else None
    marked = stops.marked_depots()
    if homeless := [row for row, fields in enumerate(vehicles) if fields["start"] is None]:
        marked = stops.depots([row for row in cargo.idle() if row != ends["end"]])
        if len(marked) > 1 and (listed or vehicles[0]["count"]):
            raise sheet.error(
                "there are several depots; say in a column 'depot' of --fleet where each vehicle is", marked[1]
            )
        if len(marked) > 1:
            vehicles = [vehicles[0] | {"start": depot} for depot in marked]
        for row in homeless if len(marked) == 1 else ():
            vehicles[row]["start"] = marked[0]
    used = {fields[end] for fields in vehicles for end in ("start", "end")} - {None}
    sheet.notes += ["routes end at their last stop"] * (not returns)
    return vehicles, sorted({*marked, *last, *used})


def _vehicle_type(fields: Fields, node: list[int], depots: list[int], sheet: Sheet, row: int) -> VehicleType:
    fields = fields | {end: node[fields[end]] for end in ("start", "end") if fields[end] is not None}
    if "customers" in fields:
        customers = [node[stop] for stop in fields["customers"] if node[stop] >= len(depots)]
        fields["customers"] = None if len(customers) == len(node) - len(depots) else customers
    try:
        return VehicleType(**fields)
    except InputError as error:
        raise sheet.error(str(error), row if "name" in fields else None) from None


def _refuse_blank_loads(sheet: Sheet, depots: list[int]) -> None:
    columns = sheet.columns("demand")
    for row, (_, cells) in enumerate(sheet.rows):
        if columns and row not in depots and not any(cells[column] for column in columns):
            raise sheet.error("the demand is empty; write 0 if there is none", row)


def _service(stops: Stops, timing: Timing, depots: list[int]) -> Floats:
    if "service_time" not in stops.sheet:
        return np.zeros(len(stops.sheet))
    service = timing.spans(stops.sheet, "service_time", 0.0)
    if service[depots].any():
        stops.sheet.source.warn("a depot's service time is not used; start the shifts later to allow for loading")
    service[depots] = 0
    return service

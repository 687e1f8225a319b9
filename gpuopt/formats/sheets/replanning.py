"""Planning again during the day: stops that are locked to a vehicle, and the plan that changes are counted from."""

import math
import re
from collections import Counter
from typing import Any

from gpuopt.formats.options import Options
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.vehicles import Fields
from gpuopt.formats.source import PathLike, load, quoted
from gpuopt.formats.table import Table, find_table

_PLAN_COLUMNS = {name: name for name in ("vehicle", "id", "name")}


def commitments(stops: Stops, options: Options, vehicles: list[Fields], node: list[int], depots: int) -> dict[str, Any]:
    """The arguments of a VRP. `node` has the model's number for each row of the sheet."""
    sheet, numbers = stops.sheet, _VehicleNumbers(vehicles, len(node) - depots)
    arguments: dict[str, Any] = {}
    if "locked_position" in sheet and "locked_to" not in sheet:
        raise sheet.error(f"{sheet.title('locked_position')} needs a column 'locked to' that names the vehicle")
    if "locked_to" in sheet:
        arguments |= _locks(stops, numbers, node)
    previous = None
    if "previous" in options:
        previous = _previous_plan(options.take("previous"), stops, numbers)
    elif "previous_vehicle" in sheet:
        previous = _rows_by_vehicle(sheet, "previous_vehicle", numbers, skip_unknown=True)
    if (previous is None) != ("change_cost" not in options):
        cause = "--change-cost, the price of moving a stop to another vehicle, goes with the earlier plan"
        raise sheet.source.error(f"{cause}: --previous FILE, or a column 'previous vehicle'")
    if previous is not None:
        kept = {vehicle: [node[row] for row in rows if node[row] >= depots] for vehicle, rows in previous.items()}
        arguments |= {"previous_plan": kept, "change_cost": options.take("change_cost")}
        count = sum(map(len, kept.values()))
        sheet.notes.append(f"{count:,} stops cost {arguments['change_cost']:g} each to move from their earlier vehicle")
    return arguments


class _VehicleNumbers:
    """Finds a vehicle by the name that a plan gives it: "Truck", "Van 2" or "vehicle 3"."""

    def __init__(self, vehicles: list[Fields], customers: int) -> None:
        self._types: dict[str, list[range]] = {}
        self._all = range(0)
        for fields in vehicles:
            first, count = len(self._all), customers if fields["count"] is None else int(fields["count"])
            self._all = range(first + count)
            self._types.setdefault(fields.get("name", "").casefold(), []).append(self._all[first:])

    def find(self, name: str) -> int | None:
        found = [vehicles[0] for vehicles in self._types.get(name.casefold(), ()) if len(vehicles) == 1]
        if not found and (parts := re.fullmatch(r"(.*?) ?([1-9][0-9]{0,8})", name.casefold())):
            unnamed = parts[1] in ("", "vehicle") and "" in self._types
            types = [self._all] if unnamed else self._types.get(parts[1], [])
            found = [vehicles[int(parts[2]) - 1] for vehicles in types if int(parts[2]) <= len(vehicles)]
        return found[0] if len(found) == 1 else None


def _rows_by_vehicle(table: Table, role: str, numbers: _VehicleNumbers, *, skip_unknown: bool) -> dict[int, list[int]]:
    """An earlier plan may have used a vehicle that has since broken down."""
    rows: dict[int, list[int]] = {}
    unknown: dict[str, None] = {}
    for row, name in enumerate(table.names(role)):
        if name and (vehicle := numbers.find(name)) is not None:
            rows.setdefault(vehicle, []).append(row)
        elif name and skip_unknown:
            unknown[name] = None
        elif name:
            cause = f"{quoted(name)} is not one available vehicle; name it as a plan does, like 'Truck' or 'Van 2'"
            raise table.source.error(cause, table.line_of(row))
    if unknown:
        table.source.warn(f"there is now no vehicle {', '.join(map(quoted, unknown))}, so its stops move at no cost")
    return rows


def _locks(stops: Stops, numbers: _VehicleNumbers, node: list[int]) -> dict[str, Any]:
    sheet = stops.sheet
    locked = _rows_by_vehicle(sheet, "locked_to", numbers, skip_unknown=False)
    positions = [math.nan] * len(sheet)
    if "locked_position" in sheet:
        positions = sheet.numbers("locked_position", math.nan).array.tolist()
    for row, (position, name) in enumerate(zip(positions, sheet.cells("locked_to"), strict=True)):
        if not (name or math.isnan(position)):
            raise sheet.error(f"this stop has a position, but {sheet.title('locked_to')} names no vehicle", row)
    starts = {}
    for vehicle, rows in locked.items():
        placed = sorted((positions[row], row) for row in rows if not math.isnan(positions[row]))
        for due, (position, row) in enumerate(placed, 1):
            if position != due:
                raise sheet.error(
                    f"a vehicle's locked positions must run 1, 2, 3, so {position:g} should be {due}", row
                )
        starts[vehicle] = [node[row] for _, row in placed]
    sheet.notes.append(f"{sum(map(len, locked.values())):,} of the stops are locked to their vehicles")
    return {
        "locked": {vehicle: [node[row] for row in rows] for vehicle, rows in locked.items()},
        "locked_starts": starts,
    }


def _previous_plan(path: PathLike, stops: Stops, numbers: _VehicleNumbers) -> dict[int, list[int]]:
    """The rows of each vehicle's stops. Stops are matched by name where that tells them apart, and otherwise by id."""
    source = load(path, likely="summary")
    table = find_table(source, _PLAN_COLUMNS, lambda roles: "vehicle" in roles and len(roles) > 1)
    if table is None:
        raise source.error("expected a plan as --out plan.csv writes it, with the columns vehicle, and id or name")
    ids_are_own = "id" in stops.sheet and "id" in table  # row numbers change when stops come and go
    if stops.labels and "name" in table and not ids_are_own:
        keys, earlier = stops.labels, table.names("name")
    elif "id" in table:
        keys, earlier = list(map(str, stops.ids.tolist())), table.cells("id")
        if not ids_are_own:
            source.warn("the stops have no ids or names, so they are matched to the plan by the order of their rows")
    else:
        raise source.error(f"it has no column 'id', and the stops in {stops.sheet.source.path} have no names")
    for name in (name for name, count in Counter(keys).items() if count > 1 and name in earlier):
        raise stops.sheet.source.error(f"several stops are called {quoted(name)}; for --previous, add a column 'id'")
    row_of = {key: row for row, key in enumerate(keys)}
    by_vehicle = _rows_by_vehicle(table, "vehicle", numbers, skip_unknown=True)
    return {v: [row_of[earlier[k]] for k in rows if earlier[k] in row_of] for v, rows in by_vehicle.items()}

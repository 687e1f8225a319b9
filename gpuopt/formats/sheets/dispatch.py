"""What a dispatcher has, as a VRP: a sheet of stops with their rules, and perhaps a sheet of vehicles."""

import math

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.cargo import Cargo
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.money import Accounts
from gpuopt.formats.sheets.nights import ANY_TIME, Window
from gpuopt.formats.sheets.stop_types import END_TYPES
from gpuopt.formats.sheets.stops import ADD_A_DEPOT, Stops
from gpuopt.formats.sheets.timing import RULES, Timing, clock, stated_speed
from gpuopt.formats.sheets.vehicles import Fields, Garage, settle_fleet_roles
from gpuopt.formats.values import build
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.vrp import VRP


def read_dispatch(stops: Stops, options: Options, fleet: Sheet | None) -> tuple[VRP, str]:
    """The problem, and a few words on what it is."""
    sheet = stops.sheet
    sheets = [sheet] if fleet is None else [sheet, fleet]
    if fleet is not None:
        settle_fleet_roles(fleet)
    speed = _speed(stops, options, fleet)
    timing, cargo, accounts = Timing.of(stops, fleet, speed), Cargo(stops), Accounts(*sheets)
    windows = timing.windows(sheet)
    service = timing.spans(sheet, "service_time", 0.0) if "service_time" in sheet else np.zeros(len(sheet))
    vehicles = _vehicles(Garage(stops, cargo, timing, accounts), options, fleet)
    vehicles, depots = _based(vehicles, stops, cargo, options, listed=fleet is not None)
    cargo.check(stops, depots)
    if stops.depot_guessed:
        _check_guessed_depot(stops, cargo, windows, service)
    if service[depots].any():
        sheet.source.warn("a depot's service time is not used; start the shifts later to allow for loading")
        service[depots] = 0
    timing.settle_period(sheet, windows, depots, [fields["shift"] for fields in vehicles if "shift" in fields])
    for fields in vehicles:
        if "shift" in fields:
            fields["shift"] = timing.placed_once(fields["shift"])

    order = np.concatenate([depots, np.delete(np.arange(len(sheet)), depots)])
    node = np.argsort(order).tolist()
    travel = timing.travel(stops, order, speed, needed=any(role in each for each in sheets for role in RULES))
    problem = build(
        sheet.source,
        VRP,
        stops.ids[order],
        lambda item: sheet.line_of(int(order[item])),
        vehicles=[_vehicle_type(fields, node, depots, sheets[-1], row) for row, fields in enumerate(vehicles)],
        depots=len(depots),
        demands=cargo.demands[order],
        pickups=cargo.pickups[order],
        pairs=[(node[pickup], node[delivery], amount) for pickup, delivery, amount in cargo.pairs],
        time_windows=[timing.placed(sheet, row, windows[row], is_depot=node[row] < len(depots)) for row in order],
        service_time=service[order],
        prizes=accounts.amounts(sheet, "prize", math.nan, finite=False)[order] if "prize" in sheet else None,
        labels=stops.labels and [stops.labels[row] for row in order],
        **travel,
        **stops.travel.arguments(order),
    )
    problem.clock = clock if timing.real and travel else None
    problem.load_units = tuple(unit.name if unit else name for name, unit in cargo.units.items())

    names = ", ".join(map(stops.name, depots[:5])) + ", ..." * (len(depots) > 5)
    sheet.notes.insert(0, f"the depot is {names}" if len(depots) == 1 else f"the depots are {names}")
    if timing.calendar.first_day:
        sheet.notes.append(f"hours count from the start of {timing.calendar.first_day}")
    if fleet is not None:
        problem.reading = ("; ".join([f"the fleet in {fleet.source.path}: {fleet.finish()}", *fleet.notes]),)
    count = "any number of" if vehicles[0].get("count") is None else f"{problem.first_vehicles[-1]:,}"
    return problem, f"routes to {len(sheet) - len(depots):,} stops with {count} vehicle{'s' * (count != '1')}"


def _speed(stops: Stops, options: Options, fleet: Sheet | None) -> float | None:
    """In km/h: that of --speed, or else the fleet's, or else that in the sheet of stops."""
    speed = stated_speed(stops.sheet)
    if fleet is not None:
        speed = stated_speed(fleet) or speed
    if speed and stops.travel.durations and "speed" not in options:
        stops.sheet.notes.append("the durations take the place of the speed")
        return None
    given: float | None = options.take("speed", speed)
    return given


def _vehicles(garage: Garage, options: Options, fleet: Sheet | None) -> list[Fields]:
    sheet, cargo = garage.stops.sheet, garage.cargo
    if fleet is None:
        vehicles = [garage.alike(options)]
    elif "vehicles" in options:
        raise fleet.source.error("it lists the vehicles, so --vehicles does not apply")
    else:
        for column in sheet.columns("capacity") + sheet.columns("vehicles"):
            sheet.cells(column)
            sheet.meanings[column] = None
            sheet.notes.append(f"the fleet takes the place of {sheet.title(column)}")
        vehicles = garage.listed(fleet)
    if (capacity := options.take("capacity")) is not None:
        if not cargo.columns:
            raise sheet.error(f"capacity is given, but there is no demand column; {sheet.ask_for('demand')}")
        if len(cargo.columns) > 1:
            advice = "give --fleet, or choose one with --column demand=HEADING"
            raise sheet.error(f"capacity is given, but there are several kinds of load; {advice}")
        vehicles = [fields | {"capacity": capacity} for fields in vehicles]
    if cargo.columns and "capacity" not in vehicles[0]:
        cause = f"{sheet.title(min(cargo.columns.values()))} holds loads, so the vehicles' capacity is needed"
        if fleet is None:
            raise sheet.error(f"{cause}; give --capacity or --fleet")
        raise fleet.error(f"{cause}; give --capacity, or {fleet.ask_for('capacity')}")
    return vehicles


def _based(
    vehicles: list[Fields], stops: Stops, cargo: Cargo, options: Options, *, listed: bool
) -> tuple[list[Fields], list[int]]:
    """The vehicles, each with a start and an end; and the rows that are depots."""
    sheet, last = stops.sheet, stops.typed(END_TYPES)
    start = stops.find(options.take("start"), "--from") if "start" in options else None
    end = last[0] if len(last) == 1 else None
    if "end" in options:
        end = stops.find(options.take("end"), "--to")
    returns = options.take("closed") is not False or end is not None
    for fields in vehicles:
        depot = fields.pop("depot", None)
        fields["start"] = _first_given(fields.get("start"), depot, start)
        fields["returns"] = returns and fields.get("returns", True)
        fields["end"] = _first_given(fields.get("end"), depot, end) if fields["returns"] else None
    marked = stops.marked_depots()
    if homeless := [fields for fields in vehicles if fields["start"] is None]:
        marked = stops.depots([row for row in cargo.idle() if row != end])
        if len(marked) == 1:
            for fields in homeless:
                fields["start"] = marked[0]
        elif listed or vehicles[0]["count"]:
            cause = "there are several depots; say in a column 'depot' of --fleet where each vehicle is"
            raise sheet.error(cause, marked[1])
        else:
            vehicles = [vehicles[0] | {"start": depot} for depot in marked]
    used = {fields[place] for fields in vehicles for place in ("start", "end")} - {None}
    if not returns:
        sheet.notes.append("routes end at their last stop")
    return vehicles, sorted({*marked, *last, *used})


def _first_given(*rows: int | None) -> int | None:
    return next((row for row in rows if row is not None), None)


def _check_guessed_depot(stops: Stops, cargo: Cargo, windows: list[list[Window]], service: Floats) -> None:
    """The first row is taken without a word only if it differs from the others as a depot does."""
    hours = [(min(each)[0], max(each)[1]) if each else ANY_TIME for each in windows]
    (opens, closes), others = hours[0], hours[1:]
    misses_others = any(other[1] < opens or other[0] > closes for other in others) and closes <= 24 * 60
    alone_is_idle = len(cargo.idle()) == 1
    if service[0] and misses_others and not alone_is_idle:
        cause = f"no row is marked as the depot, and {stops.name(0)} has the hours and the service time of a customer"
        raise stops.sheet.error(f"{cause}; name the depot with --from, {ADD_A_DEPOT}")
    widest = all(opens <= other[0] and other[1] <= closes for other in others) and set(others) != {hours[0]}
    stands_out = bool(cargo.columns) or widest or (service[1:].all() and not service[0])
    if not stands_out or (misses_others and service[0]):
        stops.warn_of_depot(0, "it comes first")


def _vehicle_type(fields: Fields, node: list[int], depots: list[int], sheet: Sheet, row: int) -> VehicleType:
    """`node` has the model's number for each row of the sheet of stops."""
    fields = fields | {end: node[fields[end]] for end in ("start", "end") if fields[end] is not None}
    if "customers" in fields:
        customers = [node[stop] for stop in fields["customers"] if node[stop] >= len(depots)]
        fields["customers"] = None if len(customers) == len(node) - len(depots) else customers
    try:
        return VehicleType(**fields)
    except InputError as error:
        raise sheet.error(str(error), row if "name" in fields else None) from None

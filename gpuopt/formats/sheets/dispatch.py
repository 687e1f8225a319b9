"""What a dispatcher has, as a VRP: a sheet of stops with their rules, and perhaps a sheet of vehicles."""

from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.cargo import Cargo
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.depots import allow_reloads, check_guessed_depot, place_vehicles
from gpuopt.formats.sheets.money import Accounts
from gpuopt.formats.sheets.profiles import OwnMatrices, own_matrices
from gpuopt.formats.sheets.replanning import commitments
from gpuopt.formats.sheets.rules import groups_of, stop_rules
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.timing import RULES, Timing, clock, stated_speeds
from gpuopt.formats.sheets.vehicles import Fields, Garage, settle_fleet_roles
from gpuopt.formats.values import build
from gpuopt.formats.wording import counted, first_few
from gpuopt.models.routing.vehicles import Break, VehicleType
from gpuopt.models.routing.vrp import VRP


def read_dispatch(stops: Stops, options: Options, fleet: Sheet | None) -> tuple[VRP, str]:
    """The problem, and a few words on what it is."""
    sheet = stops.sheet
    sheets = [sheet] if fleet is None else [sheet, fleet]
    profile_names: list[str | None] = []
    profiles: dict[str, OwnMatrices] = {}
    if fleet is not None:
        settle_fleet_roles(fleet)
        profile_names, profiles = own_matrices(fleet, stops)
    speed, speed_factors = _speeds(stops, options, fleet)
    timing, cargo, accounts = Timing.of(stops, fleet, speed), Cargo(stops), Accounts(*sheets)
    timing.real |= any(own.times and own.times.unit for own in profiles.values())
    windows = timing.windows(sheet)
    service = timing.spans(sheet, "service_time", 0.0) if "service_time" in sheet else np.zeros(len(sheet))

    vehicles = _vehicles(Garage(stops, cargo, timing, accounts), options, fleet)
    for fields, profile, speed_factor in zip(vehicles, profile_names, speed_factors, strict=False):
        has_own_times = profile is not None and profiles[profile].times is not None
        fields["profile"] = profile
        fields["speed_factor"] = fields.get("speed_factor", 1.0) * (1.0 if has_own_times else speed_factor)
    vehicles, depots = place_vehicles(vehicles, stops, cargo, options, listed=fleet is not None)
    depots = allow_reloads(vehicles, stops, options, depots, service)
    cargo.check(stops, depots)
    if stops.depot_guessed:
        check_guessed_depot(stops, cargo, windows, service)
    if service[depots].any():
        sheet.source.warn("a depot's service time is not used; start the shifts later to allow for loading")
        service[depots] = 0
    timing.settle_period(sheet, windows, depots, [fields["shift"] for fields in vehicles if "shift" in fields])

    order = np.concatenate([depots, np.delete(np.arange(len(sheet)), depots)])
    node = np.argsort(order).tolist()
    is_timed = options.peek("balance") == "duration" or any(role in each for each in sheets for role in RULES)
    all_have_own_times = bool(profiles) and all(name and profiles[name].times for name in profile_names)
    travel = timing.travel(stops, order, speed, needed=is_timed and not all_have_own_times)
    problem = build(
        sheet.source,
        VRP,
        stops.ids[order],
        lambda item: sheet.line_of(int(order[item])),
        vehicles=[_vehicle_type(fields, timing, node, depots, sheets[-1], row) for row, fields in enumerate(vehicles)],
        depots=len(depots),
        demands=cargo.demands[order],
        pickups=cargo.pickups[order],
        pairs=[(node[pickup], node[delivery], amount) for pickup, delivery, amount in cargo.pairs],
        time_windows=[timing.placed(sheet, row, windows[row], is_depot=node[row] < len(depots)) for row in order],
        service_time=service[order],
        profiles={name: own.profile(stops, order, in_minutes=timing.real) for name, own in profiles.items()},
        labels=stops.labels and [stops.labels[row] for row in order],
        **{name: values[order] for name, values in stop_rules(sheet, timing, accounts, depots).items()},
        **groups_of(sheet, node, depots),
        **commitments(stops, options, vehicles, node, len(depots)),
        **_balance(sheet, options, timing),
        **travel,
        **stops.travel.arguments(order),
    )
    problem.clock = clock if timing.real and (travel or all_have_own_times) else None
    problem.load_units = tuple(unit.name if unit else name for name, unit in cargo.units.items())

    names = first_few(map(stops.name, depots), 5)
    sheet.notes.insert(0, f"the depot is {names}" if len(depots) == 1 else f"the depots are {names}")
    if timing.calendar.first_day:
        sheet.notes.append(f"hours count from the start of {timing.calendar.first_day}")
    if fleet is not None:
        problem.reading = ("; ".join([f"the fleet in {fleet.source.path}: {fleet.finish()}", *fleet.notes]),)
    is_unlimited = vehicles[0].get("count") is None
    drivers = "any number of vehicles" if is_unlimited else counted(problem.first_vehicles[-1], "vehicle")
    return problem, f"routes to {counted(len(problem.customers), 'stop')} with {drivers}"


def _speeds(stops: Stops, options: Options, fleet: Sheet | None) -> tuple[float | None, list[float]]:
    """The problem's speed in km/h, and how many times as fast each row of the fleet is."""
    sheet = stops.sheet
    speed = sheet.one_value(stated_speeds(sheet), "speed") if "speed" in sheet else None
    own = np.zeros(0) if fleet is None else stated_speeds(fleet).array
    given = set(own.tolist()) - {0}
    if (speed or given) and stops.travel.durations and "speed" not in options:
        sheet.notes.append("the durations take the place of the speed")
        return None, [1.0] * len(own)
    if fleet is None or len(given) < 2:
        return options.take("speed", max(given, default=speed)), [1.0] * len(own)
    speed = options.take("speed", speed)
    if speed is None and not own.all():
        raise fleet.error(f"{fleet.title('speed')} is empty", int(own.argmin()))
    speed = speed or max(given)
    fleet.notes.append("each vehicle has its own speed")
    return speed, np.where(own > 0, own / speed, 1.0).tolist()


def _balance(sheet: Sheet, options: Options, timing: Timing) -> dict[str, Any]:
    balance, cost = options.take("balance"), options.take("balance_cost")
    if (balance is None) != (cost is None):
        example = "--balance stops --balance-cost 10, which pays 10 for each stop of the busiest route"
        raise sheet.source.error(f"--balance and --balance-cost go together, as in {example}")
    if balance is not None:
        each = {"stops": "stop", "load": "unit of load", "duration": "minute" if timing.real else "unit of time"}
        sheet.notes.append(f"each {each[balance]} of the busiest route costs {cost:g}")
    return {"balance": balance, "balance_cost": cost}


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


def _vehicle_type(
    fields: Fields, timing: Timing, node: list[int], depots: list[int], sheet: Sheet, row: int
) -> VehicleType:
    """`node` has the model's number for each row of the sheet of stops."""
    fields = fields | {end: node[fields[end]] for end in ("start", "end") if fields[end] is not None}
    if "customers" in fields:
        customers = [node[stop] for stop in fields["customers"] if node[stop] >= len(depots)]
        fields["customers"] = None if len(customers) == len(node) - len(depots) else customers
    if "reload_depots" in fields:
        fields["reload_depots"] = [node[place] for place in fields["reload_depots"]]
    if "shift" in fields:
        fields["shift"] = timing.placed_once(fields["shift"])
    try:
        if "breaks" in fields:
            breaks = [Break(length, timing.placed_all(windows), required=False) for length, windows in fields["breaks"]]
            fields["breaks"] = sorted(breaks, key=lambda rest: rest.windows[0])
        return VehicleType(**fields)
    except InputError as error:
        raise sheet.error(str(error), row if "name" in fields else None) from None

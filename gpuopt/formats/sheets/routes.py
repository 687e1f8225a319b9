"""A sheet of stops as the simplest problem that keeps all its rules: a TSP, a CVRP, or else a VRP."""

import re
from operator import attrgetter
from typing import Any

import numpy as np

from gpuopt.formats.numbering import path_ends
from gpuopt.formats.options import Options
from gpuopt.formats.sheets.cargo import find_shipments
from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.dispatch import read_dispatch
from gpuopt.formats.sheets.matrices import Matrix
from gpuopt.formats.sheets.stop_types import (
    END_TYPES,
    PICKUP_TYPES,
    RELOAD_TYPES,
    check_types,
    rows_of_type,
    settle_types,
)
from gpuopt.formats.sheets.stops import Stops, read_stops
from gpuopt.formats.sheets.times import amounts, setting
from gpuopt.formats.sheets.timing import MAX_SERVICE
from gpuopt.formats.table import heading
from gpuopt.formats.values import Ints, build, check_demands, depot_first
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vehicles import RATES, VehicleType
from gpuopt.models.routing.vrp import VRP

_IDENTIFYING_SERVICE = ("servicetime", "service", "serviceduration")  # stored fingerprints cover these, even if idle
_FLEET_ROLES = (
    *("earliest", "latest", "window", "max_duration", "speed", "setup_time", "release_time"),
    *("lateness_cost", "max_lateness", "pickup", "shipment", "prize", "group", "skills", "vehicle"),
    *("locked_to", "locked_position", "previous_vehicle"),
)
_FLEET_OPTIONS = ("speed", "trips", "balance", "balance_cost", "previous", "change_cost")


def read_routes(
    sheet: Sheet, options: Options, own: list[Matrix], others: list[Matrix], fleet: Sheet | None
) -> TSP | CVRP | VRP:
    """`own` matrices came with the sheet, and the `others` are from other files."""
    _settle_roles(sheet)
    sheet.refuse_unknown_rules()
    stops = read_stops(sheet, options, own, others)
    problem: TSP | CVRP | VRP
    if fleet is not None or _has_fleet_rules(stops, options):
        check_types(sheet)
        problem, kind = read_dispatch(stops, options, fleet)
    elif "demand" in sheet:
        check_types(sheet)
        problem, kind = _capacitated(stops, options)
    else:
        check_types(sheet, is_tour=True)
        problem, kind = _tour(stops, options)
    problem.distances.unit = stops.travel.unit and stops.travel.unit.name
    if not isinstance(problem, VRP) or _costs_distance(problem):
        problem.unit = problem.distances.unit
    notes = [*sheet.notes, stops.travel.note()]
    if (forbidden := problem.distances.forbidden) is not None:
        notes.append("1 way is forbidden" if forbidden.sum() == 1 else f"{forbidden.sum():,} ways are forbidden")
    columns = sheet.finish()
    problem.reading = (f"{kind}: {columns}" if columns else kind, "; ".join(notes), *problem.reading)
    return problem


def _costs_distance(problem: VRP) -> bool:
    """Whether its objective is a plain distance, and so has that unit."""
    others = problem.balance_cost or problem.commitments.change_cost or problem.lateness_costs.any()
    costs_of = attrgetter("fixed_cost", *RATES)
    has_plain_costs = set(map(costs_of, problem.vehicle_types)) == {costs_of(VehicleType())}
    return bool(np.isinf(problem.prizes[problem.depots :]).all() and has_plain_costs and not others)


def _settle_roles(sheet: Sheet) -> None:
    """Where a column's unit or cells show that it has another role than its words suggest."""
    for column in sheet.columns("max_length"):
        if (unit := sheet.unit(column)) and unit.kind == "time":
            sheet.meanings[column] = "max_duration"
    for column in sheet.columns("service_time"):
        hours = [int(span[1]) for cell in sheet.peek(column) if (span := re.match(r"(\d\d?):\d\d", cell))]
        if hours and 60 * np.median(hours) > MAX_SERVICE and not sheet.about[column].chosen:
            cause = f"{sheet.title(column)} could hold times of day, or minutes and seconds"
            raise sheet.error(f"{cause}; write service times as 0:15:00, or say what it is with --column ROLE=HEADING")
    for column in sheet.columns("earliest") + sheet.columns("latest"):
        if set(sheet.peek(column)) - {"", "0"} == {"1"} and not sheet.about[column].chosen:
            sheet.meanings[column] = None  # "start" or "open" as a mark
    for column in sheet.columns("shipment"):
        if len(set(sheet.peek(column))) == len(sheet):
            sheet.meanings[column] = "item"
    settle_types(sheet)
    find_shipments(sheet, rows_of_type(sheet, PICKUP_TYPES))


def _has_fleet_rules(stops: Stops, options: Options) -> bool:
    sheet = stops.sheet
    if any(option in options for option in _FLEET_OPTIONS) or any(role in sheet for role in _FLEET_ROLES):
        return True
    if len(sheet.columns("demand")) > 1 or ("demand" in sheet and ("priority" in sheet or "rank" in sheet)):
        return True
    if ("service_time" in sheet and stops.travel.durations) or stops.typed(PICKUP_TYPES | RELOAD_TYPES):
        return True
    ends_elsewhere = "end" in options or options.peek("closed") is False or stops.typed(END_TYPES)
    return len(stops.marked_depots()) > 1 or bool("demand" in sheet and ends_elsewhere)


def _tour(stops: Stops, options: Options) -> tuple[TSP, str]:
    sheet, every = stops.sheet, list(range(len(stops.sheet)))
    for limit in ("capacity", "vehicles", "max_length"):
        if limit in sheet or limit in options:
            raise sheet.error(f"{limit} is given, but there is no 'demand' column; {sheet.ask_for('demand')}")
    if "service_time" in sheet:
        sheet.cells("service_time")
        sheet.notes.append("no rule limits time, so service times change nothing")
    ends = path_ends(sheet.source, options, stops.ids.tolist(), stops.labels)
    named = stops.named_depots(every)
    depots, last = stops.marked_depots() or named[: len(named) == 1], stops.typed(END_TYPES)
    if len(last) > 1:
        raise sheet.error(f"this is a second end, after line {sheet.line_of(last[0])}", last[1])
    if last and ends["end"] is None:
        ends["end"] = last[0]
    if ends["start"] is None and depots and depots[0] != ends["end"]:
        ends["start"] = depots[0]
    if ends["start"] is None and ends["end"] is None and ends["closed"] is not False:
        ends["start"] = 0
    geometry = stops.travel.arguments(np.array(every))
    problem = build(sheet.source, TSP, stops.ids, sheet.line_of, labels=stops.labels, **geometry, **ends)
    first, final = ("anywhere" if row is None else f"at {stops.name(row)}" for row in (problem.start, problem.end))
    sheet.notes.insert(0, f"it starts {first}" + ("" if problem.closed else f" and ends {final}"))
    return problem, f"{'a round trip' if problem.closed else 'a path'} through {len(sheet):,} places"


def _capacitated(stops: Stops, options: Options) -> tuple[CVRP, str]:
    sheet = stops.sheet
    options.take("closed")
    demands, unit = amounts(sheet, "demand", "load", blank=0.0)
    if "capacity" not in sheet and "capacity" not in options:
        cause = f"{sheet.title('demand')} holds demands, so the vehicles' capacity is needed"
        raise sheet.source.error(f"{cause}; give --capacity or --fleet, or skip it with --column ignore=HEADING")
    start = options.take("start")
    idle = np.flatnonzero(demands.array == 0).tolist()
    order = depot_first(stops.depots(idle)[0] if start is None else stops.find(start, "--from"), len(sheet))
    if stops.depot_guessed and len(idle) > 1 and stops.labels:
        stops.warn_of_depot(0, "it is the first of the rows with no demand")
    demands = demands.rows(order)
    blank = np.array([not cell for cell in sheet.cells("demand")])[order]
    demands.refuse(blank & (order != order[0]), "the demand is empty; write 0 if there is none")
    for column in sheet.columns("capacity"):
        sheet.check_alike(column, sheet, sheet.column("demand"))
    capacity = options.take("capacity", setting(sheet, "capacity", "load", unit))
    if capacity is None:
        raise sheet.source.error("it has demands, so the vehicles' capacity is needed; give --capacity")
    fleet_line = None if "vehicles" in options else sheet.line
    vehicles = options.take("vehicles", setting(sheet, "vehicles"))
    check_demands(demands, capacity, vehicles, fleet_line)
    max_length = setting(sheet, "max_length", "length", stops.travel.unit)
    problem = build(
        sheet.source,
        CVRP,
        stops.ids[order],
        demands.line_of,
        demands=demands.array,
        capacity=capacity,
        vehicles=vehicles,
        max_length=max_length,
        service_time=_service_as_length(stops, order, max_length),
        labels=stops.labels and [stops.labels[node] for node in order],
        **stops.travel.arguments(order),
    )
    problem.load_units = (unit.name,) if unit else ()
    load = f"{capacity:.12g}{f' {unit.name}' if unit else ''}"
    sheet.notes[:0] = [f"the depot is {stops.name(order[0])}", f"a vehicle carries {load}"]
    return problem, f"routes to {len(sheet) - 1:,} customers"


def _service_as_length(stops: Stops, order: Ints, max_length: float | None) -> Any:
    """Service counts towards a route's length only where nothing says that the two are in different units."""
    sheet = stops.sheet
    if "service_time" not in sheet:
        return 0.0
    service, unit = amounts(sheet, "service_time", "time", blank=0.0)
    times = service.not_negative("service time")[order]
    if max_length and not (unit or stops.travel.unit or sheet.unit("max_length")):
        sheet.notes.append("service times count towards the limit on length")
        return times
    sheet.notes.append("no rule limits time, so service times change nothing")
    kept = heading(sheet.header[sheet.column("service_time")]) in _IDENTIFYING_SERVICE
    return times if kept and not max_length else 0.0

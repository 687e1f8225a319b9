"""VRPLIB files in PyVRP's dialect, with time windows, depots, mixed vehicles, reloads, prizes, groups and pairs."""

import re
from itertools import groupby
from typing import Any

import numpy as np

from gpuopt.formats.fleet.classic import paired_stops, stated_rounding
from gpuopt.formats.keywords import Keywords
from gpuopt.formats.options import Options
from gpuopt.formats.source import Source
from gpuopt.formats.tsplib import SHARED_KEYS, Nodes, read_geometry
from gpuopt.formats.values import Ints, Values, build
from gpuopt.formats.wording import CUT_SHORT
from gpuopt.models.routing.problem_data import MAX_VEHICLES
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.vrp import VRP

_ROUNDINGS = {  # by TYPE: that of the published values
    **dict.fromkeys(("VRP", "CVRP", "ACVRP", "OVRP", "GVRP", "MTVRP", "VRPB", "VRPMB", "VRPSPD"), "tsplib"),
    **dict.fromkeys(("VRPTW", "CVRPTW", "PCVRPTW", "MTVRPTW", "MTVRPTWR"), "dimacs"),
    **dict.fromkeys(("MDVRP", "MDVRPTW", "SDVRPTW", "HFVRP", "PDPTW"), "exact"),
}
_VEHICLE_KEYS = {  # each is one number for all vehicles, or a section with a line for each
    "CAPACITY": "capacity",
    "VEHICLES_DEPOT": "start",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "distance_cost",
    "VEHICLES_MAX_DURATION": "max_duration",
    "VEHICLES_MAX_DISTANCE": "max_distance",
    "VEHICLES_MAX_RELOADS": "max_reloads",
}
_RELOADS, _GROUPS = "VEHICLES_RELOAD_DEPOT_SECTION", "MUTUALLY_EXCLUSIVE_GROUP_SECTION"
_ALLOWED, _PAIRED = "VEHICLES_ALLOWED_CLIENTS_SECTION", "PICKUP_AND_DELIVERY_SECTION"
_STOP_KEYS = {
    "DEMAND_SECTION": "demands",
    "LINEHAUL_SECTION": "demands",
    "BACKHAUL_SECTION": "pickups",
    "TIME_WINDOW_SECTION": "time_windows",
    "SERVICE_TIME_SECTION": "service_time",
    "RELEASE_TIME_SECTION": "release_times",
    "PRIZE_SECTION": "prizes",
}
_KEYS = (
    *(*SHARED_KEYS, "VEHICLES", "DEPOT_SECTION", "SERVICE_TIME", _ALLOWED, _PAIRED, _RELOADS, _GROUPS, *_STOP_KEYS),
    *(key + ending for key in _VEHICLE_KEYS for ending in ("", "_SECTION")),
)
_FLEET_RULE = re.compile(
    r"\n[^\S\n]{0,80}(VEHICLES_\w|(TIME_WINDOW|BACKHAUL|LINEHAUL|PRIZE|CAPACITY|RELEASE_TIME|PICKUP_AND_DELIVERY|"
    r"MUTUALLY_EXCLUSIVE_GROUP)_SECTION|TYPE\s*[:=]?\s*(OVRP|MDVRP|HFVRP)\b)",
    re.IGNORECASE,
)


def has_fleet_rules(source: Source) -> bool:
    """Whether a file of keywords states more than a CVRP can."""
    return bool(_FLEET_RULE.search("\n" + source.text))


def read_vrplib(source: Source, options: Options) -> VRP:
    file = Keywords(source)
    file.allow_only(_KEYS, "VRP")
    kind = file.word("TYPE", _ROUNDINGS, "VRP")
    nodes, by_convention = Nodes(file), "rounding" not in options and _ROUNDINGS[kind] != "tsplib"
    by_convention &= "EDGE_WEIGHT_SECTION" not in file
    geometry = read_geometry(nodes, Options(rounding=_ROUNDINGS[kind]) if by_convention else options)
    depots = _depots(nodes)
    order = np.concatenate([depots, np.delete(np.arange(nodes.n), depots)])
    for key, index in (("coordinates", order), ("distances", np.ix_(order, order))):
        geometry[key] = None if geometry[key] is None else geometry[key][index]
    stops, sections = _stops(nodes, order, len(depots))
    vehicles = _Fleet(nodes, options, np.argsort(order), len(depots)).types(returns=kind != "OVRP")
    problem = build(
        source,
        VRP,
        nodes.ids[order],
        sections[-1].line_of if sections else None,
        vehicles=vehicles,
        depots=len(depots),
        labels=nodes.labels and [nodes.labels[node] for node in order],
        backhauls="strict" if kind == "VRPB" else "mixed",
        groups=_groups(nodes, np.argsort(order), len(depots)),
        **stops,
        **geometry,
    )
    if by_convention:
        problem.reading = (stated_rounding(_ROUNDINGS[kind], kind),)
    return problem


def _depots(nodes: Nodes) -> Ints:
    if "DEPOT_SECTION" not in nodes.file:
        return np.zeros(1, np.int64)
    listed = nodes.file.listed("DEPOT_SECTION")
    if not len(listed):
        raise nodes.file.error("DEPOT_SECTION", "DEPOT_SECTION is empty; is the file cut short?")
    listed.ids("depot")
    return np.sort(nodes.indices(listed))


def _stops(nodes: Nodes, order: Ints, depots: int) -> tuple[dict[str, Any], list[Values]]:
    """The arguments of a model that have a row for each node, and the sections that they came from."""
    file, sections = nodes.file, []
    stops: dict[str, Any] = {}

    def add(key: str, argument: str, value: Any) -> None:
        if argument in stops:
            raise file.error(key, f"{key} gives the {argument.replace('_', ' ')} a second time")
        stops[argument] = value

    for key, argument in _STOP_KEYS.items():
        if key in file:
            loads = argument in ("demands", "pickups")
            width = _usual_width(file, key) if loads else 1 + (argument == "time_windows")
            rows = nodes.section(key, f"its {argument.replace('_', ' ').removesuffix('s')}", width).rows(order)
            values = rows.not_negative("number")
            if argument == "time_windows":
                rows.refuse(values < values[:, :1], "the window closes at {}, before it opens")
            elif argument != "prizes":
                rows.refuse(values[:depots] > 0, f"a depot has {{}} in {key}; it must have 0")
            add(key, argument, values if width > 1 else values[:, 0])
            sections.append(rows)
    if "SERVICE_TIME" in file:
        add("SERVICE_TIME", "service_time", file.number("SERVICE_TIME"))
    if _PAIRED in file:
        rows = nodes.section(_PAIRED, "its load, window, service time, pickup and delivery", 6).rows(order)
        for argument, value in paired_stops(rows, nodes.ids[order], depots).items():
            add(_PAIRED, argument, value)
        sections.append(rows)
    if "prizes" in stops:
        stops["prizes"] = np.where(stops["prizes"] > 0, stops["prizes"], np.inf)  # PyVRP takes 0 for "required"
    return stops, sections


def _lists(nodes: Nodes, key: str, numbers: Ints) -> tuple[Values, Values, list[list[int]]]:
    """Of a section whose lines are a number and some nodes: those numbers, all the nodes, and each line's nodes.

    `numbers` are the model's for the file's nodes.
    """
    block = nodes.file[key]
    values, widths = block.numbers(), block.widths[block.widths > 0]
    firsts = np.cumsum(widths) - widths
    listed = values.rows(np.delete(np.arange(len(values)), firsts))
    lines = np.split(numbers[nodes.indices(listed)], np.cumsum(widths - 1)[:-1])
    return values.rows(firsts), listed, [line.tolist() for line in lines]


def _groups(nodes: Nodes, numbers: Ints, depots: int) -> list[list[int]]:
    if _GROUPS not in nodes.file:
        return []
    _, listed, groups = _lists(nodes, _GROUPS, numbers)
    listed.refuse(numbers[nodes.indices(listed)] < depots, "node {} is a depot, not a customer")
    listed.ids("member of a group")
    return groups


def _usual_width(file: Keywords, key: str) -> int:
    """How many numbers follow the id on most lines of a section."""
    widths = file[key].widths
    return max(int(np.bincount(widths[widths > 1], minlength=1).argmax()) - 1, 1)


class _Fleet:
    """What a file says of each vehicle. `numbers` are the model's for the file's nodes."""

    def __init__(self, nodes: Nodes, options: Options, numbers: Ints, depots: int) -> None:
        self.nodes, self.file, self.numbers, self.depots = nodes, nodes.file, numbers, depots
        self.count = self.file.number("VEHICLES", minimum=1, whole=True)
        self.file.source.limit(int(self.count or 0), MAX_VEHICLES, "vehicles", self.file.line("VEHICLES"))
        self.common: dict[str, Any] = {}
        self.own: dict[str, list[Any]] = {}
        for key, field in _VEHICLE_KEYS.items():
            self._read(key, field)
        if _ALLOWED in self.file:
            self.own["customers"] = self._listed(_ALLOWED, are_depots=False)
        if _RELOADS in self.file:
            self.own["reload_depots"] = self._listed(_RELOADS, are_depots=True)
        if depots > 1 and "start" not in self.common | self.own:
            self.file.source.warn("there is no VEHICLES_DEPOT_SECTION, so all vehicles are at the first depot")
        if "capacity" in options:
            self.own.pop("capacity", None)
            self.common["capacity"] = options.take("capacity")
        elif "capacity" not in self.common | self.own and any(key in self.file for key in list(_STOP_KEYS)[:3]):
            raise self.file.source.error("a CAPACITY is needed, in the file or as --capacity; is the file cut short?")
        if "vehicles" in options and all(len(set(values)) == 1 for values in self.own.values()):
            self.common |= {field: values[0] for field, values in self.own.items()}
            self.own.clear()
        if "vehicles" in options and self.own:
            raise self.file.source.error("this file describes each vehicle, so --vehicles does not apply")
        self.count = options.take("vehicles", self.count)

    def types(self, returns: bool) -> list[VehicleType]:
        """Each run of equal vehicles is a type, so that the model numbers the vehicles as the file does."""
        if not self.own:
            return [self._type(self.count, returns, {})]
        return [
            self._type(len(list(run)), returns, dict(zip(self.own, own, strict=True)))
            for own, run in groupby(zip(*self.own.values(), strict=True))
        ]

    def _type(self, count: Any, returns: bool, own: dict[str, Any]) -> VehicleType:
        fields = self.common | own
        if not fields.get("reload_depots"):
            fields.pop("max_reloads", None)
        return VehicleType(count=count, returns=returns, **fields)

    def _read(self, key: str, field: str) -> None:
        section = f"{key}_SECTION"
        if key in self.file and section in self.file:
            raise self.file.error(key, f"give {key} or a {section}, not both")
        if key in self.file:
            self.file.number(key)
            (self.common[field],) = self._values(field, self.file[key].rows(key, 1))
        elif section in self.file:
            width = _usual_width(self.file, section) if field == "capacity" else 1
            rows = self.file[section].rows(f"a vehicle's number and its {field.replace('_', ' ')}", 1 + width)
            rows = rows.rows(self._in_order(section, rows.columns(0))).columns(slice(1, None))
            self.own[field] = self._values(field, rows)

    def _values(self, field: str, rows: Values) -> list[Any]:
        values = rows.not_negative(field.replace("_", " "))
        if field == "capacity":
            return list(map(tuple, values.tolist()))
        if field == "start":
            starts = self.numbers[self.nodes.indices(rows.columns(0))]
            rows.columns(0).refuse(starts >= self.depots, "node {} is not a depot")
            return starts.tolist()
        if field == "max_reloads":
            return rows.columns(0).whole("number of reloads").tolist()
        if field.startswith("max"):
            rows.refuse(values == 0, "a limit of 0 allows no route; leave it out if there is none")
        return values[:, 0].tolist()

    def _in_order(self, section: str, vehicles: Values) -> Ints:
        ids = vehicles.ids("vehicle")
        self.count = self.count or len(ids)
        if len(ids) != self.count or not len(ids):
            hint = CUT_SHORT if len(ids) <= self.count else ""
            raise self.file.error(section, f"there are {self.count} vehicles, but {section} has {len(ids)}{hint}")
        vehicles.refuse((ids < 1) | (ids > self.count), "there is no vehicle {}")
        return np.argsort(ids)

    def _listed(self, key: str, *, are_depots: bool) -> list[frozenset[int]]:
        """Each vehicle's nodes in that section."""
        vehicles, listed, lines = _lists(self.nodes, key, self.numbers)
        order = self._in_order(key, vehicles)
        is_depot = self.numbers[self.nodes.indices(listed)] < self.depots
        listed.refuse(
            is_depot != are_depots, "node {} is not a depot" if are_depots else "node {} is a depot, not a customer"
        )
        return [frozenset(lines[k]) for k in order]

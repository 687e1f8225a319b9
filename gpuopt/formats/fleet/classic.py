"""The plain-text formats of Solomon (1987), Li and Lim (2001), and Cordeau, Gendreau and Laporte (1997)."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuopt.formats.options import Options
from gpuopt.formats.source import MAX_ITEMS, Source, quoted
from gpuopt.formats.values import Block, Ints, Values, build, is_number
from gpuopt.formats.wording import CUT_SHORT
from gpuopt.models.routing.vehicles import VehicleType
from gpuopt.models.routing.vrp import VRP

_SOLOMON = re.compile(r"(?ims)^[^\S\n]*VEHICLE\s+NUMBER\s+CAPACITY\b(.*?)^[^\S\n]*CUSTOMER\s+CUST[^\n]*")
_OPENING = 4096  # characters by which a format is known
_ROUNDING_WORDS = {"dimacs": "cut to one decimal", "exact": "not rounded"}

_MULTI_DEPOT, _MULTI_DEPOT_WINDOWS = 2, 6
_CORDEAU_RULES = {0: "", 1: "periods", 3: "sites", 4: "", 5: "periods", 7: "sites"}


def classic_reader(source: Source) -> Callable[[Source, Options], VRP] | None:
    """The reader for a file whose first lines are those of one of the formats."""
    opening = source.text[:_OPENING]
    if _SOLOMON.search(opening):
        return read_solomon
    lines = [words for line in opening.split("\n") if (words := line.split()) and words[0][0] != "#"]
    if len(lines) < 3 or not all(map(is_number, [*lines[0], *lines[1]])):
        return None
    widths = len(lines[0]), len(lines[1])
    if widths in ((2, 9), (3, 9)):
        return read_li_and_lim
    return read_cordeau if widths == (4, 2) and all(map(str.isdecimal, lines[0])) else None


def stated_rounding(rounding: str, family: str) -> str:
    return f"distances are {_ROUNDING_WORDS[rounding]}, as in the published {family} results; --rounding changes that"


def read_solomon(source: Source, options: Options) -> VRP:
    text = _without_remarks(source)
    if not (head := _SOLOMON.search(text)):
        raise source.error("expected the headings VEHICLE and CUSTOMER of Solomon's format")
    fleet = Block(source, head[1], 1 + text.count("\n", 0, head.start(1))).numbers()
    if len(fleet) != 2:
        raise source.error("expected the number of vehicles and their capacity", fleet.line_of(0))
    block = Block(source, text[head.end() :], 1 + text.count("\n", 0, head.end()))
    rows, ids = _depot_and_customers(block, "number, x, y, demand, ready time, due date and service time", 7)
    stops = {"demands": rows.columns(3).not_negative("demand"), **_times(rows.columns(slice(4, 7)))}
    by_convention = "rounding" not in options
    problem = _build(source, rows, ids, options.take("rounding", "dimacs"), vehicles=_fleet(fleet, options), **stops)
    problem.reading = (stated_rounding("dimacs", "Solomon"),) * by_convention
    return problem


def read_li_and_lim(source: Source, options: Options) -> VRP:
    """The speed in the first line is not read: some files say 0, and all published results take it for 1."""
    (fleet,), rest = _first_lines(Block(source, _without_remarks(source)), 1)
    if len(fleet) == 3 and fleet.array[2] not in (0, 1):
        source.warn(f"the speed of {fleet.array[2]:g} is not read; travel takes as long as its distance")
    rows, ids = _depot_and_customers(rest, "number, x, y, load, window, service time, pickup and delivery", 9)
    stops = paired_stops(rows.columns(slice(3, None)), ids, 1)
    rounding, vehicles = options.take("rounding", "exact"), _fleet(fleet, options)
    problem = _build(source, rows, ids, rounding, vehicles=vehicles, fewest_vehicles=True, **stops)
    problem.reading = ("the fewest vehicles come first, and then the distance, as in Li and Lim's benchmark",)
    return problem


def read_cordeau(source: Source, options: Options) -> VRP:
    (head,), rest = _first_lines(Block(source, _without_remarks(source)), 1)
    kind, count, customers, depots = head.whole("number").tolist()
    if kind not in (_MULTI_DEPOT, _MULTI_DEPOT_WINDOWS):
        rule = f", with {_CORDEAU_RULES[kind]}," if _CORDEAU_RULES.get(kind) else ""
        cause = f"Cordeau's type {kind}{rule} is not supported; gpuopt reads the multi-depot types 2 and 6"
        raise source.error(cause, head.line_of(0))
    head.refuse(head.array < 1, "the numbers of vehicles, customers and depots must be above 0")
    source.limit(customers + depots, MAX_ITEMS, "nodes", head.line_of(0))
    limits, rest = _first_lines(rest, depots)
    count, capacity, vehicles = options.take("vehicles", count), options.take("capacity"), []
    for depot, limit in enumerate(limits):
        if len(limit) != 2:
            raise source.error("expected a depot's longest duration and capacity", limit.line_of(0))
        duration, load = limit.not_negative("limit").tolist()
        vehicles.append(VehicleType(count=count, capacity=capacity or load, start=depot, max_duration=duration or None))
    rows = _cordeau_nodes(rest, customers + depots, windowed=kind == _MULTI_DEPOT_WINDOWS)
    rows = rows.rows(np.roll(np.arange(len(rows)), depots))
    stops = {"service_time": rows.columns(3).not_negative("service time")}
    stops["demands"] = rows.columns(4).not_negative("demand")
    if kind == _MULTI_DEPOT_WINDOWS:
        stops["time_windows"] = rows.columns(slice(5, 7)).not_negative("time")
    ids, rounding = rows.columns(0).ids("node"), options.take("rounding", "exact")
    return _build(source, rows, ids, rounding, vehicles=vehicles, depots=depots, **stops)


def _cordeau_nodes(block: Block, count: int, windowed: bool) -> Values:
    """Rows of number, x, y, service time, demand, and the last two numbers of the line, which may be a window.

    Between those stand the number of visits, and a count and a list of the depots that may make them.
    """
    numbers, widths = block.numbers(), block.widths[block.widths > 0]
    ends = np.cumsum(widths)
    firsts = ends - widths
    lines = numbers.rows(firsts)
    if len(widths) != count:
        hint = CUT_SHORT if len(widths) < count else ""
        raise block.source.error(f"the first line promises {count} nodes, but there are {len(widths)}{hint}")
    lines.refuse(widths < 7, "the line of node {} is too short; is the file cut short?")
    visits, choices = numbers.array[firsts + 5], numbers.array[firsts + 6]
    lines.refuse(widths != 7 + choices + 2 * windowed, "the line of node {} has too many numbers, or too few")
    lines.refuse(visits > 1, "node {} needs several visits, which is not supported")
    lines.refuse((choices > 0) & (choices < choices.max()), "node {} is barred from some depots: not supported here")
    columns = np.column_stack([firsts[:, None] + np.arange(5), ends - 2, ends - 1])
    return Values(block.source, numbers.array[columns], lines.line_of)


def paired_stops(rows: Values, ids: Ints, depots: int) -> dict[str, Any]:
    """A model's arguments, from rows of load, window, service time, and the ids of the pickup and the delivery."""
    loads, position = rows.array[:, 0].tolist(), {number: k for k, number in enumerate(ids.tolist())}
    partners, pairs = rows.columns(slice(4, 6)).whole("partner").tolist(), []
    for node, (pickup, delivery) in enumerate(partners[depots:], depots):
        other = position.get(pickup or delivery, 0)
        if bool(pickup) == bool(delivery):
            cause = "must name either its pickup or its delivery"
        elif other < depots:
            cause = f"is paired with {pickup or delivery}, which is not a customer; is the file cut short?"
        elif partners[other] != ([ids[node], 0] if delivery else [0, ids[node]]):
            cause = f"is paired with {ids[other]}, which does not name it in return"
        elif loads[node] != -loads[other] or (delivery and loads[node] < 0):
            cause = f"has the load {loads[node]:g} and its partner {loads[other]:g}; a delivery undoes its pickup"
        else:
            pairs += [(node, other, loads[node])] * bool(delivery)
            continue
        raise rows.source.error(f"node {ids[node]} {cause}", rows.line_of(node))
    return {"pairs": pairs, **_times(rows.columns(slice(1, 4)))}


def _times(rows: Values) -> dict[str, Any]:
    times = rows.not_negative("time")
    return {"time_windows": times[:, :2], "service_time": times[:, 2]}


def _without_remarks(source: Source) -> str:
    return re.sub(r"(?m)^[^\S\n]*#.*", "", source.text)


def _first_lines(block: Block, count: int) -> tuple[list[Values], Block]:
    """The numbers of so many lines that are not blank, and the rest."""
    lines, used = block.text.split("\n"), np.flatnonzero(block.widths)[:count].tolist()
    if len(used) < count:
        raise block.source.error(f"the file ends after {quoted(block.text.strip()[-40:])}; is it cut short?")
    first = [Block(block.source, lines[k], block.line + k).numbers() for k in used]
    return first, Block(block.source, "\n".join(lines[used[-1] + 1 :]), block.line + used[-1] + 1)


def _depot_and_customers(block: Block, what: str, width: int) -> tuple[Values, Ints]:
    rows = block.rows(f"a node's {what}", width)
    if len(rows) < 2:
        raise block.source.error("there are no customers; is the file cut short?")
    block.source.limit(len(rows), MAX_ITEMS, "nodes")
    ids = rows.columns(0).ids("node")
    order = np.argsort(ids)
    if ids[order[-1]] - ids[order[0]] >= len(ids):
        block.source.warn("the nodes' numbers have gaps; is a line missing?")
    return rows.rows(order), ids[order]


def _fleet(numbers: Values, options: Options) -> VehicleType:
    numbers.refuse(numbers.array[:2] <= 0, "the number of vehicles and their capacity must be above 0, not {}")
    count = numbers.rows(np.arange(1)).whole("number of vehicles").item()
    return VehicleType(count=options.take("vehicles", count), capacity=options.take("capacity", numbers.array[1]))


def _build(source: Source, rows: Values, ids: Ints, rounding: str, **data: Any) -> VRP:
    return build(source, VRP, ids, rows.line_of, coordinates=rows.array[:, 1:3], rounding=rounding, **data)

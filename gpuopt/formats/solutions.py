"""Reading solutions back, from our own files and from other solvers', and judging them."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from gpuopt.errors import InputError
from gpuopt.formats.fleet import is_res, read_res, read_sol, scaled_cost
from gpuopt.formats.fleet.plans import has_sol_routes, is_cost
from gpuopt.formats.keywords import Keywords, has_keywords
from gpuopt.formats.numbering import file_ids, renamed, sol_numbers
from gpuopt.formats.plans.drivers import read_drivers
from gpuopt.formats.source import PathLike, Source, load, quoted
from gpuopt.formats.table import find_table
from gpuopt.formats.values import Block, is_number
from gpuopt.formats.vroom import VroomProblem, is_reply, read_reply
from gpuopt.formats.writers import FORMAT_VERSION
from gpuopt.models.base import Model, Solution, Verdict
from gpuopt.models.clinic import Clinic
from gpuopt.models.clinic.parts import minutes_of
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.spaces import Box

SINGLE_PRECISION = 1e-6  # the relative error of a sum in float32
WHOLE_COST_ERROR = 1e-3  # by which a stated cost may miss a true one that is whole

_LENGTH = re.compile(r"length[\s:=]*(\S+)", re.IGNORECASE)
_COLUMNS = {name: name for name in ("id", "route", "stop", "position", "variable", "value", "time", "patient")}


class StoredSolution(NamedTuple):
    solution: Solution
    cost: float | None  # what the file says the objective is


@dataclass
class _Reading:
    """A solution as its file has it. `numbers` is what that file calls each item, if not its index."""

    solution: Solution
    numbers: list[int] | None = None
    cost: str | None = None  # as spelled, since the digits tell how far it was rounded
    slack: float = 0.0  # by which that may be off besides, as it is a sum of rounded costs

    def indexed(self) -> Solution:
        """The solution from 0. Numbers that the problem lacks get the next indices, for `check` to find."""
        if self.numbers is None:
            return self.solution
        index = {number: k for k, number in enumerate(self.numbers)}

        def translate(items: Solution) -> Solution:
            return [translate(x) if isinstance(x, list) else index.setdefault(x, len(index)) for x in items]

        solution = translate(self.solution)
        self.numbers = list(index)
        return solution


def read_solution(path: PathLike, problem: Model) -> StoredSolution:
    """The solution in a file, counted from 0, and the cost that the file states. Neither is checked."""
    reading = _read_file(path, problem)
    return StoredSolution(reading.indexed(), None if reading.cost is None else float(reading.cost))


def check_solution(path: PathLike, problem: Model) -> tuple[StoredSolution, Verdict]:
    """A file's solution and its faults, in the file's own numbering. A wrong stated cost is one of them."""
    reading = _read_file(path, problem)
    stored = StoredSolution(reading.indexed(), None if reading.cost is None else float(reading.cost))
    verdict = problem.check(stored.solution, int(isinstance(problem, CVRP | VRP)))  # routes count from 1
    faults = [renamed(fault, reading.numbers) if reading.numbers else fault for fault in verdict.violations]
    if reading.cost is not None and isinstance(problem, VRP) and not isinstance(problem, VroomProblem):
        reading.cost = scaled_cost(reading.cost, verdict.objective)
    if reading.cost is not None and _differs(reading.cost, verdict.objective, reading.slack):
        faults.append(f"the file states a cost of {reading.cost}, but the true cost is {verdict.objective:.12g}")
    return stored, Verdict(verdict.objective, tuple(faults), verdict.details, verdict.objectives)


def _differs(stated: str, true: float, slack: float) -> bool:
    """Whether `stated` is not `true`, rounded or cut to the digits that it has."""
    if not math.isfinite(true) or abs(float(stated) - true) <= slack:
        return False
    decimals = -int(Decimal(stated).as_tuple().exponent)
    last_digit = 0.1**decimals if decimals > 0 else 0.5
    # Other solvers add fractions up in their own way, some of them in single precision.
    allowed = last_digit + SINGLE_PRECISION * abs(true) if true % 1 else min(last_digit, WHOLE_COST_ERROR)
    return abs(float(stated) - true) > allowed


def _read_file(path: PathLike, problem: Model) -> _Reading:
    routes = read_drivers(path) if isinstance(problem, TSP | CVRP | VRP) else None
    if routes is None:
        return _read(load(path), problem)
    source = Source(os.fspath(path), "")
    if isinstance(problem, TSP):
        return _ordering(source, [stop for route in routes.values() for stop in route], problem)
    assert isinstance(problem, CVRP | VRP)
    return _numbered_routes(source, problem, routes)


def _numbered_routes(source: Source, problem: CVRP | VRP, routes: dict[int, list[int]]) -> _Reading:
    """From the ids of each route's stops, which may have its depots at its ends. Route k is vehicle k's."""
    ids = file_ids(problem)
    depots = set(ids[: problem.depots if isinstance(problem, VRP) else 1])
    numbers: Iterable[int] = sorted(routes)
    if isinstance(problem, VRP) and not problem.vehicles_are_alike:
        for number in (number for number in routes if not 0 < number <= problem.first_vehicles[-1]):
            raise source.error(f"there is no vehicle {number}")
        numbers = range(1, max(routes, default=0) + 1)

    def between_depots(stops: list[int]) -> list[int]:
        if isinstance(problem, VRP) and not problem.has_reloads:
            return [stop for stop in stops if stop not in depots]
        served = [k for k, stop in enumerate(stops) if stop not in depots]
        return stops[served[0] : served[-1] + 1] if served else []

    solution = [between_depots(routes.get(number, [])) for number in numbers]
    return _Reading(solution if isinstance(problem, VRP) else list(filter(None, solution)), ids)


def _read(source: Source, problem: Model) -> _Reading:
    opening = source.text[:4096].lstrip()
    if source.suffix == ".json" or opening[:1] in "{[":
        return _json(source, problem)
    if isinstance(problem, VRP) and is_res(source):
        routes, cost = read_res(source, problem)
        return _Reading(routes, file_ids(problem), cost)
    if has_keywords(source) or source.suffix == ".tour":
        if isinstance(problem, CVRP | VRP) or problem.space.is_vector:
            raise source.error(f"a TSPLIB file cannot be the solution of this {problem.kind} problem")
        if has_keywords(source):
            return _tour(source, problem)
    if has_sol_routes(opening):
        if not isinstance(problem, CVRP | VRP):
            raise source.error(f"routes cannot be the solution of this {problem.kind} problem")
        routes, cost = read_sol(source, problem)
        return _Reading(routes, sol_numbers(problem), cost)
    if isinstance(problem, CVRP | VRP) or not is_number("".join(opening.replace(",", " ").split()[:1])):
        return _sheet(source, problem)
    numbers = Block(source, source.text.replace(", ", " ")).numbers()
    if problem.space.is_vector:
        return _Reading(numbers.array.tolist())
    return _ordering(source, numbers.whole("item").tolist(), problem)


def _ordering(source: Source, items: list[int], problem: Model, cost: str | None = None) -> _Reading:
    ids = file_ids(problem)
    if len(items) == len(ids) + 1 and items[0] == items[-1] and isinstance(problem, TSP) and problem.closed:
        items.pop()  # the way home, spelled out
    if problem.ids is None and sorted(items) == list(range(len(ids))):
        source.warn("it counts from 0 and the problem from 1, so 0 is taken to be the first")
        return _Reading(items, None, cost)
    return _Reading(items, ids, cost)


def _tour(source: Source, problem: Model) -> _Reading:
    file = Keywords(source)
    if "NODE_COORD_SECTION" in file or "EDGE_WEIGHT_SECTION" in file:
        raise source.error("this is a problem, not a solution")
    file.allow_only(("TYPE", "DIMENSION", "TOUR_SECTION"), "tour")
    # Only a comment that says nothing else counts, as the figures in free text are often out of date.
    lengths = [match[1] for comment in file.comments if (match := _LENGTH.fullmatch(comment))]
    cost = next(filter(is_cost, lengths), None)
    return _ordering(source, file.listed("TOUR_SECTION").whole("city").tolist(), problem, cost)


def _json(source: Source, problem: Model) -> _Reading:
    record = source.document
    if isinstance(problem, VroomProblem) and is_reply(record):
        routes, stated = read_reply(source, problem)
        return _Reading(routes, None, None if stated is None else f"{stated:.15g}", slack=sum(map(bool, routes)) * 2)
    record = record if isinstance(record, dict) else {"solution": record}
    if record.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise source.error(f"it is in version {record['version']!r} of the format; gpuopt reads {FORMAT_VERSION}")
    solution, routed = record.get("solution"), isinstance(problem, CVRP | VRP)
    cost = record.get("objective")
    if not problem.space.is_plain and isinstance(solution, list | dict):  # which the problem's check judges
        return _Reading(solution, None, str(cost) if _is_json_number(cost) else None)
    rows: list[Any] = solution if routed and isinstance(solution, list) else [solution]
    if not all(isinstance(row, list) and all(map(_is_json_number, row)) for row in rows):
        entries = "lists of numbers" if routed else "numbers"
        raise source.error(f'expected a "solution" that is a list of {entries}')
    return _Reading(rows if routed else rows[0], None, str(cost) if _is_json_number(cost) else None)


def _timetable(source: Source, problem: Clinic) -> _Reading:
    table = find_table(source, _COLUMNS, {"time", "patient"}.issubset)
    if table is None:
        raise source.error("expected a list of numbers, JSON, or a table with the columns patient and time")
    names, given = [variable.name.strip() for variable in problem.space.variables], table.names("patient")
    if sorted(given) != sorted(names):
        raise source.error(f"expected one row for each of the patients {quoted(', '.join(names))}")
    minutes = {}
    for row, (name, time) in enumerate(zip(given, table.cells("time"), strict=True)):
        try:
            minutes[name] = minutes_of(time, f"the time of {name}") - problem.opens
        except InputError as error:
            raise source.error(error, table.line_of(row)) from None
    return _Reading([minutes[name] for name in names])


def _sheet(source: Source, problem: Model) -> _Reading:
    if isinstance(problem, Clinic):
        return _timetable(source, problem)
    routed = isinstance(problem, CVRP | VRP)
    needs = {"route", "id"} if routed else {"id"}
    if problem.space.is_vector:
        needs = {"variable", "value"}
    table = find_table(source, _COLUMNS, needs.issubset)
    if table is None:
        native = "'Route #1: ...' lines, " if routed else "a list of numbers, "
        raise source.error(f"expected {native}JSON, or a table with the columns {' and '.join(sorted(needs))}")
    if isinstance(problem.space, Box):
        names, given = [variable.name for variable in problem.space.variables], table.names("variable")
        if sorted(given) != sorted(names):
            raise source.error(f"expected one row for each of the variables {quoted(', '.join(names))}")
        values = dict(zip(given, table.numbers("value").array.tolist(), strict=True))
        return _Reading([values[name] for name in names])
    if isinstance(problem, VRP):  # its sheet also lists breaks, and the customers that are not served
        route, number = table.column("route"), table.column("id")
        table.rows = [(line, cells) for line, cells in table.rows if cells[route] and cells[number]]
    ids, rank = table.numbers("id").whole("id").tolist(), "stop" if routed else "position"
    # A sheet may since have been sorted by another column.
    rows = table.numbers(rank).array.argsort(kind="stable").tolist() if rank in table else range(len(ids))
    if not isinstance(problem, CVRP | VRP):
        return _ordering(source, [ids[row] for row in rows], problem)
    route_of = table.numbers("route").whole("route").tolist()
    routes: dict[int, list[int]] = {}
    for row in rows:
        routes.setdefault(route_of[row], []).append(ids[row])
    return _numbered_routes(source, problem, routes)


def _is_json_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)

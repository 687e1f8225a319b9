"""Published solutions: VRPLIB's .sol, in which route k is vehicle k's, and Cordeau's .res."""

import math
import re

from gpuopt.formats.numbering import file_ids
from gpuopt.formats.source import Source, quoted
from gpuopt.formats.values import Block
from gpuopt.models.base import Solution
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.vrp import VRP

_ROUTE = re.compile(r"route\s*(?:#\s*)?(\d{0,9})\s*:(.*)", re.IGNORECASE)
_COST = re.compile(r"cost\b[\s:=]*(.*)", re.IGNORECASE)
_RES_OPENING = re.compile(r"\s*[\d.]+[^\S\n]*\n\s*([\d.]+[^\S\n]+){5}")
_MAX_COST_LENGTH = 400  # characters, which is enough for any float in full
_COST_SCALES = (10, 100, 1000, 0.01)
_PYVRP_DRIFT = 1e-5  # from rounding each edge to a thousandth


def has_sol_routes(text: str) -> bool:
    return any(_ROUTE.match(line.strip()) for line in text.split("\n"))


def read_sol(source: Source, problem: CVRP | VRP) -> tuple[Solution, str | None]:
    """The routes in the file's own numbers, and the cost as it is spelled. If vehicles differ, each has a route."""
    routes: list[tuple[int, list[int], int]] = []
    cost = None
    for line, text in enumerate(map(str.strip, source.text.split("\n")), 1):
        if route := _ROUTE.match(text):
            customers = Block(source, route[2], line).numbers().whole("customer").tolist()
            routes.append((int(route[1] or len(routes) + 1), customers, line))
        elif stated := _COST.match(text):
            cost = _spelled_cost(source, stated[1], line)
        elif text[:1].isdigit() or re.match(r"route\b", text, re.IGNORECASE):  # solvers add lines such as "Time"
            raise source.error(f"expected a line like 'Route #1: 4 2 7', not {quoted(text)}", line)
    if isinstance(problem, CVRP) or problem.vehicles_are_alike:
        return [customers for _, customers, _ in routes if customers], cost
    first = 0 if any(number == 0 for number, _, _ in routes) else 1
    return _by_vehicle(source, problem, [(number - first, customers, line) for number, customers, line in routes]), cost


def is_res(source: Source) -> bool:
    return source.suffix == ".res" or bool(_RES_OPENING.match(source.text))


def read_res(source: Source, problem: VRP) -> tuple[Solution, str | None]:
    """After the cost, each line has a depot, its vehicle, the duration and the load, and then the route.

    The route opens with the depot, or stands between two zeros. Customers have the ids of the problem's file.
    """
    (line, first), *lines = [(k, text) for k, text in enumerate(source.text.split("\n"), 1) if text.strip()]
    cost, routes = _spelled_cost(source, first.strip(), line), []
    for line, text in lines:
        numbers = Block(source, text, line).numbers()
        if len(numbers) < 5:
            raise source.error("expected a depot, a vehicle, a duration, a load and a route", line)
        numbers.array[2:4] = 0
        depot, vehicle, _, _, opening, *customers = numbers.whole("number").tolist()
        if opening not in (0, depot):
            raise source.error(f"expected the route to open with 0 or its depot, not {opening}", line)
        fleet = _vehicles_at(problem, depot - 1)
        if not 0 < vehicle <= len(fleet):
            raise source.error(f"depot {depot} has no vehicle {vehicle}", line)
        routes.append((fleet[vehicle - 1], customers[:-1] if customers[-1:] == [0] else customers, line))
    return _by_vehicle(source, problem, routes), cost


def res_text(problem: VRP, solution: Solution, objective: float) -> str:
    ids, lines = file_ids(problem), [f"{objective:.2f}"]
    for route in problem.schedule(solution):
        depot = route.visits[0].node
        vehicle = _vehicles_at(problem, depot).index(route.vehicle)
        load = max(visit.load[0] for visit in route.visits)
        customers = " ".join(str(ids[customer]) for customer in solution[route.vehicle])
        lines.append(f"{depot + 1}\t{vehicle + 1}\t{route.duration:.2f}\t{load:.12g}\t0 {customers} 0")
    return "\n".join([*lines, ""])


def scaled_cost(stated: str, objective: float) -> str:
    """The objective, if the stated cost is that in other units; otherwise the stated cost.

    PyVRP's published solutions state tenths or thousandths of the objective, or hundreds, summed from rounded edges.
    """
    for scale in _COST_SCALES:
        if objective and math.isclose(float(stated) / scale, objective, rel_tol=_PYVRP_DRIFT):
            return f"{objective:.12g}"
    return stated


def is_cost(word: str) -> bool:
    return len(word) <= _MAX_COST_LENGTH and bool(re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", word))


def _spelled_cost(source: Source, word: str, line: int) -> str:
    if not is_cost(word):
        raise source.error(f"the cost {quoted(word)} is not a number", line)
    return word


def _vehicles_at(problem: VRP, depot: int) -> list[int]:
    types = [k for k, kind in enumerate(problem.vehicle_types) if kind.start == depot]
    return [vehicle for k in types for vehicle in range(*problem.first_vehicles[k : k + 2])]


def _by_vehicle(source: Source, problem: VRP, routes: list[tuple[int, list[int], int]]) -> Solution:
    """From each route's vehicle, customers and line."""
    found: dict[int, list[int]] = {}
    for vehicle, customers, line in (route for route in routes if route[1]):
        if vehicle >= problem.first_vehicles[-1]:
            raise source.error(f"this is the route of vehicle {vehicle + 1}, of {problem.first_vehicles[-1]}", line)
        if found.setdefault(vehicle, customers) is not customers:
            raise source.error(f"vehicle {vehicle + 1} has a route already", line)
    return [found.get(vehicle, []) for vehicle in range(max(found, default=-1) + 1)]

"""A solution on the terminal, in the user's own names and units."""

import math

import numpy as np

from gpuopt import formats
from gpuopt.cli.terminal import Status, figure, out, print_columns, print_facts
from gpuopt.formats.itinerary import moment, shows_times, unserved_reasons, visit_facts
from gpuopt.formats.vroom import VroomProblem
from gpuopt.models.base import Model, Solution
from gpuopt.models.clinic import Clinic
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.spaces import Box

LONG_SOLUTION = 200  # items; beyond it, a solution that is in a file is not printed too


def print_solution(problem: Model, solution: Solution) -> None:
    if isinstance(problem, VRP):
        _print_plan(problem, solution)
    else:
        print_facts(_facts(problem, solution))
        print()


def exit_status(problem: Model, solution: Solution, feasible: bool) -> Status:
    """For VROOM, a plan that leaves tasks unassigned is an answer like any other."""
    if isinstance(problem, VroomProblem) and not feasible:
        feasible = not any(route.faults for route in problem.schedule(solution))
    return Status.SUCCESS if feasible else Status.FAILURE


def _facts(problem: Model, solution: Solution) -> list[tuple[str, str]]:
    if isinstance(problem, Clinic):
        return [(row.time, row.patient) for row in problem.timetable(solution)]
    if isinstance(problem.space, Box):  # in full, since a rounded design may break a tight constraint
        return [(variable.name, repr(x)) for variable, x in zip(problem.space.variables, solution, strict=True)]
    names, gap = formats.item_names(problem), " > " if problem.labels else " "
    if isinstance(problem, CVRP):
        facts = [("depot", names[0])]
        for number, route in enumerate(solution, 1):
            facts += [(f"route {number}", gap.join(names[stop] for stop in route)), ("", _totals(problem, route))]
        return facts
    if not isinstance(problem, TSP):
        return [("order", gap.join(names[item] for item in solution))]
    first = solution.index(problem.start or 0) if problem.closed else 0
    return [
        ("tour" if problem.closed else "path", gap.join(names[city] for city in solution[first:] + solution[:first]))
    ]


def _totals(problem: CVRP, route: list[int]) -> str:
    stops = np.array([0, *route, 0])
    barred = problem.distances.forbidden_legs(stops[:-1], stops[1:])
    length = math.inf if barred else math.fsum(problem.distances(stops[:-1], stops[1:]).tolist())
    load = f"{figure(math.fsum(problem.demands[route].tolist()))} of {figure(problem.capacity)}"
    return f"length {_amount(length, problem.distances.unit)}, load {' '.join([load, *problem.load_units])}"


def _print_plan(problem: VRP, solution: Solution) -> None:
    names = formats.item_names(problem)
    for route in problem.schedule(solution):
        count = sum(visit.node >= problem.depots for visit in route.visits)
        totals = [f"{count} stop{'s' * (count != 1)}", _amount(route.distance, problem.distances.unit or "long")]
        if shows_times(problem):
            ends = (moment(problem, visit.departure) for visit in (route.visits[0], route.visits[-1]))
            totals.append(" to ".join(map(_cell, ends)))
        if not math.isclose(route.cost, route.distance):
            totals.append(f"cost {_cell(route.cost)}")
        out.print(formats.printable(f"{route.name}: {', '.join(totals)}"), style="bold", soft_wrap=True)
        facts = [visit_facts(problem, visit) for visit in route.visits]
        columns = [[title, *_column([row[title] for row in facts])] for title in facts[0]]
        print_columns(list(zip(["stop", *(names[visit.node] for visit in route.visits)], *columns, strict=True)), 1)
        print()
    if reasons := unserved_reasons(problem, solution):
        print_facts([("not served", f"{names[node]}: {reason}") for node, reason in reasons.items()])
        print()


def _column(values: list[str | float]) -> list[str]:
    """Numbers with the same decimals, and no more of them than are needed."""
    numbers = [value for value in values if not isinstance(value, str)]
    most = 1 if max(numbers, default=0) >= 3 else 3
    decimals = next(k for k in range(most + 1) if k == most or all(round(x, k) == round(x, 6) for x in numbers))
    return [value if isinstance(value, str) else f"{value:.{decimals}f}" for value in values]


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else figure(round(value, 2) if abs(value) >= 1 else float(f"{value:.3g}"))


def _amount(value: float, unit: str | None) -> str:
    return _cell(value) + (f" {unit}" if unit else "")

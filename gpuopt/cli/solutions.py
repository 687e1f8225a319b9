"""A solution on the terminal, in the user's own names and units."""

import math

import numpy as np

from gpuopt import formats
from gpuopt.cli.terminal import Status, figure, out, print_columns, print_facts
from gpuopt.formats.itinerary import itineraries, spelled, unserved_reasons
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
    for itinerary in itineraries(problem, solution):
        out.print(formats.printable(f"{itinerary.name}: {itinerary.summary}"), style="bold", soft_wrap=True)
        columns = {"stop": [line.title for line in itinerary.lines], **itinerary.columns()}
        print_columns([tuple(columns), *zip(*columns.values(), strict=True)], 1)
        print()
    if reasons := unserved_reasons(problem, solution):
        names = formats.item_names(problem)
        print_facts([("not served", f"{names[node]}: {reason}") for node, reason in reasons.items()])
        print()


def _amount(value: float, unit: str | None) -> str:
    return spelled(value) + (f" {unit}" if unit else "")

"""`gpuopt evaluate`."""

import math
from typing import Annotated, Any

from gpuopt import formats
from gpuopt.cli import problems
from gpuopt.cli.arguments import Argument
from gpuopt.cli.solutions import LONG_SOLUTION, exit_status, print_solution
from gpuopt.cli.terminal import AsJson, Status, complain, figure, judgement, named_objectives, print_facts, print_json
from gpuopt.formats.itinerary import named_faults
from gpuopt.models.routing.vrp import VRP


@problems.takes_reading
def command(
    source: problems.Problem,
    solution: Annotated[str, Argument("SOLUTION_FILE", "A .tour, .sol, .json, .csv or .xlsx file.")],
    *,
    as_json: AsJson = False,
    **options: Any,
) -> Status:
    """Compute the objective of a solution, and name any faults that it has."""
    problem = problems.open_problem(source, **problems.reading_options(options))
    stored, verdict = formats.check_solution(solution, problem)
    problems.say_what_was_understood(problem)
    if as_json:
        print_json(
            {
                "problem": problem.name,
                "objective": verdict.objective,
                **({"objectives": verdict.objectives} if verdict.objectives else {}),
                "feasible": verdict.feasible,
                "violations": verdict.violations,
                "stated_cost": stored.cost,
                "solution": stored.solution,
                "details": {**problem.notes(), **verdict.details},
            }
        )
    else:
        notes = [(key.replace("_", " "), figure(value)) for key, value in problem.notes().items()]
        notes += [("unit", problem.unit)] if problem.unit else []
        faults = list(verdict.violations)
        if isinstance(problem, VRP) and not math.isnan(verdict.objective):
            if problem.space.n <= LONG_SOLUTION:
                print_solution(problem, stored.solution)
            if problem.labels:  # the plan's own faults come first, and a wrong stated cost last
                named = named_faults(problem, stored.solution)
                faults[: len(named)] = named
        judged = judgement(named_objectives(problem, verdict.objective, verdict.objectives), faults, verdict.details)
        print_facts([("problem", problems.describe(problem)), *notes, *judged])
    if stored.cost and stored.cost % 1 and problem.notes().get("rounding") == "tsplib":
        complain("note", "the stated cost has decimals, so it may be meant for --rounding exact")
    if all("not served" in fault for fault in verdict.violations):  # which VROOM allows
        return exit_status(problem, stored.solution, verdict.feasible)
    return Status.FAILURE

"""`gpuopt evaluate`."""

from typing import Annotated

from gpuopt import formats
from gpuopt.cli import problems
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import AsJson, Status, complain, figure, judgement, print_facts, print_json


def command(
    source: problems.Problem,
    solution: Annotated[str, Argument("SOLUTION_FILE", "A .tour, .sol, .json or .csv file.")],
    *,
    rounding: problems.Rounding = None,
    vehicles: problems.Vehicles = None,
    capacity: problems.Capacity = None,
    instance: problems.Instance = None,
    jobs: problems.Jobs = None,
    as_json: AsJson = False,
) -> Status:
    """Compute the objective of a solution, and name any faults that it has."""
    problem = problems.open_problem(
        source, rounding=rounding, vehicles=vehicles, capacity=capacity, instance=instance, jobs=jobs
    )
    stored, verdict = formats.check_solution(solution, problem)
    if as_json:
        print_json(
            {
                "problem": problem.name,
                "objective": verdict.objective,
                "feasible": verdict.feasible,
                "violations": verdict.violations,
                "stated_cost": stored.cost,
                "solution": stored.solution,
                "details": {**problem.notes(), **verdict.details},
            }
        )
    else:
        notes = [(key.replace("_", " "), figure(value)) for key, value in problem.notes().items()]
        judged = judgement(verdict.objective, verdict.violations, verdict.details)
        print_facts([("problem", problems.describe(problem)), *notes, *judged])
    if stored.cost and stored.cost % 1 and problem.notes().get("rounding") == "tsplib":
        complain("note", "the stated cost has decimals, so it may be meant for --rounding exact")
    return Status.SUCCESS if verdict.feasible else Status.FAILURE

"""How files number the items that models count from 0."""

from gpuopt.models.base import Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP


def file_ids(problem: Model) -> list[int]:
    """Each item's number in the problem's own file: from 1, unless that file had other ideas."""
    count = problem.distances.n if isinstance(problem, TSP | CVRP) else problem.space.n
    return problem.ids or list(range(1, count + 1))


def item_names(problem: Model) -> list[str]:
    """What the user calls each item: its name, or else its number."""
    ids = file_ids(problem)
    return [label or str(number) for label, number in zip(problem.labels or [""] * len(ids), ids, strict=True)]


def sol_numbers(problem: Model) -> list[int]:
    """Each node's number in a .sol file, which counts from 0: its id less 1, unless the ids start at 0."""
    ids = file_ids(problem)
    return [number - 1 for number in ids] if min(ids) else ids

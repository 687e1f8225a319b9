"""A Pareto front as a table."""

from collections.abc import Mapping
from typing import Any

from gpuopt.formats.output import csv_text
from gpuopt.models.base import Model
from gpuopt.models.composite import Composite
from gpuopt.models.spaces import Box


def front_csv(problem: Model, record: Mapping[str, Any]) -> str:
    """A row for each solution: its objectives, its variables, and whether it is the compromise."""
    rows = []
    for objectives, solution in zip(record["front"], record["front_solutions"], strict=True):
        entries = [entry for part in solution for entry in (part if isinstance(part, list) else [part])]
        rows.append([*objectives, *entries, "yes" * (solution == record["solution"])])
    if isinstance(problem.space, Composite):
        parts = enumerate(problem.space.parts, 1)
        names = [f"entry {k + 1} of part {number}" for number, part in parts for k in range(part.n)]
    elif isinstance(problem.space, Box):
        names = [variable.name for variable in problem.space.variables]
    else:
        names = [f"position {k + 1}" for k in range(problem.space.n)]
    return csv_text([[*problem.objective_names, *names, "compromise"], *rows])

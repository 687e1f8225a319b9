"""A Pareto front as a table."""

import json
from collections.abc import Mapping
from typing import Any

from gpuopt.formats.output import csv_text
from gpuopt.models.base import Model
from gpuopt.models.spaces import Box, Composite


def front_csv(problem: Model, record: Mapping[str, Any]) -> str:
    """A row for each solution: its objectives, its variables, and whether it is the compromise."""
    rows = []
    parts = problem.space.parts if isinstance(problem.space, Composite) else (problem.space,)
    is_flat = all(part.is_plain or type(part) is Box for part in parts)  # or else a solution is one cell of JSON
    for objectives, solution in zip(record["front"], record["front_solutions"], strict=True):
        entries = [entry for part in solution for entry in (part if isinstance(part, list) else [part])]
        entries = entries if is_flat else [json.dumps(solution)]
        rows.append([*objectives, *entries, "yes" if solution == record["solution"] else ""])
    if not is_flat:
        names = ["solution"]
    elif isinstance(problem.space, Composite):
        names = [f"entry {k + 1} of part {number}" for number, part in enumerate(parts, 1) for k in range(part.n)]
    elif isinstance(problem.space, Box):
        names = [variable.name for variable in problem.space.variables]
    else:
        names = [f"position {k + 1}" for k in range(problem.space.n)]
    return csv_text([[*problem.objective_names, *names, "compromise"], *rows])

"""A store as a ZIP archive in IOHprofiler's format, which IOHanalyzer and IOHinspector read.

Each method on each problem has an index in JSON and a `.dat` file. That has, for each run, a line of headings and then
the evaluations and the objective at each improvement.
"""

import io
import json
import math
import re
import zipfile
from collections.abc import Sequence
from typing import Any

from gpuopt.errors import InputError
from gpuopt.experiments.store import Record
from gpuopt.experiments.summary import Cell

FORMAT_VERSION = "0.3.5"  # of IOHexperimenter. IOHanalyzer takes an index below 0.3.3 for the older format
COLUMNS = ("evaluations", "raw_y")


def archive(cells: Sequence[Cell]) -> bytes:
    """A problem on which nothing feasible was found is left out, since the format cannot say so."""
    worst: dict[str, float] = {}
    for cell in cells:
        values = [value for run in cell.runs for _, value in _improvements(run)]
        if cell.problem in worst:
            values.append(worst[cell.problem])
        if values:
            worst[cell.problem] = (min if cell.sample.maximize else max)(values)
    if not worst:
        raise InputError("no run has found a feasible solution, so there is nothing for IOHanalyzer")
    functions: dict[str, int] = {}
    methods = sorted({cell.method for cell in cells})
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as files:
        for cell in cells:
            if not cell.runs or cell.problem not in worst:
                continue
            dimension = cell.sample.report["dimension"]
            name = cell.problem.removesuffix(f"-{dimension}")  # sphere-5 and sphere-10 are one function
            if name != cell.problem and name in worst:
                name = cell.problem
            function = functions.setdefault(name, len(functions) + 1)
            folder = f"{methods.index(cell.method) + 1}-{re.sub('[^A-Za-z0-9]+', '-', cell.method)[:40]}"
            stem = f"IOHprofiler_f{function}_DIM{dimension}"
            rows = [_rows(run, worst[cell.problem]) for run in cell.runs]
            scenario = {"dimension": dimension, "path": f"data_f{function}/{stem}.dat", "runs": _runs(rows)}
            files.writestr(f"{folder}/{stem}.json", json.dumps(_index(cell, function, name, scenario), indent=1))
            files.writestr(f"{folder}/{scenario['path']}", "".join(map(_block, rows)))
    return buffer.getvalue()


def _improvements(run: Record) -> list[tuple[int, float]]:
    finite = (point for point in run.history if point.feasible and math.isfinite(point.objective))
    return list({max(point.evaluations, 1): point.objective for point in finite}.items())


def _rows(run: Record, worst: float) -> list[tuple[int, float]]:
    """Until it is feasible a run has the problem's `worst` value. Readers would date its first real one back."""
    rows, end = _improvements(run), run.report["evaluations"]
    if not rows or (not run.history[0].feasible and rows[0][0] > 1):
        rows.insert(0, (1, worst))
    return rows if rows[-1][0] >= end else [*rows, (end, rows[-1][1])]


def _block(rows: list[tuple[int, float]]) -> str:
    return " ".join(COLUMNS) + "\n" + "".join(f"{evaluations} {float(value)!r}\n" for evaluations, value in rows)


def _runs(rows_of_runs: list[list[tuple[int, float]]]) -> list[dict[str, Any]]:
    runs = []
    for rows in rows_of_runs:
        end, best = rows[-1]
        found_at = next(evaluations for evaluations, value in rows if value == best)
        runs.append({"instance": 1, "evals": end, "best": {"evals": found_at, "y": best, "x": []}})
    return runs


def _index(cell: Cell, function: int, name: str, scenario: dict[str, Any]) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "suite": "gpuopt",
        "function_id": function,
        "function_name": name,
        "maximization": cell.sample.maximize,
        "algorithm": {"name": cell.method, "info": json.dumps(cell.sample.settings)},
        "attributes": list(COLUMNS),
        "scenarios": [scenario],
    }

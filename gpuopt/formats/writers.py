"""Writing a result as JSON, CSV, or a format of its own kind of problem."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.fleet import res_text
from gpuopt.formats.fronts import front_csv
from gpuopt.formats.itinerary import Routed, plan_record
from gpuopt.formats.numbering import file_ids, sol_numbers
from gpuopt.formats.output import check_destination, csv_text, write_atomically
from gpuopt.formats.plans.drivers import plan_workbook
from gpuopt.formats.plans.geojson import plan_features
from gpuopt.formats.plans.page import plan_page
from gpuopt.formats.plans.rows import plan_csv, short
from gpuopt.formats.source import PathLike
from gpuopt.formats.vroom import VroomProblem, reply_of
from gpuopt.models.base import Model, Solution
from gpuopt.models.clinic import Appointment, Clinic
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Box
from gpuopt.models.spaces.names import title

Record = Mapping[str, Any]
Writer = Callable[[Any, Record], str | bytes]

FORMAT_VERSION = 1


def check_writable(path: PathLike, problem: Model) -> None:
    """Fail now if `write_solution` would: for a format that does not suit the problem, or a bad path."""
    suffix = check_destination(path, _writers(problem))
    if suffix == ".geojson" and isinstance(problem, Routed) and problem.distances.coordinates is None:
        raise InputError(f"cannot write {path}: GeoJSON needs coordinates, and {problem.name} has only a matrix")


def write_solution(path: PathLike, problem: Model, record: Record) -> None:
    """Write `record`, with at least a `solution` and its `objective`, in the format that `path` ends in."""
    check_writable(path, problem)
    write_atomically(path, _writers(problem)[Path(path).suffix.lower()](problem, record))


def annotate(problem: Model, record: Record) -> dict[str, Any]:
    """`record`, with its solution also in the user's own names and numbers where the problem has any."""
    annotated = {"version": FORMAT_VERSION, **record}
    annotated |= {key: value for key, value in (("unit", problem.unit), ("reading", problem.reading)) if value}
    if isinstance(problem, VRP):
        annotated |= plan_record(problem, record["solution"])
    if isinstance(problem, Clinic):
        return {**annotated, "timetable": [row._asdict() for row in problem.timetable(record["solution"])]}
    if not problem.space.is_plain and type(problem.space) is not Box:  # its solution has a form of its own
        return annotated
    if isinstance(problem.space, Box):
        names = [variable.name for variable in problem.space.variables]
        return {**annotated, "variables": dict(zip(names, record["solution"], strict=True))}
    for key, own in (("solution_ids", problem.ids), ("solution_names", problem.labels)):
        if own:
            annotated[key] = _spelled(record["solution"], own)
    return annotated


def json_text(value: Any) -> str:
    """Strict JSON, in which NaN and the infinities are null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _spelled(solution: Solution, words: list[Any]) -> Solution:
    return [_spelled(item, words) if hasattr(item, "__len__") else words[item] for item in solution]


def _short(value: Any) -> int | float:
    return short(np.asarray(value).item())


def _writers(problem: Model) -> dict[str, Writer]:
    writers: dict[str, Writer] = {}
    if isinstance(problem, TSP):
        writers[".tour"] = _tour
    if isinstance(problem, CVRP | VRP):
        writers[".sol"] = _sol
    if isinstance(problem, VRP):
        writers[".res"] = _res
    writers |= {".json": _json, ".csv": _csv}
    if isinstance(problem, Routed):
        writers |= {".xlsx": _workbook, ".geojson": _geojson, ".html": _page}
    return writers


def _workbook(problem: Routed, record: Record) -> bytes:
    return plan_workbook(problem, record["solution"])


def _geojson(problem: Routed, record: Record) -> str:
    return json_text(plan_features(problem, record["solution"])) + "\n"


def _page(problem: Routed, record: Record) -> str:
    return plan_page(problem, record["solution"])


def _tour(problem: TSP, record: Record) -> str:
    tour = _spelled(record["solution"], file_ids(problem))
    header = [
        f"NAME : {'_'.join(problem.name.split())}.tour",
        f"COMMENT : Length = {_short(record['objective'])}",
        "TYPE : TOUR",
        f"DIMENSION : {len(tour)}",
    ]
    return "\n".join([*header, "TOUR_SECTION", *map(str, tour), "-1", "EOF", ""])


def _sol(problem: CVRP | VRP, record: Record) -> str:
    routes = _spelled(record["solution"], sol_numbers(problem))
    lines = [f"Route #{k}: {' '.join(map(str, route))}" for k, route in enumerate(routes, 1)]
    return "\n".join([*lines, f"Cost {_short(record['objective'])}", ""])


def _res(problem: VRP, record: Record) -> str:
    return res_text(problem, record["solution"], record["objective"])


def _json(problem: Model, record: Record) -> str:
    document = reply_of(problem, record) if isinstance(problem, VroomProblem) else annotate(problem, record)
    return json_text(document) + "\n"


def _csv(problem: Model, record: Record) -> str:
    solution = record["solution"]
    if "front" in record:
        return front_csv(problem, record)
    if isinstance(problem, VRP):
        return plan_csv(problem, solution)
    if isinstance(problem, Clinic):
        return csv_text([Appointment._fields, *problem.timetable(solution)])
    if not problem.space.is_plain:
        table = problem.space.table(solution)
        cells = (map(_cell, column) for column in table.values())
        return csv_text([list(table), *zip(*cells, strict=True)])
    if isinstance(problem.space, Box):
        return csv_text([("variable", "value"), *annotate(problem, record)["variables"].items()])
    columns: dict[str, Any]
    if isinstance(problem, CVRP):
        items = [customer for route in solution for customer in route]
        columns = {
            "route": [k for k, route in enumerate(solution, 1) for _ in route],
            "stop": [k for route in solution for k in range(1, len(route) + 1)],
        }
    else:
        items = list(solution)
        columns = {"position": range(1, len(items) + 1)}
    columns["id"] = _spelled(items, file_ids(problem))
    if problem.labels:
        columns["name"] = _spelled(items, problem.labels)
    columns |= {name: list(map(_short, values)) for name, values in _details(problem, items)}
    return csv_text([list(columns), *zip(*columns.values(), strict=True)])


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, int | float) else title(value)


def _details(problem: Model, items: list[int]) -> Iterator[tuple[str, Any]]:
    """The columns that let a sheet stand without the problem's file."""
    if isinstance(problem, Routed) and problem.distances.coordinates is not None:
        axes = ("latitude", "longitude") if problem.distances.metric == "great-circle" else "xyz"
        yield from zip(axes, problem.distances.coordinates[items].T, strict=False)
    if isinstance(problem, CVRP):
        yield "demand", problem.demands[items]
    if isinstance(problem, SMTWT):
        end, due = np.cumsum(problem.processing_times[items]), problem.due_dates[items]
        yield from (("start", [0, *end[:-1]]), ("end", end), ("due_date", due))
        yield from (("tardiness", np.maximum(end - due, 0)), ("weight", problem.weights[items]))

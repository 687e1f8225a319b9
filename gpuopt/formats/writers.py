"""Writing a result as a TSPLIB tour, a VRPLIB solution, JSON or CSV."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpuopt.formats.fleet import res_text
from gpuopt.formats.fronts import front_csv
from gpuopt.formats.itinerary import plan_record, unserved_reasons, visit_facts
from gpuopt.formats.numbering import file_ids, sol_numbers
from gpuopt.formats.output import check_destination, csv_text, write_atomically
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

FORMAT_VERSION = 1


def check_writable(path: PathLike, problem: Model) -> None:
    """Fail now if `write_solution` would: for a format that does not suit the problem, or a bad path."""
    check_destination(path, _writers(problem))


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
    """A number that prints in full, with no ".0"."""
    number = np.asarray(value).item()
    return int(number) if isinstance(number, float) and number.is_integer() and abs(number) < 1e16 else number


def _writers(problem: Model) -> dict[str, Callable[[Any, Record], str]]:
    native: dict[str, Callable[[Any, Record], str]] = {}
    if isinstance(problem, TSP):
        native = {".tour": _tour}
    elif isinstance(problem, CVRP):
        native = {".sol": _sol}
    elif isinstance(problem, VRP):
        return {".sol": _sol, ".res": _res, ".json": _json, ".csv": _plan}
    return {**native, ".json": _json, ".csv": _csv}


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


def _plan(problem: VRP, record: Record) -> str:
    """A row for each visit, the depots' too, and then one for each customer that is not served."""
    ids, rows = file_ids(problem), []

    def place(node: int) -> dict[str, Any]:
        named = {"name": problem.labels[node]} if problem.labels else {}
        return {"id": ids[node], **named, **{axis: _short(values[0]) for axis, values in _details(problem, [node])}}

    for route in problem.schedule(record["solution"]):
        for stop, visit in enumerate(route.visits):
            facts = {
                k: v if isinstance(v, str) else _short(round(v, 6)) for k, v in visit_facts(problem, visit).items()
            }
            rows.append({"vehicle": route.name, "route": route.vehicle + 1, "stop": stop, **place(visit.node), **facts})
    rows += [{**place(node), "not_served": why} for node, why in unserved_reasons(problem, record["solution"]).items()]
    titles = list(dict.fromkeys(["vehicle", "route", "stop", "id", *(title for row in rows for title in row)]))
    return csv_text([titles, *([row.get(title, "") for title in titles] for row in rows)])


def _json(problem: Model, record: Record) -> str:
    document = reply_of(problem, record) if isinstance(problem, VroomProblem) else annotate(problem, record)
    return json_text(document) + "\n"


def _csv(problem: Model, record: Record) -> str:
    solution = record["solution"]
    if "front" in record:
        return front_csv(problem, record)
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
    if isinstance(problem, TSP | CVRP | VRP) and problem.distances.coordinates is not None:
        axes = ("latitude", "longitude") if problem.distances.metric == "great-circle" else "xyz"
        yield from zip(axes, problem.distances.coordinates[items].T, strict=False)
    if isinstance(problem, CVRP):
        yield "demand", problem.demands[items]
    if isinstance(problem, SMTWT):
        end, due = np.cumsum(problem.processing_times[items]), problem.due_dates[items]
        yield from (("start", [0, *end[:-1]]), ("end", end), ("due_date", due))
        yield from (("tardiness", np.maximum(end - due, 0)), ("weight", problem.weights[items]))

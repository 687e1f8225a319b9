"""The PROBLEM argument and the options for reading it, which several commands share."""

import inspect
import os
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from gpuopt import catalog, formats
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import complain, err
from gpuopt.errors import InputError
from gpuopt.formats.options import flag
from gpuopt.formats.vroom import VroomProblem
from gpuopt.models.base import Model, Solution
from gpuopt.models.routing.tsp import TSP
from gpuopt.resources import PROBLEMS

F = TypeVar("F", bound=Callable[..., Any])

_ITEMS = {
    "tsp": ("city", "cities"),
    "cvrp": ("customer", "customers"),
    "vrp": ("customer", "customers"),
    "smtwt": ("job", "jobs"),
    "clinic": ("patient", "patients"),
}

READING, ROUTING = "Reading the problem", "Tours and fleets"

Problem = Annotated[str, Argument("PROBLEM", "A file, or a name from `gpuopt list`.")]

_Text = str | None
_READING: dict[str, Any] = {
    "sheet": Annotated[_Text, Argument("NAME", "Which sheet of a workbook.", READING)],
    "table": Annotated[_Text, Argument("KIND", "places, jobs or matrix, where the table leaves a doubt.", READING)],
    "columns": Annotated[
        list[str] | None, Argument("ROLE=HEADING", "What a column is, or ignore. Repeatable.", READING, "--column")
    ],
    "begin": Annotated[_Text, Argument("TIME", "When work begins, for jobs that are due at dates.", READING)],
    "instance": Annotated[int | None, Argument("K", "Which instance of an OR-Library file, from 1.", READING)],
    "jobs": Annotated[int | None, Argument("N", "Jobs in each instance, if the file's name does not say.", READING)],
    "rounding": Annotated[_Text, Argument("RULE", "tsplib, exact or dimacs. By default the format's own.", ROUTING)],
    "vehicles": Annotated[int | None, Argument("K", "The most routes allowed.", ROUTING)],
    "capacity": Annotated[float | None, Argument("Q", "What a vehicle can carry.", ROUTING)],
    "fleet": Annotated[_Text, Argument("FILE", "A sheet of vehicles.", ROUTING)],
    "distances": Annotated[_Text, Argument("FILE", "A matrix of distances between the stops.", ROUTING)],
    "durations": Annotated[_Text, Argument("FILE", "A matrix of travel times between the stops.", ROUTING)],
    "speed": Annotated[float | None, Argument("KM_PER_HOUR", "For travel times, in place of --durations.", ROUTING)],
    "minimize": Annotated[_Text, Argument("WHAT", "distance (the default) or duration, given both.", ROUTING)],
    "depot": Annotated[_Text, Argument("LAT,LON", "The place of a depot that no row has.", ROUTING)],
    "trips": Annotated[int | None, Argument("N", "The most trips of a vehicle, which reloads between them.", ROUTING)],
    "balance": Annotated[_Text, Argument("WHAT", "Even out the routes' duration, load or stops.", ROUTING)],
    "balance_cost": Annotated[float | None, Argument("COST", "For each minute, unit or stop of the busiest.", ROUTING)],
    "previous": Annotated[_Text, Argument("FILE", "An earlier plan, as CSV, to count changes from.", ROUTING)],
    "change_cost": Annotated[float | None, Argument("COST", "For each stop that changes its vehicle.", ROUTING)],
    "from_stop": Annotated[_Text, Argument("STOP", "Where to start, by name or id.", ROUTING, "--from")],
    "to_stop": Annotated[_Text, Argument("STOP", "Where to end.", ROUTING, "--to")],
    "open_end": Annotated[bool, Argument("", "Do not return to the start.", ROUTING, "--open")],
}


def takes_reading(command: F) -> F:
    """Add the options for reading to a command's signature. `reading_options` takes them out of its keywords."""
    signature = inspect.signature(command)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    shared = [
        inspect.Parameter(k, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=a) for k, a in _READING.items()
    ]
    command.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    return command


def reading_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove them from a command's keywords, and give them as `read` takes them."""
    options = {name: keywords.pop(name, None) for name in _READING}
    columns: dict[str, list[str]] = {}
    for setting in options["columns"] or ():
        role, equals, title = setting.partition("=")
        if not equals:
            raise InputError(f"--column takes ROLE=HEADING, as in --column demand=Kilos, not {setting!r}")
        columns.setdefault(role.strip(), []).append(title.strip())
    ends = {"start": options.pop("from_stop"), "end": options.pop("to_stop")}
    closed = False if options.pop("open_end") else None
    return options | ends | {"columns": columns or None, "closed": closed}


def open_problem(name: str, **options: Any) -> Model:
    """The problem in the file `name` if there is one, or else the one of that name in the catalog."""
    if (os.path.exists(name) and not os.path.isdir(name)) or any(mark in name for mark in (".", "/", os.sep)):
        return formats.read(name, **options)
    for sample in (PROBLEMS / "samples").iterdir():
        if sample.stem == name.lower():
            return formats.read(sample, **options)
    problem = catalog.load(name)
    for option, value in options.items():
        if value is not None:
            raise InputError(f"{flag(option)} does not apply to {name}")
    return problem


def files_read(source: str, reading: dict[str, Any]) -> list[str]:
    """Those that no output may replace. A sheet of a workbook may be named after a #."""
    named = filter(None, (source, *(reading[option] for option in ("fleet", "distances", "durations"))))
    return [path if os.path.exists(path) else path.rpartition("#")[0] for path in named]


def stated_start(problem: Model) -> Solution | None:
    """The solution that the problem's own file gives to start from."""
    return problem.stated_routes() if isinstance(problem, VroomProblem) else None


def say_what_was_understood(problem: Model) -> None:
    """On standard error. A format that leaves nothing to interpret needs no line in a log."""
    lines = [line for line in problem.reading if line]
    if len(lines) < 2 and (lines or err.is_terminal):
        lines.insert(0, describe(problem))
    for line in lines:
        complain("read", formats.printable(line))


def describe(problem: Model) -> str:
    one, many = _ITEMS.get(problem.kind, ("variable", "variables"))
    n = problem.cities.n if isinstance(problem, TSP) else problem.space.n
    aim = ", maximising" if problem.maximize else ""
    if problem.objectives > 1:
        aim = f", {problem.objectives} objectives"
    return f"{problem.name} ({problem.kind}, {n:,} {one if n == 1 else many}{aim})"

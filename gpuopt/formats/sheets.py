"""Problems from CSV: places, customers, jobs or a distance matrix, told apart by their columns."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuopt.formats.jobs import read_job_lines, schedule
from gpuopt.formats.options import Options
from gpuopt.formats.source import MAX_MATRIX_NODES, Source, quoted
from gpuopt.formats.table import Table, all_rows, find_table, head, heading, likely_separator, looks_numeric
from gpuopt.formats.values import Ints, Values, build, check_demands, depot_first, has_zero_diagonal
from gpuopt.models.base import Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.smtwt import SMTWT

_HEADINGS = {
    "x": "x xcoord xcoordinate coordx xpos easting",
    "y": "y ycoord ycoordinate coordy ypos northing",
    "z": "z zcoord zcoordinate coordz zpos",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "demand": "demand demands quantity qty load",
    "capacity": "capacity vehiclecapacity",
    "vehicles": "vehicles",
    "max_length": "maxlength maxdistance",
    "service_time": "servicetime service serviceduration",
    "depot": "depot isdepot",
    "type": "type kind role",
    "processing_time": "processingtime processingtimes processing proctime duration time p pj",
    "weight": "weight weights penalty w wj",
    "due_date": "duedate duedates due duetime deadline d dj",
    "name": "name label",
    "id": "id no nr number index nodeid cityid customerid custno jobid",
    "item": "city town place location customer stop site node job task order",
}
NAMES = {word: meaning for meaning, words in _HEADINGS.items() for word in words.split()}

# Columns that state a constraint which the models lack. To skip one would be to solve another problem.
_ROUTE_CONSTRAINTS = {
    "time windows": r".*window.*|tw(start|end|open|close|early|late|from|to|\d)?|deadline|"
    r"(ready|due|earliest|latest|open|clos)(e|es|s|ing)?(time|date|arrival)?",
    "pickups and deliveries": r"(pickup|backhaul).*",
    "optional customers": r"prizes?",
    "release times": r"release.*",
    "precedences": r"(predecessor|preceden|successor).*",
}
_JOB_CONSTRAINTS = {
    "release times": r"(release|ready|arrival|earliest).*|rj?",
    "set-up times": r"setup.*",
    "precedences": r"(predecessor|preceden|successor|depend).*|after",
    "several machines": r"machine(s|id)?",
}
_TOTALS = {"total", "totals", "sum", "grandtotal", "subtotal"}


def read_sheet(source: Source, options: Options) -> Model:
    table = find_table(source, NAMES, lambda found: any(needs <= found for needs, _ in LAYOUTS))
    if table is None:
        return _unheaded(source, options)
    line, last = table.rows[-1]
    if _TOTALS & set(map(heading, last[:2])) and not _ends_with_a_place(table):
        source.warn(f"the row of totals on line {line} is not read")
        table.rows.pop()
    if not table.rows:
        raise source.error("there are no rows under the header", table.line)
    problem = next(reader for needs, reader in LAYOUTS if needs <= set(table.meanings))(table, options)
    if unused := table.unused():
        source.warn(f"columns not used: {', '.join(map(quoted, unused))}")
    return problem


def _ends_with_a_place(table: Table) -> bool:
    """A place may be called Total, but its coordinates will not be the sums of all the others."""
    axes = [axis for axis in ("x", "y", "latitude", "longitude") if axis in table and table.cells(axis)[-1]]
    columns = [table.numbers(axis).array for axis in axes]
    return bool(columns) and (len(table) < 4 or not all(np.isclose(c[:-1].sum(), c[-1], 1e-4) for c in columns))


def _places(table: Table, options: Options) -> TSP | CVRP:
    _refuse_constraints(table, _ROUTE_CONSTRAINTS)
    if "x" in table and "y" in table:
        metric, axes = "euclidean", [table.numbers(axis) for axis in "xyz" if axis in table]
    else:
        metric, axes = "great-circle", [table.numbers("latitude"), table.numbers("longitude")]
        axes[0].refuse(np.abs(axes[0].array) > 90, "the latitude {} is not between -90 and 90 degrees")
        axes[1].refuse(np.abs(axes[1].array) > 360, "the longitude {} is not between -360 and 360 degrees")
    places = np.column_stack([axis.array for axis in axes])
    ids, labels = _identities(table)
    geometry = {"metric": metric, "rounding": options.take("rounding", "exact")}
    if "demand" not in table:
        for limit in ("capacity", "vehicles", "max_length"):
            if limit in table or limit in options:
                raise table.source.error(f"{limit} is given, but there is no 'demand' column", table.line)
        return build(table.source, TSP, ids, coordinates=places, labels=labels, **geometry)

    demands = table.numbers("demand", blank=0.0)
    order = depot_first(_depot(table, demands, labels), len(table))
    demands = demands.rows(order)
    blank = np.array([not cell for cell in table.cells("demand")])[order]
    demands.refuse(blank & (order != order[0]), "the demand is empty; write 0 if there is none")
    capacity = options.take("capacity", _setting(table, "capacity"))
    if capacity is None:
        raise table.source.error("it has demands, so the vehicles' capacity is needed; give --capacity")
    fleet_line = None if "vehicles" in options else table.line
    vehicles = options.take("vehicles", _setting(table, "vehicles"))
    check_demands(demands, capacity, vehicles, fleet_line)
    service: Any = 0.0
    if "service_time" in table:
        service = table.numbers("service_time", blank=0.0).not_negative("service time")[order]
    return build(
        table.source,
        CVRP,
        ids[order],
        demands.line_of,
        coordinates=places[order],
        demands=demands.array,
        capacity=capacity,
        vehicles=vehicles,
        max_length=_setting(table, "max_length"),
        service_time=service,
        labels=labels and [labels[node] for node in order],
        **geometry,
    )


def _jobs(table: Table, options: Options) -> SMTWT:
    _refuse_constraints(table, _JOB_CONSTRAINTS)
    ids, labels = _identities(table)
    weights = table.numbers("weight") if "weight" in table else None
    return schedule(table.numbers("processing_time"), weights, table.numbers("due_date"), ids, labels=labels)


LAYOUTS: list[tuple[set[str], Callable[[Table, Options], Model]]] = [
    ({"x", "y"}, _places),
    ({"latitude", "longitude"}, _places),
    ({"processing_time", "due_date"}, _jobs),
]
"""The columns that identify each kind of sheet, and its reader."""


def _refuse_constraints(table: Table, constraints: dict[str, str]) -> None:
    for column, title in enumerate(table.header):
        for meaning, pattern in constraints.items():
            if re.fullmatch(pattern, heading(title)) and any(table.cells(column)):
                cause = f"the column {quoted(title)} states {meaning}, which are not supported"
                raise table.source.error(f"{cause}; remove it to solve the problem without them", table.line)


def _identities(table: Table) -> tuple[Ints, list[str] | None]:
    """Each row's number and name. A column such as "city" or "id" may hold either, so its cells decide."""
    ids, labels = None, None
    for meaning in ("name", "id", "item"):
        for column in (k for k, found in enumerate(table.meanings) if found == meaning):
            numbered = meaning != "name" and all(re.fullmatch(r"0|[1-9]\d{0,14}", row[column]) for _, row in table.rows)
            if numbered and ids is None:
                ids = table.numbers(column).ids(f"{heading(table.header[column])} number")
            elif not numbered and labels is None:
                labels = table.names(column)
    if labels is None and table.meanings[0] is None and not any(looks_numeric(row[0]) for _, row in table.rows):
        labels = table.names(0)
    return np.arange(1, len(table) + 1) if ids is None else ids, labels if labels and any(labels) else None


def _depot(table: Table, demands: Values, labels: list[str] | None) -> int:
    """The row marked or named as the depot; else the first, or the only one, that has no demand."""
    idle = np.flatnonzero(demands.array == 0).tolist()
    if "depot" in table:
        marked = [
            k for k, cell in enumerate(table.cells("depot")) if heading(cell) not in ("", "0", "no", "n", "false")
        ]
    else:
        kinds = table.cells("type") if "type" in table else []
        marked = [k for k, kind in enumerate(kinds) if heading(kind) == "depot"]
    marked = marked or [k for k in idle if labels and re.search(r"\bd[eé]p[oô]t\b", labels[k].lower())]
    if len(marked) > 1:
        cause = f"this is a second depot, after line {table.line_of(marked[0])}; several depots are not supported"
        raise table.source.error(cause, table.line_of(marked[1]))
    if marked or len(idle) == 1 or idle[:1] == [0]:
        return (marked or idle)[0]
    raise table.source.error("cannot tell which row is the depot; put it first, with a demand of 0")


def _setting(table: Table, meaning: str) -> float | None:
    """A number for the whole problem, given in one cell of a column or repeated down it."""
    if meaning not in table:
        return None
    values = table.numbers(meaning, blank=0.0)
    given = values.array[values.not_negative(meaning) > 0]
    if not len(given):
        return None
    cause = f"{meaning} is {{}} here but {given[0]:.15g} above; vehicles that differ are not supported"
    values.refuse((values.array > 0) & (values.array != given[0]), cause)
    return float(given[0])


def _unheaded(source: Source, options: Options) -> Model:
    """A table with no known headings: a distance matrix, `x,y` lines or `p,w,d` lines."""
    separator = likely_separator(source)
    opening = head(source, separator)
    if not opening:
        raise source.error("it holds no data")
    line, first = opening[0]
    if len(opening) > 1 and len(first) > 2 and first[1] == opening[1][1][0] and not looks_numeric(first[0]):
        return _matrix(source, separator, options, named=True)
    if len(first) > 2 and has_zero_diagonal([cells for _, cells in opening]):
        return _matrix(source, separator, options, named=False)
    cells = [cell for cell in first if cell]
    if len(cells) not in (2, 3) or not all(map(looks_numeric, cells)):
        line, first = max(opening[:5], key=lambda row: sum(heading(cell) in NAMES for cell in row[1]))
        raise source.error(
            f"cannot tell what problem {quoted(separator.join(first))} begins. "
            "A table needs the columns x and y, or latitude and longitude (with demand, for routing), "
            "or processing_time, weight and due_date",
            line,
        )
    header = ["x", "y"] if len(cells) == 2 else ["p", "w", "d"]
    table = Table(source, separator, (line, header), all_rows(source, separator), NAMES)
    if len(cells) == 2:
        return _places(table, options)
    times, weights, due = (table.numbers(column) for column in range(3))
    if len(table) > 3 and times.array[0] in (0, 1) and np.all(np.diff(times.array) == 1):
        raise source.error("these lines could be id,x,y or p,w,d; add a header that names the columns", line)
    if source.suffix == ".csv":
        source.warn("there is no header, so each line is read as a job's processing time, weight and due date")
    return read_job_lines(times, weights, due, options)


def _matrix(source: Source, separator: str, options: Options, *, named: bool) -> TSP:
    """A distance matrix. If it is `named`, its first row and its first column name the places."""
    rows = all_rows(source, separator)
    line, first = rows[0]
    while not first[-1]:
        first.pop()
    header = first if named else [str(k) for k in range(1, len(first) + 1)]
    n = len(header) - named
    source.limit(n, MAX_MATRIX_NODES, "nodes in a matrix")
    table = Table(source, separator, (line, header), rows[named:], {})
    if len(table) != n:
        raise source.error(f"the matrix has {n} columns but {len(table)} rows", table.line_of(len(table) - 1))
    for k, (line, cells) in enumerate(table.rows, named):
        if named and cells[0] != header[k]:
            raise source.error(f"row {k} is {quoted(cells[0])}, but column {k} is {quoted(header[k])}", line)
        cells[k] = "0"  # people leave the diagonal empty, or put a dash in it
    matrix = np.column_stack([table.numbers(named + k).not_negative("distance") for k in range(n)])
    labels = table.names(0) if named else None
    return build(source, TSP, distances=matrix, labels=labels, rounding=options.take("rounding", "exact"))

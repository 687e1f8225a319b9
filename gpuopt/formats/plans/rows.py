"""A plan as the rows of a sheet, which stand without the problem's file."""

from typing import Any

from gpuopt.formats.itinerary import Facts, Itinerary, Routed, itineraries, unserved_reasons
from gpuopt.formats.numbering import file_ids
from gpuopt.formats.output import csv_text
from gpuopt.models.base import Solution

Row = dict[str, Any]


class Rows:
    def __init__(self, problem: Routed) -> None:
        self.problem, self.ids = problem, file_ids(problem)

    def place(self, node: int) -> Row:
        """Its id, name and coordinates."""
        row: Row = {"id": self.ids[node]}
        if self.problem.labels:
            row["name"] = self.problem.labels[node]
        if (coordinates := self.problem.distances.coordinates) is not None:
            axes = ("latitude", "longitude") if self.problem.distances.metric == "great-circle" else "xyz"
            row |= dict(zip(axes, map(short, coordinates[node].tolist()), strict=False))
        return row

    def of(self, itinerary: Itinerary) -> list[Row]:
        """`stop` counts the places, depots too, from 0. A break has neither that nor an id."""
        rows, stop = [], 0
        explains = any(line.activity in ("break", "reload") for line in itinerary.lines)
        for line in itinerary.lines:
            row = {"name": line.name} if line.node is None else {"stop": stop, **self.place(line.node)}
            stop += line.node is not None
            rows.append(row | rounded(line.facts) | ({"activity": line.activity} if explains else {}))
        return rows

    def unserved(self, solution: Solution) -> list[Row]:
        return [
            {**self.place(node), "not_served": why} for node, why in unserved_reasons(self.problem, solution).items()
        ]


def plan_csv(problem: Routed, solution: Solution) -> str:
    """A row for each visit and break, and then one for each customer that is not served."""
    rows = Rows(problem)
    visits = [
        {"vehicle": itinerary.name, "route": itinerary.vehicle + 1, **row}
        for itinerary in itineraries(problem, solution)
        for row in rows.of(itinerary)
    ]
    return csv_text(table(visits + rows.unserved(solution), "vehicle", "route", "stop", "id"))


def table(rows: list[Row], *first: str) -> list[list[Any]]:
    """A header, with these headings in front, and the cells of each row."""
    titles = list(dict.fromkeys([*first, *(title for row in rows for title in row)]))
    return [titles, *([row.get(title, "") for title in titles] for row in rows)]


def rounded(facts: Facts) -> Row:
    return {title: value if isinstance(value, str) else short(round(value, 6)) for title, value in facts.items()}


def short(number: float) -> int | float:
    """A number that prints in full, with no ".0"."""
    return int(number) if isinstance(number, float) and number.is_integer() and abs(number) < 1e16 else number

"""Product design from CSV: a row for each customer, with a status quo and a column for each `attribute:level`."""

import re

import numpy as np

from gpuopt.formats.source import Source, quoted
from gpuopt.formats.table import Table, find_table, heading
from gpuopt.formats.values import build
from gpuopt.models.product import ProductDesign

_HEADINGS = {
    "status_quo": "statusquo statusquoutility",
    "weight": "weight weights segmentsize",
    "name": "customer customerid segment respondent name id",
}
_NAMES = {word: meaning for meaning, words in _HEADINGS.items() for word in words.split()}
_LEVEL = re.compile(r"(?s)([^:=]+?)\s*[:=]\s*(.+)")
_SUMMARIES = {"total", "totals", "sum", "grandtotal", "subtotal", "mean", "average"}


def find_utilities(source: Source) -> Table | None:
    return find_table(source, _NAMES, lambda found: "status_quo" in found)


def read_utilities(table: Table) -> ProductDesign:
    source, columns = table.source, dict[str, dict[str, int]]()
    for column, title in enumerate(table.header):
        if match := _LEVEL.fullmatch(title):
            if columns.setdefault(match[1], {}).setdefault(match[2], column) != column:
                raise source.error(f"the column {quoted(title)} appears twice", table.line)
            table.meanings[column] = "utility"
    if not columns:
        raise source.error("there are no utilities; head their columns attribute:level, as in colour:red", table.line)
    if len({title.casefold() for title in columns}) < len(columns):
        raise source.error("two attributes' names differ only in case; spell each in one way", table.line)
    line, last = table.rows[-1]
    if len(table) > 1 and heading(last[0]) in _SUMMARIES:
        source.warn(f"the summary on line {line} is not read")
        table.rows.pop()
    for column in (k for k, meaning in enumerate(table.meanings) if meaning == "name"):
        table.cells(column)
    problem = build(
        source,
        ProductDesign,
        utilities=[np.column_stack([table.numbers(k).array for k in levels.values()]) for levels in columns.values()],
        status_quo=table.numbers("status_quo").array,
        weights=table.numbers("weight").not_negative("weight") if "weight" in table else None,
        names={title: list(levels) for title, levels in columns.items()},
    )
    if unused := table.unused():
        source.warn(f"columns not used: {', '.join(map(quoted, unused))}")
    return problem

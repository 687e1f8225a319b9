"""A plan as a workbook: a summary, and a sheet for each driver. It can be edited and read back."""

import io
import math
import re
from datetime import timedelta
from typing import Any

from gpuopt.formats.itinerary import Routed, itineraries
from gpuopt.formats.output import printable
from gpuopt.formats.plans.rows import Rows, rounded, table
from gpuopt.formats.source import PathLike, load_sheets
from gpuopt.formats.table import find_table
from gpuopt.models.base import Solution

SUMMARY, NOT_SERVED = "Summary", "Not served"

_SUMMARY_COLUMNS = ("vehicle", "route", "sheet")
_MAX_TITLE, _MAX_TEXT = 31, 32_767  # characters, in Excel
_MAX_WIDTH = 60  # of a column, in characters
_CLOCK_COLUMNS = ("released", "earliest", "latest", "arrival", "departure", "from", "to")
_EXACT_COLUMNS = ("latitude", "longitude", "x", "y", "z")


def plan_workbook(problem: Routed, solution: Solution) -> bytes:
    from openpyxl import Workbook

    plan, rows = itineraries(problem, solution), Rows(problem)
    titles = _sheet_titles([itinerary.name for itinerary in plan])
    summary = [
        {"vehicle": itinerary.name, "route": itinerary.vehicle + 1, "sheet": title, **rounded(itinerary.totals)}
        for itinerary, title in zip(plan, titles, strict=True)
    ]
    sheets = {SUMMARY: table(summary, *_SUMMARY_COLUMNS)}
    sheets |= {title: table(rows.of(itinerary), "stop", "id") for itinerary, title in zip(plan, titles, strict=True)}
    if unserved := rows.unserved(solution):
        sheets[NOT_SERVED] = table(unserved)
    book, saved = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, cells in sheets.items():
        _fill(book.create_sheet(title), cells)
    book.save(saved)
    return saved.getvalue()


def read_drivers(path: PathLike) -> dict[int, list[int]] | None:
    """By each route's number, the ids on its sheet from top to bottom. None if the file is no such workbook."""
    sheets = load_sheets(path) if str(path).lower().endswith(".xlsx") else {}
    if SUMMARY in sheets and sheets[SUMMARY].text.strip() == ",".join(_SUMMARY_COLUMNS):
        return {}  # no vehicle is used
    summary = SUMMARY in sheets and find_table(sheets[SUMMARY], {"route": "route", "sheet": "sheet"}, _has_two)
    if not summary:
        return None
    routes: dict[int, list[int]] = {}
    numbers = summary.numbers("route").ids("route").tolist()
    for row, (number, title) in enumerate(zip(numbers, summary.cells("sheet"), strict=True)):
        stops = title in sheets and find_table(sheets[title], {"id": "id"}, bool)
        if not stops:
            raise summary.source.error(f"there is no sheet {title!r} with a column 'id'", summary.line_of(row))
        stops.rows = [(line, cells) for line, cells in stops.rows if cells[stops.column("id")]]
        routes[number] = stops.numbers("id").whole("id").tolist()
    return routes


def _has_two(roles: set[str]) -> bool:
    return len(roles) == 2


def _sheet_titles(names: list[str]) -> list[str]:
    """Excel wants them short, different in more than case, and without certain signs."""
    taken, titles = {SUMMARY.casefold(), NOT_SERVED.casefold(), "history"}, []
    for name in names:
        plain = re.sub(r"[][:*?/\\\U00010000-\U0010ffff]|_x(?=[0-9a-fA-F]{4}_)", "_", printable(name)).strip("' ")
        title, copy = plain[:_MAX_TITLE].rstrip("' ") or "vehicle", 1
        while title.casefold() in taken:
            ending = f" ({(copy := copy + 1)})"
            title = (plain[: _MAX_TITLE - len(ending)] + ending).strip()
        taken.add(title.casefold())
        titles.append(title)
    return titles


def _fill(sheet: Any, rows: list[list[Any]]) -> None:
    """The header stays in view, and is repeated on each printed page."""
    from openpyxl.styles import Font

    for column, (title, *values) in enumerate(zip(*rows, strict=True), 1):
        head = sheet.cell(1, column, title)
        head.font = Font(bold=True)
        for row, value in enumerate(values, 2):
            if value != "":
                _write(sheet.cell(row, column), title, value)
        widest = max(len(value) if isinstance(value, str) else 8 for value in (title, *values))
        sheet.column_dimensions[head.column_letter].width = min(widest + 2, _MAX_WIDTH)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _write(cell: Any, title: str, value: Any) -> None:
    if title in _CLOCK_COLUMNS and (clock := re.fullmatch(r"(\d+):(\d\d)", str(value))):
        cell.value = timedelta(hours=int(clock[1]), minutes=int(clock[2]))
        cell.number_format = "[hh]:mm"
    elif isinstance(value, str) or not math.isfinite(value):
        cell.value = printable(value)[:_MAX_TEXT]
        cell.data_type = "s"  # or a name that starts with = would be a formula
        cell.quotePrefix = cell.value.startswith(("=", "+", "-", "@"))  # and it stays text when it is edited
    else:
        cell.value = value
        if value % 1 and title not in _EXACT_COLUMNS:
            cell.number_format = "0.0" if abs(value) >= 1 else "0.0##"

"""Units that stand apart from their headings: in a row under the header, or in a column of their own."""

import re

from gpuopt.formats.sheets.headings import Vocabulary, words_of
from gpuopt.formats.sheets.units import CURRENCIES, CURRENCY_SIGNS, MONEY_SIZES, UNITS
from gpuopt.formats.table import Row, Table, heading

_NO_UNIT = {"", "-", "--", "unit", "units", "text", "name"}  # what a row of units may say of a column that has none
_ROWS_SAMPLED = 50


def move_units_into_headings(table: Table, vocabulary: Vocabulary) -> list[int]:
    """Put them in brackets after the headings, and give the columns that held nothing but a unit."""
    units, emptied = [""] * len(table.header), []
    if _is_row_of_units(table.rows[0][1], table.rows[1:_ROWS_SAMPLED]):
        units = [cell.strip("()[]") for cell in table.rows.pop(0)[1]]
    for column, title in enumerate(table.header):
        if column and heading(title) in ("unit", "uom", "currency"):
            stated = {cells[column].lower() for _, cells in table.rows} - {""}
            left = vocabulary.meaning(table.header[column - 1])
            if len(stated) == 1 and _is_unit(unit := stated.pop()) and left.role and not left.unit:
                units[column - 1] = unit
                emptied.append(column)
    table.header = [
        title if unit.lower() in _NO_UNIT else f"{title} ({unit})"
        for title, unit in zip(table.header, units, strict=True)
    ]
    return emptied


def _is_unit(cell: str) -> bool:
    words = words_of(cell)
    money = any(word in CURRENCIES or word in MONEY_SIZES for word in words) or not CURRENCY_SIGNS.keys().isdisjoint(
        cell
    )
    return money or "".join(words) in (*UNITS, "kmh", "hhmm", "deg", "degrees") or "°" in cell


def _has_digits(cell: str) -> bool:
    return bool(re.search(r"\d", cell))


def _is_row_of_units(row: list[str], below: list[Row]) -> bool:
    """Whether a row has words such as "kg" and "(min)" over the numbers, and nothing over the text."""
    if not below or any(re.match(r"[-+.]?\d", cell) for cell in row):
        return False
    figures = [any(_has_digits(cells[k]) for _, cells in below) for k in range(len(row))]
    over_figures = [cell for cell, numeric in zip(row, figures, strict=True) if numeric]
    over_text = [cell for cell, numeric in zip(row, figures, strict=True) if not numeric]
    all_dashes = "-" in over_figures and set(over_figures) <= _NO_UNIT
    return (all_dashes or any(map(_is_unit, over_figures))) and all(
        c.strip("()[]").lower() in _NO_UNIT or _is_unit(c) for c in over_text
    )

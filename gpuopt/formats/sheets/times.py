"""Cells that hold more than a number: "15 min", "1:30", "9:00 am", "08:00-12:00" and calendar dates."""

import math
import re
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.units import HOUR, MINUTE, UNITS, Unit, as_kind, factor
from gpuopt.formats.source import quoted
from gpuopt.formats.values import Values

DAY = 1440  # minutes

_CLOCK = r"(\d{1,3})(?:[:h.](\d\d)(?::(\d\d(?:\.\d+)?))?)? ?(?:([ap])\.?m\.?|h|hrs?|uhr)?"
_TIME = re.compile(rf"(?=.*[:hapu]){_CLOCK}", re.IGNORECASE)
_SPAN = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_AMOUNT = re.compile(r"(\d[\d.,]*) ?([a-z]+[3³]?)\.? ?", re.IGNORECASE)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(\d{1,4}|[a-z]{3,9})([-/. ])(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})"
    r"(?:(?:T|,? )(.+?) ?(Z|UTC|[+-]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_SPELLED = re.compile(r"\d ?[:a-df-z]", re.IGNORECASE)
_RANGE = re.compile(r"\s*[\u2013\u2014]\s*|\s+(?:to|-)\s+")
_BETWEEN_RANGES = re.compile(r" ?(?:[;,|&+]|(?<=[:h]\d\d)/| / | and | or ) ?|(?<=:\d\d) (?=\d\d?:)")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MAX_CELL = 80  # characters in a cell that may be a time


class Amounts(NamedTuple):
    values: Values
    unit: Unit | None  # None if nothing states one


def amounts(sheet: Sheet, column: str | int, kind: str, blank: float | None = None) -> Amounts:
    """A column of times, lengths or loads. Its unit is in the heading, or in every cell."""
    index = sheet.index(column)
    cells, unit = sheet.cells(index), as_kind(sheet.unit(index), kind)
    for_each = re.search(r"\b(per|each)\b", sheet.about[index].remark)
    any_unit_serves = kind == "load" or sheet.meanings[index] in ("x", "y", "z")  # if related columns share it
    if for_each or not any_unit_serves:
        sheet.check_remark(index)
    if not _SPELLED.search("\n".join(cells)):
        values = sheet.numbers(index, blank)
    else:
        parts = [spelled_amount(cell, kind) for cell in cells]
        if ":" in "".join(cells) and unit not in (None, HOUR) and any(cell.count(":") == 1 for cell in cells):
            raise sheet.error(f"{sheet.title(index)} could be hours:minutes or minutes:seconds; write h:mm:ss")
        stated = [part[1] for part in parts if part]
        common = unit or min(stated, key=lambda each: each.size, default=None)
        values = sheet.parsed(["0" if part else cell for part, cell in zip(parts, cells, strict=True)], index, blank)
        for row, part in enumerate(parts):
            if part:
                values.array[row] = round(part[0] * factor(part[1], common), 9)
            elif cells[row] and values.array[row] and unit is None:
                raise sheet.error(f"{quoted(cells[row])} in column {sheet.title(index)} has no unit, as others do", row)
            if part and math.isnan(values.array[row]):
                raise sheet.error(f"{quoted(cells[row])} is not in a unit like the rest of {sheet.title(index)}", row)
        unit = common
    if unit and (unit.kind != kind if kind != "load" else not unit.is_load):
        raise sheet.error(f"{sheet.title(index)} is in {unit.name}, but a {kind} is needed there")
    return Amounts(values, unit)


def setting(sheet: Sheet, column: str | int, kind: str | None = None, unit: Unit | None = None) -> float | None:
    """A number for the whole problem in that unit, if the sheet has the column."""
    if isinstance(column, str) and column not in sheet:
        return None
    values, own = amounts(sheet, column, kind, blank=0.0) if kind else (sheet.numbers(column, 0.0), None)
    return sheet.one_value(sheet.converted(values, column, own, unit), column)


def spelled_amount(cell: str, kind: str) -> tuple[float, Unit] | None:
    """The value of "1:30", "12.5 km" or "1 hour 5 mins", in the finest unit that it names."""
    if len(cell) > _MAX_CELL:
        return None
    if span := _SPAN.fullmatch(cell):
        days, hours, minutes, seconds = (float(part or 0) for part in span.groups())
        return days * DAY + hours * 60 + minutes + seconds / 60, MINUTE
    terms = _AMOUNT.findall(cell)
    if not terms or _AMOUNT.sub("", cell):
        return None
    kind = "time" if len(terms) > 1 else kind
    units = [unit for _, word in terms if (unit := as_kind(UNITS.get(word.lower().replace("³", "3")), kind))]
    if len(units) < len(terms) or not all(re.fullmatch(r"\d+(\.\d+|,\d\d?)?", number) for number, _ in terms):
        return None
    numbers = [float(number.replace(",", ".")) for number, _ in terms]
    return sum(number * factor(unit, units[-1]) for number, unit in zip(numbers, units, strict=True)), units[-1]


def holds_moments(cells: list[str]) -> bool:
    """Whether a column has clock times or dates, as opposed to amounts of time."""
    return any(re.search(r"\d:\d|\dh\d\d$|\d ?[ap]\.?m\b", c, re.IGNORECASE) or _date_parts(c) for c in cells if c)


def split_range(cell: str) -> list[str]:
    """The two ends of "08:00-12:00" or "[8, 12]"."""
    cell = cell[: 2 * _MAX_CELL]
    ends = re.split(r"\s*,\s*", cell[1:-1].strip()) if cell[:1] in ("[", "(") else _RANGE.split(cell)
    return ends if len(ends) > 1 else re.split(r"\s*-\s*", cell)


def split_ranges(cell: str) -> list[list[str]]:
    """Each range of "08:00-12:00; 14:00-17:00" or "[[8, 12], [14, 17]]"."""
    if cell[:1] in ("[", "("):
        return [split_range(each) for each in re.findall(r"[\[(][^][()]*[])]", cell) or [cell]]
    whole = split_range(cell)
    several = [split_range(each) for each in _BETWEEN_RANGES.split(cell) if each]
    return several if len(several) > 1 and all(len(ends) == 2 for ends in several) else [whole]


class Calendar:
    """Turns clock times and dates into minutes from midnight of one day, the same for all the columns of a problem."""

    def __init__(self) -> None:
        self.first_day: date | None = None
        self._zone: str | None = None
        self._has_times = False  # an earlier column had times of day, so a 00:00 is one too

    def minutes(self, sheet: Sheet, column: int, cells: list[str], blank: float | None, *, closes: bool) -> Values:
        """A date with no time is the start of that day, or its end if the column `closes` a period."""
        dated = [_date_parts(cell) for cell in cells]
        if closes and sheet.source.sheet is not None and not self._has_times and _are_all_midnight(dated):
            cause = f"every time in {sheet.title(column)} is 00:00, as pandas saves plain dates"
            sheet.source.warn(f"{cause}, so each allows all of its day; write 23:59 of the day before if not")
            dated = [parts and _date_parts(cell[: parts.end(4)]) for cell, parts in zip(cells, dated, strict=True)]
        self._has_times |= any(cells) and not _are_all_midnight(dated)
        day_first = _day_comes_first(sheet, column, [parts for parts in dated if parts])
        days = [parts and _day(parts, day_first) for parts in dated]
        self.first_day = self.first_day or min(filter(None, days), default=None)
        array, whole_day = np.empty(len(cells)), DAY if closes else 0
        for row, (cell, parts, day) in enumerate(zip(cells, dated, days, strict=True)):
            minutes = _time_of_day(cell) if cell else blank
            if parts and day and self.first_day:
                minutes = _time_of_day(parts[5]) if parts[5] else whole_day
                minutes = None if minutes is None else minutes + DAY * (day - self.first_day).days
                self._check_zone(sheet, parts[6], row)
            elif cell and len(set(filter(None, days))) > 1:
                minutes = None
            if minutes is None:
                cause = f"{quoted(cell)} in column {sheet.title(column)} is not a time like 14:30 or 2030-01-31 14:30"
                raise sheet.error(cause if cell else f"{sheet.title(column)} is empty", row)
            array[row] = minutes
        if closes:
            _warn_of_midnight(sheet, column, dated)
        return Values(sheet.source, array, sheet.line_of)

    def begin(self, text: str) -> float | None:
        """The minutes of "14:30", or of a date that starts with its year, which becomes the first day."""
        if not (parts := _date_parts(text)):
            return _time_of_day(text)
        self.first_day, self._zone = _day(parts, True) if len(parts[1]) == 4 else None, parts[6]
        if self.first_day is None:
            return None
        return _time_of_day(parts[5]) if parts[5] else 0.0

    def _check_zone(self, sheet: Sheet, zone: str | None, row: int) -> None:
        self._zone = self._zone or zone
        if zone and zone != self._zone:
            raise sheet.error(f"this time is in the zone {zone}, and others in {self._zone}; use one zone", row)


def _are_all_midnight(dated: list[re.Match[str] | None]) -> bool:
    times = [parts[5] for parts in dated if parts]
    return bool(times) and all(time and _time_of_day(time) == 0 for time in times)


def _warn_of_midnight(sheet: Sheet, column: int, dated: list[re.Match[str] | None]) -> None:
    """A date alone closes at its end, and one with 00:00 at its start. Exports turn either into the other."""
    times = {row: parts[5] for row, parts in enumerate(dated) if parts}
    bare, title = [row for row, time in times.items() if not time], sheet.title(column)
    if 0 < len(bare) < len(times):
        cause = (
            f"the date on line {sheet.line_of(bare[0])} of {title} has no time, so it is read as the end of that day"
        )
        sheet.source.warn(f"{cause}; add 00:00 if its start is meant")
    elif _are_all_midnight(dated):
        sheet.source.warn(f"every time in {title} is 00:00, the start of its day; a date alone allows all of that day")


def _time_of_day(text: str) -> float | None:
    if not (match := _TIME.fullmatch(text[:_MAX_CELL])):
        return None
    hours, minutes, seconds = (float(part or 0) for part in match.groups()[:3])
    if max(minutes, seconds) >= 60 or (match[4] and not 1 <= hours <= 12):
        return None
    if match[4]:
        hours = hours % 12 + 12 if match[4].lower() == "p" else hours % 12
    return 60 * hours + minutes + seconds / 60


def _date_parts(cell: str) -> re.Match[str] | None:
    return _DATE.fullmatch(cell) if len(cell) <= _MAX_CELL else None


def _day_comes_first(sheet: Sheet, column: int, dates: list[re.Match[str]]) -> bool:
    """03/04/2030 is read as the other dates of its column prove; with points, the day always comes first."""
    open_to_doubt = [d for d in dates if len(d[1]) <= 2 and (d[1] + d[3]).isdigit() and d[2] != "." and d[1] != d[3]]
    if not open_to_doubt or any(int(d[1]) > 12 for d in open_to_doubt):
        return True
    if not any(int(d[3]) > 12 for d in open_to_doubt):
        cause = f"{quoted(open_to_doubt[0][0])} in column {sheet.title(column)} could have the day or the month first"
        raise sheet.error(f"{cause}; write dates as 2030-01-31")
    return False


def _day(parts: re.Match[str], day_first: bool) -> date | None:
    first, second, third = parts[1], parts[3], parts[4]
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isdigit() and (day_first or not second.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    with suppress(ValueError):
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        century = 2000 if len(year) <= 2 else 0
        return date(century + int(year), number, int(day))
    return None

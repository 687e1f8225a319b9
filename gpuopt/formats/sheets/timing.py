"""The times of a routing problem, brought to one unit: minutes if anything states a unit, or else the sheet's own."""

import math
import re
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.nights import ANY_TIME, Period, Window, has_hours, passes_midnight, working_period
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.times import DAY, Calendar, amounts, holds_moments, split_ranges
from gpuopt.formats.sheets.travel import reordered
from gpuopt.formats.sheets.units import HOUR, KILOMETRE, MILE, MINUTE, as_kind, factor, scaled
from gpuopt.formats.source import quoted
from gpuopt.formats.table import looks_numeric
from gpuopt.formats.values import Ints, Values
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.vehicles import LIMITS, RATES

WINDOW_ROLES = ("earliest", "latest", "window")
BREAK_ROLES = ("break_earliest", "break_latest", "break_window")
_TIME_LIMITS = tuple(name for name, limit in LIMITS.items() if limit.measure.quantity == "time")
_TIME_RATES = tuple(name for name, measure in RATES.items() if measure.quantity == "time")
_STAYS = ("service_time", "setup_time", "reload_time", "break_duration", "max_lateness")
RULES = (*WINDOW_ROLES, *BREAK_ROLES, *_TIME_LIMITS, *_TIME_RATES, "max_duration", "overtime_after", "release_time")
"""The roles by which travel times come to matter."""

MAX_SERVICE = 240  # minutes; bare numbers beyond it may be seconds, and 15:00 a time of day
_MIN_SPEED, _MAX_SPEED = 3.0, 300.0  # km/h, as the crow flies
MAX_WINDOWS = 32  # of one stop

Roles = tuple[str, str, str]
"""Those of the columns for a window's opening, for its close, and for both."""

_Ends = dict[int, tuple[int, list[str]]]
"""The column and the cells that say when a window opens (0) and when it closes (1). Either may be missing."""


@dataclass
class Timing:
    real: bool  # times are in minutes
    calendar: Calendar = field(default_factory=Calendar)
    clocks: bool = False  # some window is in clock times
    overnight: bool = False  # some window closes the next morning, as 22:00-06:00 does
    counts_on: bool = False  # some time is written past 24:00
    period: Period | None = None  # set if windows may have to move to another day

    @classmethod
    def of(cls, stops: Stops, fleet: Sheet | None, speed: float | None) -> "Timing":
        sheets = [stops.sheet] if fleet is None else [stops.sheet, fleet]
        columns = [(sheet, k) for sheet in sheets for role in (*RULES, *_STAYS) for k in sheet.columns(role)]
        spelled = any(sheet.unit(k) or any(map(_has_unit, sheet.peek(k))) for sheet, k in columns)
        return cls(bool(speed or spelled or (stops.travel.durations and stops.travel.durations.unit)))

    def spans(self, sheet: Sheet, column: str | int, blank: float) -> Floats:
        """Lengths of time, such as service times or limits on duration."""
        column = sheet.index(column)
        values, unit = amounts(sheet, column, "time", blank=0.0)
        minutes = sheet.converted(values, column, unit, MINUTE).not_negative("time")
        given = minutes[minutes > 0]
        if self.real and unit is None and len(given):
            typical = float(np.median(given))
            likely = typical <= MAX_SERVICE if sheet.meanings[column] in _STAYS else 24 < typical <= 2 * DAY
            self._take_for_minutes(sheet, column, likely)
        return np.where([bool(cell) for cell in sheet.cells(column)], minutes, blank)

    def rates(self, sheet: Sheet, role: str, amounts: Floats) -> Floats:
        """From amounts of money for each unit of time in the heading, those for each of the problem's."""
        meaning = sheet.about[sheet.column(role)]
        unit = HOUR if "hourly" in meaning.key else as_kind(meaning.unit, "time")
        if (unit is None and self.real) or math.isnan(factor(MINUTE, unit)):
            title = sheet.header[sheet.column(role)]
            raise sheet.error(f"{quoted(title)} is a cost for each unit of time; head it like '{title} (per hour)'")
        return amounts * factor(MINUTE, unit)

    def windows(self, sheet: Sheet, roles: Roles = WINDOW_ROLES, number: str | None = None) -> list[list[Window]]:
        """Each row's windows, or those whose headings have that `number`. A row whose cells are blank has none."""
        written = _written_windows(sheet, roles, number)
        clocks = any(holds_moments(cells) for ends in written for _, cells in ends.values())
        self.clocks |= clocks
        windows: list[list[Window]] = [[] for _ in sheet.rows]
        for ends in written:
            times = self._clock_times(sheet, ends) if clocks else self._plain_times(sheet, ends)
            for row, (opens, closes) in enumerate(times.tolist()):
                if closes < opens:
                    advice = "; write 17:00 for 5 in the afternoon, and 26:00 for 2 the next morning" if clocks else ""
                    raise sheet.error(f"this window closes before it opens{advice}", row)
                if -math.inf < opens < 0 or closes < 0:
                    raise sheet.error("this window opens before time begins", row)
                if (opens, closes) != ANY_TIME:
                    windows[row].append((opens, closes))
        return windows

    def single_windows(self, sheet: Sheet, what: str, roles: Roles = WINDOW_ROLES) -> list[Window]:
        windows = self.windows(sheet, roles)
        for row in (row for row, each in enumerate(windows) if len(each) > 1):
            raise sheet.error(f"{what} has one window, not {len(windows[row])}", row)
        return [each[0] if each else ANY_TIME for each in windows]

    def settle_period(self, sheet: Sheet, windows: list[list[Window]], depots: list[int], shifts: list[Window]) -> None:
        """Find the hours of work, if they may pass midnight: from the shifts, or else the depots, or else the stops."""
        if not self.clocks or self.calendar.first_day or not (self.overnight or self.counts_on):
            return
        every_shift_ends = all(map(has_hours, shifts))
        hours = shifts if shifts and every_shift_ends else [w for row in depots for w in windows[row] if has_hours(w)]
        if hours:
            self.period = working_period(hours, recurs=not self.counts_on)
        elif self.overnight and (hours := list(filter(has_hours, chain(shifts, *windows)))):
            self.period = working_period(hours, recurs=not self.counts_on)
            if any(closes < self.period.start for _, closes in hours):
                advice = "give the depot's hours if that is wrong"
                sheet.source.warn(f"work is taken to start at {clock(self.period.start)} and pass midnight; {advice}")
        if self.period and self.period.end > DAY:
            sheet.notes.append(
                f"work goes on past midnight, from {clock(self.period.start)} to {clock(self.period.end)}"
            )

    def placed(self, sheet: Sheet, row: int, windows: list[Window], *, is_depot: bool) -> Window | list[Window] | None:
        """A row's windows as a VRP takes them."""
        if is_depot and len(windows) > 1:
            raise sheet.error(f"a depot has one window, not {len(windows)}", row)
        if is_depot and windows:
            return self.placed_once(windows[0])
        return self.placed_all(windows) or None

    def placed_all(self, windows: list[Window]) -> list[Window]:
        if self.period:
            windows = [each for window in windows for each in self.period.occurrences(window)]
        return list(map(_from_zero, windows))

    def placed_once(self, window: Window) -> Window:
        return _from_zero(self.period.longest(window) if self.period else window)

    def _clock_times(self, sheet: Sheet, ends: _Ends) -> Floats:
        times = np.tile(ANY_TIME, (len(sheet), 1))
        for end, (column, cells) in ends.items():
            times[:, end] = self.calendar.minutes(sheet, column, cells, ANY_TIME[end], closes=bool(end)).array
        if self.calendar.first_day or 1 not in ends:
            return times
        self.counts_on |= bool((times[np.isfinite(times)] > DAY).any())
        times[times[:, 1] == 0, 1] = DAY  # closing at 00:00 is closing at midnight
        for row in np.flatnonzero(times[:, 1] < times[:, 0]).tolist():
            if passes_midnight(tuple(times[row]), ends[1][1][row]):
                times[row, 1] += DAY
                self.overnight = True
        return times

    def _plain_times(self, sheet: Sheet, ends: _Ends) -> Floats:
        times = np.tile(ANY_TIME, (len(sheet), 1))
        shared_unit = next(filter(None, (sheet.unit(column) for column, _ in ends.values())), None)
        for end, (column, cells) in ends.items():
            unit = as_kind(sheet.unit(column) or shared_unit, "time")
            times[:, end] = sheet.converted(sheet.parsed(cells, column, ANY_TIME[end]), column, unit, MINUTE).array
        given = times[np.isfinite(times)]
        if self.real and shared_unit is None and len(given):
            military = given.max() >= 600 and np.isin(given % 100, (0, 15, 30, 45, 59)).all()
            self._take_for_minutes(sheet, ends[max(ends)][0], 24 < given.max() <= 2 * DAY and not military)
        return times

    def travel(self, stops: Stops, order: Ints, speed: float | None, needed: bool) -> dict[str, Any]:
        """The arguments of a VRP that say how long travel takes."""
        sheet, travel = stops.sheet, stops.travel
        if speed:
            if travel.is_time:
                raise sheet.source.error("the matrix holds durations, so --speed does not apply")
            if travel.unit is None:
                sheet.source.warn("the distances have no unit, so they are taken to be in km")
            sheet.notes.append(f"travel at {speed:g} km/h")
            return {"speed": speed / 60 * factor(KILOMETRE, travel.unit)}
        if matrix := travel.durations:
            if self.real and matrix.unit is None:
                pace = travel.per_straight_kilometre(matrix)
                if pace and not _MIN_SPEED < 60 / pace < _MAX_SPEED:
                    cause = f"as minutes these durations would mean {60 / pace:.2g} km/h"
                    raise matrix.source.error(
                        f"{cause}; put their unit, such as 'seconds', in the first cell or the name"
                    )
                matrix.source.warn("the durations have no unit, so they are taken to be in minutes")
            if matrix.unit and not travel.is_time:
                sheet.notes.append(f"travel times in {matrix.unit.name}")
            return {"durations": scaled(reordered(matrix.values, order), factor(matrix.unit, MINUTE))}
        if needed and (self.real or travel.unit):
            raise sheet.source.error("there are rules about time, so give the speed in km/h as --speed, or --durations")
        if needed:
            sheet.notes.append("travel takes as long as its distance")
        return {}

    @staticmethod
    def _take_for_minutes(sheet: Sheet, column: int, likely: bool) -> None:
        title = sheet.header[column]
        if not likely:
            raise sheet.error(f"{quoted(title)} has no unit; write clock times, or head it like '{title} (h)'")
        sheet.source.warn(f"{quoted(title)} has no unit, so it is taken to be in minutes")


def _written_windows(sheet: Sheet, roles: Roles, number: str | None) -> list[_Ends]:
    """Each window that a row may have. There are several if headings are numbered, or if cells hold lists."""
    columns = [[k for k in sheet.columns(role) if number in (None, heading_number(sheet, k))] for role in roles]
    numbered: dict[str, _Ends] = {}
    for end in (0, 1):
        for column in columns[end]:
            ends = numbered.setdefault(heading_number(sheet, column), {})
            if end in ends:
                both = f"{sheet.title(ends[end][0])} and {sheet.title(column)}"
                raise sheet.error(f"the columns {both} mean the same; remove or rename one")
            ends[end] = column, sheet.cells(column)
    written = list(numbered.values())
    for column in columns[2]:
        if other := numbered.get(heading_number(sheet, column)):
            raise sheet.error(f"{sheet.title(column)} and {sheet.title(min(other.values())[0])} both give times")
        cells = sheet.cells(column)
        ranges = [split_ranges(cell) if cell else [] for cell in cells]
        for row in (row for row, each in enumerate(ranges) if any(len(ends) != 2 for ends in each)):
            cause = f"{quoted(cells[row])} in column {sheet.title(column)} is not a window like 08:00-12:00"
            raise sheet.error(cause, row)
        sheet.source.limit(max(map(len, ranges)), MAX_WINDOWS, "windows in a cell")
        for k in range(max(map(len, ranges))):
            kth = [each[k] if k < len(each) else ["", ""] for each in ranges]
            written.append({end: (column, [ends[end] for ends in kth]) for end in (0, 1)})
        numbered[heading_number(sheet, column)] = written[-1]
    return written


def heading_number(sheet: Sheet, column: int) -> str:
    """That of "window 2" or "tw2 start"."""
    found = re.search(r"\d", sheet.about[column].key)
    return found[0] if found else "1"


def _from_zero(window: Window) -> Window:
    return max(window[0], 0.0), window[1]


def stated_speeds(sheet: Sheet) -> Values:
    """In km/h, for each row; 0 where none is given."""
    if "speed" not in sheet:
        return Values(sheet.source, np.zeros(len(sheet)), sheet.line_of)
    title = sheet.header[sheet.column("speed")].lower()
    remark = sheet.about[sheet.column("speed")].remark.replace(" ", "")
    if not re.fullmatch(r"(avg|average)?(kph|mph|kmh|kmph|(km|mi|miles)per(h|hr|hour))?", remark) or "/s" in title:
        raise sheet.error(f"{sheet.title('speed')} must be in km/h or mph")
    speeds = sheet.numbers("speed", 0.0).not_negative("speed")
    return Values(sheet.source, speeds * (MILE.size if re.search("mph|mi", title) else 1), sheet.line_of)


def _has_unit(cell: str) -> bool:
    return bool(cell) and not looks_numeric(cell) and not all(map(looks_numeric, chain(*split_ranges(cell))))


def clock(minutes: float) -> str:
    """Hours go on counting past midnight."""
    return "{:02}:{:02}".format(*divmod(round(minutes), 60)) if math.isfinite(minutes) else "any time"

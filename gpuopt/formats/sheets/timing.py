"""The times of a routing problem, brought to one unit: minutes if anything states a unit, or else the sheet's own."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuopt.formats.sheets.columns import Sheet
from gpuopt.formats.sheets.stops import Stops
from gpuopt.formats.sheets.times import DAY, Calendar, amounts, holds_moments, split_range
from gpuopt.formats.sheets.travel import reordered
from gpuopt.formats.sheets.units import KILOMETRE, MILE, MINUTE, factor, scaled
from gpuopt.formats.source import quoted
from gpuopt.formats.table import looks_numeric
from gpuopt.formats.values import Ints
from gpuopt.models.inputs import Floats

RULES = ("earliest", "latest", "window", "max_duration")

LONGEST_SERVICE = 240  # minutes; bare numbers beyond it may be seconds, and 15:00 a time of day
_SLOWEST, _FASTEST = 3.0, 300.0  # km/h, as the crow flies


@dataclass
class Timing:
    real: bool  # times are in minutes
    calendar: Calendar = field(default_factory=Calendar)

    @classmethod
    def of(cls, stops: Stops, fleet: Sheet | None, speed: float | None) -> "Timing":
        sheets = [stops.sheet] if fleet is None else [stops.sheet, fleet]
        columns = [(sheet, k) for sheet in sheets for role in (*RULES, "service_time") for k in sheet.columns(role)]
        spelled = any(sheet.unit(k) or any(map(_has_unit, sheet.peek(k))) for sheet, k in columns)
        return cls(bool(speed or spelled or (stops.travel.durations and stops.travel.durations.unit)))

    def spans(self, sheet: Sheet, role: str, blank: float) -> Floats:
        """Service times or limits on duration."""
        values, unit = amounts(sheet, role, "time", blank=0.0)
        minutes = sheet.converted(values, role, unit, MINUTE).not_negative("time")
        given = minutes[minutes > 0]
        if self.real and unit is None and len(given):
            typical = float(np.median(given))
            likely = typical <= LONGEST_SERVICE if role == "service_time" else 24 < typical <= 2 * DAY
            self._take_for_minutes(sheet, sheet.column(role), likely)
        return np.where([bool(cell) for cell in sheet.cells(role)], minutes, blank)

    def windows(self, sheet: Sheet) -> Floats:
        """A row (earliest, latest) for each of the sheet's."""
        windows = np.tile([0.0, math.inf], (len(sheet), 1))
        ends = {k: (sheet.column(role), sheet.cells(role)) for k, role in enumerate(RULES[:2]) if role in sheet}
        if "window" in sheet:
            if ends:
                raise sheet.error(f"{sheet.title('window')} and {sheet.title(min(ends.values())[0])} both give times")
            ranges = [split_range(cell) if cell else ["", ""] for cell in sheet.cells("window")]
            for row in (row for row, both in enumerate(ranges) if len(both) != 2):
                cell = quoted(sheet.cells("window")[row])
                raise sheet.error(f"{cell} in column {sheet.title('window')} is not one window like 08:00-12:00", row)
            ends = {k: (sheet.column("window"), [both[k] for both in ranges]) for k in (0, 1)}
        clocks = any(holds_moments(cells) for _, cells in ends.values())
        bare = []
        for k, (column, cells) in ends.items():
            if clocks:
                windows[:, k] = self.calendar.minutes(sheet, column, cells, windows[0, k], closes=bool(k)).array
                continue
            unit = sheet.unit(column) or next(filter(None, (sheet.unit(other) for other, _ in ends.values())), None)
            values = sheet.converted(sheet.parsed(cells, column, windows[0, k]), column, unit, MINUTE)
            windows[:, k] = values.array
            bare += [column] * (unit is None)
        if self.real and bare:
            given = windows[np.isfinite(windows)]
            military = given.max() >= 600 and np.isin(given % 100, (0, 15, 30, 45, 59)).all()
            self._take_for_minutes(sheet, bare[-1], 24 < given.max() <= 2 * DAY and not military)
        for row in np.flatnonzero(~(windows[:, 0] <= windows[:, 1]) | (windows[:, 0] < 0))[:1].tolist():
            advice = "; write 17:00 for 5 in the afternoon, and 26:00 for 2 the next morning" * clocks
            cause = "opens before time begins" if windows[row, 0] < 0 else "closes before it opens"
            raise sheet.error(f"this window {cause}{advice}", row)
        return windows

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
                if pace and not _SLOWEST < 60 / pace < _FASTEST:
                    cause = f"as minutes these durations would mean {60 / pace:.2g} km/h"
                    raise matrix.source.error(
                        f"{cause}; put their unit, such as 'seconds', in the first cell or the name"
                    )
                matrix.source.warn("the durations have no unit, so they are taken to be in minutes")
            sheet.notes += [f"travel times in {matrix.unit.name}"] if matrix.unit and not travel.is_time else []
            return {"durations": scaled(reordered(matrix.values, order), factor(matrix.unit, MINUTE))}
        if needed and (self.real or travel.unit):
            raise sheet.source.error("there are rules about time, so give the speed in km/h as --speed, or --durations")
        sheet.notes += ["travel takes as long as its distance"] * needed
        return {}

    @staticmethod
    def _take_for_minutes(sheet: Sheet, column: int, likely: bool) -> None:
        title = sheet.header[column]
        if not likely:
            raise sheet.error(f"{quoted(title)} has no unit; write clock times, or head it like '{title} (h)'")
        sheet.source.warn(f"{quoted(title)} has no unit, so it is taken to be in minutes")


def stated_speed(sheet: Sheet) -> float | None:
    """In km/h, from a column that has it once or on every row."""
    if "speed" not in sheet:
        return None
    speeds, title = sheet.numbers("speed", 0.0), sheet.header[sheet.column("speed")].lower()
    if re.search(r"\bm/|/s|/min", title):
        raise sheet.error(f"{sheet.title('speed')} must be in km/h or mph")
    given = speeds.array[speeds.not_negative("speed") > 0]
    speeds.refuse((speeds.array > 0) & (speeds.array != given[:1].sum()), "the speed {} differs; all vehicles need one")
    return float(given[0]) * (MILE.size if re.search("mph|mi", title) else 1) if len(given) else None


def _has_unit(cell: str) -> bool:
    return bool(cell) and not all(map(looks_numeric, split_range(cell))) and not looks_numeric(cell)


def clock(minutes: float) -> str:
    """Hours go on counting past midnight."""
    return "{:02}:{:02}".format(*divmod(round(minutes), 60)) if math.isfinite(minutes) else "any time"

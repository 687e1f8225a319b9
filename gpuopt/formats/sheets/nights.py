"""Work that passes midnight. A clock time recurs each day, so each window goes to the day on which it can be met."""

import math
from typing import NamedTuple

from gpuopt.formats.sheets.times import DAY

Window = tuple[float, float]
"""Minutes from midnight. An end that was left blank is infinite."""

ANY_TIME: Window = (-math.inf, math.inf)
MAX_NIGHT = 14 * 60  # minutes; "17:00-09:00" is more likely a day's hours the wrong way round
_NOON = DAY // 2


class Period(NamedTuple):
    """The hours of work, from `start` to `end`, which may be on the next day."""

    start: float
    end: float
    recurs: bool  # no time was written past 24:00, so the sheet's times do not tell one day from the next

    def occurrences(self, window: Window) -> list[Window]:
        """When a window is open in this period. One that is never open stays as it was written."""
        opens, closes = window
        if math.isinf(opens):
            return [(opens, closes + DAY if closes < self.start else closes)]
        if math.isinf(closes):
            return [(opens + DAY if self.recurs and opens + DAY <= self.end else opens, closes)]
        if closes - opens >= DAY - 1 and self.recurs:
            return [ANY_TIME]
        days = [(opens + shift, closes + shift) for shift in (-DAY, 0, DAY)]
        met = [each for each in days if self._overlap(each) >= 0]
        if not met or (window in met and not self.recurs):
            return [window]
        return [each for each in met if self._overlap(each) > 0] or met[:1]

    def longest(self, window: Window) -> Window:
        """For what has only one window, as a shift or a depot does."""
        return max(self.occurrences(window), key=self._overlap)

    def _overlap(self, window: Window) -> float:
        return min(window[1], self.end) - max(window[0], self.start)


def passes_midnight(window: Window, closing_cell: str) -> bool:
    """Whether a window that closes before it opens is meant to close next morning. "9:00-5:00" is not."""
    opens, closes = window
    if opens >= DAY or closes > _NOON:
        return False
    return "a" in closing_cell.lower() or (opens >= _NOON + 60 and closes + DAY - opens <= MAX_NIGHT)


def has_hours(window: Window) -> bool:
    """Whether it has both ends, and is shorter than a day."""
    return window[1] - window[0] < DAY - 1


def working_period(windows: list[Window], *, recurs: bool) -> Period:
    """The shortest that holds all the windows: it starts after the longest time of day that none of them covers."""
    ordered = sorted(set(windows))
    covered_until = max(closes for _, closes in ordered) - DAY  # by the day before
    start, longest_gap = ordered[0][0], 0.0
    for opens, closes in ordered if recurs else ():
        if opens - covered_until > longest_gap:
            start, longest_gap = opens, opens - covered_until
        covered_until = max(covered_until, closes)
    end = max(closes + DAY if opens < start else closes for opens, closes in ordered)
    return Period(start, end, recurs)

"""What a clinic is described with: its staff, its patients, and times on the clock."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gpuopt.errors import InputError
from gpuopt.models.inputs import real_number, whole_number

_CLOCK = re.compile(r"\s*([0-9]{1,2})[:.]([0-5][0-9])(?::00)?\s*(?:([ap])\.?m\.?)?\s*", re.IGNORECASE)


def clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def minutes_of(time: Any, what: str) -> int:
    """Minutes since midnight, from "13:30", "1:30 pm" or a `datetime.time`."""
    if isinstance(time, str | datetime.time) and (match := _CLOCK.fullmatch(str(time))):
        hour, half = int(match[1]), (match[3] or "").lower()
        minutes = 60 * (hour % 12 + 12 * (half == "p") if half else hour) + int(match[2])
        if minutes <= 24 * 60 and (not half or 1 <= hour <= 12):
            return minutes
    raise InputError(f'{what} must be a time such as "13:30", not {time!r:.60}')


def period(text: Any, what: str) -> tuple[int, int]:
    ends = re.split("[-–—]", text) if isinstance(text, str) else []
    if len(ends) != 2:
        raise InputError(f'{what} must be a period such as "12:00-13:00", not {text!r:.60}')
    begin, end = (minutes_of(time, f"each end of {what}") for time in ends)
    if end <= begin:
        raise InputError(f"{what}, {text}, does not end after it begins; use the 24-hour clock")
    return begin, end


def not_negative(value: Any, what: str, most: float = 1e12) -> float:
    if (isinstance(value, int) and abs(value) > most) or not 0 <= real_number(value, what) <= most:
        raise InputError(f"{what} must be from 0 to {most:g}, not {value!r:.60}")
    return float(value)


def listed(items: Any, what: str, example: str) -> tuple[Any, ...]:
    if not isinstance(items, list | tuple):
        raise InputError(f"{what} must be a list such as {example}, not {items!r:.60}")
    return tuple(items)


@dataclass(frozen=True)
class Role:
    """Staff who can stand in for each other: `count` who work all day, or one for each of `shifts`.

    Costs are for a minute.
    """

    name: str
    idle_cost: float = 0
    overtime_cost: float = 0
    count: int = 1
    shifts: Sequence[str] = ()

    def __post_init__(self) -> None:
        shifts = listed(self.shifts, f"the shifts of {self.name}", '["9:00-12:00"]')
        count = whole_number(self.count, f"the count of {self.name}")
        if shifts and count not in (1, len(shifts)):
            raise InputError(
                f"{self.name} has a count of {count} but {len(shifts)} in shifts; list one for each person"
            )
        vars(self).update(count=len(shifts) or count, shifts=shifts)
        for cost in ("idle_cost", "overtime_cost"):
            vars(self)[cost] = not_negative(getattr(self, cost), f"the {cost} of {self.name}")


@dataclass(frozen=True)
class PatientType:
    """`count` patients who visit the roles of `path` in turn, each for some minutes on average."""

    name: str
    path: Sequence[tuple[str, float]]
    count: int = 1
    no_show: float = 0

    def __post_init__(self) -> None:
        what, example = f"the path of {self.name}", '[["nurse", 10], ["doctor", 12]]'
        path = listed(self.path, what, example)
        if not path or not all(isinstance(v, list | tuple) and len(v) == 2 and isinstance(v[0], str) for v in path):
            raise InputError(f"{what} must list roles with their minutes, as in {example}")
        path = tuple(
            (role, not_negative(minutes, f"the minutes of {self.name} with {role}", 1440)) for role, minutes in path
        )
        if not all(minutes for _, minutes in path):
            raise InputError(f"{what} has a visit of 0 minutes; leave it out")
        count = whole_number(self.count, f"the count of {self.name}", 0)
        vars(self).update(path=path, count=count, no_show=not_negative(self.no_show, f"no_show of {self.name}", 1))

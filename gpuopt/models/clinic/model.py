"""Appointment scheduling: a day of an outpatient clinic, simulated (Sharif, 2007, sections 6.2 and 6.3)."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend
from gpuopt.errors import InputError, unknown
from gpuopt.models.base import DeviceModel, Model, Solution, Verdict
from gpuopt.models.clinic.parts import PatientType, Role, clock, listed, minutes_of, not_negative, period
from gpuopt.models.clinic.simulation import NEVER, TICKS, Days, Layout, Totals, simulate
from gpuopt.models.inputs import Floats, whole_number
from gpuopt.models.spaces import Box, Variable

MAX_PATIENTS = 256  # as in kernels/models/clinic.cuh
MAX_STAFF = 256
MAX_DRAWS = 2**24
VISITS_A_SECOND = 3e7  # roughly, for one team: only for sizing a search
LONGEST_DAY = 10**6  # minutes of work; beyond it, a tick count could overflow


class Appointment(NamedTuple):
    time: str  # on the clock
    patient: str
    type: str


@dataclass(frozen=True)
class Estimate:
    """A timetable's expected daily cost, the 95% confidence interval of that, and the parts that it adds up."""

    cost: float
    low: float
    high: float
    replications: int
    parts: dict[str, float]


class Clinic(Model):
    """When to book each patient, so that a day's expected cost of waiting, idle staff and overtime is least.

    A solution has each patient's appointment, in minutes after opening. A search scores every timetable on the same
    `replications` simulated days. `check` and `estimate` use `fresh_replications` others. docs/clinic.md has the rules.
    """

    kind = "clinic"
    space: Box
    repeatable = False  # the search's figure is from other days than the check's
    _teams = 1  # that simulate at once

    def __init__(
        self,
        staff: Sequence[Role],
        patients: Sequence[PatientType],
        *,
        opens: str = "9:00",
        closes: str = "17:00",
        breaks: Sequence[str] = (),
        interval: int = 15,
        arrival_spread: float = 0,
        line_cost: float = 1,
        room_cost: float = 1,
        shape: int = 2,
        replications: int = 256,
        fresh_replications: int | None = None,
        seed: int = 0,
        name: str = "clinic",
    ) -> None:
        self.name, self.staff, self.patients = name, tuple(staff), tuple(kind for kind in patients if kind.count)
        self.opens, self.closes = minutes_of(opens, "opens"), minutes_of(closes, "closes")
        if self.closes <= self.opens:
            raise InputError(f"the clinic closes at {clock(self.closes)}, not after it opens; use the 24-hour clock")
        self.breaks = sorted(
            self._within_hours(text, "a break") for text in listed(breaks, "breaks", '["12:00-13:00"]')
        )
        if any(later[0] < earlier[1] for earlier, later in zip(self.breaks, self.breaks[1:], strict=False)):
            raise InputError("two breaks overlap")
        self.interval = whole_number(interval, "the interval")
        self.arrival_spread = not_negative(arrival_spread, "arrival_spread", 1440)
        self.line_cost, self.room_cost = not_negative(line_cost, "line_cost"), not_negative(room_cost, "room_cost")
        self.shape = int(not_negative(whole_number(shape, "the shape"), "the shape", 1e9))
        self.replications = whole_number(replications, "replications")
        self.visits = sum(kind.count * len(kind.path) for kind in self.patients)  # in a day
        if fresh_replications is None:  # as many as NumPy simulates in about a tenth of a second
            fresh_replications = min(max(320_000 // max(self.visits, 1), 500), 10_000)
        self.fresh_replications = whole_number(fresh_replications, "fresh_replications", 30)
        self.seed = whole_number(seed, "the seed", 0)
        self._check_people()
        times = range(0, self.closes - self.opens, self.interval)
        self.slots = np.array([time for time in times if not any(begin <= time < end for begin, end in self.breaks)])
        if not len(self.slots):
            raise InputError("every appointment time falls in a break")
        self.types = np.repeat(np.arange(len(self.patients)), [kind.count for kind in self.patients])
        names = [f"{kind.name} {k + 1}" for kind in self.patients for k in range(kind.count)]
        self.space = Box([Variable(label, values=tuple(self.slots.tolist())) for label in names])
        self.layout = self._lay_out()

    def _within_hours(self, text: str, what: str) -> tuple[int, int]:
        begin, end = period(text, what)
        if begin < self.opens or end > self.closes:
            raise InputError(f"{what}, {text}, is not within the hours {clock(self.opens)}-{clock(self.closes)}")
        return begin - self.opens, end - self.opens

    def _check_people(self) -> None:
        roles, kinds = [role.name for role in self.staff], [kind.name for kind in self.patients]
        if len(set(roles)) < len(roles) or len(set(kinds)) < len(kinds):
            raise InputError("two roles, or two types of patient, have the same name")
        for count, most, what in (
            (sum(role.count for role in self.staff), MAX_STAFF, "staff"),
            (sum(kind.count for kind in self.patients), MAX_PATIENTS, "patients"),
        ):
            if not 0 < count <= most:
                raise InputError(f"a clinic must have from 1 to {most} {what}, not {count:,}")
        for kind in self.patients:
            for role, _ in kind.path:
                if role not in roles:
                    raise InputError(f"the path of {kind.name}: {unknown('role', role, roles)}")
        if (visits := self.visits) * max(self.replications, self.fresh_replications) > MAX_DRAWS:
            raise InputError(f"with {visits:,} visits a day, there can be at most {MAX_DRAWS // visits:,} replications")

    def _lay_out(self) -> Layout:
        roles, day = [role.name for role in self.staff], (0, self.closes - self.opens)
        members = []
        for role in self.staff:
            shifts = [self._within_hours(text, f"a shift of {role.name}") for text in role.shifts] or [day] * role.count
            last = max(end for _, end in shifts)  # whoever is on last stays until all have been seen
            members += [(begin * TICKS, end * TICKS, NEVER if end == last else end * TICKS) for begin, end in shifts]
        arrives, shift_ends, leaves = np.array(members, np.int32).T.copy()
        paths = [self.patients[kind].path for kind in self.types]
        return Layout(
            np.searchsorted(self.types, self.types).astype(np.int32),
            np.cumsum([0, *map(len, paths)], dtype=np.int32),
            np.array([roles.index(role) for path in paths for role, _ in path], np.int32),
            np.cumsum([0, *(role.count for role in self.staff)], dtype=np.int32),
            arrives,
            shift_ends,
            leaves,
            np.array([*((begin * TICKS, end * TICKS) for begin, end in self.breaks), (NEVER, NEVER)], np.int32),
        )

    def _draw_days(self, stream: int, count: int) -> Days:
        random = np.random.RandomState(np.random.PCG64([self.seed, stream]))  # NumPy keeps these draws as they are
        kinds = [self.patients[kind] for kind in self.types]
        means = np.array([[minutes] for kind in kinds for _, minutes in kind.path])
        durations = np.ceil(random.standard_gamma(self.shape, (len(means), count)) * means / self.shape * TICKS)
        if durations.sum(axis=0).max() > LONGEST_DAY * TICKS:
            raise InputError(f"the visits of a day can take over {LONGEST_DAY:,} minutes")
        lateness = np.rint(random.standard_normal((len(kinds), count)) * self.arrival_spread * TICKS)
        absent = random.random_sample(lateness.shape) < [[kind.no_show] for kind in kinds]
        return Days(np.where(absent, NEVER, lateness).astype(np.int32), durations.astype(np.int32))

    @cached_property
    def days(self) -> Days:
        """The common random numbers of a search."""
        return self._draw_days(0, self.replications)

    @cached_property
    def fresh_days(self) -> Days:
        return self._draw_days(1, self.fresh_replications)

    @cached_property
    def _rates(self) -> Floats:
        """For each member of staff, the cost of a minute's idleness and of a minute's overtime."""
        return np.array([(role.idle_cost, role.overtime_cost) for role in self.staff for _ in range(role.count)]).T

    def _costs(self, totals: Totals) -> dict[str, Floats]:
        return {
            "waiting in line": self.line_cost * totals.line.sum(axis=1) / TICKS,
            "waiting between visits": self.room_cost * totals.room.sum(axis=1) / TICKS,
            "idle staff": totals.idle @ self._rates[0] / TICKS,
            "overtime": totals.overtime @ self._rates[1] / TICKS,
        }

    def _simulate(self, minutes: Floats, days: Days) -> Totals:
        """Patients of one type are alike, so the earliest of them gets the first one's random numbers, and so on."""
        ticks = (minutes * TICKS).astype(np.int32)
        return simulate(self.layout, ticks[np.lexsort((ticks, self.types))], days)

    def score(self, genes: NDArray[Any]) -> Floats:
        parts = [list(self._costs(self._simulate(row, self.days)).values()) for row in self.space.values(genes)]
        return np.column_stack([np.sum(parts, axis=1).mean(axis=1), np.zeros(len(parts))])

    def estimate(self, solution: Sequence[Any]) -> Estimate:
        """The cost of a timetable on days that no search has seen."""
        parts = self._costs(self._simulate(self.space.values(self.encode([solution]))[0], self.fresh_days))
        costs = np.sum(list(parts.values()), axis=0)
        mean, margin = float(costs.mean()), NormalDist().inv_cdf(0.975) * float(costs.std(ddof=1)) / len(costs) ** 0.5
        return Estimate(mean, mean - margin, mean + margin, len(costs), {k: float(v.mean()) for k, v in parts.items()})

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self.space.faults(solution):
            return Verdict(math.nan, tuple(faults))
        estimate = self.estimate(solution)
        return Verdict(
            estimate.cost, (), {"confidence_interval": [estimate.low, estimate.high], "costs": estimate.parts}
        )

    def timetable(self, solution: Sequence[Any]) -> list[Appointment]:
        """The appointments in order of time."""
        minutes = self.space.values(self.encode([solution]))[0]
        return [
            Appointment(
                clock(self.opens + int(minutes[k])), self.space.variables[k].name, self.patients[self.types[k]].name
            )
            for k in np.argsort(minutes, kind="stable")
        ]

    def decode(self, genes: NDArray[Any]) -> Solution:
        return self.space.decode(genes[np.lexsort((genes, self.types))])

    def device(self, precise: bool = False) -> DeviceModel:
        # Rounded up, so that clinics of about one size share a compiled program.
        patients, members = (16 * -(-count // 16) for count in (self.space.n, len(self.layout.arrives)))
        source = f'constexpr int PATIENTS = {patients}, MEMBERS = {members};\n#include "models/clinic.cuh"\n'
        fields = {
            "space": self.space.fields(),
            **self.layout._asdict(),
            **self.days._asdict(),
            "slot_times": (self.slots * TICKS).astype(np.int32),
            "idle_rates": self._rates[0] / TICKS,
            "overtime_rates": self._rates[1] / TICKS,
            "line_rate": self.line_cost / TICKS,
            "room_rate": self.room_cost / TICKS,
            "members": len(self.layout.arrives),
            "replications": self.replications,
        }
        return DeviceModel(source, fields)

    def identity(self) -> list[Any]:
        """Names, and the hour on the clock at which the day begins, make no difference."""
        roles = [role.name for role in self.staff]
        staff = [(role.idle_cost, role.overtime_cost, role.count) for role in self.staff]
        patients = [
            (kind.count, kind.no_show, [(roles.index(role), minutes) for role, minutes in kind.path])
            for kind in self.patients
        ]
        hours = [self.slots.tolist(), self.breaks, self.layout.arrives.tolist(), self.layout.shift_ends.tolist()]
        chance = [self.arrival_spread, self.shape, self.replications, self.fresh_replications, self.seed]
        return [staff, patients, hours, chance, self.line_cost, self.room_cost]

    def open(self, backend: Backend, halted: Callable[[], bool] = lambda: False) -> "Clinic":
        opened = copy.copy(self)
        opened._teams = backend.width
        return opened

    def affordable(self, seconds: float) -> int | None:
        return max(int(seconds * self._teams * VISITS_A_SECOND / (self.replications * self.visits)), 1)

    def notes(self) -> dict[str, Any]:
        return {"replications": self.replications, "fresh_replications": self.fresh_replications}

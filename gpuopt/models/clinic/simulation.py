"""Days of a clinic in NumPy, all at once. kernels/models/clinic.cuh does the same."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TICKS = 600  # in a minute; times count from opening
NEVER = 2**30

Ints = NDArray[np.int32]


class Layout(NamedTuple):
    first_alike: Ints  # for each patient, the first of the same type
    first_visit: Ints  # for each patient, and one more
    visit_roles: Ints
    first_member: Ints  # for each role, and one more
    arrives: Ints  # for each member of staff
    shift_ends: Ints
    leaves: Ints  # from when no visit begins
    breaks: Ints  # a beginning and an end each, in order; the last is never reached


class Days(NamedTuple):
    """All that is left to chance, with a column for each day."""

    lateness: Ints  # of each patient; NEVER for one who does not come
    durations: Ints  # of each visit


class Totals(NamedTuple):
    """Ticks, with a row for each day."""

    line: Ints  # each patient's wait for the first visit
    room: Ints  # and for the later ones
    idle: Ints  # of each member of staff
    overtime: Ints


def simulate(layout: Layout, appointments: Ints, days: Days) -> Totals:
    """Visits are settled in the order in which patients become ready, which is first come, first served."""
    ready = np.minimum(days.lateness.T + appointments, NEVER, order="C")
    day, members = np.arange(len(ready)), np.arange(len(layout.arrives))
    visits, free = np.tile(layout.first_visit[:-1], (len(day), 1)), np.tile(layout.arrives, (len(day), 1))
    line, room, idle = np.zeros_like(ready), np.zeros_like(ready), np.zeros_like(free)
    # Each role's members, with the last repeated to make the rows equally long.
    teams = layout.first_member[:-1, None] + members[: np.diff(layout.first_member).max()]
    teams = np.minimum(teams, layout.first_member[1:, None] - 1)

    for _ in layout.visit_roles:
        patient = ready.argmin(axis=1)
        on = day[ready[day, patient] < NEVER]
        patient = patient[on]
        visit, since = visits[on, patient], ready[on, patient]
        team = teams[layout.visit_roles[visit]]
        starts = np.maximum(free[on[:, None], team], since[:, None])
        for begin, end in layout.breaks[:-1]:
            starts[(begin <= starts) & (starts < end)] = end
        starts[starts >= layout.leaves[team]] = NEVER
        chosen = day[: len(on)], starts.argmin(axis=1)
        member, start = team[chosen], starts[chosen]

        last = free[on, member]
        rest = sum(np.maximum(np.minimum(start, end) - np.maximum(last, begin), 0) for begin, end in layout.breaks)
        idle[on, member] += start - last - rest
        first = visit == layout.first_visit[patient]
        line[on, patient] += (start - since) * first
        room[on, patient] += (start - since) * ~first
        free[on, member] = done = start + days.durations[visit, on]
        ready[on, patient] = np.where(visit + 1 < layout.first_visit[patient + 1], done, NEVER)
        visits[on, patient] += 1
    return Totals(line, room, idle, np.maximum(free - layout.shift_ends, 0))

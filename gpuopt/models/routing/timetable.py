"""When a route's stops and breaks begin. kernels/models/routing/timetable.cuh makes the same choices.

A route may have choices: which of a customer's windows to use, and on which leg to take each break. They are made by
following the route with a set of labels, one for each way of choosing that no other beats (Desrochers and Soumis,
1988). A break may interrupt a leg, so it counts as a stop at the leg's start that opens earlier by the travel time.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gpuopt.models.routing.split import SLACK
from gpuopt.models.routing.time_data import Hours
from gpuopt.models.routing.vehicles import Break
from gpuopt.models.routing.windows import Window


class Call(NamedTuple):
    """A stop after the route's start, and the leg into it."""

    travel: float
    windows: Sequence[Window]  # which hold whatever the cost
    stay: float  # set-up and service
    due: float  # a later start costs `lateness_cost` for each unit of time
    lateness_cost: float
    load: Sequence[float]  # on the leg


class Label(NamedTuple):
    """One way of having come so far, at the earliest."""

    leave: float
    latest_start: float  # from the depot, that makes nothing later
    busy: float = 0.0  # all but waiting
    time_warp: float = 0.0  # by which windows have been missed
    lateness_cost: float = 0.0
    breaks: int = 0  # taken
    rested: float = 0.0  # the soonest that the breaks on this leg can be over, by their windows
    window: Window = (0.0, 0.0)  # that was chosen last
    before: "Label | None" = None

    def then(self, travel: float, window: Window, stay: float, due: float = math.inf, rate: float = 0.0) -> "Label":
        opens, closes = window
        start, time_warp = max(self.leave + travel, opens), self.time_warp
        if start > closes * SLACK:
            start, time_warp = closes, time_warp + start - closes
        cost = self.lateness_cost + (rate * (start - due) if start > due * SLACK else 0.0)
        latest_start = min(self.latest_start, min(closes, max(due, start)) - self.busy - travel)
        return Label(
            start + stay, latest_start, self.busy + travel + stay, time_warp, cost, self.breaks, 0, window, self
        )

    def resting(self, rest: Break, call: Call) -> "Label":
        """After a break on the leg into `call`, in the first of its windows that is still open."""
        opens, closes = _open_windows(rest.windows, max(self.leave, self.rested))[0]
        label = self.then(0.0, (opens - call.travel, closes), rest.duration)
        time_warp = label.time_warp + (self.rested - closes if self.rested > closes * SLACK else 0.0)
        if too_laden(rest, call.load):
            time_warp += rest.duration + 1
        rested = max(self.rested, opens) + rest.duration
        return label._replace(time_warp=time_warp, breaks=self.breaks + 1, rested=rested, window=(opens, closes))

    def departure(self, hours: Hours) -> float:
        """Of a whole route: the earliest of the departures that wait least."""
        return max(hours.earliest, min(self.latest_start, self.leave - self.busy))

    def steps(self) -> Iterator[tuple[bool, Window]]:
        """From the start: whether each step was a break, and its window."""
        steps, label = [], self
        while label.before is not None:
            steps.append((label.breaks > label.before.breaks, label.window))
            label = label.before
        return reversed(steps)


def too_laden(rest: Break, load: Sequence[float]) -> bool:
    limits = rest.max_load
    return isinstance(limits, tuple) and any(on > limit * SLACK for on, limit in zip(load, limits, strict=True))


def best_timetable(
    hours: Hours, calls: Sequence[Call], breaks: Sequence[Break], price: Callable[[float], tuple[float, float]] | None
) -> Label:
    """The last label of the best way through: the cheapest, then the first to finish, and then the shortest.

    `price` gives the excess and the cost of a duration, if it has any.
    """
    labels = [Label(hours.earliest, hours.latest_start)]
    for call in calls:
        arrived: list[Label] = []
        for label in labels:
            while True:
                for window in _open_windows(call.windows, label.leave + call.travel):
                    onward = label.then(call.travel, window, call.stay, call.due, call.lateness_cost)
                    if label.breaks == len(breaks) or onward.leave <= breaks[label.breaks].windows[-1][1] * SLACK:
                        arrived = _with(arrived, onward)
                if label.breaks == len(breaks):
                    break
                label = label.resting(breaks[label.breaks], call)
        labels = arrived

    def rank(label: Label) -> tuple[float, ...]:
        excess, cost = price(label.leave - label.departure(hours)) if price else (0.0, 0.0)
        return label.time_warp + excess, cost + label.lateness_cost, label.leave, -label.departure(hours)

    def is_complete(label: Label) -> bool:
        return not any(rest.required or label.leave > rest.windows[-1][1] * SLACK for rest in breaks[label.breaks :])

    return min(filter(is_complete, labels), key=rank)


def _open_windows(windows: Sequence[Window], time: float) -> Sequence[Window]:
    """Those that have not closed by `time`, or else the last."""
    if len(windows) == 1:
        return windows
    return [window for window in windows if time <= window[1] * SLACK] or windows[-1:]


def _with(labels: list[Label], new: Label) -> list[Label]:
    if not labels:
        return [new]
    if any(_beats(label, new) for label in labels):
        return labels
    return [label for label in labels if not _beats(new, label)] + [new]


def _beats(a: Label, b: Label) -> bool:
    if a.breaks != b.breaks:
        return False
    if a.time_warp != b.time_warp:
        return a.time_warp < b.time_warp
    dust = (SLACK - 1) * b.leave
    leaves_as_late = a.latest_start >= b.latest_start - dust
    return a.leave <= b.leave + dust and a.lateness_cost <= b.lateness_cost * SLACK and leaves_as_late

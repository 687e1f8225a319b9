"""The runs that are yet to be done, handed out alone or in packs that share their launches through `solve_many`."""

import json
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from gpuopt.experiments.plan import Run, is_counted
from gpuopt.experiments.task import Outcome

PACK_SECONDS = 2.0
"""A pack is sized to take about this long, since a kill loses all of it."""

GPU_SLOWDOWN = 4
"""On a GPU a pack may also take this many times as long as one run, since runs that are long may still not fill it."""

MAX_GROWTH = 32  # from one pack to the next
MAX_PACK = 4096


@dataclass
class _Series:
    """Runs that differ only in their seeds and in their problems, which are of one kind."""

    waiting: deque[Run] = field(default_factory=deque)
    size: int = 1  # of its next pack. The first run goes alone, and shows what a run takes and whether they pack
    lone_seconds: float = 0.0


class Backlog:
    def __init__(self, runs: Iterable[Run], pack: bool) -> None:
        self._order, self._pack = deque(runs), pack
        self._series: dict[str, _Series] = {}
        self._again: deque[Run] = deque()
        for run in self._order:
            self._series_of(run).waiting.append(run)

    def take(self, slots: int) -> list[Run]:
        """The next run, with those that can join it; none at the end. A pack leaves work for the other `slots`."""
        if self._again:
            return [self._again.popleft()]
        while self._order:
            run = self._order.popleft()
            series = self._series_of(run)
            if series.waiting and series.waiting[0] is run:  # or else it has gone in a pack
                size = min(series.size, math.ceil(len(series.waiting) / slots))
                return [series.waiting.popleft() for _ in range(size)]
        return []

    def settle(self, runs: list[Run], outcome: Outcome) -> list[tuple[Run, Outcome]]:
        """Each run that is over, with its own outcome. One that failed in a pack waits to be done alone."""
        self._resize(runs, outcome)
        if len(runs) == 1:
            return [(runs[0], outcome)]
        members = list(zip(runs, outcome.members or [outcome] * len(runs), strict=True))
        self._again += [run for run, own in members if own.error is not None]
        return [(run, own) for run, own in members if own.error is None]

    def _resize(self, runs: list[Run], outcome: Outcome) -> None:
        """A run with a time limit must have its device to itself."""
        series, size = self._series_of(runs[0]), len(runs)
        if not (self._pack and outcome.packs and is_counted(runs[0].settings)):
            series.size = 1
            return
        if size == 1:
            series.lone_seconds = outcome.seconds
        allowed = max(PACK_SECONDS, GPU_SLOWDOWN * series.lone_seconds) if outcome.on_gpu else PACK_SECONDS
        growth = min(allowed / max(outcome.seconds, 1e-6), MAX_GROWTH)
        series.size = min(max(int(size * growth), 1), MAX_PACK)

    def _series_of(self, run: Run) -> _Series:
        key = json.dumps([run.subject.problem.kind, run.settings], sort_keys=True)
        return self._series.setdefault(key, _Series())

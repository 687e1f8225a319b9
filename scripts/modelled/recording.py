"""Catching stated launches of a solve, cut down to one multiprocessor, for a simulator to replay and a core to time."""

import argparse
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.grid import Geometry
from gpuopt.backends.signatures import Parameter
from gpuopt.errors import InputError
from modelled.backend import Launch, Modelled
from modelled.costs import Cost
from modelled.devices import DEVICES, Card, Seconds
from modelled.solves import Job, job_of

TIMINGS = 7
OTHER_SEEDS = 3  # that run before each timing, so that the core cannot learn the launch's branches by heart
TICK_SECONDS = 1e-9


class Wanted(NamedTuple):
    """Which launch of a solve, and how it is shortened."""

    kernel: str
    skip: int = 0  # launches of the kernel that come before it
    steps: int | None = None  # the iterations that its span is given
    rounds: int = 1  # the most items for each team
    max_items: int | None = None  # for a kernel that is too slow to simulate on a full multiprocessor
    changes: tuple[tuple[str, Any], ...] = ()  # to the numbers among its arguments
    whole: bool = False  # all multiprocessors are kept


@dataclass(frozen=True)
class Recording:
    job: Job
    launch: Launch
    grid: Geometry
    pointers: list[tuple[int, int]]  # where in the packed arguments an address belongs, and of which array
    before: list[NDArray[Any]]
    after: list[NDArray[Any]]
    timings: list[Seconds]  # of a core, for each item, in each of several runs

    @property
    def seconds(self) -> Seconds:
        return np.median(self.timings, axis=0)

    def digest(self) -> str:
        """It tells whether a launch still does the work that was simulated."""
        pairs = [(content(old), content(new)) for old, new in zip(self.before, self.after, strict=True)]
        return hashlib.sha256(b"".join(new for old, new in pairs if new != old)).hexdigest()[:16]


def content(array: NDArray[Any]) -> bytes:
    """Its bytes without the padding of structs, which neither NumPy nor C++ need copy."""
    if array.dtype.names:
        return b"".join(content(array[name]) for name in array.dtype.names)
    return array.tobytes()


class AllRecorded(BaseException):
    """Ends the solve."""


class Recorder(Modelled):
    """Its clock all but stands still, so that a solve is cut into the same launches on any machine."""

    def __init__(self, card: Card, job: Job, wanted: Sequence[Wanted]) -> None:
        super().__init__(card, lambda _: Cost(1, 1, 1))
        self.card, self.job, self.wanted = card, job, wanted
        self.recordings: dict[Wanted, Recording] = {}
        self._ticks = 0

    def clock(self) -> float:
        self._ticks += 1
        return self._ticks * TICK_SECONDS + self.counters.compile_seconds

    def run(self, launch: Launch) -> None:
        name = launch.signature.name
        for wanted in self.wanted:
            if (wanted.kernel, wanted.skip) == (name, self.accounts[name].launches):
                self.recordings[wanted] = self._record(launch, wanted)
        if len(self.recordings) == len(self.wanted):
            raise AllRecorded
        self.time_items(launch, np.arange(launch.items))
        self.accounts[name].launches += 1

    def _one_multiprocessor(self, launch: Launch, max_items: int) -> Geometry:
        whole = self.geometry(launch)
        blocks = -(-whole.blocks // self.card.gpu.multiprocessors)
        blocks = min(blocks, -(-max_items * whole.blocks // whole.teams))
        teams, global_bytes = (total // whole.blocks * blocks for total in (whole.teams, whole.global_bytes))
        return whole._replace(blocks=blocks, teams=teams, global_bytes=global_bytes)

    def _record(self, launch: Launch, wanted: Wanted) -> Recording:
        """The solve's arrays are left as they were."""
        given = {**launch.arguments, **dict(wanted.changes)}
        if wanted.steps:
            given["span"] = given["span"]._replace(last=given["span"].first + wanted.steps)
        max_items, signature = min(wanted.max_items or launch.items, launch.items), launch.signature
        grid = self.geometry(launch) if wanted.whole else self._one_multiprocessor(launch, max_items)
        launch = launch._replace(arguments=given, items=min(max_items, grid.teams * wanted.rounds))
        found = list(_pointers(signature.parameters, signature.layout, given))
        arrays = list({array.ctypes.data: array for _, array in found}.values())
        before = [array.copy() for array in arrays]

        def restore() -> None:
            for array, saved in zip(arrays, before, strict=True):
                array[...] = saved

        def run_afresh(**changes: Any) -> Seconds:
            restore()
            # The first item gives the cost of a warp alone, so another is the one to find the core's caches cold.
            return self.time_items(launch._replace(arguments=given | changes), np.arange(launch.items)[::-1])

        timings = []
        for timing in range(TIMINGS):
            for other in range(OTHER_SEEDS if "seed" in given else 0):
                run_afresh(seed=given["seed"] ^ (1 + timing * OTHER_SEEDS + other))
            timings.append(run_afresh())
        after = [array.copy() for array in arrays]
        restore()
        index = {array.ctypes.data: k for k, array in enumerate(arrays)}
        pointers = [(offset, index[array.ctypes.data]) for offset, array in found]
        return Recording(self.job, launch, grid, pointers, before, after, timings)


def _pointers(
    parameters: Sequence[Parameter], layout: np.dtype[Any], values: Any, base: int = 0
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Each array among the arguments, with the offset of its address."""
    for parameter in parameters:
        value = values[parameter.name] if isinstance(values, Mapping) else getattr(values, parameter.name)
        offset = base + layout.fields[parameter.name][1]
        if parameter.element is not None and value is not None:
            yield offset, value
        elif parameter.fields:
            yield from _pointers(parameter.fields, parameter.dtype, value, offset)


def record(given: argparse.Namespace, wanted: Sequence[Wanted]) -> dict[Wanted, Recording]:
    """Those launches of the solve that `solves.arguments` states. Any that it never makes is an error."""
    card = DEVICES[given.device].part(given.share)
    if not isinstance(card, Card):
        raise InputError(f"{given.device} is not a GPU")
    job = job_of(given)
    recorder = Recorder(card, job, wanted)
    with suppress(AllRecorded):
        job.run(recorder)
    if missing := [launch.kernel for launch in wanted if launch not in recorder.recordings]:
        made = ", ".join(f"{name} {account.launches} times" for name, account in recorder.accounts.items())
        raise InputError(f"the solve ended before that launch of {missing[0]}; it launched {made}")
    return recorder.recordings

"""From simulated cycles to costs, by timing the same launches on this machine. docs/forecast.md has the method."""

import json
import math
import shlex
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuopt.backends import Cpu
from gpuopt.backends.grid import SCHEDULERS, Geometry
from gpuopt.backends.signatures import LANES, STACKED, Signature
from gpuopt.errors import GpuoptError
from gpuopt.models.base import Model
from modelled.costs import Cost
from modelled.devices import DEVICES, Card, Seconds
from modelled.recording import Recording, Wanted, record
from modelled.solves import Job, arguments

FILE = Path(__file__).with_name("costs.json")
VERSION = 2

Row = dict[str, Any]

# Hashing, unpredictable branches and look-ups in a table that outgrows the first cache, as in a local search.
# The times in costs.json are of this very text, so a change to it needs a new version of that file.
YARDSTICK = """KERNEL void yardstick(Solo, int, u32* table) {
    u32 state = 1;
    for (int step = 0; step < 200000; ++step) {
        state = (state ^ state >> 15) * 0x2C1B3C6Du + step;
        if (table[state >> 16] & 1) table[state >> 16] += state;
        else for (u32 k = 0; k < (state & 7); ++k) table[(state >> 16) ^ k] ^= state >> k;
    }
}"""


@cache
def table() -> dict[str, Any]:
    costs = json.loads(FILE.read_text(encoding="utf-8"))
    if costs["version"] != VERSION:
        raise ValueError(f"{FILE} has version {costs['version']}, and this script reads version {VERSION}")
    return costs


@cache
def yardstick_seconds() -> float:
    backend = Cpu(threads=1)
    program, timings = backend.compile(YARDSTICK), []
    for _ in range(9):
        entries = backend.upload(np.arange(2**16, dtype=np.uint32))
        began = time.thread_time()
        program.launch("yardstick", 1, table=entries)
        timings.append(time.thread_time() - began)
    return float(np.median(timings))


def host_speed() -> float:
    """Of this machine's core, over that of the one on which the file's ratios were taken."""
    return table()["yardstick_seconds"] / yardstick_seconds()


def fitted(cycles: int, cycles_alone: int, seconds: Seconds, grid: Geometry) -> Cost:
    """The cost with which the model gives the simulated cycles: of the first warp alone, and of the whole grid."""
    card = DEVICES["rtx4090"].part(0)
    assert isinstance(card, Card)
    warps = grid.blocks * grid.threads // LANES
    alone = cycles_alone / (1e9 * float(seconds[: grid.teams // warps].max()))
    at_least, doubled = (card.cycles(seconds, grid, Cost(alone, alone * factor, warps)) for factor in (1, 2))
    # Warps that have a scheduler each hardly slow one another, so a difference between them is one of their work.
    if warps <= SCHEDULERS or at_least >= cycles or doubled <= at_least:
        return Cost(alone, alone, warps).scaled(cycles / at_least)
    return Cost(alone, alone * (1 + (cycles - at_least) / (doubled - at_least)), warps)


def wanted_by(row: Row) -> Wanted:
    return Wanted(**{name: row[name] for name in Wanted._fields} | {"changes": tuple(map(tuple, row["changes"]))})


@cache
def _repeated(solve: str) -> dict[Wanted, Recording]:
    """All the file's launches of a solve; or none, if its instance is not here or it now takes another course."""
    wanted = [wanted_by(row) for row in table()["simulated"] if row["solve"] == solve]
    try:
        return record(arguments().parse_args(shlex.split(solve)), wanted)
    except (GpuoptError, OSError):
        return {}


def cost_from(row: Row) -> Cost:
    recording = _repeated(row["solve"]).get(wanted_by(row))
    if recording is None or recording.digest() != row["digest"]:
        stored = Cost(row["alone"], row["crowded"], row["warps"], f"scaled from an earlier run on {row['problem']}")
        return stored.scaled(host_speed())
    cost = fitted(row["cycles"], row["cycles_alone"], recording.seconds, recording.grid)
    return cost._replace(basis=f"{row['how']} on {row['problem']}")


class Costs:
    """The cost of each kernel on a problem. `name` is the problem's on the command line."""

    def __init__(self, problem: Model | Job, name: str = "") -> None:
        self._kind, self._name = problem.kind, name
        self._size = problem.size if isinstance(problem, Job) else problem.space.n
        self._known: dict[tuple[str, str], Cost] = {}

    def __call__(self, signature: Signature) -> Cost:
        key = signature.name, signature.crew
        if key not in self._known:
            self._known[key] = self._find(*key)
        return self._known[key]

    def _find(self, kernel: str, crew: str) -> Cost:
        """A kernel and its form for many instances have one body, so either can stand for the other."""
        body = kernel.removesuffix(STACKED)
        rows = [row for row in table()["simulated"] if row["kernel"] in (body, body + STACKED) and row["crew"] == crew]
        if not rows:
            return Cost(**table()["assumed"][crew]).scaled(host_speed())
        return cost_from(min(rows, key=lambda row: (row["kernel"] != kernel, *self._unlikeness(row))))

    def _unlikeness(self, row: Row) -> tuple[bool, bool, float]:
        """The same problem is best, then one of the same kind, and then the nearest in size."""
        return row["problem"] != self._name, row["kind"] != self._kind, abs(math.log(row["size"] / self._size))

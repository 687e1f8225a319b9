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
from gpuopt.backends.signatures import LANES, STACKED
from gpuopt.errors import GpuoptError
from gpuopt.models.base import Model
from modelled.backend import Launch
from modelled.costs import Cost
from modelled.devices import RTX_4090, Seconds, without_interrupts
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


def fitted(cycles: int, cycles_alone: int, seconds: Seconds, grid: Geometry, rounds_alone: int = 1) -> Cost:
    """The cost with which the model gives the simulated cycles: of the whole grid, and of one warp alone.

    That warp took the first items, in so many rounds.
    """
    card = RTX_4090.part(0)
    warps = grid.blocks * grid.threads // LANES
    first_items = seconds[: rounds_alone * grid.teams // warps].reshape(rounds_alone, -1)
    alone = cycles_alone / (1e9 * float(first_items.max(axis=1).sum()))
    at_least, doubled = (card.cycles(seconds, grid, Cost(alone, alone * factor, warps)) for factor in (1, 2))
    # Warps that have a scheduler each hardly slow one another, so a difference between them is one of their work.
    if warps <= SCHEDULERS or at_least >= cycles or doubled <= at_least:
        return Cost(alone, alone, warps).scaled(cycles / at_least)
    return Cost(alone, alone * (1 + (cycles - at_least) / (doubled - at_least)), warps)


def fitted_to_wave(cost: Cost, cycles: int, timings: list[Seconds], grid: Geometry) -> Cost:
    """The cost with the spread at which the model gives the cycles of a whole launch's slowest multiprocessor.

    Should even no spread give more, then a core is slower over all the items than over a few, and the cost is lowered.
    """
    spreads, runs = np.linspace(0, 1, 11), [without_interrupts(seconds) for seconds in timings]
    modelled = [
        float(np.median([RTX_4090.cycles(seconds, grid, cost._replace(spread=spread)) for seconds in runs]))
        for spread in spreads
    ]
    return cost.scaled(min(cycles / modelled[0], 1))._replace(spread=float(np.interp(cycles, modelled, spreads)))


def wanted_by(row: Row) -> Wanted:
    given = {name: row[name] for name in Wanted._fields if name in row}
    return Wanted(**given | {"changes": tuple(map(tuple, row.get("changes", ())))})


@cache
def _repeated(solve: str) -> dict[Wanted, Recording]:
    """All the file's launches of a solve; or none, if its instance is not here or it now takes another course."""
    rows = table()["simulated"]
    rows = [*rows, *(row["wave"] for row in rows if "wave" in row)]
    try:
        wanted = [wanted_by(row) for row in rows if row["solve"] == solve]
        return record(arguments().parse_args(shlex.split(solve)), wanted)
    except (GpuoptError, OSError):
        return {}


def _unchanged(row: Row) -> Recording | None:
    """The row's launch, if it can be repeated and does the work that was simulated."""
    recording = _repeated(row["solve"]).get(wanted_by(row))
    return recording if recording and recording.digest() == row["digest"] else None


def cost_from(row: Row) -> Cost:
    if recording := _unchanged(row):
        cost = fitted(row["cycles"], row["cycles_alone"], recording.seconds, recording.grid, row.get("rounds_alone", 1))
        cost = cost._replace(basis=f"{row['how']} on {row['problem']}")
    else:
        stored = Cost(row["alone"], row["crowded"], row["warps"], f"scaled from an earlier run on {row['problem']}")
        cost = stored.scaled(host_speed())
    if "wave" in row and (wave := _unchanged(row["wave"])):
        return fitted_to_wave(cost, row["wave"]["cycles"], wave.timings, wave.grid)
    return cost


def _is_of_same_code(row: Row, launch: Launch) -> bool:
    """A kernel and its form for many instances have one body, so either can stand for the other.

    A kernel that has several bodies is told apart by the files that its row `includes`.
    """
    signature = launch.signature
    if row["kernel"].removesuffix(STACKED) != signature.name.removesuffix(STACKED) or row["crew"] != signature.crew:
        return False
    return all(f'#line 1 "{file}"' in launch.source.text for file in row.get("includes", ()))


class Costs:
    """The cost of each kernel on a problem. `name` is the problem's on the command line."""

    def __init__(self, problem: Model | Job, name: str = "") -> None:
        self._kind, self._name = problem.kind, name
        self._size = problem.size if isinstance(problem, Job) else problem.space.n
        self._known: dict[tuple[str, str], Cost] = {}

    def __call__(self, launch: Launch) -> Cost:
        key = launch.signature.name, launch.source.given
        if key not in self._known:
            self._known[key] = self._find(launch)
        return self._known[key]

    def _find(self, launch: Launch) -> Cost:
        rows = [row for row in table()["simulated"] if _is_of_same_code(row, launch)]
        if not rows:
            return Cost(**table()["assumed"][launch.signature.crew]).scaled(host_speed())
        rows = [row for row in rows if "includes" in row] or rows
        return cost_from(min(rows, key=lambda row: (row["kernel"] != launch.signature.name, *self._unlikeness(row))))

    def _unlikeness(self, row: Row) -> tuple[bool, bool, float]:
        """The same problem is best, then one of the same kind, and then the nearest in size."""
        return row["problem"] != self._name, row["kind"] != self._kind, abs(math.log(row["size"] / self._size))

"""How soon runs reach targets: expected running times, and the share of targets reached at each cost.

The measures are those of the COCO platform. A run that misses a target counts with all that it spent.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuopt.errors import InputError, unknown
from gpuopt.experiments.plan import is_counted
from gpuopt.experiments.store import Record
from gpuopt.experiments.summary import Cell
from gpuopt.models.inputs import Floats


class Target(NamedTuple):
    """An objective within `distance` of a problem's best: in per cent if `relative`, or else in its own units."""

    distance: float
    relative: bool

    def __str__(self) -> str:
        return f"{self.distance:g}{'%' if self.relative else ''}"

    def is_met(self, cell: Cell, objective: float) -> bool:
        """A gap allows for the rounding of a published best value. An error is taken exactly."""
        return (cell.gap(objective) if self.relative else cell.error(objective)) <= self.distance


Targets = str | Iterable[str | float] | None

TABLE_GAPS = [Target(gap, True) for gap in (10, 1, 0.1, 0)]
TABLE_ERRORS = [Target(error, False) for error in (1, 1e-2, 1e-4, 1e-8)]

# Five to a decade. The errors are COCO's 51 targets.
CURVE_GAPS = [*(Target(gap, True) for gap in np.logspace(2, -2, 21).tolist()), Target(0, True)]
CURVE_ERRORS = [Target(error, False) for error in np.logspace(2, -8, 51).tolist()]


def read_targets(given: Targets) -> list[Target]:
    """From text such as "1%, 0.1%, 1e-8", or a list of such entries and numbers."""
    if given is None:
        return []
    targets = []
    for entry in given.split(",") if isinstance(given, str) else given:
        text = str(entry).strip()
        try:
            distance = float(text.removesuffix("%"))
        except ValueError:
            distance = math.nan
        if not 0 <= distance < math.inf:
            raise InputError(f"a target must be a gap such as 0.1% or an error such as 1e-8, not {text!r:.40}")
        targets.append(Target(distance, text.endswith("%")))
    return list(dict.fromkeys(targets))


def cost_of(cells: Iterable[Cell]) -> str:
    """What these runs are compared by: "evaluations" if they all have counted budgets, and otherwise "seconds"."""
    return "evaluations" if all(is_counted(cell.sample.settings) for cell in cells) else "seconds"


def hitting_costs(cell: Cell, target: Target, cost: str) -> Floats:
    """For each run, its evaluations or seconds when it first met the target. That of a miss is infinite."""

    def first(run: Record) -> float:
        hits = (point for point in run.history if point.feasible and target.is_met(cell, point.objective))
        return getattr(next(hits, None), cost, math.inf)

    return np.array([first(run) for run in cell.runs], float)


def expected_cost(cell: Cell, target: Target, cost: str) -> tuple[float, int]:
    """All that the runs spent until they hit or ended, divided by the hits; and how many hits there are."""
    firsts = hitting_costs(cell, target, cost)
    hits = int(np.isfinite(firsts).sum())
    spent = np.minimum(firsts, [run.report[cost] for run in cell.runs]).sum()
    return (float(spent / hits) if hits else math.inf), hits


def targets_of(cell: Cell, chosen: Sequence[Target], curve: bool = False) -> Sequence[Target]:
    """Those of the `chosen` that have a meaning for the cell's problem, or else the usual ones."""
    if chosen:
        return [target for target in chosen if not (target.relative and cell.is_at_zero and target.distance)]
    if cell.is_at_zero:
        return CURVE_ERRORS if curve else TABLE_ERRORS
    return CURVE_GAPS if curve else TABLE_GAPS


def expected_running_times(
    cells: Sequence[Cell], targets: Targets = None, unit: str | None = None
) -> list[dict[str, Any]]:
    """A row for each cell and target. `expected` is None with no hit.

    `targets` are gaps such as "0.1%" and errors such as 1e-8, both from the best known or else the best found.
    The `unit` is "evaluations" or "seconds"; by default the first if every budget is counted.
    """
    if unit not in (None, "evaluations", "seconds"):
        raise unknown("unit", unit, ("evaluations", "seconds"))
    chosen, cost, rows = read_targets(targets), unit or cost_of(cells), []
    for cell in cells:
        for target in targets_of(cell, chosen) if cell.runs else ():
            expected, hits = expected_cost(cell, target, cost)
            row = {"problem": cell.problem, "method": cell.method, "target": str(target), "runs": len(cell.runs)}
            rows.append(row | {"hits": hits, "expected": expected if hits else None, "unit": cost})
    return rows


def running_time_table(cells: Sequence[Cell], targets: Targets = None, unit: str | None = None) -> list[list[str]]:
    """Headings, and a row for each cell with entries such as "1,250 (9/10)"."""
    rows = expected_running_times(cells, targets, unit)
    shown = read_targets(row["target"] for row in rows)
    columns = [str(target) for target in sorted(shown, key=lambda target: (not target.relative, -target.distance))]
    entries: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows:
        form = "{:,.0f}" if row["unit"] == "evaluations" else "{:.3g}"
        expected = "∞" if row["expected"] is None else form.format(row["expected"])
        own = entries.setdefault((row["problem"], row["method"]), {})
        own[row["target"]] = f"{expected} ({row['hits']}/{row['runs']})"
    lines = ([*names, *(own.get(column, "") for column in columns)] for names, own in entries.items())
    return [["problem", "method", *columns], *lines]


def running_time_note(cells: Sequence[Cell]) -> str:
    return (
        f"The expected {cost_of(cells)} to reach each target: the total of all runs, each counted until it reached "
        "the target or ended, divided by the runs that reached it (in brackets). A target is a gap in per cent, or an "
        "absolute error."
    )


def ecdfs(cells: Sequence[Cell], targets: Targets = None) -> dict[str, tuple[Floats, Floats]]:
    """For each method, rising costs and the share of its runs' targets that it has reached at each.

    Every problem weighs the same, however many runs and targets it has.
    """
    chosen, cost = read_targets(targets), cost_of(cells)
    problems: dict[str, list[Floats]] = {}
    for cell in cells:
        if cell.runs and (own := targets_of(cell, chosen, curve=True)):
            costs = np.concatenate([hitting_costs(cell, target, cost) for target in own])
            problems.setdefault(cell.method, []).append(costs)
    curves = {}
    for method, of_each in problems.items():
        costs = np.concatenate(of_each)
        weights = np.concatenate([np.full(len(one), 1 / len(one) / len(of_each)) for one in of_each])
        reached = np.isfinite(costs)
        steps, places = np.unique(costs[reached], return_inverse=True)
        curves[method] = steps, np.cumsum(np.bincount(places, weights[reached], len(steps)), dtype=np.float64)
    return curves

"""Runs gathered by problem and method, and the figures of each such cell."""

import json
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gpuopt.experiments.best_known import slack
from gpuopt.experiments.fronts import HYPERVOLUME_NOTE, by_hypervolume
from gpuopt.experiments.store import Record

HEADINGS = ("problem", "method", "runs", "best", "mean", "deviation", "gap", "hit rate", "time to best")
UNKNOWN_NOTE = "* against the best found, since no best known was given."
ZERO_NOTE = "Where the best is 0 or next to it, a percentage has no meaning, so the gap is an absolute error."
PACKED_NOTE = "Some runs shared their launches, so their seconds are shares of the time. With --alone, each is timed."

PRECISION = 1e-8  # of a unit: the final target of the COCO benchmarks (Hansen and others, 2021)
NEXT_TO_ZERO = 1e-6  # of a unit


@dataclass
class Cell:
    """The runs of one problem with one method and one set of settings: they differ only in their seeds."""

    problem: str
    method: str
    runs: list[Record] = field(default_factory=list)
    failures: list[Record] = field(default_factory=list)
    reference: float | None = None  # the best known, or else the best that any method found
    unit: float | None = None  # the scale against which the best found is next to 0, if it is

    @property
    def sample(self) -> Record:
        return (self.runs or self.failures)[0]

    @property
    def objectives(self) -> list[float]:
        """Of the feasible runs."""
        return [run.history[-1].objective for run in self.runs if run.history[-1].feasible]

    @property
    def label(self) -> str:
        """The method, and for `auto` those that it took."""
        if self.sample.settings["method"] == "auto" and self.chosen:
            return f"{self.method} ({self.chosen})"
        return self.method

    @property
    def chosen(self) -> str:
        return ", ".join(sorted({run.report["method"] for run in self.runs if run.report.get("method")}))

    @property
    def all_feasible(self) -> bool:
        return len(self.objectives) == len(self.runs)

    @property
    def footnote(self) -> str:
        """The mark of figures that are against the best found."""
        return "*" if self.sample.best_known is None else ""

    @property
    def is_at_zero(self) -> bool:
        """Whether the reference is no base for a percentage."""
        return self.unit is not None or self.reference == 0

    def error(self, objective: float) -> float:
        """How far it falls short of the reference, in the objective's units."""
        assert self.reference is not None
        return self.reference - objective if self.sample.maximize else objective - self.reference

    def gap(self, objective: float) -> float:
        """In per cent of the reference; at 0, a figure that only ranks. Rounding in the last digits is no gap."""
        error = self.error(objective)
        return 0.0 if abs(error) <= self._slack else 100 * error / (self.unit or abs(self.reference or 0) or 1)

    def hits(self, objective: float) -> bool:
        return self.gap(objective) <= 0

    @cached_property
    def _slack(self) -> float:
        return PRECISION * self.unit if self.unit else slack(self.reference or 0, self.sample.whole)

    def figures(self) -> dict[str, Any]:
        values, found = self.objectives, [run.history[-1].seconds for run in self.runs if run.history[-1].feasible]
        mean = statistics.mean(values) if values else None
        return {
            "problem": self.problem,
            "method": self.method,
            "runs": len(self.runs),
            "feasible": len(values),
            "failed": len(self.failures),
            "best_known": self.sample.best_known,
            "best": (max if self.sample.maximize else min)(values, default=None),
            "mean": mean,
            "deviation": statistics.stdev(values) if len(values) > 1 else None,
            "gap_percent": None if mean is None or self.is_at_zero else self.gap(mean),
            "hit_rate": sum(map(self.hits, values)) / len(self.runs) if self.runs else None,
            "seconds_to_best": statistics.fmean(found) if found else None,
            "chosen": self.chosen,
            "error": None if mean is None else self.error(mean),
        }

    def row(self) -> list[str]:
        """The figures under HEADINGS."""
        figures, mark = self.figures(), self.footnote
        counts = {"infeasible": len(self.runs) - figures["feasible"], "failed": len(self.failures)}
        runs = ", ".join([str(len(self.runs)), *(f"{count} {what}" for what, count in counts.items() if count)])
        forms = {"best": "{:.10g}", "mean": "{:.8g}", "deviation": "{:.4g}"}
        forms |= {"error": "error {:z.3g}" + mark} if self.is_at_zero else {"gap_percent": "{:z.2f}%" + mark}
        forms |= {"hit_rate": "{:.0%}" + mark, "seconds_to_best": "{:.3f} s"}
        shown = ["–" if figures[key] is None else form.format(figures[key]) for key, form in forms.items()]
        return [self.problem, self.label, runs, *shown]


def summarise(records: Iterable[Record]) -> list[Cell]:
    """Runs of an edited problem or setting are never pooled with the earlier ones, and get a label of their own."""
    problems: dict[str, dict[str, Cell]] = defaultdict(dict)
    for record in by_hypervolume(records):
        cell = problems[record.digest].setdefault(json.dumps(record.settings), Cell(record.problem, record.method))
        (cell.runs if record.error is None else cell.failures).append(_brief(record))
    groups = [list(cells.values()) for cells in problems.values()]
    names, differing = Counter(cells[0].problem for cells in groups), _differing_settings(groups)
    for cells in groups:
        values = [value for cell in cells for value in cell.objectives if math.isfinite(value)]
        sample = cells[0].sample
        found = (max if sample.maximize else min)(values, default=None)
        unit = None if sample.best_known is not None or sample.whole else _unit_near_zero(cells, found)
        for cell in cells:
            cell.reference, cell.unit = found if sample.best_known is None else sample.best_known, unit
            if names[sample.problem] > 1:
                cell.problem += f" #{sample.digest[:6]}"
            own = _flat(cell)
            cell.method += "".join(f" {key}={own[key]}" for key in sorted(differing[cell.method]) if key in own)
    return [cell for cells in groups for cell in sorted(cells, key=lambda cell: cell.method)]


def _brief(record: Record) -> Record:
    """Without its solution, since a store's solutions may not fit in memory."""
    kept = {key: record.report.get(key) for key in ("seconds", "evaluations", "method", "senses")}
    return replace(record, report=kept | {"dimension": _entries(record.report.get("solution", []))})


def _entries(solution: Any) -> int:
    parts = list(solution.values()) if isinstance(solution, dict) else solution
    return sum(map(_entries, parts)) if isinstance(parts, list) else 1


def leaders(cells: Sequence[Cell]) -> list[bool]:
    """Which of one problem's cells beat or tie the others in the mean, among those whose runs were all feasible."""
    gaps = [cell.gap(statistics.mean(cell.objectives)) if cell.runs and cell.all_feasible else None for cell in cells]
    least = min((gap for gap in gaps if gap is not None), default=0)
    return [len(cells) > 1 and gap is not None and gap - least < 1e-9 for gap in gaps]


def notes(cells: Iterable[Cell]) -> list[str]:
    """What a reader of the table needs to know of its figures."""
    cells = list(cells)
    applies = {
        UNKNOWN_NOTE: any(cell.sample.best_known is None for cell in cells),
        ZERO_NOTE: any(cell.is_at_zero for cell in cells),
        HYPERVOLUME_NOTE: any(cell.sample.report.get("senses") for cell in cells),
        PACKED_NOTE: any("packed" in run.machine for cell in cells for run in cell.runs),
    }
    return [note for note in applies if applies[note]]


def _unit_near_zero(cells: list[Cell], found: float | None) -> float | None:
    """A best of 3e-20 is what is left of 0, and no base for percentages; unless the objective was never much larger."""
    histories = (
        [abs(point.objective) for point in run.history if point.feasible] for cell in cells for run in cell.runs
    )
    unit = min(max((max(history) for history in histories if len(history) > 1), default=1.0), 1.0)
    return unit if found is not None and abs(found) < NEXT_TO_ZERO * unit else None


def _flat(cell: Cell) -> dict[str, Any]:
    settings = dict(cell.sample.settings)
    return settings.pop("parameters") | settings


def _differing_settings(groups: list[list[Cell]]) -> dict[str, set[str]]:
    """For each method's label, the settings that differ under it on one problem."""
    differing: dict[str, set[str]] = defaultdict(set)
    for cells in groups:
        first: dict[str, dict[str, Any]] = {}
        for cell in cells:
            own = _flat(cell)
            differing[cell.method] |= {key for key, _ in own.items() ^ first.setdefault(cell.method, own).items()}
    return differing

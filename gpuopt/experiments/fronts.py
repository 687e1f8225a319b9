"""Runs with several objectives, compared by the hypervolume of their fronts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpuopt.experiments.store import Record
from gpuopt.models.base import signs_of
from gpuopt.models.inputs import Floats
from gpuopt.solving.result import Point

REFERENCE = 1.1
MAX_EXACT_OBJECTIVES = 6  # beyond which an exact hypervolume takes minutes

HYPERVOLUME_NOTE = (
    "With several objectives the figure is the hypervolume of the last front, and more is better. Each objective is "
    f"scaled from 0 to 1 over the best points of all the problem's runs, and the reference point is {REFERENCE}."
)


def by_hypervolume(records: Iterable[Record]) -> Iterator[Record]:
    """The records, where each that has a front is made a run that maximised its hypervolume. Those come last."""
    problems: dict[str, list[tuple[Record, Floats]]] = defaultdict(list)
    for record in records:
        if "front" not in record.report:
            yield record
            continue
        signs = signs_of(record.report["senses"])
        brief = replace(record, report={key: value for key, value in record.report.items() if "front" not in key})
        problems[record.digest].append((brief, np.reshape(record.report["front"], (-1, len(signs))) * signs))
    for runs in problems.values():
        for (record, _), volume in zip(runs, _hypervolumes([costs for _, costs in runs]), strict=True):
            report = {**record.report, "objective": volume}
            end = Point(report["seconds"], report["iterations"], report["evaluations"], volume, report["feasible"])
            yield replace(record, maximize=True, whole=False, best_known=None, report=report, history=[end])


def _hypervolumes(fronts: list[Floats]) -> list[float]:
    import moocore

    if not len(every := np.vstack(fronts)):
        return [0.0] * len(fronts)
    best = moocore.filter_dominated(every)
    lowest, ranges = best.min(axis=0), np.ptp(best, axis=0)
    measure = moocore.hypervolume if every.shape[1] <= MAX_EXACT_OBJECTIVES else moocore.hv_approx
    scaled = ((front - lowest) / np.where(ranges > 0, ranges, 1) for front in fronts)
    return [float(measure(front, ref=REFERENCE)) if len(front) else 0.0 for front in scaled]

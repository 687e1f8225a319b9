"""The report's pictures, as SVG. They hold no text of the user's: the page names the colours."""

import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpuopt.experiments.summary import PRECISION, Cell
from gpuopt.experiments.targets import Targets, cost_of, ecdfs
from gpuopt.formats.colours import COLOURS
from gpuopt.models.inputs import Floats

DASHES = ("solid", "dashed", "dotted")
LINEAR_GAP = 0.1  # per cent; gaps are on a linear scale up to here, and a logarithmic one beyond
MIN_COST = {"seconds": 1e-5, "evaluations": 1}  # on a logarithmic axis

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8ebee",
}


class Pen(NamedTuple):
    color: str
    linestyle: str


def pens(methods: Iterable[str]) -> dict[str, Pen]:
    styles = itertools.cycle(Pen(colour, dash) for dash in DASHES for colour in COLOURS)
    return dict(zip(sorted(set(methods)), styles, strict=False))


@contextmanager
def _chart(across: str, up: str, svg: io.StringIO) -> Iterator[Axes]:
    with rc_context(_STYLE):
        figure = Figure(figsize=(4.6, 3))
        axes = figure.add_axes((0.18, 0.16, 0.77, 0.8), xlabel=across, ylabel=up)
        yield axes
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_locator(ticker.NullLocator())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def _inline(svg: io.StringIO) -> str:
    return "<svg" + svg.getvalue().partition("<svg")[2]


def quartiles(cell: Cell, times: Floats, cost: str = "seconds") -> Floats:
    """Rows of the lower quartile, median and upper quartile of the gap, or of the error where the best is 0.

    With nothing feasible yet it is infinite.
    """
    curves, distance = [], cell.error if cell.is_at_zero else cell.gap
    for run in cell.runs:
        gaps = [math.inf, *(distance(point.objective) if point.feasible else math.inf for point in run.history)]
        moments = [getattr(point, cost) for point in run.history]
        curves.append(np.take(gaps, np.searchsorted(moments, times, side="right")))
    ordered, last = np.sort(curves, axis=0), len(curves) - 1
    return np.array([ordered[last // 4], (ordered[last // 2] + ordered[-1 - last // 2]) / 2, ordered[-1 - last // 4]])


def convergence(cells: Sequence[Cell], styles: Mapping[str, Pen]) -> str:
    """Of one problem."""
    cost = cost_of(cells)
    first = max(min(getattr(run.history[0], cost) for cell in cells for run in cell.runs), MIN_COST[cost])
    label, linear = ("error", PRECISION * (cells[0].unit or 1)) if cells[0].is_at_zero else ("gap, %", LINEAR_GAP)
    if cells[0].is_at_zero and cells[0].sample.whole:
        linear = 1
    with _chart(cost, label, svg := io.StringIO()) as axes:
        axes.set_xscale("log")
        axes.set_yscale("symlog", linthresh=linear, linscale=0.5)
        axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        drawn, last = [0.0, linear], 10 * first
        for cell in cells:
            pen, end = styles[cell.method], max(first, *(run.report[cost] for run in cell.runs))
            times = np.geomspace(first, end, 120)
            low, median, high = band = np.ma.masked_invalid(quartiles(cell, times, cost))
            axes.fill_between(times, low, high, step="post", color=pen.color, alpha=0.16, linewidth=0)
            axes.step(times, median, where="post", marker="o", markersize=3, markevery=[-1], **pen._asdict())
            drawn += band.compressed().tolist()
            last = max(last, end)
        axes.set(xlim=(first, 1.2 * last), ylim=(1.5 * min(drawn) - linear / 4, 1.5 * max(drawn)))
    return _inline(svg)


def ecdf(cells: Sequence[Cell], targets: Targets, styles: Mapping[str, Pen]) -> str:
    """For each method, the share of targets that it has reached at each cost, up to the end of its longest run."""
    cost, curves = cost_of(cells), ecdfs(cells, targets)
    first = max(min((costs[0] for costs, _ in curves.values() if len(costs)), default=0) / 1.2, MIN_COST[cost])
    with _chart(cost, "targets reached, %", svg := io.StringIO()) as axes:
        axes.set_xscale("log")
        for method, (costs, shares) in curves.items():
            end = max(first, *(run.report[cost] for cell in cells if cell.method == method for run in cell.runs))
            heights = 100 * np.append(0, shares)
            steps = np.clip([first, *costs, end], first, None)
            axes.step(steps, [*heights, heights[-1]], where="post", **styles[method]._asdict())
        axes.set(ylim=(-3, 103))
    return _inline(svg)


def profile(values: Mapping[str, list[float]], styles: Mapping[str, Pen], across: str, origin: float) -> str:
    """For each method, the share of its values up to each abscissa. `origin` is 0 for gaps and 1 for ratios."""
    end = 2 * max([5 * origin, 1, *(value for own in values.values() for value in own if value < math.inf)])
    with _chart(across, "problems, %", svg := io.StringIO()) as axes:
        for method, own in values.items():
            steps = [origin, *sorted(value for value in own if value < math.inf), end]
            shares = 100 * np.searchsorted(sorted(own), steps, side="right") / len(own)
            axes.step(steps, shares, where="post", **styles[method]._asdict())
        if origin:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=LINEAR_GAP, linscale=0.5)
        axes.set(xlim=(origin, end), ylim=(-3, 103))
    return _inline(svg)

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

from gpuopt.experiments.summary import Cell
from gpuopt.models.inputs import Floats

COLOURS = ("#2a6fb0", "#e08214", "#2e9457", "#d1452e", "#8460b5", "#8c5a3c", "#d768b0", "#1fa9ba")
DASHES = ("solid", "dashed", "dotted")
LINEAR_GAP = 0.1  # per cent; gaps are on a linear scale up to here, and a logarithmic one beyond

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
        axes = figure.add_axes((0.15, 0.16, 0.81, 0.8), xlabel=across, ylabel=up)
        yield axes
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_locator(ticker.NullLocator())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def _inline(svg: io.StringIO) -> str:
    return "<svg" + svg.getvalue().partition("<svg")[2]


def quartiles(cell: Cell, times: Floats) -> Floats:
    """Rows of the lower quartile, median and upper quartile of the gap. With nothing feasible yet it is infinite."""
    curves = []
    for run in cell.runs:
        gaps = [math.inf, *(cell.gap(point.objective) if point.feasible else math.inf for point in run.history)]
        curves.append(np.take(gaps, np.searchsorted([point.seconds for point in run.history], times, side="right")))
    ordered, last = np.sort(curves, axis=0), len(curves) - 1
    return np.array([ordered[last // 4], (ordered[last // 2] + ordered[-1 - last // 2]) / 2, ordered[-1 - last // 4]])


def convergence(cells: Sequence[Cell], styles: Mapping[str, Pen]) -> str:
    """Of one problem."""
    first = max(min(run.history[0].seconds for cell in cells for run in cell.runs), 1e-5)
    with _chart("seconds", "gap, %", svg := io.StringIO()) as axes:
        axes.set_xscale("log")
        axes.set_yscale("symlog", linthresh=LINEAR_GAP, linscale=0.5)
        lowest, highest, last = 0.0, LINEAR_GAP, 10 * first
        for cell in cells:
            times = np.geomspace(first, end := max(first, *(run.report["seconds"] for run in cell.runs)), 120)
            low, median, high = band = np.ma.masked_invalid(quartiles(cell, times))
            axes.fill_between(times, low, high, step="post", color=styles[cell.method].color, alpha=0.16, linewidth=0)
            axes.step(
                times, median, where="post", marker="o", markersize=3, markevery=[-1], **styles[cell.method]._asdict()
            )
            lowest, highest, last = (
                min([lowest, *band.compressed()]),
                max([highest, *band.compressed()]),
                max(last, end),
            )
        axes.set(xlim=(first, 1.2 * last), ylim=(1.5 * lowest - LINEAR_GAP / 4, 1.5 * highest))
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

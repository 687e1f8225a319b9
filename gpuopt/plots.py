"""A picture of a result: the solution beside the convergence curve. It needs no display."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.formats import check_destination, item_names, printable, write_atomically
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model, Solution
from gpuopt.models.clinic import Clinic
from gpuopt.models.clinic.parts import clock
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.distances import EARTH_RADIUS
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Box
from gpuopt.solving.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
NAMED = 40  # with more items than this, their names would run into each other

BLUE, RED, GREY, INK = "#2a6fb0", "#d1452e", "#c9ced4", "#22262b"
_ROUTE_COLOURS = (BLUE, "#e08214", "#2e9457", RED, "#8460b5", "#8c5a3c", "#d768b0", "#a3a021", "#1fa9ba", "#5d6772")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may have dollar signs in it
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "legend.frameon": False,
}


def save(path: PathLike, problem: Model, result: Result) -> None:
    """Write `draw`'s picture as PNG, SVG or PDF."""
    suffix, picture = check_destination(path, SUFFIXES), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:  # Matplotlib warns of each missing letter
        warnings.simplefilter("always", UserWarning)
        draw(problem, result).savefig(picture, format=suffix[1:], dpi=130)
    write_atomically(path, picture.getvalue())
    for message in dict.fromkeys(
        "the font lacks letters of some names" if "Glyph" in str(w.message) else str(w.message) for w in caught
    ):
        warnings.warn(f"{path}: {message}", stacklevel=2)


def draw(problem: Model, result: Result) -> Figure:
    """A Matplotlib figure with two axes: the solution, and the best objective over time."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(12, 6), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        if isinstance(problem, TSP):
            _tour(left, problem, result.solution)
        elif isinstance(problem, CVRP):
            _routes(left, problem, result.solution)
        elif isinstance(problem, SMTWT):
            _gantt(left, problem, result.solution)
        elif isinstance(problem, Clinic):
            _timetable(left, problem, result.solution)
        elif isinstance(problem.space, Box):
            _design(left, problem.space, result.solution)
        else:
            left.plot(result.solution, ".", color=BLUE)
            left.set(title="Order", xlabel="position", ylabel="item")
        _convergence(right, result)
        title = f"{_brief(problem.name, 60)}: {result.objective:.10g}{'' if result.feasible else ' (infeasible)'}"
        figure.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
    return figure


def _convergence(axes: Axes, result: Result) -> None:
    from matplotlib.ticker import LogFormatter

    points = [(point.seconds, point.objective, point.feasible) for point in result.history]
    rows = np.array([*points, (result.seconds, result.objective, result.feasible)], dtype=np.float64)
    seconds, best, feasible = rows[np.isfinite(rows[:, 1])].T
    first = len(best) - np.count_nonzero(feasible)  # a feasible best never gives way to an infeasible one
    if first:
        axes.step(seconds[: first + 1], best[: first + 1], "--", where="post", color=RED, label="not yet feasible")
        axes.legend()
    axes.step(seconds[first:], best[first:], where="post", color=BLUE)
    axes.plot(seconds[-2:-1], best[-2:-1], "o", color=BLUE if result.feasible else RED)
    axes.set(title=f"Best so far: {result.method} on {result.backend}", xlabel="seconds", ylabel="objective")
    axes.grid(color=GREY, linewidth=0.5)
    early = seconds < result.seconds / 10
    if early.any() and seconds[0] > 0 and np.ptp(best[early]) > 0.8 * np.ptp(best):  # most of it happened early
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    else:
        axes.set_xlim(left=0)
    if len(best) and 0 < 50 * best.min() < best.max():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(LogFormatter())
        axes.yaxis.set_minor_formatter("")


def _tour(axes: Axes, problem: TSP, tour: Solution) -> None:
    places, pen = _map(axes, problem, "Tour")
    axes.plot(*_line(problem, places[[*tour, tour[0]]]), color=BLUE, lw=pen)
    axes.plot(*places.T, "o", color=INK, ms=2.5 * pen, mew=0)
    for edge in problem.fixed_edges:
        axes.plot(*_line(problem, places[edge]), color=RED, lw=2 * pen)
    _arrows(axes, problem, places, [[*tour, tour[0]]])


def _routes(axes: Axes, problem: CVRP, routes: Solution) -> None:
    places, pen = _map(axes, problem, f"{len(routes)} route{'s' * (len(routes) != 1)}")
    crowded = len(routes) > 12  # then the legs to and from the depot would hide everything else
    for k, route in enumerate(routes):
        colour = _ROUTE_COLOURS[k % len(_ROUTE_COLOURS)]
        axes.plot(*_line(problem, places[route]), color=colour, lw=pen)
        axes.plot(*places[route].T, "o", color=colour, ms=3 * pen, mew=0)
        legs = _line(problem, places[[route[0], 0, route[-1]]])
        axes.plot(*legs, color=colour, lw=pen * (0.5 if crowded else 1), alpha=0.25 if crowded else 0.6, zorder=1)
    axes.plot(*places[0], "s", color=INK, ms=8, mec="white", zorder=4)
    _arrows(axes, problem, places, [[0, *route, 0] for route in routes])


def _map(axes: Axes, problem: TSP | CVRP, title: str) -> tuple[Floats, float]:
    """Prepare the axes, and give where each place goes and a line width that suits their number."""
    distances, aspect = problem.distances, 1.0
    if distances.coordinates is None:
        places, title = _embedding(distances.table), f"{title}, with positions estimated from the distances"
        axes.set_axis_off()
    elif distances.metric in EARTH_RADIUS:
        places = distances.coordinates[:, ::-1]
        aspect = 1 / max(np.cos(np.radians((places[:, 1].min() + places[:, 1].max()) / 2)), 0.2)
        axes.set(xlabel="longitude", ylabel="latitude")
    else:
        places = distances.coordinates[:, :2]
        title += ", seen from above" * (distances.coordinates.shape[1] > 2)
    axes.set_title(title)
    axes.set_aspect(aspect, adjustable="datalim")
    if distances.n <= NAMED:
        for name, (x, y) in zip(item_names(problem), places, strict=True):
            axes.annotate(_brief(name), (x, y), (4, 4), textcoords="offset points", fontsize=7.5, zorder=5)
    return places, float(np.clip(25 / np.sqrt(distances.n), 0.3, 1.5))


def _line(problem: TSP | CVRP, stops: Floats) -> Floats:
    """The x and y of a path. On the earth, a leg over the date line leaves one side and enters the other."""
    if problem.distances.metric in EARTH_RADIUS:
        for k in np.flatnonzero(np.abs(np.diff(stops[:, 0])) > 180)[::-1]:
            (x, y), (next_x, next_y) = stops[k : k + 2]
            turn = np.copysign(360, x - next_x)
            half = np.array([x + next_x + turn, y + next_y]) / 2
            stops = np.insert(stops, k + 1, [half, [np.nan, np.nan], half - [turn, 0]], axis=0)
    return stops.T


def _arrows(axes: Axes, problem: TSP | CVRP, places: Floats, paths: list[list[int]]) -> None:
    """Show the direction where it matters."""
    if not problem.distances.symmetric and problem.distances.n <= 3 * NAMED:
        head = {"arrowstyle": "-|>", "color": INK, "lw": 0, "mutation_scale": 18, "shrinkA": 0, "shrinkB": 0}
        for path in paths:
            for start, end in zip(places[path[:-1]], places[path[1:]], strict=True):
                axes.annotate("", tuple(start + 0.55 * (end - start)), tuple(start), arrowprops=head)


def _embedding(matrix: Floats) -> Floats:
    """Points in the plane at about these distances: classical scaling from a few pivot places."""
    pivots = np.unique(np.linspace(0, len(matrix) - 1, 100).astype(int))
    lengths = np.minimum(matrix[:, pivots], matrix[pivots].T)
    cap = 3 * np.quantile(lengths, 0.75) or 1.0  # huge entries stand for forbidden edges
    squared = np.minimum(lengths / cap, 1) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return np.pad(directions * np.sqrt(sizes), ((0, 0), (0, 1)))[:, :2]


def _gantt(axes: Axes, problem: SMTWT, order: Solution) -> None:
    times, due, rows = problem.processing_times[order], problem.due_dates[order], np.arange(len(order))
    end = np.cumsum(times)
    tardy, pen = end > due, float(np.clip(230 / len(order), 0.3, 14))
    for chosen, colour, label in ((~tardy, BLUE, "on time"), (tardy, RED, "tardy")):
        style: dict[str, Any] = {"lw": max(pen, 2), "capstyle": "butt" if len(order) < 200 else "round", "zorder": 3}
        axes.hlines(rows[chosen], (end - times)[chosen], end[chosen], colour, label=label, **style)
    axes.hlines(rows[tardy], due[tardy], end[tardy], RED, lw=min(pen, 0.8), alpha=0.4)
    axes.plot(
        due, rows, "|" if pen > 2 else ".", color=INK, ms=max(pen, 2), mew=1.2 * (pen > 2), label="due date", zorder=4
    )
    axes.set(title=f"Schedule: {np.count_nonzero(tardy):,} of {len(order):,} jobs tardy", xlabel="time")
    axes.set_xlim(0, 1.05 * end[-1] or 1)
    names = item_names(problem)
    _name_rows(axes, [names[job] for job in order], "position in the schedule")
    legend = axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, markerscale=max(6 / pen, 1) ** 0.4
    )
    for line in legend.get_lines()[:2]:
        line.set_linewidth(6)


def _timetable(axes: Axes, clinic: Clinic, minutes: Solution) -> None:
    order, pen = np.argsort(minutes, kind="stable"), float(np.clip(200 / len(minutes), 1, 14))
    for row, patient in enumerate(order):
        time = minutes[patient]
        for role, length in clinic.patients[clinic.types[patient]].path:
            number = [member.name for member in clinic.staff].index(role)
            axes.hlines(row, time, time + length, _ROUTE_COLOURS[number % len(_ROUTE_COLOURS)], lw=pen, label=role)
            time += length
    for begin, end in clinic.breaks:
        axes.axvspan(begin, end, color=GREY, alpha=0.5, lw=0, zorder=0)
    hours = range(
        -clinic.opens % 60, clinic.closes - clinic.opens + 1, 60 if clinic.closes - clinic.opens < 780 else 120
    )
    axes.set_xticks(hours, [clock(clinic.opens + minute) for minute in hours])
    axes.set_title("Timetable: each patient's mean visits, without the waiting")
    roles = {str(line.get_label()): line for line in axes.collections}
    axes.legend(list(roles.values()), [_brief(role) for role in roles], loc="upper right", labelspacing=1)
    _name_rows(axes, [f"{row.time}  {row.patient}" for row in clinic.timetable(minutes)], "patient")


def _design(axes: Axes, space: Box, design: Solution) -> None:
    span, rows = space.most - space.least, np.arange(space.n)
    share = np.where(span > 0, (design - space.least) / np.where(span > 0, span, 1), 0.5)
    colours = np.where(np.minimum(share, 1 - share) < 1e-9, RED, BLUE)
    axes.scatter(share, rows, s=45 if space.n <= NAMED else 8, c=colours, zorder=3)
    axes.set(title="Design, between its bounds" + " (red: at a bound)" * (RED in colours), xlim=(-0.14, 1.14))
    axes.set_xticks([0, 1], ["lower bound", "upper bound"])
    _name_rows(axes, [f"{v.name} = {x:.7g}" for v, x in zip(space.variables, design, strict=True)], "variable")
    if space.n > NAMED:
        axes.vlines([0, 1], 0, space.n, GREY)
        return
    axes.hlines(rows, 0, 1, GREY, lw=4)
    for row, variable in enumerate(space.variables):
        axes.text(-0.02, row, f"{variable.lower:.5g}", ha="right", va="center", fontsize=8)
        axes.text(1.02, row, f"{variable.upper:.5g}", va="center", fontsize=8)


def _name_rows(axes: Axes, names: list[str], otherwise: str) -> None:
    margin = 0.6 + len(names) / 100
    axes.set_ylim(len(names) - 1 + margin, -margin)
    if len(names) <= NAMED:
        axes.set_yticks(range(len(names)), [_brief(name, 36) for name in names], fontsize=8, parse_math=False)
    else:
        axes.set_ylabel(otherwise)


def _brief(text: str, most: int = 24) -> str:
    return printable(text if len(text) <= most else text[: most - 1] + "…")

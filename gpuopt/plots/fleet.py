"""A fleet's plan: the routes on a map, and each vehicle's day on a timeline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.formats import item_names
from gpuopt.formats.colours import RED, colour_of
from gpuopt.formats.itinerary import Itinerary, itineraries, minute_of
from gpuopt.formats.wording import counted
from gpuopt.models.base import Solution
from gpuopt.models.routing.vrp import VRP
from gpuopt.plots.maps import CROWDED, draw_arrows, draw_depots, draw_route, open_map
from gpuopt.plots.style import GREY, INK, NAMED, brief, name_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NUMBERED = 100  # stops whose numbers can be read

_TICK_MINUTES = (5, 15, 30, 60, 120, 240, 720)
_MARKS: dict[str, dict[str, Any]] = {  # on the timeline, in the middle of a break or a reload, or at a late start
    "break": {"marker": "o", "mfc": "white", "mec": INK, "ms": 5},
    "reload": {"marker": "s", "mfc": INK, "mec": "white", "ms": 6},
    "late": {"marker": "^", "mfc": RED, "mec": "white", "ms": 7},
}


def draw_plan(axes: Axes, problem: VRP, solution: Solution) -> None:
    routes = problem.schedule(solution)
    left_out = [each.customer for each in problem.unserved(solution)]
    alternatives = sorted(set(problem.customers).difference(left_out, *solution))  # of a group that is served
    customers = [[node for node in route if node >= problem.depots] for route in solution]
    names, numbers = item_names(problem), {node: k for route in customers for k, node in enumerate(route, 1)}
    if problem.labels:  # as on the timeline
        names = [f"{numbers[node]} {name}" if node in numbers else name for node, name in enumerate(names)]
    places, pen = open_map(axes, problem, counted(len(routes), "vehicle"), names)
    crowded, unit = len(routes) > CROWDED, problem.distances.unit or ""
    for k, route in enumerate(routes):
        path = [visit.node for visit in route.visits]
        label = None if crowded else f" {brief(route.name)}, {route.distance:.4g} {unit}"  # "_x" would be hidden
        draw_route(axes, problem, places, path, problem.depots, colour_of(k), pen, crowded, label)
        draw_arrows(axes, problem, places, path[1:-1] if crowded else path, colour_of(k))
    draw_depots(axes, places[: problem.depots], "depot")
    if alternatives:
        axes.plot(*places[alternatives].T, "o", color=GREY, ms=3 * pen, mew=0, zorder=0, label="not chosen")
    if left_out:
        axes.plot(*places[left_out].T, "x", color=RED, ms=5 * pen, mew=1.3 * pen, label=f"{len(left_out)} not served")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=4, fontsize=8)


def draw_timeline(axes: Axes, problem: VRP, solution: Solution) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator, MultipleLocator

    plan = itineraries(problem, solution)
    pen = float(np.clip(110 / max(len(plan), 1), 0.8, 12))
    numbered = problem.space.n <= MAX_NUMBERED and len(plan) <= CROWDED
    marks = {mark for row, itinerary in enumerate(plan) for mark in _draw_day(axes, itinerary, row, pen, numbered)}
    name_rows(axes, [itinerary.name for itinerary in plan], "vehicle")
    axes.set_title("Timeline")
    axes.grid(axis="x", color=GREY, linewidth=0.5)
    axes.set_axisbelow(True)
    if clock := problem.clock:
        steps = (minutes * minute_of(problem) for minutes in _TICK_MINUTES)
        step = next((step for step in steps if np.ptp(axes.get_xlim()) <= 9 * step), None)
        axes.xaxis.set_major_locator(MultipleLocator(step) if step else MaxNLocator(8))
        axes.xaxis.set_major_formatter(lambda time, _: clock(max(time, 0)))
    styles: dict[str, dict[str, Any]] = {
        "driving": {"lw": 1.5},
        "serving": {"lw": 7},
        "waiting": {"lw": 7, "alpha": 0.2},
    }
    styles |= {mark: {"lw": 0, **style} for mark, style in _MARKS.items() if mark in marks}
    keys = [Line2D([], [], color=INK, solid_capstyle="butt", label=label, **style) for label, style in styles.items()]
    spacing: dict[str, Any] = {"borderaxespad": 0, "columnspacing": 0.9, "handlelength": 1.2, "handletextpad": 0.4}
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(keys), fontsize=8, **spacing)


def _draw_day(axes: Axes, itinerary: Itinerary, row: int, pen: float, numbered: bool) -> set[str]:
    """Gives the kinds of mark that it drew."""
    colour, lines = colour_of(row), itinerary.lines
    stops = [line for line in lines if line.activity == "stop"]
    axes.hlines(row, lines[0].departure, max(line.departure for line in lines), colour, lw=min(pen / 3, 1.5))
    for line in (line for line in lines if line.activity in ("break", "reload")):
        axes.hlines(row, line.arrival, line.start, colour, lw=pen, alpha=0.25)
        axes.hlines(row, line.start, line.departure, GREY, lw=pen)
    arrival, start, departure = np.reshape([(line.arrival, line.start, line.departure) for line in stops], (-1, 3)).T
    rows = np.full(len(stops), row)
    axes.hlines(rows, arrival, start, colour, lw=pen, alpha=0.25, label="waiting")
    axes.hlines(rows, start, departure, colour, lw=pen, label="serving")
    axes.plot(start, rows, "|", color=colour, ms=pen, mew=0.8)  # a stop that takes no time still shows
    marks = [(line.activity, (line.start + line.departure) / 2) for line in lines if line.activity in _MARKS]
    marks += [("late", line.start) for line in stops if line.is_late]
    for mark, time in marks:
        axes.plot(time, row, zorder=3, **_MARKS[mark])
    for number, middle in enumerate((start + departure) / 2 if numbered and len(stops) <= NAMED / 2 else (), 1):
        axes.annotate(
            str(number), (middle, row), (0, pen / 2 + 2), textcoords="offset points", ha="center", fontsize=6.5
        )
    return {mark for mark, _ in marks}

"""A fleet's plan: the routes on a map, and each vehicle's day on a timeline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.formats import item_names
from gpuopt.models.base import Solution
from gpuopt.models.routing.schedule import Route
from gpuopt.models.routing.vrp import VRP
from gpuopt.plots.maps import CROWDED, draw_arrows, draw_depots, draw_route, open_map
from gpuopt.plots.style import COLOURS, GREY, INK, NAMED, RED, brief, name_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NUMBERED = 100  # stops whose numbers can be read


def draw_plan(axes: Axes, problem: VRP, solution: Solution) -> None:
    routes = problem.schedule(solution)
    left_out = sorted(set(problem.customers).difference(*solution))
    names, numbers = item_names(problem), {node: k for route in solution for k, node in enumerate(route, 1)}
    if problem.labels:  # as on the timeline
        names = [f"{numbers[node]} {name}" if node in numbers else name for node, name in enumerate(names)]
    places, pen = open_map(axes, problem, f"{len(routes)} vehicle{'s' * (len(routes) != 1)}", names)
    crowded, unit = len(routes) > CROWDED, problem.distances.unit or ""
    for k, route in enumerate(routes):
        path, colour = [visit.node for visit in route.visits], COLOURS[k % len(COLOURS)]
        label = None if crowded else f" {brief(route.name)}, {route.distance:.4g} {unit}"  # "_x" would be hidden
        draw_route(axes, problem, places, path, problem.depots, colour, pen, crowded, label)
        draw_arrows(axes, problem, places, path[1:-1] if crowded else path, colour)
    draw_depots(axes, places[: problem.depots], "depot")
    if left_out:
        axes.plot(*places[left_out].T, "x", color=RED, ms=5 * pen, mew=1.3 * pen, label=f"{len(left_out)} not served")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=4, fontsize=8)


def draw_timeline(axes: Axes, problem: VRP, solution: Solution) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator, MultipleLocator

    routes = problem.schedule(solution)
    pen = float(np.clip(110 / max(len(routes), 1), 0.8, 12))
    for row, route in enumerate(routes):
        _draw_day(axes, problem, route, row, pen, numbered=problem.space.n <= MOST_NUMBERED and len(routes) <= CROWDED)
    name_rows(axes, [route.name for route in routes], "vehicle")
    axes.set_title("Timeline")
    axes.grid(axis="x", color=GREY, linewidth=0.5)
    axes.set_axisbelow(True)
    if clock := problem.clock:
        span = np.ptp(axes.get_xlim())
        step = next((step for step in (5, 15, 30, 60, 120, 240, 720) if span <= 9 * step), None)
        axes.xaxis.set_major_locator(MultipleLocator(step) if step else MaxNLocator(8))
        axes.xaxis.set_major_formatter(lambda minutes, _: clock(max(minutes, 0)))
    styles: dict[str, dict[str, Any]] = {
        "driving": {"lw": 1.5},
        "serving": {"lw": 7},
        "waiting": {"lw": 7, "alpha": 0.2},
    }
    keys = [Line2D([], [], color=INK, solid_capstyle="butt", label=label, **style) for label, style in styles.items()]
    axes.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, fontsize=8)


def _draw_day(axes: Axes, problem: VRP, route: Route, row: int, pen: float, *, numbered: bool) -> None:
    colour = COLOURS[row % len(COLOURS)]
    stops = [visit for visit in route.visits if visit.node >= problem.depots]
    arrival, start, departure = np.array([(visit.arrival, visit.start, visit.departure) for visit in stops]).T
    rows = np.full(len(stops), row)
    axes.hlines(row, route.visits[0].departure, route.visits[-1].departure, colour, lw=min(pen / 3, 1.5))
    axes.hlines(rows, arrival, start, colour, lw=pen, alpha=0.25, label="waiting")
    axes.hlines(rows, start, departure, colour, lw=pen, label="serving")
    axes.plot(start, rows, "|", color=colour, ms=pen, mew=0.8)  # a stop that takes no time still shows
    for number, middle in enumerate((start + departure) / 2 if numbered and len(stops) <= NAMED / 2 else (), 1):
        axes.annotate(
            str(number), (middle, row), (0, pen / 2 + 2), textcoords="offset points", ha="center", fontsize=6.5
        )

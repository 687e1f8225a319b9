"""Tours and routes on a map."""

from __future__ import annotations

from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.formats import item_names
from gpuopt.formats.colours import BLUE, RED, colour_of
from gpuopt.formats.itinerary import Routed
from gpuopt.formats.plans.geometry import is_on_earth, parallel_scale, pieces, positions
from gpuopt.formats.wording import counted
from gpuopt.models.base import Solution
from gpuopt.models.inputs import Floats
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.plots.style import INK, NAMED, brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CROWDED = 12  # routes; with more, the legs to and from a depot would hide everything else
_LETTER_WIDTH, _LINE_HEIGHT = 0.014, 0.03  # roughly, as shares of the map


def draw_tour(axes: Axes, problem: TSP, tour: Solution) -> None:
    places, pen = open_map(axes, problem, "Tour" if problem.closed else "Path")
    path = [*tour, tour[0]] if problem.closed else tour
    axes.plot(*_line(problem, places[path]), color=BLUE, lw=pen)
    axes.plot(*places.T, "o", color=INK, ms=2.5 * pen, mew=0)
    for edge in problem.fixed_edges:
        axes.plot(*_line(problem, places[edge]), color=RED, lw=2 * pen)
    if problem.start is not None or not problem.closed:
        draw_depots(axes, places[tour[:1]])
    if not (problem.closed and problem.distances.symmetric):
        draw_arrows(axes, problem, places, path, INK)


def draw_routes(axes: Axes, problem: CVRP, routes: Solution) -> None:
    places, pen = open_map(axes, problem, counted(len(routes), "route"))
    crowded = len(routes) > CROWDED
    for k, route in enumerate(routes):
        colour, label = colour_of(k), f"route {k + 1}, load {problem.demands[route].sum():.6g}"
        draw_route(axes, problem, places, [0, *route, 0], 1, colour, pen, crowded, label)
        if not (crowded and problem.distances.symmetric):
            draw_arrows(axes, problem, places, [0, *route, 0], colour)
    draw_depots(axes, places[:1])
    if not crowded:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=4, fontsize=8)


def draw_route(
    axes: Axes,
    problem: Routed,
    places: Floats,
    path: list[int],
    depots: int,
    colour: str,
    pen: float,
    crowded: bool,
    label: str | None,
) -> None:
    """`path` starts at a depot, and may call at one or end at one. Legs to and from a depot are fainter."""
    trips = [list(stops) for is_trip, stops in groupby(path, lambda node: node >= depots) if is_trip]
    for k, stops in enumerate(trips):
        axes.plot(*_line(problem, places[stops]), color=colour, lw=pen, label=None if k else label)
        axes.plot(*places[stops].T, "o", color=colour, ms=3 * pen, mew=0)
    faint: dict[str, Any] = {"lw": pen * (0.5 if crowded else 1), "alpha": 0.25 if crowded else 0.6, "zorder": 1}
    for leg in (list(leg) for leg in pairwise(path) if min(leg) < depots):
        axes.plot(*_line(problem, places[leg]), color=colour, **faint)


def draw_depots(axes: Axes, places: Floats, label: str | None = None) -> None:
    axes.plot(*places.T, "s", color=INK, ms=8, mec="white", zorder=4, label=label)


def draw_arrows(axes: Axes, problem: Routed, places: Floats, path: list[int], colour: str) -> None:
    """On each leg that has room for one; among many places, on the longest leg alone."""
    starts, steps = places[path[:-1]], np.diff(places[path], axis=0)
    lengths = np.hypot(*steps.T)
    if is_on_earth(problem.distances):
        lengths[np.abs(steps[:, 0]) > 180] = 0  # over the date line
    least = 0.03 * np.ptp(places, axis=0).max() if len(places) <= 3 * NAMED else lengths.max(initial=0)
    head = {"arrowstyle": "-|>", "color": colour, "lw": 0, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
    for leg in np.flatnonzero((lengths >= least) & (lengths > 0)):
        axes.annotate("", tuple(starts[leg] + 0.6 * steps[leg]), tuple(starts[leg]), arrowprops=head)


def open_map(axes: Axes, problem: Routed, title: str, names: list[str] | None = None) -> tuple[Floats, float]:
    """Prepare the axes, and give where each place goes and a line width that suits their number."""
    distances, places, aspect = problem.distances, positions(problem.distances), 1.0
    if distances.coordinates is None:
        title += ", with positions estimated from the distances"
        axes.set_axis_off()
    elif is_on_earth(distances):
        aspect = 1 / parallel_scale(places)
        axes.set(xlabel="longitude", ylabel="latitude")
    elif distances.coordinates.shape[1] > 2:
        title += ", seen from above"
    axes.set_title(title)
    axes.set_aspect(aspect, adjustable="datalim")
    if distances.n <= NAMED:
        _name_places(axes, places, names or item_names(problem))
    return places, float(np.clip(25 / np.sqrt(distances.n), 0.3, 1.5))


def _name_places(axes: Axes, places: Floats, names: list[str]) -> None:
    """Each name goes to the first corner of its place where it is clear of the names before it."""
    shares = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)
    taken: list[Floats] = []
    for name, place, share in zip(map(brief, names), places, shares, strict=True):
        half = np.array([_LETTER_WIDTH * len(name), _LINE_HEIGHT]) / 2
        corners = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        boxes = [np.array([share + corner * half, half]) for corner in corners]
        clashes = [sum((np.abs(box[0] - other[0]) < half + other[1]).all() for other in taken) for box in boxes]
        right, up = corners[best := int(np.argmin(clashes))]
        taken.append(boxes[best])
        align: dict[str, Any] = {"ha": "left" if right > 0 else "right", "va": "bottom" if up > 0 else "top"}
        axes.annotate(
            name, tuple(place), (3 * right, 2 * up), textcoords="offset points", fontsize=7.5, zorder=5, **align
        )


def _line(problem: Routed, stops: Floats) -> Floats:
    """The x and y of a path. On the earth, a leg over the date line leaves one side and enters the other."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for piece in pieces(problem.distances, stops) for part in (gap, piece)][1:]).T

"""A picture of a result: the solution beside the convergence curve. It needs no display."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING

from gpuopt.formats import check_destination, write_atomically
from gpuopt.formats.itinerary import shows_times
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model
from gpuopt.models.clinic import Clinic
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Box
from gpuopt.plots.charts import draw_convergence, draw_design, draw_gantt, draw_timetable
from gpuopt.plots.fleet import draw_plan, draw_timeline
from gpuopt.plots.fronts import draw_front
from gpuopt.plots.maps import draw_routes, draw_tour
from gpuopt.plots.style import BLUE, STYLE, brief
from gpuopt.solving.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["SUFFIXES", "draw", "save"]

SUFFIXES = (".png", ".svg", ".pdf")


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
    """A Matplotlib figure with two axes: the solution, and the best objective over time.

    A fleet's plan that has times gets its timeline as a third. With several objectives they are the front, and the
    compromise.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE):
        figure = Figure(figsize=(12, 6), layout="constrained")
        if isinstance(problem, VRP) and shows_times(problem):
            cells = figure.add_gridspec(2, 2, height_ratios=(5, 2))
            left, right, timeline = (figure.add_subplot(cell) for cell in (cells[:, 0], cells[1, 1], cells[0, 1]))
            draw_timeline(timeline, problem, result.solution)
        else:
            left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        if result.front is not None:
            draw_front(left, result)
            left = right  # for the compromise
        if isinstance(problem, VRP):
            draw_plan(left, problem, result.solution)
        elif isinstance(problem, TSP):
            draw_tour(left, problem, result.solution)
        elif isinstance(problem, CVRP):
            draw_routes(left, problem, result.solution)
        elif isinstance(problem, SMTWT):
            draw_gantt(left, problem, result.solution)
        elif isinstance(problem, Clinic):
            draw_timetable(left, problem, result.solution)
        elif isinstance(problem.space, Box):
            draw_design(left, problem.space, result.solution)
        else:
            left.plot(result.solution, ".", color=BLUE)
            left.set(title="Order", xlabel="position", ylabel="item")
        objective = f"{result.objective:.6g} {problem.unit}" if problem.unit else f"{result.objective:.10g}"
        if result.front is None:
            draw_convergence(right, result)
        else:
            named = zip(result.objective_names, result.objectives, strict=True)
            objective = brief(", ".join(f"{name} = {value:.6g}" for name, value in named), 90)
        title = f"{brief(problem.name, 60)}: {objective}{'' if result.feasible else ' (infeasible)'}"
        figure.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
    return figure

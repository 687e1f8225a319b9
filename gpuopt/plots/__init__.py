"""A picture of a result: the solution beside the convergence curve. It needs no display."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING, Any

from gpuopt.formats import check_destination, write_atomically
from gpuopt.formats.itinerary import shows_times
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model
from gpuopt.models.clinic import Clinic
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Composite
from gpuopt.plots.charts import draw_convergence, draw_gantt, draw_timetable
from gpuopt.plots.fleet import draw_plan, draw_timeline
from gpuopt.plots.fronts import draw_front
from gpuopt.plots.maps import draw_routes, draw_tour
from gpuopt.plots.plans import draw_breakdown, draw_schedule, draw_solution
from gpuopt.plots.style import STYLE, brief
from gpuopt.solving.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["SUFFIXES", "draw", "gantt", "save"]

SUFFIXES = (".png", ".svg", ".pdf")


def save(path: PathLike, problem: Model, result: Result, schedule: Any = None) -> None:
    """Write `draw`'s picture as PNG, SVG or PDF."""
    suffix, picture = check_destination(path, SUFFIXES), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:  # Matplotlib warns of each missing letter
        warnings.simplefilter("always", UserWarning)
        draw(problem, result, schedule).savefig(picture, format=suffix[1:], dpi=130)
    write_atomically(path, picture.getvalue())
    for message in dict.fromkeys(
        "the font lacks letters of some names" if "Glyph" in str(w.message) else str(w.message) for w in caught
    ):
        warnings.warn(f"{path}: {message}", stacklevel=2)


def gantt(schedule: Any) -> Figure:
    """A Gantt chart of rows of (task, resource, start, end). A fifth entry is a kind, which decides the colour."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE):
        figure = Figure(figsize=(8, 5), layout="constrained")
        draw_schedule(figure.subplots(), schedule)
    return figure


def draw(problem: Model, result: Result, schedule: Any = None) -> Figure:
    """A Matplotlib figure with two axes: the solution, and the best objective over time.

    A fleet's plan that has times gets its timeline as a third, and named rules get their breakdown. With several
    objectives they are the front, and the compromise. `schedule` is rows as for `gantt`, or a function that makes them
    from the solution; that chart then takes the solution's place.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE):
        figure = Figure(figsize=(12, 6), layout="constrained")
        if isinstance(problem, VRP) and shows_times(problem):
            cells = figure.add_gridspec(2, 2, height_ratios=(5, 2))
            left, right, timeline = (figure.add_subplot(cell) for cell in (cells[:, 0], cells[1, 1], cells[0, 1]))
            draw_timeline(timeline, problem, result.solution)
        elif result.front is None and (result.breakdown or (result.broken and not problem.space.is_plain)):
            cells = figure.add_gridspec(2, 2, width_ratios=(2, 1))
            left, right, rules = (figure.add_subplot(cell) for cell in (cells[:, 0], cells[1, 1], cells[0, 1]))
            draw_breakdown(rules, result)
        else:
            left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        if result.front is not None:
            draw_front(left, result)
            left = right  # for the compromise
        if schedule is not None:
            draw_schedule(left, schedule(result.solution) if callable(schedule) else schedule)
        elif isinstance(problem, VRP):
            draw_plan(left, problem, result.solution)
        elif isinstance(problem, TSP):
            draw_tour(left, problem, result.solution)
        elif isinstance(problem, CVRP):
            draw_routes(left, problem, result.solution)
        elif isinstance(problem, SMTWT):
            draw_gantt(left, problem, result.solution)
        elif isinstance(problem, Clinic):
            draw_timetable(left, problem, result.solution)
        elif isinstance(problem.space, Composite):
            _draw_parts(figure, left, problem.space, result)
        else:
            draw_solution(left, problem.space, result.solution)
        objective = f"{result.objective:.6g} {problem.unit}" if problem.unit else f"{result.objective:.10g}"
        if result.front is None:
            draw_convergence(right, result)
        else:
            named = zip(result.objective_names, result.objectives, strict=True)
            objective = brief(", ".join(f"{name} = {value:.6g}" for name, value in named), 90)
        title = f"{brief(problem.name, 60)}: {objective}{'' if result.feasible else ' (infeasible)'}"
        figure.suptitle(title, x=0.01, ha="left", fontsize=13, fontweight="bold")
    return figure


def _draw_parts(figure: Figure, place: Axes, space: Composite, result: Result) -> None:
    """One below the other, in place of those axes."""
    whole: Any = place.get_subplotspec()
    cells = whole.subgridspec(len(space.parts), 1)
    place.set_subplotspec(cells[0])
    panels = [place, *(figure.add_subplot(cells[k]) for k in range(1, len(space.parts)))]
    for axes, name, part, own in zip(panels, space.titles, space.parts, result.solution, strict=True):
        draw_solution(axes, part, own)
        axes.set_title(f"{name if space.names else f'Part {name}'} ({axes.get_title('left').lower()})")

"""Pictures without places: convergence, schedules and designs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.formats import item_names
from gpuopt.formats.colours import BLUE, RED, colour_of
from gpuopt.models.base import Solution
from gpuopt.models.clinic import Clinic
from gpuopt.models.clinic.parts import clock
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Box, Variable
from gpuopt.plots.style import GREY, INK, NAMED, brief, name_rows
from gpuopt.solving.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_convergence(axes: Axes, result: Result) -> None:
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


def draw_gantt(axes: Axes, problem: SMTWT, order: Solution) -> None:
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
    name_rows(axes, [names[job] for job in order], "position in the schedule")
    legend = axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, markerscale=max(6 / pen, 1) ** 0.4
    )
    for line in legend.get_lines()[:2]:
        line.set_linewidth(6)


def draw_timetable(axes: Axes, clinic: Clinic, minutes: Solution) -> None:
    order, pen = np.argsort(minutes, kind="stable"), float(np.clip(200 / len(minutes), 1, 14))
    for row, patient in enumerate(order):
        time = minutes[patient]
        for role, length in clinic.patients[clinic.types[patient]].path:
            number = [member.name for member in clinic.staff].index(role)
            axes.hlines(row, time, time + length, colour_of(number), lw=pen, label=role)
            time += length
    for begin, end in clinic.breaks:
        axes.axvspan(begin, end, color=GREY, alpha=0.5, lw=0, zorder=0)
    hours = range(
        -clinic.opens % 60, clinic.closes - clinic.opens + 1, 60 if clinic.closes - clinic.opens < 780 else 120
    )
    axes.set_xticks(hours, [clock(clinic.opens + minute) for minute in hours])
    axes.set_title("Timetable: each patient's mean visits, without the waiting")
    roles = {str(line.get_label()): line for line in axes.collections}
    axes.legend(list(roles.values()), [brief(role) for role in roles], loc="upper right", labelspacing=1)
    name_rows(axes, [f"{row.time}  {row.patient}" for row in clinic.timetable(minutes)], "patient")


def _value(variable: Variable, value: float, digits: int) -> str:
    return brief(variable.shown(value)) if variable.texts else f"{value:.{digits}g}"


def draw_design(axes: Axes, space: Box, design: Solution) -> None:
    span, rows = space.most - space.least, np.arange(space.n)
    values = space.values(space.encode([design]))[0]
    share = np.where(span > 0, (values - space.least) / np.where(span > 0, span, 1), 0.5)
    is_ordered = np.array([not variable.texts for variable in space.variables])
    colours = np.where(is_ordered & (np.minimum(share, 1 - share) < 1e-9), RED, BLUE)
    axes.scatter(share, rows, s=45 if space.n <= NAMED else 8, c=colours, zorder=3)
    axes.set(title="Design, between its bounds" + " (red: at a bound)" * (RED in colours), xlim=(-0.14, 1.14))
    axes.set_xticks([0, 1], ["lower bound", "upper bound"])
    name_rows(axes, [f"{v.name} = {_value(v, x, 7)}" for v, x in zip(space.variables, values, strict=True)], "variable")
    if space.n > NAMED:
        axes.vlines([0, 1], 0, space.n, GREY)
        return
    axes.hlines(rows, 0, 1, GREY, lw=4)
    for row, variable in enumerate(space.variables):
        axes.text(-0.02, row, _value(variable, variable.lower, 5), ha="right", va="center", fontsize=8)
        axes.text(1.02, row, _value(variable, variable.upper, 5), va="center", fontsize=8)

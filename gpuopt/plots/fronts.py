"""A Pareto front: points for two objectives, and parallel coordinates for more."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpuopt.formats.colours import BLUE, RED
from gpuopt.models.base import signs_of
from gpuopt.plots.style import GREY, brief
from gpuopt.solving.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LINES = 500


def draw_front(axes: Axes, result: Result) -> None:
    if result.front is None or not len(result.front):
        axes.set(title="Nothing feasible was found", xticks=[], yticks=[])
        return
    front, senses = result.front, zip(result.objective_names, result.senses, strict=True)
    names = [f"{brief(name)} ({'max' if maximize else 'min'})" for name, maximize in senses]
    axes.set_title(f"Front of {len(front):,} (red: the compromise)")
    if len(names) == 2:
        axes.scatter(front[:, 0], front[:, 1], s=14 if len(front) <= MAX_LINES else 3, color=BLUE)
        axes.scatter(result.objectives[0], result.objectives[1], s=60, color=RED)
        axes.set(xlabel=names[0], ylabel=names[1])
        return
    signs, places = signs_of(result.senses), np.arange(len(names))
    best, worst = (front * signs).min(axis=0) * signs, (front * signs).max(axis=0) * signs
    ranges = np.where(best != worst, best - worst, 1)
    shown = front[:: -(-len(front) // MAX_LINES)]
    axes.plot(places, ((shown - worst) / ranges).T, color=BLUE, alpha=0.3, lw=0.8)
    axes.plot(places, (result.objectives - worst) / ranges, color=RED, lw=2.5)
    axes.vlines(places, 0, 1, GREY)
    for place in range(len(names)):
        axes.text(place, 1.02, f"{best[place]:.6g}", ha="center", va="bottom", fontsize=8)
        axes.text(place, -0.02, f"{worst[place]:.6g}", ha="center", va="top", fontsize=8)
    axes.set(ylim=(-0.08, 1.08), xlim=(-0.3, len(names) - 0.7))
    axes.set_xticks(places, names)
    axes.set_yticks([0, 1], ["worst", "best"])

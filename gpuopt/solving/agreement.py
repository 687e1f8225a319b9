"""Comparing the kernels' objectives with the host's, and with a goal. The figures may be numbers or arrays.

`scale` is that of the problem's form. Unless it is 1 or -1, the kernels work in fixed point, and so round.
"""

from typing import Any

import numpy as np

DRIFT = 1e-4  # how far, relatively, a kernel's objective may be from the host's
FLOAT_RESOLUTION = 1e-9  # and how far absolutely, without fixed point
UNITS_FOR_AN_ITEM = 2  # that fixed point may lose: a route has up to two legs for each customer
GOAL_ROUNDING = 1e-14  # relative


def agrees(checked: Any, claimed: Any, scale: Any, items: int) -> Any:
    """Whether the host's objective is the kernels', but for rounding."""
    resolution = np.where(abs(scale) == 1, FLOAT_RESOLUTION, UNITS_FOR_AN_ITEM * items / abs(scale))
    with np.errstate(invalid="ignore"):
        gap = abs(checked - claimed)
        return (checked == claimed) | (gap < np.inf) & (gap <= np.maximum(DRIFT * abs(claimed), resolution))


def may_reach(claimed: Any, goal: Any, maximize: bool, scale: Any) -> Any:
    """Whether the kernels' objective is so near the goal that the host should check it."""
    return _shortfall(claimed, goal, maximize) <= DRIFT * abs(goal) * (abs(scale) != 1)


def reaches(checked: Any, goal: Any, maximize: bool) -> Any:
    return _shortfall(checked, goal, maximize) <= GOAL_ROUNDING * abs(goal)


def _shortfall(objective: Any, goal: Any, maximize: bool) -> Any:
    return goal - objective if maximize else objective - goal

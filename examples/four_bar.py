"""A four-bar linkage whose coupler passes through given points (Sedano et al., 2012).

The error ignores where the linkage stands, how it is turned and how large it is, since those can be set afterwards.
"""

import math

import numpy as np

import gpuopt

CRANK_STEP = 0.22  # radians from one point to the next, unless the steps are chosen too


def traced(x, angle):
    """The coupler's point, with the rocker's pivot at the origin and the crank's on the first axis."""
    frame, crank, coupler, rocker, arm, bend = x[1], x[2], x[3], x[4], x[5], x[6]
    tip_x, tip_y = frame + crank * math.cos(angle), crank * math.sin(angle)
    reach = math.hypot(tip_x, tip_y) + 1e-12
    cosine = (coupler**2 + reach**2 - rocker**2) / (2 * coupler * reach)
    heading = math.atan2(-tip_y, -tip_x) + math.acos(min(max(cosine, -1.0), 1.0)) + bend
    return tip_x + arm * math.cos(heading), tip_y + arm * math.sin(heading)


def error(x, targets):
    """Half the sum of squared distances, once the path is moved, turned and scaled to fit best."""
    path, angle = np.zeros(targets.shape), x[0]
    for k in range(len(targets)):
        path[k, 0], path[k, 1] = traced(x, angle)
        angle += x[min(7 + k, len(x) - 1)] if len(x) > 7 else CRANK_STEP
    path, wanted = path - path.mean(axis=0), targets - targets.mean(axis=0)
    along = np.sum(path * wanted)
    across = np.sum(path[:, 0] * wanted[:, 1] - path[:, 1] * wanted[:, 0])
    return (np.sum(wanted**2) - (along**2 + across**2) / np.sum(path**2)) / 2


def crank_turns_fully(x, targets):
    frame, crank, coupler, rocker = x[1], x[2], x[3], x[4]
    return frame + crank - coupler - rocker, abs(coupler - rocker) - abs(frame - crank)


def problem(targets, free_steps=False):
    steps = (len(targets) - 1) * free_steps
    space = gpuopt.Real([0, *[1] * 5, -math.pi, *[0.05] * steps], [2 * math.pi, *[40] * 5, math.pi, *[0.62] * steps])
    return gpuopt.Problem(space, error, crank_turns_fully, data=targets)


def instance():
    """A right angle."""
    return (np.array([(0, y) for y in range(15, 0, -3)] + [(x, 0) for x in range(0, 16, 3)], float),)


if __name__ == "__main__":
    result = gpuopt.solve(problem(*instance(), free_steps=True), time_limit=2, seed=1)
    print(f"error {result.objective:.4g} with bars", *(f"{bar:.2f}" for bar in result.solution[1:6]))

"""The local step of `mps`: the minimum of a quadratic that is fitted to the points nearest the best one."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpuopt.models.base import Model
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.search.pursuit.screening import Constraints, violations

MAX_WITH_PRODUCTS = 20  # variables; the products of more would take too many points to fit
MAX_VARIABLES = 100
MARGIN = 1e-9  # by which the step stays inside a constraint, as a share of its change across the sub-area
NUDGE = 1e-6


def points_wanted(n: int) -> int:
    """A few more than a quadratic has terms."""
    terms = (n + 1) * (n + 2) // 2 if n <= MAX_WITH_PRODUCTS else 2 * n + 1
    return terms + 1 + n // 2 if n <= MAX_VARIABLES else 0


class Quadratics(NamedTuple):
    """One for each column of the values that were fitted."""

    levels: Floats
    gradients: Floats
    hessians: Floats
    errors: Floats  # the root mean square of the residuals
    r_squared: Floats

    @classmethod
    def fitted(cls, offsets: Floats, values: Floats) -> "Quadratics":
        """By least squares in which points far from 0 count for less. Too few points get no cross products."""
        count, n = offsets.shape
        rows, columns = np.triu_indices(n) if count > (n + 1) * (n + 2) // 2 else np.diag_indices(n)
        terms = np.column_stack([np.ones(count), offsets, offsets[:, rows] * offsets[:, columns]])
        distances = np.linalg.norm(offsets, axis=1)
        trust = 1 / (1 + (distances / np.quantile(distances, 0.3)) ** 3)
        solved = np.linalg.lstsq(terms * trust[:, None], values * trust[:, None], rcond=1e-12)[0]
        halves = np.zeros((values.shape[1], n, n))
        halves[:, rows, columns] = solved[n + 1 :].T
        weights = trust**2 / np.sum(trust**2)
        unexplained, total = weights @ (terms @ solved - values) ** 2, weights @ (values - weights @ values) ** 2
        return cls(
            solved[0], solved[1 : n + 1].T, halves + halves.swapaxes(1, 2), unexplained**0.5, 1 - unexplained / total
        )

    def at(self, offsets: Floats) -> Floats:
        """A row of values for each row of offsets."""
        return self.levels + offsets @ self.gradients.T + ((offsets @ self.hessians) * offsets).sum(axis=2).T / 2


def minimum(
    problem: Model, points: Floats, scores: Floats, values: Floats, accuracy: float, cheap: Constraints | None
) -> Floats | None:
    """The genes of the quadratic's lowest point among `points`, if it fits them well. Discrete variables keep still.

    The step keeps to the constraints if they are `cheap`, and otherwise to quadratics through their `values`.
    """
    box, defined = problem.space, np.isfinite(scores).all(axis=1)
    assert isinstance(box, Box)
    points, scores, values, widths = points[defined], scores[defined], values[defined], box.upper - box.lower
    movable = (box.levels == 0) & (widths > 0)
    if len(points) <= 2 * box.n + 1 or not movable.any():
        return None
    best = np.lexsort(scores.T)[0]
    scale = widths * (np.abs(points - points[best]) / np.where(widths > 0, widths, 1)).max()
    bounds = (np.array([box.lower, box.upper]) - points[best]) / np.where(scale > 0, scale, 1)
    feasible = scores[best, 1] == 0
    bounds = np.clip(bounds, -1, 1) * movable if feasible or not cheap else bounds * movable

    def genes_at(steps: Floats) -> Floats:
        return np.clip(points[best] + steps * scale, box.lower, box.upper)

    costs = scores[:, 0] / 2 - scores[best, 0] / 2  # halved against overflow
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        offsets = (points - points[best]) / np.where(scale > 0, scale, 1)
        fit = Quadratics.fitted(offsets, np.column_stack([costs / (np.ptp(costs) or 1), values]))
        if fit.r_squared[0] < accuracy:
            return None
        limits = []
        if isinstance(problem, ConstrainedModel) and cheap:
            limits = [_within(problem, lambda steps: cheap(genes_at(steps)), np.zeros(values.shape[1]), bounds[1])]
        elif isinstance(problem, ConstrainedModel) and values.size:
            limits = [_within(problem, lambda steps: fit.at(steps)[:, 1:], fit.errors[1:], bounds[1])]
        step = _lowest(fit.gradients[0], fit.hessians[0], bounds, limits)
    if not np.isfinite(step).all() or (np.abs(step * scale) <= 1e-10 * widths).all():
        return None
    genes = genes_at(step[None])
    return None if cheap and violations(problem, cheap(genes))[0] > 0 and feasible else genes[0]


def _lowest(gradient: Floats, hessian: Floats, bounds: Floats, limits: list[dict[str, Any]]) -> Floats:
    from scipy.optimize import minimize

    def value_and_slope(x: Floats) -> tuple[float, Floats]:
        return float(x @ (gradient + hessian @ x / 2)), gradient + hessian @ x

    settings: dict[str, Any] = {"bounds": bounds.T, "constraints": limits, "options": {"ftol": 1e-13, "maxiter": 30}}
    return minimize(value_and_slope, np.zeros(len(gradient)), jac=True, method="SLSQP", **settings).x


def _within(
    problem: ConstrainedModel, values_at: Callable[[Floats], Floats], errors: Floats, upper: Floats
) -> dict[str, Any]:
    """The constraints as SLSQP takes them, each scaled by its slope at the best point."""

    def slack(steps: Floats) -> Floats:
        inequalities, equalities = np.hsplit(values_at(steps), [problem.inequalities])
        band = problem.tolerance / 2 if errors.any() else 0.99 * problem.tolerance
        return np.hstack([-inequalities - errors[: problem.inequalities], band - equalities, band + equalities])

    def slopes(step: Floats) -> Floats:
        nudges = np.where(step + NUDGE < upper, NUDGE, -NUDGE)
        values = slack(np.vstack([step, step + np.diag(nudges)]))
        return (values[1:] - values[0]).T / nudges

    norms = np.linalg.norm(slopes(np.zeros(len(upper))), axis=1)
    margins, norms = MARGIN * (norms > 0), np.where(norms > 0, norms, 1)
    return {
        "type": "ineq",
        "fun": lambda x: slack(x[None])[0] / norms - margins,
        "jac": lambda x: slopes(x) / norms[:, None],
    }

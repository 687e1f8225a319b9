"""Fitting a model that does not compile: a search like that of the kernels, with `least_squares` from SciPy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuopt.backends.source import kernel_file
from gpuopt.models.inputs import Floats
from gpuopt.solving.fitting.curves import Chunk, Curves
from gpuopt.solving.fitting.fitters import Fitted, Plan, kronecker_strides
from gpuopt.solving.fitting.losses import LOSSES, residual_variance

_constant = kernel_file("search/fitting/fit.cu").constant
EVEN_SHARE, MIN_RATIO, ORDINARY, NEAR, FAR = map(_constant, ("EVEN_SHARE", "MIN_RATIO", "ORDINARY", "NEAR", "FAR"))
ROUGH_TOLERANCE, ROUGH_STEPS, FINE_STEPS = map(_constant, ("ROUGH_TOLERANCE", "ROUGH_STEPS", "FINE_STEPS"))
MIN_IMPROVEMENT, PERSISTENCE, MAX_INFLATION = map(_constant, ("MIN_IMPROVEMENT", "PERSISTENCE", "MAX_INFLATION"))
FINE_TOLERANCE = 1e-14  # differences allow no less

Residuals = Callable[[Floats], Floats]


class HostFitter:
    def __init__(self, curves: Curves, order: list[int], plan: Plan) -> None:
        self._curves, self._places, self._plan = curves, np.argsort(order), plan

    def __call__(self, chunk: Chunk) -> Fitted:
        fitted = Fitted.allocated(np.zeros, len(chunk.y), self._plan.parameters)
        for k in range(len(chunk.y)):
            one = Chunk(*(None if rows is None else rows[k % len(rows)] for rows in chunk))  # type: ignore[arg-type]
            with np.errstate(all="ignore"):
                found = _Search(self._residuals(one), one, self._plan).run()
            for column, value in zip(list[Any](fitted), found, strict=True):
                column[k] = value
        return fitted

    def _residuals(self, one: Chunk) -> Residuals:
        curves, present = self._curves, ~np.isnan(one.y) & (one.factors > 0)
        t = curves.t if one.t is None else one.t.reshape(curves.t_shape)
        return lambda x: ((curves.model(t, x[self._places]).ravel() - one.y) * one.factors)[present]


class _Search:
    """Of one curve."""

    def __init__(self, residuals: Residuals, curve: Chunk, plan: Plan) -> None:
        self.residuals, self.lower, self.upper, self.guess, self.plan = residuals, *curve[3:], plan
        self.free = self.lower < self.upper
        self.random = np.random.default_rng(plan.seed)
        self.position = self.random.random(plan.parameters - plan.linear)
        self.strides = kronecker_strides(len(self.position))

    def run(self) -> tuple[Any, ...]:
        """The fields of `Fitted`."""
        guessed = self.guess is not None and not np.isnan(self.guess).any()
        start = self.guess if guessed else self.start(self.plan.samples, None)
        best = self.descend(start, ROUGH_TOLERANCE, ROUGH_STEPS)[0]
        least, descents, fruitless = self.cost(best), 1, 0
        while fruitless < self.plan.restarts * (PERSISTENCE if self.patterned(best) else 1):
            partial = len(self.position) > 1 and descents % 4 == 2 and least < np.inf
            start = self.start(1 if descents % 2 else self.plan.samples, best if partial else None)
            trial = self.descend(start, ROUGH_TOLERANCE, ROUGH_STEPS)[0]
            descents, fruitless = descents + 1, fruitless + 1
            if (cost := self.cost(trial)) < (1 - MIN_IMPROVEMENT) * least:
                best, least, fruitless = trial, cost, 0
        best, converged = self.descend(best, FINE_TOLERANCE, FINE_STEPS)
        variance = residual_variance(self.plan.loss, self.residuals(best), int(self.free.sum()))
        return best, self.covariance(best), self.cost(best), variance, converged, descents

    def cost(self, x: Floats) -> float:
        return float(np.nan_to_num(LOSSES[self.plan.loss](self.residuals(x) ** 2).sum(), nan=np.inf, posinf=np.inf))

    def patterned(self, x: Floats) -> bool:
        r = self.residuals(x)
        return bool(r[1:] @ r[:-1] * np.sqrt(len(r)) > r @ r > 1e-20)

    def start(self, count: int, base: Floats | None) -> Floats:
        linear, samples = self.plan.linear, []
        drawn = np.ones(len(self.position), bool) if base is None else self.random.random(len(self.position)) < 0.5
        for _ in range(count):
            self.position = (self.position + self.strides) % 1
            values = list(map(_value_within, self.lower[linear:], self.upper[linear:], self.position))
            x = np.concatenate([np.zeros(linear), values if base is None else np.where(drawn, values, base[linear:])])
            samples.append(self.completed(np.clip(x, self.lower, self.upper)))
        return min(samples, key=self.cost)

    def completed(self, x: Floats) -> Floats:
        """With the linear parameters solved for, and then cut back to their bounds."""
        columns = np.flatnonzero(self.free[: self.plan.linear])
        residuals, slopes = self.residuals(x), self.jacobian(x, columns, relative_step=0.5)
        if len(columns) and np.isfinite(residuals).all() and np.isfinite(slopes).all():
            x[columns] -= np.linalg.lstsq(slopes, residuals)[0]
        return np.clip(x, self.lower, self.upper)

    def jacobian(self, x: Floats, columns: Any, relative_step: float) -> Floats:
        """By central differences, which stop at the bounds."""
        slopes = []
        for j in columns:
            ends = np.tile(x, (2, 1))
            step = relative_step * (abs(x[j]) or min(1.0, self.upper[j] - self.lower[j]))
            ends[:, j] = max(x[j] - step, self.lower[j]), min(x[j] + step, self.upper[j])
            slopes.append((self.residuals(ends[1]) - self.residuals(ends[0])) / (ends[1, j] - ends[0, j]))
        return np.array(slopes).T

    def descend(self, start: Any, tolerance: float, max_steps: int) -> tuple[Floats, bool]:
        from scipy.optimize import least_squares

        def filled(values: Floats) -> Floats:
            x: Floats = start.copy()
            x[self.free] = values
            return x

        if not self.free.any() or not 0 < self.cost(start) < np.inf:
            return start, self.cost(start) < np.inf
        found = least_squares(
            lambda values: np.nan_to_num(self.residuals(filled(values)), nan=1e100, posinf=1e100, neginf=-1e100),
            start[self.free],
            bounds=(self.lower[self.free], self.upper[self.free]),
            loss=self.plan.loss,
            x_scale="jac",
            max_nfev=max_steps,
            ftol=tolerance,
            xtol=FINE_TOLERANCE,
            gtol=None,
        )
        return min(filled(found.x), start, key=self.cost), bool(found.success)

    def covariance(self, x: Floats) -> Floats:
        covariance = np.diag(np.where(self.free, np.inf, 0))
        columns = np.flatnonzero(self.free)
        slopes = self.jacobian(x, columns, relative_step=1e-5).reshape(len(self.residuals(x)), len(columns))
        sizes = np.linalg.norm(slopes, axis=0)
        useful = np.isfinite(sizes) & (sizes > 0)
        scaled = slopes[:, useful] / sizes[useful]
        inverse = np.linalg.inv(scaled.T @ scaled + 1e-15 * np.eye(useful.sum()))
        np.fill_diagonal(inverse, np.where(abs(np.diag(inverse)) < MAX_INFLATION, np.diag(inverse), np.inf))
        covariance[np.ix_(columns[useful], columns[useful])] = inverse / np.outer(sizes[useful], sizes[useful])
        return covariance


def _value_within(lower: float, upper: float, u: float) -> float:
    """As `value_within` in the kernels: some draws are even, and the others even in their order of magnitude."""
    if lower == -np.inf and upper == np.inf:
        return float(np.copysign(NEAR * (FAR / NEAR) ** abs(2 * u - 1), u - 0.5))
    if lower == -np.inf or upper == np.inf:
        distance = NEAR * (FAR / NEAR) ** u
        return float(lower + distance if upper == np.inf else upper - distance)
    if u < EVEN_SHARE:
        return lower + (upper - lower) * u / EVEN_SHARE
    u = (u - EVEN_SHARE) / (1 - EVEN_SHARE)
    if lower > 0 or upper < 0:
        return float(lower * (upper / lower) ** u)
    end = lower or upper
    if lower < 0 < upper:
        end, u = lower if u < 0.5 else upper, abs(2 * u - 1)
    return float(np.copysign(min(MIN_RATIO * abs(end), ORDINARY) ** (1 - u) * abs(end) ** u, end))

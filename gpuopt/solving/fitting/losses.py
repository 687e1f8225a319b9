"""What a residual costs, on the host. kernels/search/fitting/curve.cuh has the same functions."""

from collections.abc import Callable

import numpy as np

from gpuopt.models.inputs import Floats

LOSSES: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * z / (np.sqrt(1 + z) + 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}
"""Functions of the squared residual, under the names that SciPy's `least_squares` gives them."""


def residual_variance(loss: str, residuals: Floats, free: int) -> float:
    """As `Residuals::variance` in the kernels. The loss is differentiated numerically."""
    step = 1e-4
    below, at, above = (LOSSES[loss]((residuals + shift) ** 2) / 2 for shift in (-step, 0, step))
    pull, curvature = (above - below) / (2 * step), np.mean(above - 2 * at + below) / step**2
    if loss == "linear":
        pull, curvature = residuals, 1.0
    if len(residuals) <= free or not curvature > 0:
        return np.inf
    return float(pull @ pull / (len(residuals) - free) / curvature**2)

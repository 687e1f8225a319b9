"""What `fit` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import unknown
from gpuopt.models.inputs import Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """Each array begins with the shape of the curves: none for one curve, and rows and columns for an image.

    A curve that could not be fitted, or that was not reached in time, has NaN throughout.
    """

    names: tuple[str, ...]
    parameters: Floats
    errors: Floats
    """Standard errors. They are 0 for a fixed parameter, and infinite for one that the data do not determine."""
    cost: Floats
    """The sum of the squared, weighted residuals, or of their loss."""
    converged: NDArray[np.bool_]
    descents: NDArray[np.int32]
    """How many local searches each curve had: 0 if it was not reached."""
    covariance: Floats | None
    seed: int
    backend: str
    evaluation: str
    """How the model ran: "pointwise", "whole curve" or "interpreted"."""
    seconds: float
    """Without compiling."""
    stop_reason: str
    """One of "finished", "time" and "interrupted"."""
    _predict: Any = field(repr=False)

    def __getitem__(self, name: str) -> Floats:
        """One parameter of all the curves: for an image, its map."""
        if name not in self.names:
            raise unknown("parameter", name, self.names)
        return self.parameters[..., self.names.index(name)]

    def predict(self, t: Any = None) -> Floats:
        """The fitted curves, at the points of the data or at others that they all share."""
        predicted: Floats = self._predict(self.parameters, t)
        return predicted

    def __repr__(self) -> str:
        if self.cost.ndim == 0:
            pairs = zip(self.names, self.parameters, self.errors, strict=True)
            listed = ", ".join(f"{name} = {value:.6g} ± {error:.2g}" for name, value, error in pairs)
            return f"Fit({listed}; cost {self.cost:.6g}{'' if self.converged else '; not converged'})"
        counts = f"{self.converged.sum():,} of {self.cost.size:,} curves converged"
        return f"Fit({', '.join(self.names)}: {counts}, in {self.seconds:.3g} s on {self.backend})"

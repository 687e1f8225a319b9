"""Fitting a chunk of curves in the kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend, Width
from gpuopt.models.inputs import Floats
from gpuopt.search.least_squares import curve_constants
from gpuopt.solving.fitting.curves import Chunk
from gpuopt.solving.fitting.losses import LOSSES
from gpuopt.solving.fitting.translation import Translation

UNLIMITED = 2**31 - 1


class Plan(NamedTuple):
    """How to search. A chunk's parameters and those of its results are in the kernels' order: linear ones first."""

    parameters: int
    linear: int
    loss: str
    samples: int
    restarts: int
    seed: int


class Fitted(NamedTuple):
    """A row for each curve of a chunk."""

    parameters: Floats
    covariance: Floats  # for residuals of unit variance
    cost: Floats
    variance: Floats  # of the residuals
    converged: NDArray[np.bool_]
    descents: NDArray[np.int32]

    @classmethod
    def allocated(cls, zeros: Any, count: int, parameters: int) -> "Fitted":
        each = (count, parameters), (count, parameters, parameters), count, count
        return cls(*(zeros(shape, float) for shape in each), zeros(count, bool), zeros(count, np.int32))  # type: ignore[call-arg]


def kronecker_strides(dimensions: int) -> Floats:
    """The steps of Roberts's sequence: the powers of 1 / g, where g^(dimensions + 1) = g + 1."""
    g = 2.0
    for _ in range(60):
        g = (1 + g) ** (1 / (dimensions + 1))
    return np.cumprod(np.full(dimensions, 1 / round(g, 9)))  # rounded, so that no library's `pow` shows in them


class KernelFitter:
    def __init__(self, backend: Backend, translation: Translation, plan: Plan, points: int) -> None:
        self._backend, self._plan, self._points = backend, plan, points
        constants = curve_constants(points, plan.linear, list(LOSSES).index(plan.loss))
        self._program = backend.compile(f'{translation.code.source}{constants}#include "search/fitting/fit.cu"')
        self._scratch, self._data = translation.code.scratch_bytes, backend.upload(translation.data)
        strides = np.zeros(plan.parameters, np.uint32)
        strides[plan.linear :] = kronecker_strides(plan.parameters - plan.linear) * 2**32
        usual_descents = 2 * plan.restarts + 3  # which nine curves in ten stay within
        self._descent_limits = [usual_descents, UNLIMITED] if Width.of(backend.width).gpu else [UNLIMITED]
        self._effort = plan._asdict() | {"strides": backend.upload(strides)}

    def __call__(self, chunk: Chunk) -> Fitted:
        backend, count = self._backend, len(chunk.y)
        fitted = Fitted.allocated(backend.zeros, count, self._plan.parameters)
        rows = {name: self._rows(values) for name, values in chunk._asdict().items()}
        shared = {"data": self._data, "points": self._points, "effort": self._effort}
        backlog = {"count": backend.zeros(1, np.int32), "curves": backend.zeros(count, np.int32)}
        for launch, max_descents in enumerate(self._descent_limits):
            backlog |= {"max_descents": max_descents, "is_input": launch > 0}
            self._program.launch("fit_curves", count, self._scratch, backlog=backlog, fitted=fitted, **shared, **rows)
        return Fitted(*map(backend.readable, fitted))

    def _rows(self, values: Floats | None) -> dict[str, Any]:
        if values is None:
            return {"first": None, "stride": 0}
        return {"first": self._backend.upload(values), "stride": values.shape[1] if len(values) > 1 else 0}

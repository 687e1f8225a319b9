"""Fitted curves and their costs by the user's own function, which is the check on the kernels."""

import math
from typing import Any

import numpy as np

from gpuopt.models.inputs import Floats
from gpuopt.solving.fitting.curves import Chunk, Curves
from gpuopt.solving.fitting.losses import LOSSES
from gpuopt.solving.fitting.model import CurveModel

BLOCK_POINTS = 1 << 15  # NumPy's temporaries then stay in the cache
AGREEMENT = 1e-5  # of the data's size, which leaves room for a model in float32


def predictions(model: CurveModel, t: Any, own_t: bool, parameters: Floats, shape: tuple[int, ...]) -> Floats:
    """A curve of that shape for each row of parameters, by a call for each."""
    table = np.full((len(parameters), *shape), np.nan)
    for k in np.flatnonzero(~np.isnan(parameters).any(axis=1)):
        table[k] = model(t[k] if own_t else t, parameters[k])
    return table


def predict(
    model: CurveModel, t: Any, own_t: bool, curve_shape: tuple[int, ...], parameters: Floats, other_t: Any
) -> Floats:
    """The curves of a `Fit`, in its shape."""
    shape, rows = parameters.shape[:-1], parameters.reshape(-1, parameters.shape[-1])
    if other_t is not None:
        t, own_t = np.asarray(other_t, float), False
        curve_shape = model(t, np.nan_to_num(rows[0], nan=1.0)).shape
    elif own_t:
        t = t.reshape(-1, *t.shape[len(shape) :]).astype(float)
    return predictions(model, t, own_t, rows, curve_shape).reshape(shape + curve_shape)


def _at_once(model: CurveModel, t: Any, parameters: Floats, shape: tuple[int, ...]) -> Floats:
    """The same by one call, with a column for each parameter. It is wrong, or NaN, if the model cannot broadcast."""
    columns = parameters.T.reshape(-1, len(parameters), *[1] * len(shape))
    try:
        return np.broadcast_to(model(t, columns), (len(parameters), *shape))
    except Exception:
        return np.full((len(parameters), *shape), np.nan)


def checked_costs(
    curves: Curves, chunk: Chunk, loss: str, parameters: Floats, claimed: Floats, pointwise: bool
) -> tuple[Floats, int]:
    """The cost of each row of parameters, and how many of those that were `claimed` are wrong."""
    costs, wrong = np.empty(len(claimed)), 0
    factors, block = np.broadcast_to(chunk.factors, chunk.y.shape), math.ceil(BLOCK_POINTS / curves.points)

    def costs_of(rows: Any, at_once: bool) -> tuple[Floats, Any]:
        t = curves.t if chunk.t is None else chunk.t[rows].reshape(-1, *curves.t_shape)
        if at_once:
            predicted = _at_once(curves.model, t, parameters[rows], curves.curve_shape)
        else:
            predicted = predictions(curves.model, t, curves.own_t, parameters[rows], curves.curve_shape)
        scaled = chunk.y[rows] * factors[rows]
        residuals = predicted.reshape(scaled.shape) * factors[rows] - scaled
        missing = np.isnan(scaled) | (factors[rows] == 0)
        residuals[missing] = scaled[missing] = 0
        found = LOSSES[loss](residuals * residuals).sum(axis=1)
        slack = AGREEMENT * np.sqrt(np.einsum("ij,ij->i", scaled, scaled) + claimed[rows])
        return found, ~(np.abs(np.sqrt(found) - np.sqrt(claimed[rows])) <= slack) & ~np.isnan(claimed[rows])

    with np.errstate(all="ignore"):
        for first in range(0, len(claimed), block):
            rows = slice(first, first + block)
            costs[rows], differs = costs_of(rows, at_once=pointwise)
            if pointwise and differs.any():
                again = first + np.flatnonzero(differs)
                costs[again], differs = costs_of(again, at_once=False)
            wrong += int(differs.sum())
    return np.where(np.isnan(claimed), np.nan, costs), wrong

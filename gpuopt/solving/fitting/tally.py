"""The results of a fit, as its chunks come in."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from gpuopt.models.inputs import Floats
from gpuopt.solving.fitting.check import checked_costs, predict
from gpuopt.solving.fitting.choice import Choice
from gpuopt.solving.fitting.curves import Curves
from gpuopt.solving.fitting.fitters import Fitted
from gpuopt.solving.fitting.result import Fit


class Tally:
    def __init__(self, curves: Curves, loss: str, loss_scale: float, absolute_sigma: bool, covariance: bool) -> None:
        self._curves, self._loss, self._absolute_sigma = curves, loss, absolute_sigma
        self._loss_scale = 1.0 if loss == "linear" else loss_scale
        count, parameters = curves.count, len(curves.model.names)
        self.columns = {
            "parameters": np.full((count, parameters), np.nan),
            "errors": np.full((count, parameters), np.nan),
            "cost": np.full(count, np.nan),
            "converged": np.zeros(count, bool),
            "descents": np.zeros(count, np.int32),
            "failed": np.zeros(count, bool),  # although it has points
        }
        if covariance:
            self.columns["covariance"] = np.full((count, parameters, parameters), np.nan)
        self._misjudged = 0

    def fit_chunk(self, choice: Choice, first: int, last: int) -> None:
        chunk, order, places = self._curves.chunk(first, last), choice.order, np.argsort(choice.order)
        chunk = chunk._replace(factors=chunk.factors / self._loss_scale)
        guess = None if chunk.guess is None else chunk.guess[:, order]
        fitted = choice.fitter(chunk._replace(lower=chunk.lower[:, order], upper=chunk.upper[:, order], guess=guess))

        present = np.count_nonzero(~np.isnan(chunk.y) & (chunk.factors > 0), axis=1)
        free = np.count_nonzero(chunk.lower < chunk.upper, axis=1)
        sound = np.isfinite(fitted.cost) & (present >= np.maximum(free, 1))
        parameters = np.where(sound[:, None], fitted.parameters[:, places], np.nan)
        claimed, pointwise = np.where(sound, fitted.cost, np.nan), choice.evaluation == "pointwise"
        cost, wrong = checked_costs(self._curves, chunk, self._loss, parameters, claimed, pointwise)
        self._misjudged += wrong

        covariance = self._scaled_covariance(fitted)[:, places][:, :, places]
        covariance[~sound] = np.nan
        found = {
            "parameters": parameters,
            "errors": np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)),
            "cost": cost * self._loss_scale**2,
            "converged": fitted.converged & sound,
            "descents": fitted.descents,
            "failed": ~sound & (present > 0),
            "covariance": covariance,
        }
        for name, column in self.columns.items():
            column[first:last] = found[name]

    def _scaled_covariance(self, fitted: Fitted) -> Floats:
        """What is 0 or infinite stays so, whatever the noise."""
        unit = fitted.covariance
        variance = self._loss_scale**-2 if self._absolute_sigma else fitted.variance[:, None, None]
        with np.errstate(all="ignore"):
            return np.where((unit == 0) | np.isinf(unit), unit, unit * variance)

    def result(self, **facts: Any) -> Fit:
        """`facts` are the fields of a `Fit` that are not arrays."""
        curves = self._curves
        shaped = {name: column.reshape(curves.shape + column.shape[1:])[()] for name, column in self.columns.items()}
        if (failed := shaped.pop("failed")).any():
            which = "the curve"
            if curves.shape:
                which = f"{failed.sum():,} of the curves, first Y{np.argwhere(failed)[0].tolist()},"
            causes = "there are too few points, one is infinite, or the model is undefined within the bounds"
            warnings.warn(f"{which} could not be fitted: {causes}", RuntimeWarning, stacklevel=3)
        if self._misjudged:
            message = f"the kernels and {curves.model.title} differ on the cost of {self._misjudged:,} curves"
            warnings.warn(f"{message}; jit=False fits them in the interpreter", RuntimeWarning, stacklevel=3)
        predictor = partial(predict, curves.model, curves.t, curves.own_t, curves.curve_shape)
        return Fit(names=curves.model.names, _predict=predictor, **{"covariance": None, **shaped, **facts})

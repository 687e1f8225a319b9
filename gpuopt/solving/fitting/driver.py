"""`fit`: from a user's arguments to chunks of curves, and from their fits to one result."""

import math
import secrets
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuopt import backends
from gpuopt.backends import Backend, Cpu, open_backend
from gpuopt.errors import BackendError, CompileError, InputError, unknown
from gpuopt.models.custom.compiled import STACK_BYTES, CompileWarning
from gpuopt.models.inputs import Floats, real_number, whole_number
from gpuopt.solving.fitting.check import checked_costs, predictions
from gpuopt.solving.fitting.curves import Chunk, Curves, read_curves
from gpuopt.solving.fitting.fitters import Fitted, KernelFitter, Plan
from gpuopt.solving.fitting.interpreted import HostFitter
from gpuopt.solving.fitting.losses import LOSSES
from gpuopt.solving.fitting.result import Fit
from gpuopt.solving.fitting.translation import translate
from gpuopt.solving.signals import deferred_interrupt

SAMPLES_EACH = 12  # for each parameter that is not linear
SPARE_WORK = 1e5
"""Restarts times points times parameters that few curves may share beyond their usual: about 0.1 s of a core."""
MAX_RESTARTS = 300
GPU_POINTS = 2e6  # in all the curves, below which a processor is done before a GPU would start


def fit(
    model: Callable[..., Any],
    t: Any,
    Y: ArrayLike,
    bounds: Any = (-np.inf, np.inf),
    *,
    guess: Any = None,
    sigma: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    absolute_sigma: bool = False,
    loss: str = "linear",
    loss_scale: float = 1.0,
    covariance: bool = False,
    restarts: int | None = None,
    seed: int | None = None,
    backend: str | Backend = "auto",
    threads: int | None = None,
    jit: bool | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Fit `model(t, a, b, ...)` to each curve along the last axis of `Y`, by a global search within the bounds.

    `t` is shared, or has a row for each curve. NaN in `Y` is a missing point. `bounds` is `(lower, upper)`, or a dict
    from names to such pairs; equal bounds fix a parameter. They and the `guess` may differ from curve to curve.

    `sigma` and `absolute_sigma` are as for SciPy's `curve_fit`; `weights` are `1 / sigma**2`. `loss` is "linear",
    "soft_l1", "huber", "cauchy" or "arctan", and tames weighted residuals beyond `loss_scale`. With `covariance`, the
    result has each curve's matrix as well as its standard errors.

    A curve's search ends after so many `restarts` in a row find nothing better; with 0, only the guess is refined.
    `jit=False` runs the model in the interpreter, and `jit=True` refuses to. After `time_limit` seconds, or Ctrl-C,
    the curves that are not finished have NaN.
    """
    began = time.perf_counter()
    curves = read_curves(model, t, Y, bounds, guess, sigma, weights)
    if loss not in LOSSES:
        raise unknown("loss", loss, LOSSES)
    loss_scale = real_number(loss_scale, "loss_scale", positive=True)
    seed = secrets.randbits(31) if seed is None else whole_number(seed, "the seed", 0)
    if seed >= 2**63:
        raise InputError(f"the seed must be below 2^63, not {seed}")
    restarts = None if restarts is None else whole_number(restarts, "restarts", 0)
    threads = None if threads is None else whole_number(threads, "threads")

    job = _Job(curves, loss, loss_scale, absolute_sigma, covariance)
    job.prepare(_place(backend, threads, curves), jit, restarts, seed)
    reason, first, size = "finished", 0, 16
    with deferred_interrupt(threading.Event()) as interrupt:
        while first < curves.count and not interrupt.is_set():
            job.run(first, last := min(first + size, curves.count))
            first, size = last, min(size * 8, 8192)
    return job.result(reason, time.perf_counter() - began)


def _place(name: str | Backend, threads: int | None, curves: Curves) -> Backend:
    if name == "auto" and curves.count * curves.points < GPU_POINTS and backends.may_have_gpu():
        try:
            return Cpu(threads)
        except BackendError:  # no C++ compiler
            pass
    return open_backend(name, threads)


class _Job:
    """The results of a fit, as its chunks come in."""

    def __init__(self, curves: Curves, loss: str, loss_scale: float, absolute_sigma: bool, covariance: bool) -> None:
        self.curves, self.loss, self.absolute_sigma = curves, loss, absolute_sigma
        self.loss_scale = 1.0 if loss == "linear" else loss_scale
        count, parameters = curves.count, len(curves.model.names)
        self.columns = {
            "parameters": np.full((count, parameters), np.nan),
            "errors": np.full((count, parameters), np.nan),
            "cost": np.full(count, np.nan),
            "converged": np.zeros(count, bool),
            "descents": np.zeros(count, np.int32),
        }
        if covariance:
            self.columns["covariance"] = np.full((count, parameters, parameters), np.nan)
        self.failed: list[int] = []
        self.misjudged = 0

    def prepare(self, backend: Backend, jit: bool | None, restarts: int | None, seed: int) -> None:
        curves, count = self.curves, len(self.curves.model.names)
        linear = curves.model.linear_parameters(curves.first_t(), *curves.outer_bounds())
        self.order = linear + [j for j in range(count) if j not in linear]
        plan = Plan(count, len(linear), self.loss, max(SAMPLES_EACH * (count - len(linear)), 1), 0, seed)
        self.fitter: Callable[[Chunk], Fitted]
        self.seed = seed
        if jit is not False and (backend.compiles or jit):
            try:
                wide = _default_restarts(plan, SPARE_WORK / (curves.count * curves.points * count))
                self._compile(backend, plan._replace(restarts=wide if restarts is None else restarts))
                return
            except CompileError as error:
                if jit:
                    raise
                message = f"{error}\nSo the curves are fitted in the interpreter (jit=False says so quietly)."
                warnings.warn(message, CompileWarning, stacklevel=3)
        plan = plan._replace(restarts=_default_restarts(plan, 0) if restarts is None else restarts)
        self.fitter, self.backend, self.evaluation = HostFitter(curves, self.order, plan), "numpy", "interpreted"

    def _compile(self, backend: Backend, plan: Plan) -> None:
        if not backend.compiles:
            raise CompileError(f"cannot compile for the {backend.name} backend: there is no C++ compiler")
        translation = translate(self.curves, self.order)
        if translation.stack_bytes > STACK_BYTES["cpu"]:
            raise CompileError(f"the arrays of {self.curves.model.title} take {translation.stack_bytes:,} bytes")
        if translation.stack_bytes > STACK_BYTES["gpu" if backend.architecture else backend.name]:
            message = f"the arrays of {self.curves.model.title} are too large for this device, so the CPU fits it"
            warnings.warn(message, CompileWarning, stacklevel=4)
            backend = Cpu()
        self.fitter, self.backend = KernelFitter(backend, translation, plan, self.curves.points), backend.name
        self.evaluation = "pointwise" if translation.pointwise else "whole curve"

    def run(self, first: int, last: int) -> None:
        chunk, order, places = self.curves.chunk(first, last), self.order, np.argsort(self.order)
        chunk = chunk._replace(factors=chunk.factors / self.loss_scale)
        guess = None if chunk.guess is None else chunk.guess[:, order]
        fitted = self.fitter(chunk._replace(lower=chunk.lower[:, order], upper=chunk.upper[:, order], guess=guess))

        present = np.count_nonzero(~np.isnan(chunk.y) & (chunk.factors > 0), axis=1)
        sound = np.isfinite(fitted.cost) & (present >= np.maximum((chunk.lower < chunk.upper).sum(axis=1), 1))
        self.failed += (first + np.flatnonzero(~sound & (present > 0))).tolist()
        parameters = np.where(sound[:, None], fitted.parameters[:, places], np.nan)
        claimed, pointwise = np.where(sound, fitted.cost, np.nan), self.evaluation == "pointwise"
        cost, wrong = checked_costs(self.curves, chunk, self.loss, parameters, claimed, pointwise)
        self.misjudged += wrong

        covariance = self._scaled_covariance(fitted)[:, places][:, :, places]
        covariance[~sound] = np.nan
        found = {
            "parameters": parameters,
            "errors": np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)),
            "cost": cost * self.loss_scale**2,
            "converged": fitted.converged & sound,
            "descents": fitted.descents,
            "covariance": covariance,
        }
        for name, column in self.columns.items():
            column[first:last] = found[name]

    def _scaled_covariance(self, fitted: Fitted) -> Floats:
        """What is 0 or infinite stays so, whatever the noise."""
        unit = fitted.covariance
        variance = self.loss_scale**-2 if self.absolute_sigma else fitted.variance[:, None, None]
        with np.errstate(all="ignore"):
            return np.where((unit == 0) | np.isinf(unit), unit, unit * variance)

    def result(self, stop_reason: str, seconds: float) -> Fit:
        curves = self.curves
        if self.failed:
            at = list(map(int, np.unravel_index(self.failed[0], curves.shape)))
            which = f"{len(self.failed):,} of the curves, first Y{at}," if at else "the curve"
            causes = "there are too few points, one is infinite, or the model is undefined within the bounds"
            warnings.warn(f"{which} could not be fitted: {causes}", RuntimeWarning, stacklevel=3)
        if self.misjudged:
            message = f"the kernels and {curves.model.title} differ on the cost of {self.misjudged:,} curves"
            warnings.warn(f"{message}; jit=False fits them in the interpreter", RuntimeWarning, stacklevel=3)
        shaped: dict[str, Any] = {"covariance": None}
        shaped |= {name: column.reshape(curves.shape + column.shape[1:])[()] for name, column in self.columns.items()}
        return Fit(
            names=curves.model.names,
            **shaped,
            seed=self.seed,
            backend=self.backend,
            evaluation=self.evaluation,
            seconds=seconds,
            stop_reason=stop_reason,
            _predict=partial(_predict, curves.model, curves.t, curves.own_t, curves.curve_shape),
        )


def _default_restarts(plan: Plan, spare: float) -> int:
    """More for each parameter that must be drawn, and more again if there are few curves."""
    drawn = plan.parameters - plan.linear
    if drawn == 0:
        return 0
    return max(3 + drawn, drawn**2 // 2, min(math.floor(spare), MAX_RESTARTS))


def _predict(model: Any, t: Any, own_t: bool, curve_shape: tuple[int, ...], parameters: Floats, other_t: Any) -> Floats:
    shape, rows = parameters.shape[:-1], parameters.reshape(-1, parameters.shape[-1])
    if other_t is not None:
        t, own_t = np.asarray(other_t, float), False
        curve_shape = model(t, np.nan_to_num(rows[0], nan=1.0)).shape
    elif own_t:
        t = t.reshape(-1, *t.shape[len(shape) :]).astype(float)
    return predictions(model, t, own_t, rows, curve_shape).reshape(shape + curve_shape)

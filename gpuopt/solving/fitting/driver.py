"""`fit`: from a user's arguments to chunks of curves, and from their fits to one result."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuopt.backends import Backend
from gpuopt.errors import unknown
from gpuopt.formats.source import PathLike
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.solving.fitting.choice import Choice, choose, place
from gpuopt.solving.fitting.curves import read_curves
from gpuopt.solving.fitting.losses import LOSSES
from gpuopt.solving.fitting.result import Fit
from gpuopt.solving.fitting.saved import SavedFit
from gpuopt.solving.fitting.tally import Tally
from gpuopt.solving.many.chunks import Chunks
from gpuopt.solving.seeds import given_or_fresh

MAX_ASKED_RESTARTS = 10**8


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
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Fit:
    """Fit `model(t, a, b, ...)` to each curve along the last axis of `Y`, by a global search within the bounds.

    `t` is shared, or has a row for each curve. NaN in `Y` is a missing point. `bounds` is `(lower, upper)`, or a dict
    from names to such pairs; equal bounds fix a parameter. They and the `guess` may differ from curve to curve.

    `sigma` and `absolute_sigma` are as for SciPy's `curve_fit`; `weights` are `1 / sigma**2`. `loss` is "linear",
    "soft_l1", "huber", "cauchy" or "arctan", and tames weighted residuals beyond `loss_scale`. With `covariance`, the
    result has each curve's matrix as well as its standard errors.

    A curve's search ends after so many `restarts` in a row find nothing better; with 0, only the guess is refined.
    `jit=False` runs the model in the interpreter, and `jit=True` refuses to. After `time_limit` seconds, or Ctrl-C,
    the curves that are not finished have NaN. `progress` shows a bar, by default on a terminal. `checkpoint` is a file
    that keeps the finished curves, so that the same call goes on with the others.
    """
    began = time.perf_counter()
    curves = read_curves(model, t, Y, bounds, guess, sigma, weights)
    if loss not in LOSSES:
        raise unknown("loss", loss, LOSSES)
    loss_scale = real_number(loss_scale, "loss_scale", positive=True)
    seed = None if seed is None else given_or_fresh(seed)
    restarts = None if restarts is None else min(whole_number(restarts, "restarts", 0), MAX_ASKED_RESTARTS)
    threads = None if threads is None else whole_number(threads, "threads")
    seconds = math.inf if time_limit is None else real_number(time_limit, "the time limit", positive=True)

    options: dict[str, Any] = {"loss": loss, "loss_scale": loss_scale}
    options |= {"absolute_sigma": bool(absolute_sigma), "covariance": bool(covariance)}
    tally = Tally(curves, **options)
    file = None if checkpoint is None else SavedFit(checkpoint, curves, options | {"restarts": restarts})
    done, seed = file.restore(tally.columns, seed) if file else (0, seed)
    seed = given_or_fresh(seed)

    compiling = time.perf_counter()
    choice = choose(curves, place(backend, threads, curves), jit, loss, restarts, seed)
    began += time.perf_counter() - compiling

    def save(finished: int, only_if_due: bool) -> None:
        if file:
            file.save(tally.columns, finished, seed, only_if_due)

    chunks = Chunks(curves.count, choice.first_chunk, choice.max_chunk, progress, terminate=file is not None)
    chunks.done = done
    reason = _run(chunks, tally, choice, began + seconds, save)
    facts = {"seed": seed, "backend": choice.backend, "evaluation": choice.evaluation, "stop_reason": reason}
    return tally.result(seconds=time.perf_counter() - began, **facts)


def _run(chunks: Chunks, tally: Tally, choice: Choice, deadline: float, save: Callable[[int, bool], None]) -> str:
    """Returns why it stopped."""
    done = chunks.done
    with chunks:
        try:
            for part in chunks:
                began = time.perf_counter()
                tally.fit_chunk(choice, part.start, part.stop)
                done, now = part.stop, time.perf_counter()
                affordable = (deadline - now) / (now - began) * (part.stop - part.start)
                if affordable < 1:
                    break
                chunks.max_size = int(min(choice.max_chunk, affordable))
                save(done, True)
        finally:
            save(done, False)
    if done == chunks.count:
        return "finished"
    return "interrupted" if chunks.interrupted else "time"

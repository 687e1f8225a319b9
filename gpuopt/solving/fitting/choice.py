"""Where a fit runs, and how hard it searches."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from gpuopt import backends
from gpuopt.backends import Backend, Cpu, Width, open_backend
from gpuopt.errors import BackendError, CompileError
from gpuopt.models.custom.compiled import STACK_BYTES, CompileWarning
from gpuopt.solving.fitting.curves import Chunk, Curves
from gpuopt.solving.fitting.fitters import Fitted, KernelFitter, Plan
from gpuopt.solving.fitting.interpreted import HostFitter
from gpuopt.solving.fitting.translation import translate

SAMPLES_EACH = 12  # for each parameter that is drawn
OSCILLATION_FACTOR = 8  # on them, since a frequency has many narrow basins
SPARE_WORK = 1e5
"""Restarts times points times parameters that a few curves share, if that is more than their usual: 0.1 s of a core."""
MAX_RESTARTS = 300

GPU_CURVES = 20_000  # a lane has a curve, so fewer do not fill a card, and a processor is done before it would start
FIRST_CHUNK_POINTS = 4096  # for each core
CHUNK_BYTES = 128 << 20
GPU_CHUNK_FACTOR = 4  # so that the slow curves of a chunk fill the card by themselves


class Choice(NamedTuple):
    fitter: Callable[[Chunk], Fitted]
    order: list[int]  # of the model's parameters, as the fitter has them
    backend: str
    evaluation: str
    first_chunk: int
    max_chunk: int


def place(name: str | Backend, threads: int | None, curves: Curves) -> Backend:
    if name == "auto" and curves.count < GPU_CURVES and backends.may_have_gpu():
        with suppress(BackendError):  # no C++ compiler
            return Cpu(threads)
    return open_backend(name, threads)


def choose(curves: Curves, backend: Backend, jit: bool | None, loss: str, restarts: int | None, seed: int) -> Choice:
    count = len(curves.model.names)
    linear = curves.model.linear_parameters(curves.first_t(), *curves.outer_bounds())
    order, drawn = linear + [j for j in range(count) if j not in linear], count - len(linear)

    def plan(spare_work: float) -> Plan:
        spare = spare_work / (curves.count * curves.points * count)
        wanted = _usual_restarts(drawn, spare) if restarts is None else restarts
        return Plan(count, len(linear), loss, max(SAMPLES_EACH * drawn, 1), wanted, seed)

    if jit and not backend.compiles:
        raise CompileError(f"cannot compile for the {backend.name} backend: there is no C++ compiler")
    if jit is not False and backend.compiles:
        try:
            return _in_kernels(curves, backend, order, plan(SPARE_WORK))
        except CompileError as error:
            if jit:
                raise
            message = f"{error}\nSo the curves are fitted in the interpreter (jit=False says so quietly)."
            warnings.warn(message, CompileWarning, stacklevel=3)
    return Choice(HostFitter(curves, order, plan(0)), order, "numpy", "interpreted", 1, _max_chunk(curves))


def _usual_restarts(drawn: int, spare: float) -> int:
    if drawn == 0:
        return 0
    return max(3 + drawn, drawn**2 // 2, min(math.floor(spare), MAX_RESTARTS))


def _in_kernels(curves: Curves, backend: Backend, order: list[int], plan: Plan) -> Choice:
    translation = translate(curves, order)
    too_large = f"the arrays of {curves.model.title} take {translation.code.stack_bytes:,} bytes"
    if translation.code.stack_bytes > STACK_BYTES["cpu"]:
        raise CompileError(too_large)
    if translation.code.stack_bytes > STACK_BYTES["gpu" if backend.architecture else backend.name]:
        warnings.warn(f"{too_large}, so the curves are fitted on the CPU", CompileWarning, stacklevel=4)
        backend = Cpu()
    if translation.oscillates:
        plan = plan._replace(samples=OSCILLATION_FACTOR * plan.samples)
    fitter, width = KernelFitter(backend, translation, plan, curves.points), Width.of(backend.width)
    if width.gpu:
        first, largest = width * width.lanes, GPU_CHUNK_FACTOR * _max_chunk(curves)
    else:
        first, largest = width * math.ceil(FIRST_CHUNK_POINTS / curves.points / (1 + plan.restarts)), _max_chunk(curves)
    evaluation = "pointwise" if translation.pointwise else "whole curve"
    return Choice(fitter, order, backend.name, evaluation, first, largest)


def _max_chunk(curves: Curves) -> int:
    """A curve takes its t, y and weights, and a few copies of its covariance."""
    return max(CHUNK_BYTES // (8 * (3 * curves.points + 4 * len(curves.model.names) ** 2)), 1)

"""Python functions that run inside the kernels, and what is done when they cannot."""

import copy
import inspect
import random
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend, Cpu, Width
from gpuopt.backends.linking import linked
from gpuopt.backends.width import MAX_STACK_BYTES
from gpuopt.errors import BackendError, CompileError
from gpuopt.models.base import DeviceModel, Fallback, Verdict
from gpuopt.models.custom import reuse
from gpuopt.models.custom.comparison import TRIAL_POINTS, Comparison
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.opened import Opened, on_host, seconds_for
from gpuopt.models.custom.source import HOST_STACK_BYTES, addresses, encoding, preamble, python_model
from gpuopt.models.custom.statement import Part
from gpuopt.models.inputs import Floats
from gpuopt.models.pricing import Pricing

if TYPE_CHECKING:
    from gpuopt.models.custom.translation import Translation

STACK_BYTES = {"gpu": MAX_STACK_BYTES, "emulator": HOST_STACK_BYTES, "cpu": 2 << 20}
"""What one evaluation may keep. A GPU sets this much aside for every thread that it could hold."""

SLOW_SECONDS, TIMED_ROWS = 1e-4, 32


class CompileWarning(UserWarning):
    """A function will run more slowly than it could. The message says why."""


def inlined_model(problem: Opened, translation: "Translation") -> DeviceModel:
    """The form in which the functions are part of every kernel's source. A GPU builds them apart and links them."""
    functions = f'{linked(translation.source)}#include "models/custom/declared.cuh"\n'
    source = f"{preamble(problem, solo=True)}#define INLINED\n{_flags(translation)}{functions}"
    return python_model(problem, source, data=translation.tables.packed())


def _flags(translation: "Translation") -> str:
    return "#define DIFFERENTIABLE\n" if translation.differentiable else ""


def too_large(translation: "Translation", device: str, width: Width | None = None) -> str | None:
    """A GPU with little memory free, which its `width` tells of, gives less than the usual room."""
    room = width.stack_room if width and width.gpu and device == "gpu" else STACK_BYTES[device]
    needed = translation.stack_bytes + (translation.cpu_copy_bytes if device == "cpu" else 0)
    if needed <= room:
        return None
    return f"its arrays and lists take {needed:,} bytes, and an evaluation on the {device} has {room:,}"


class Compiled(Opened):
    """If their memory is too much for a GPU that `auto` chose, the whole search moves to the processor.

    On a device that was asked for, they run on the host between launches.
    """

    evaluation = "compiled"

    def __init__(self, plain: Interpreted, translation: "Translation", insist: bool) -> None:
        self._plain, self.translation, self._insist, self._seed = plain, translation, insist, 0
        backend, self._why_moved = plain.backend, None
        if backend.open_cpu and (reason := too_large(translation, "gpu", backend.width)):
            backend, self._why_moved = _host_beside(backend), reason
        super().__init__(plain.statement, backend, plain._halted)
        self.repeatable, self._calls = not translation.generators, 0
        self._comparison = Comparison(plain, translation, self._run)
        self.obstacle = too_large(translation, "gpu" if backend.architecture else backend.name, backend.width)
        if reason := too_large(translation, "cpu"):
            raise CompileError(reason)
        self._runner = _host_beside(backend) if self.obstacle else backend
        inlined = bool(self._runner.architecture)
        flags = _flags(translation)
        if inlined:
            flags = f"#define INLINED\n#define PROGRAM_CALL DEVICE\n{flags}"
        source = f"{encoding(self.space)}{flags}{translation.source}"
        self._library = self._runner.compile(f'{source}#include "models/custom/library.cu"')
        data = translation.tables.packed()
        self._fields = self._runner.upload_fields({"space": self.space.fields(), "pins": self.space.pins, "data": data})
        if self.obstacle or inlined:
            self._form = self.external() if self.obstacle else inlined_model(self, translation)
        else:
            shared = preamble(self, solo=True) + _flags(translation)
            self._form = python_model(self, shared, data=data, **addresses(backend, self._library))

    def runs_on(self, backend: Backend) -> Backend:
        return self.backend if self._why_moved else backend

    def size_of(self, part: Part) -> int:
        return next(
            size for own, size in zip(self.statement.parts, self._plain.outputs.sizes, strict=True) if own is part
        )

    def _run(self, genes: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
        """What the compiled functions return for each row, and whether that is sound."""
        runner, width = self._runner, self.outputs.starts[-1]
        returned, sound = runner.zeros((len(genes), width), float), runner.zeros(len(genes), bool)
        given = {"seed": self._seed, "salt": self._calls, "genes": runner.upload(genes), "width": width}
        self._library.launch("call_program", len(genes), **self._fields, **given, returned=returned, sound=sound)
        self._calls += len(genes)
        return runner.download(returned), runner.download(sound)

    def compare_with_interpreter(self, points: int = TRIAL_POINTS) -> None:
        """At some points, as a check on the compiler. Raises a CompileError if they differ."""
        if self.repeatable and (difference := self._comparison.at_trial_points(points)):
            raise CompileError(difference)

    def audit(self, genes: NDArray[Any], is_last: bool) -> BaseException | None:
        difference = self._comparison.at_best(genes, is_last) if self.repeatable else None
        return self._give_up(difference) if difference else None

    def _give_up(self, reason: str) -> BaseException:
        if self._insist:
            return CompileError(reason)
        _warn(reason, "in the interpreter from here on")
        return Fallback(self._plain)

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        self.done = 0
        if stop():
            return
        table, sound = self._run(rows := on_host(genes))
        for self.done in np.flatnonzero(~sound).tolist():
            returned[: self.done] = table[: self.done]
            table[self.done] = self._plain.returned(rows[self.done][None])[0]
        returned[...], self.done = table, len(rows)

    def constraints_alone(self, genes: NDArray[Any]) -> Floats | None:
        return self._plain.constraints_alone(genes)

    def device(self, precise: bool = False) -> DeviceModel:
        return self._form

    def pricing(self) -> Pricing | None:
        """None if moves must go through `Model::evaluate`."""
        return self._pricing

    @cached_property
    def _pricing(self) -> Pricing | None:
        if self.obstacle or not self.repeatable:
            return None
        began = time.perf_counter()
        pricing = self.translation.pricing(self)
        self.backend.counters.compile_seconds += time.perf_counter() - began
        device = "gpu" if self.backend.architecture else self.backend.name
        return pricing if pricing.plan.stack_bytes <= STACK_BYTES[device] else None

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        """By the user's own functions. Their generators give draws that the seed decides, and are left as they were."""
        with ExitStack() as stack:
            for k, generator in enumerate(self.translation.generators):
                stack.enter_context(_seeded(generator, (self._seed + k) % 2**32))
            return self._plain.check(solution, shown_from)

    def settle(self, fields: Mapping[str, Any]) -> tuple[int, BaseException | None]:
        """A kernel only notes a fault. The interpreter then shows what Python does at the first such point."""
        skipped, error = super().settle(fields)
        self._seed = fields.get("seed", 0)
        if error is not None or "faults" not in fields or not self.backend.download(fields["faults"])[0]:
            return skipped, error
        self.backend.write(fields["faults"], 0)
        genes = self.backend.download(fields["suspects"])
        try:
            costs, constraints = self._converted(self._plain.returned(genes[None]))
        except Exception as raised:
            return skipped, raised
        if not np.isfinite(self.scores_of(costs, constraints)).all():
            return skipped, None  # so it does rank worst
        return skipped, self._give_up(self._comparison.fault(genes))

    def affordable(self, seconds: float) -> int | None:
        if self._runner.architecture:
            return None
        genes = self.space.some_genes()
        each = seconds_for(lambda: self._run(genes.repeat(2, axis=0)), seconds / 20) / 2
        if each * TIMED_ROWS < seconds / 20:  # then much of that was the launch
            each = seconds_for(lambda: self._run(genes.repeat(TIMED_ROWS, axis=0)), 0) / TIMED_ROWS
        self._calls = 0
        return max(int(self._runner.width * seconds / each), 1) if each > SLOW_SECONDS else None

    def close(self) -> None:
        self._plain.close()

    def notes(self) -> dict[str, Any]:
        if self._why_moved:
            return super().notes() | {"backend_choice": self._why_moved}
        return super().notes() | ({"evaluation": "compiled, between launches"} if self.obstacle else {})


def _host_beside(backend: Backend) -> Backend:
    try:
        host = (backend.open_cpu or Cpu)()
    except BackendError as error:
        raise CompileError(f"it needs more memory than the device gives one evaluation, and {error}") from None
    host.counters = backend.counters
    return host


@contextmanager
def _seeded(generator: Any, seed: int) -> Iterator[None]:
    if isinstance(generator, np.random.Generator):
        bits, state = generator.bit_generator, generator.bit_generator.state
        bits.state = type(bits)(seed).state
        restore: Callable[[Any], None] = lambda old: setattr(bits, "state", old)  # noqa: E731
    else:
        python = isinstance(generator, random.Random)
        state, restore = (
            (generator.getstate(), generator.setstate) if python else (generator.get_state(), generator.set_state)
        )
        generator.seed(seed)
    try:
        yield
    finally:
        restore(state)


def _warn(reason: object, slower: str) -> None:
    """From the first frame outside gpuopt."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("gpuopt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{reason}\nSo the problem is evaluated {slower}.", CompileWarning, stacklevel=level)


def fastest(plain: Interpreted, insist: bool, bounds_check: bool) -> Opened:
    """The problem in the kernels; failing that compiled for the host; failing that `plain` itself."""
    backend = plain.backend
    counters, began = backend.counters, time.perf_counter() - backend.counters.compile_seconds
    try:
        if not backend.compiles:
            return _by_numba(plain, bounds_check, "there is no C++ compiler") if insist else plain
        from gpuopt.models.custom.translation import translate

        version = reuse.version_of(plain.statement, bounds_check)
        kept = reuse.recall(plain.statement, version)
        compiled = Compiled(plain, kept or translate(plain, bounds_check), insist)
        compiled.compare_with_interpreter(1 if kept else TRIAL_POINTS)
        reuse.keep(plain.statement, version, compiled.translation)
        if compiled.obstacle and insist:
            raise CompileError(compiled.obstacle)
        if compiled.obstacle:
            _warn(compiled.obstacle, "on the CPU, between launches")
        return compiled
    except CompileError as error:
        if insist and not backend.compiles:
            raise
        if insist:
            return _by_numba(plain, bounds_check, error)
        _warn(error, "in the interpreter (jit=False says so quietly)")
        return plain
    finally:
        counters.compile_seconds = time.perf_counter() - began


def _by_numba(plain: Interpreted, bounds_check: bool, reason: object) -> Interpreted:
    from gpuopt.models.custom.jitted import jitted

    fast = copy.copy(plain)
    try:
        if not plain.space.is_plain:
            raise CompileError("Numba takes only a flat array of numbers")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pairs = zip(plain.statement.parts, plain.functions, strict=True)
            fast.functions = [jitted(part, bounds_check, interpreted) for part, interpreted in pairs]
            fast.returned(plain.space.some_genes())
    except Exception:
        raise CompileError(f"cannot compile for the {plain.backend.name} backend: {reason}") from None
    vars(fast).update(evaluation="compiled by Numba", check=plain.check)
    return fast

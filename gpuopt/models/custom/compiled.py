"""Python functions that Numba has compiled, called from inside the kernels."""

import dataclasses
import inspect
import time
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.backends import Backend
from gpuopt.errors import CompileError, KernelError
from gpuopt.models.base import DeviceModel, Verdict
from gpuopt.models.custom.entry import Layout, spelled_out
from gpuopt.models.custom.opened import Interpreted, Opened, on_host
from gpuopt.models.custom.source import HOST_STACK_BYTES, preamble
from gpuopt.models.custom.statement import some_genes

if TYPE_CHECKING:
    from gpuopt.models.custom.native import HostCode

GPU_STACK_BYTES = 8 << 10
"""A GPU sets aside this much for every thread that it could hold."""

SLOW_CHECK_SECONDS = 0.05
CACHED = 32
_cache: dict[Hashable, "Build"] = {}


class CompileWarning(UserWarning):
    """A function will run more slowly than it could. The message says why."""


@dataclasses.dataclass
class Build:
    code: "HostCode"
    failure: str = ""
    check_seconds: float = 0.0  # in the interpreter
    links: dict[int, bytes | str] = dataclasses.field(default_factory=dict)  # by architecture: LTO-IR, or why not


class Compiled(Interpreted):
    """Where the kernels cannot call the compiled functions, Python calls them between launches."""

    evaluation = "compiled"

    def __init__(self, plain: Interpreted, bounds_check: bool) -> None:
        """Raises a CompileError that says why, if the functions do not compile."""
        vars(self).update(vars(plain))
        self._plain, self._replayed = plain, False
        self._layout, self._build = self._compile(bounds_check)
        self.repeatable = not self._build.code.capture.random
        self._form = self.external()

    def _compile(self, bounds_check: bool) -> tuple[Layout, Build]:
        calls = []
        for part in self.statement.parts:
            try:
                calls.append(spelled_out(part))
            except TypeError as error:
                raise CompileError(f"{part.title()}: {error}") from None
        try:
            from gpuopt.models.custom.native import HostCode
        except ImportError as error:
            raise CompileError(f"Numba cannot be imported ({error})") from None
        layout = Layout(self.statement, self.outputs, calls)
        try:
            code = HostCode(layout, bounds_check)
        except (ValueError, RecursionError) as error:  # such as a closure whose variable is not yet bound
            raise CompileError(f"what the functions use cannot be collected ({error})") from None
        build, fresh = _cache.pop(code.fingerprint, None) or Build(code), False
        if build.code is code:
            try:
                code.build(self.statement.parts, layout)
                fresh = True
            except CompileError as error:
                build.failure = str(error)
        if not build.failure:
            self.functions = build.code.callers(calls)
        if fresh:
            self._compare(build)
        _cache[code.fingerprint] = build
        for stale in list(_cache)[:-CACHED]:
            _cache.pop(stale, None)
        if build.failure:
            raise CompileError(build.failure)
        return layout, build

    def _compare(self, build: Build) -> None:
        """Numba's Python is not quite Python: integers wrap, and we pass lists as arrays. So try one point."""
        genes, began = some_genes(self.space), time.perf_counter()
        with suppress(Exception):  # the search will come upon it, with a best solution to show
            expected = self._plain.returned(genes)
            build.check_seconds = time.perf_counter() - began
            found, self._replayed = self.returned(genes), False
            if not (build.code.capture.random or np.allclose(found, expected, rtol=1e-4, equal_nan=True)):
                k = int(np.isclose(found, expected, rtol=1e-4, equal_nan=True).argmin())
                part = self.statement.parts[np.searchsorted(self.outputs.starts, k, side="right") - 1]
                build.failure = f"{part.title()}: compiled, it gives {found[0, k]} where Python gives {expected[0, k]}"

    def enter_kernels(self) -> None:
        """Let the backend's kernels call the functions, or raise a CompileError that says why they cannot."""
        architecture, layout = self.backend.architecture, self._layout
        if 8 * layout.work_words > (most := GPU_STACK_BYTES if architecture else HOST_STACK_BYTES):
            raise CompileError(f"a call needs {8 * layout.work_words:,} bytes for x and scratch, and has {most:,}")
        words = max(128, 1 << (layout.work_words - 1).bit_length())  # round, so that problems share their kernels
        source = preamble(self, solo=True) + f"constexpr int WORK_WORDS = {words};\n"
        source += "#define LINKED\n" * bool(architecture) + '#include "models/custom/python.cuh"\n'
        fields = {
            "space": self.space.fields(),
            "outputs": self.outputs.fields,
            "function": self._build.code.address,
            "data": layout.data,
            "faults": np.zeros(2, np.int32),
            "suspects": np.zeros((2, self.space.n), self.space.dtype),
            "whole": layout.dtype.kind == "i",
        }
        links = (self._link(architecture, source),) if architecture else ()
        self._form = DeviceModel(source, fields, scale=-1.0 if self.maximize else 1.0, links=links)

    def _link(self, architecture: int, source: str) -> bytes:
        known = self._build.links
        if architecture not in known:
            try:
                known[architecture] = code = self._build.code.for_gpu(self.statement.parts, self._layout, architecture)
                # What needs a runtime that kernels lack, such as allocation, may show only when it is linked.
                self.backend.compile(f'{source}#include "models/evaluate.cu"', links=(code,))
            except CompileError as error:
                known[architecture] = str(error)
        if isinstance(outcome := known[architecture], str):
            raise CompileError(outcome)
        return outcome

    def device(self, precise: bool = False) -> DeviceModel:
        return self._form

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        """By the interpreter, as a second opinion, unless that would overrun a time limit."""
        if self._build.check_seconds > SLOW_CHECK_SECONDS:
            return super().check(solution, shown_from)
        return self._plain.check(solution, shown_from)

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        """With the second tries that `settle` describes."""
        try:
            super().fill(genes, returned, stop, first_part)
        except Exception as error:
            raised = error
        else:
            finite = np.isfinite(on_host(returned)[: self.done, self.outputs.starts[first_part] :]).all(axis=1)
            if not (self._replayed or finite.all()):
                self._replayed = True
                self._plain.returned(genes[int(finite.argmin())][None], first_part)
            return
        self._plain.returned(genes[self.done : self.done + 1], first_part)  # raises the same, with the user's line
        raise raised

    def settle(self, fields: Mapping[str, Any]) -> tuple[int, BaseException | None]:
        """Compiled code keeps no traceback, and gives NaN or infinity for `math.log(0)` or `1 / 0`. So the first
        point that raised, and the first that gave no finite number, are tried again in the interpreter."""
        skipped, error = super().settle(fields)
        if error is not None or "faults" not in fields:
            return skipped, error
        raised, strange = self.backend.download(fields["faults"])
        if not raised and (not strange or self._replayed):
            return skipped, None
        self._replayed = True
        genes = self.backend.download(fields["suspects"])[[0 if raised else 1]]
        try:
            self._plain.returned(genes)
            if raised:
                self.returned(genes)
                raise KernelError(f"a compiled function raised at {self.decode(genes[0])}, but not when tried again")
        except Exception as replayed:
            return skipped, replayed
        return skipped, None

    def affordable(self, seconds: float) -> int | None:
        if self._form.links:
            return None
        with suppress(Exception):
            each = self.seconds_each(seconds / 20)
            threads = 1 if self._form.external else self.backend.width
            return max(int(threads * seconds / each), 1) if each > 1e-4 or self._form.external else None
        return None

    def notes(self) -> dict[str, Any]:
        return super().notes() | ({"evaluation": "compiled, between launches"} if self._form.external else {})


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside gpuopt, for a warning from the function that calls this."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("gpuopt."):
        frame, level = frame.f_back, level + 1
    return level


def fastest(plain: Interpreted, backend: Backend, insist: bool, bounds_check: bool) -> Opened:
    """The problem in the kernels; failing that compiled, between launches; failing that `plain` itself."""
    counters, began = backend.counters, time.perf_counter() - backend.counters.compile_seconds
    best: Opened = plain
    try:
        best = compiled = Compiled(plain, bounds_check)
        if backend.compiles:
            compiled.enter_kernels()
    except CompileError as error:
        if insist:
            raise CompileError(f"cannot compile for the {backend.name} backend: {error}") from None
        slower = "in the interpreter (jit=False says so quietly)" if best is plain else "on one CPU thread"
        warnings.warn(f"{error}\nSo the problem is evaluated {slower}.", CompileWarning, stacklevel=_callers_level())
    finally:
        counters.compile_seconds = time.perf_counter() - began
    return best

"""Numba's part: a user's functions as one C function for the host, or as LTO-IR for a GPU."""

import functools
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba import extending, types

from gpuopt.errors import CompileError
from gpuopt.models.custom.capture import Capture, quoted
from gpuopt.models.custom.entry import Call, Layout, X, is_data
from gpuopt.models.custom.statement import Part, Scratch

LINKED_NAME = "gpuopt_python"


def _skip(context: Any, pointer: Any, offset: Any) -> Any:
    return pointer(pointer, offset), lambda context, builder, signature, values: builder.gep(values[0], values[1:])


def _dot(a, b):  # type: ignore[no-untyped-def]
    total = 0
    if len(a) != len(b):
        raise ValueError("the vectors of a product differ in length")
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


def _products(a, b):  # type: ignore[no-untyped-def]
    """Numba's products need both sides to be of one floating type, but a 0-1 `x` times weights is everywhere."""
    if not all(isinstance(v, types.Array) and v.dtype != types.boolean for v in (a, b)):
        return None
    if a.dtype == b.dtype and not isinstance(a.dtype, types.Integer):
        return None
    dot = extending.register_jitable(_dot)
    return {
        (1, 1): _dot,
        (2, 1): lambda a, b: np.array([dot(a[i], b) for i in range(a.shape[0])]),
        (1, 2): lambda a, b: np.array([dot(a, b[:, j]) for j in range(b.shape[1])]),
    }.get((a.ndim, b.ndim))


for _product in np.dot, operator.matmul:
    extending.overload(_product)(_products)
_host_skip = extending.intrinsic(_skip)


class HostCode:
    """The functions of `layout`, compiled by `build`. Any layout with the same `fingerprint` can use them."""

    address: int

    def __init__(self, layout: Layout, bounds_check: bool) -> None:
        jit = numba.njit(error_model="numpy", boundscheck=bounds_check, no_cfunc_wrapper=True)
        self.capture = Capture(jit)
        self._names = _captured(layout.calls, self.capture)
        self.fingerprint = (bounds_check, layout.shape, *self.capture.fingerprint)

    def build(self, parts: Sequence[Part], layout: Layout) -> None:
        self.kinds = []
        for k, part in enumerate(parts):
            with _explained(part, self.capture):
                self.kinds.append(self._type(layout, k))
        for k in range(len(parts)):  # the entry's writable views must reuse the read-only versions
            self._names[f"f{k}"].disable_compile()
        with _explained(parts[0], self.capture):
            attempt = _define(layout.text(self.kinds), self._names | {"carray": numba.carray, "skip": _host_skip})
            # Not to be inlined: Numba would carry on after an exception, to the end of the `try`.
            attempt = numba.njit(attempt, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

            def entry(work: Any, data: Any) -> int:
                try:
                    attempt(work, data)
                except Exception:
                    return 1
                return 0

            self._entry = numba.cfunc(types.int32(types.voidptr, types.voidptr))(entry)
        self.address = self._entry.address

    def _type(self, layout: Layout, k: int) -> str:
        """Compile function k alone, which gives the clearest errors, and tell what kind of thing it returns."""
        function = self._names[f"f{k}"]
        if not extending.is_jitted(function):
            raise TypeError("it belongs to a library")

        def typed(j: int, value: Any) -> Any:
            if isinstance(value, Scratch):
                return types.Array(numba.from_dtype(value.dtype), len(value.shape), "C")
            if value is X:
                return types.Array(numba.from_dtype(layout.dtype), 1, "C")
            if is_data(value) and value.ndim:  # threads share it
                return types.Array(numba.from_dtype(value.dtype), value.ndim, "C", readonly=True)
            return numba.typeof(self._names.get(f"a{k}_{j}", value))

        given = tuple(typed(j, value) for j, value in enumerate(layout.calls[k].arguments))
        returns = numba.typeof(function).get_call_type(function.typingctx, given, {}).return_type
        kinds = {"number": types.Number | types.Boolean | types.Optional, "tuple": types.BaseTuple}
        for kind, classes in (kinds | {"array": types.Array, "list": types.List}).items():
            if isinstance(returns, classes):
                return kind
        raise TypeError(f"it returns {returns}")

    def callers(self, calls: Sequence[Call]) -> list[Call]:
        """The compiled functions, to be called from Python with the data of `calls`."""
        return [
            Call(self._names[f"f{k}"], [self._names.get(f"a{k}_{j}", v) for j, v in enumerate(call.arguments)])
            for k, call in enumerate(calls)
        ]

    def for_gpu(self, parts: Sequence[Part], layout: Layout, architecture: int) -> bytes:
        """LTO-IR that defines `LINKED_NAME`. A function with the C ABI ignores what those that it calls raise."""
        try:
            cuda, names = _numba_cuda()
        except ImportError as error:
            raise CompileError(f"numba-cuda cannot be imported ({error})") from None
        capture = Capture(jit := cuda.jit(device=True))
        with _explained(parts[0], capture, named=False):
            attempt = jit(_define(layout.text(self.kinds), _captured(layout.calls, capture) | names))

            def entry(work: Any, data: Any) -> int:
                attempt(work, data)
                return 0

            signature = cuda.types.int32(cuda.types.voidptr, cuda.types.voidptr)
            options = {"abi": "c", "abi_info": {"abi_name": LINKED_NAME}, "cc": divmod(architecture, 10)}
            return bytes(cuda.compile(entry, signature, device=True, output="ltoir", **options)[0])


@functools.cache
def _numba_cuda() -> tuple[Any, dict[str, Any]]:
    from numba import cuda
    from numba.cuda import extending
    from numba.cuda.np.numpy_support import carray

    for product in np.dot, operator.matmul:
        extending.overload(product)(lambda a, b: _dot if getattr(a, "ndim", 0) == getattr(b, "ndim", 0) == 1 else None)
    return cuda, {"carray": carray, "skip": extending.intrinsic(_skip)}


def _captured(calls: Sequence[Call], capture: Capture) -> dict[str, Any]:
    """The functions, and those of their arguments that are compiled in, by their names in the entry's text."""
    names = {f"f{k}": capture(call.function) for k, call in enumerate(calls)}
    for k, call in enumerate(calls):
        for j, value in enumerate(call.arguments):
            if not (value is X or isinstance(value, Scratch) or is_data(value)):
                names[f"a{k}_{j}"] = capture(value)
    return names


def _define(text: str, names: dict[str, Any]) -> Callable[..., None]:
    namespace = {"np": np, **names}
    exec(compile(text, "<gpuopt entry>", "exec"), namespace)
    return namespace["attempt"]


@contextmanager
def _explained(part: Part, capture: Capture, named: bool = True) -> Iterator[None]:
    """Turn whatever Numba raises into its gist and the user's line."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        text = re.sub(r"\x1b\[\d*m", "", str(error))
        lines = [line.strip(" -") for line in text.splitlines()]
        lines = [line for line in lines if line and not re.match(r"Failed in .* pipeline|Resolution failure", line)]
        # A call that fails because its callee does is only the messenger.
        causes = [line for line in lines if line.startswith(("Untyped global", "Unknown attribute", "Use of unsup"))]
        calls = [f"Numba cannot compile {line.removeprefix('>>> ')}" for line in lines if line.startswith(">>>")]
        reason = next(iter(causes + calls + lines), type(error).__name__)
        if "NumPyRandomGenerator" in reason:
            reason, hint = "compiled code cannot share a NumPy Generator", "; np.random's own functions compile"
        elif re.search(r"setitem\(readonly|read-only", reason):
            hint = "; data and globals are read-only, but a gpuopt.Scratch in data can be written"
        elif "NRT" in text:
            hint = "; a GPU cannot allocate arrays, so put a gpuopt.Scratch in data"
        else:
            hint = ""
        found = re.findall(r'File "(.+?)", line (\d+)|(?:at|from) (.+?) \((\d+)\)', text)
        places = [(file or other, int(line or another)) for file, line, other, another in found]
        if code := getattr(part.function, "__code__", None):
            places.append((code.co_filename, code.co_firstlineno))
        where = ""
        for shown, line in places:
            if file := next((file for file in capture.files if file.endswith(shown.replace("../", ""))), None):
                where = quoted(file, line)
                break
        raise CompileError(f"{part.title() + ': ' if named else ''}{reason[:300]}{hint}{where}") from None

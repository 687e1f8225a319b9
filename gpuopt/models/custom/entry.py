"""The one function that kernels call, written around a user's functions. Only our own names appear in its text.

    entry(work, data)

`work` belongs to one call. In words of 8 bytes it holds x, a flag that is set last and so shows that nothing was
raised, the numbers returned, a copy of x for a function to spoil, and scratch. `data` holds arrays and numbers.
"""

import functools
import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.models.custom.capture import plain_function
from gpuopt.models.custom.statement import Outputs, Part, Scratch, Statement, numbers

X = object()


@dataclass(frozen=True)
class Call:
    function: Any
    arguments: list[Any]  # X stands for the solution

    def __call__(self, x: Any) -> Any:
        fresh = (np.zeros(v.shape, v.dtype) if isinstance(v, Scratch) else v for v in self.arguments)
        return self.function(*(x if v is X else v for v in fresh))


def spelled_out(part: Part) -> Call:
    """The call with every argument given, so that those from `functools.partial` and defaults count as data."""
    function, given = part.function, (X, *part.data)
    named: dict[str, Any] = {}
    while isinstance(partial := function, functools.partial):
        function, given, named = partial.func, (*partial.args, *given), partial.keywords | named
    if not inspect.isfunction(function := plain_function(function)):
        raise TypeError(f"only plain functions compile, and this is a {type(function).__name__}")
    bound = inspect.signature(function, follow_wrapped=False).bind(*given, **named)
    bound.apply_defaults()
    arguments = (*bound.args, *bound.kwargs.values())  # the compiled copy takes its keywords by position
    return Call(function, [v if (array := numbers(v)) is None else array[()] for v in arguments])


def is_data(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic) and numbers(value) is not None


def _words(size: int) -> int:
    return -(-size // 8)


class Layout:
    """Where the arguments lie. `shape` holds all of it that compiled code depends on."""

    def __init__(self, statement: Statement, outputs: Outputs, calls: Sequence[Call]) -> None:
        self.n, self.dtype, self.outputs, self.calls = statement.space.n, statement.dtype, outputs, calls
        self._spare = self.n + 1 + outputs.starts[-1]
        self.work_words, data_words = self._spare + (self.n if len(calls) > 1 else 0), 0
        self._places: dict[int, int] = {}
        arrays = []
        for value in (value for call in calls for value in call.arguments):
            if is_data(value) and (key := self._key(value)) not in self._places:
                self._places[key], data_words = data_words, data_words + _words(value.nbytes)
                arrays.append(value)
        self._scratch = self.work_words
        self.work_words += max(
            sum(_words(v.size * v.dtype.itemsize) for v in call.arguments if isinstance(v, Scratch)) for call in calls
        )
        self.data = np.zeros(data_words + 1, np.uint64)
        for array in arrays:
            self.data[self._places[self._key(array)] :].view(np.uint8)[: array.nbytes] = array.ravel().view(np.uint8)
        self.shape = (self.n, self.dtype, outputs.sizes, *(self._calling(k) for k in range(len(calls))))

    @staticmethod
    def _key(value: Any) -> Any:
        """The functions of a problem share their data."""
        return (value.ctypes.data, value.nbytes) if isinstance(value, np.ndarray) else id(value)

    def _calling(self, k: int) -> tuple[str, ...]:
        """The lines that leave what function k returns in `value`."""
        lines, passed, free = [], [], self._scratch
        for j, value in enumerate(self.calls[k].arguments):
            name = f"a{k}_{j}"
            if value is X and k + 1 == len(self.calls):
                name = "x"
            elif value is X:
                lines += [f"{name} = {_view('work', self._spare, (self.n,), self.dtype)}"]
                lines += [f"for i in range({self.n}): {name}[i] = x[i]"]
            elif isinstance(value, Scratch):
                words = _words(value.size * value.dtype.itemsize)
                lines += [f"{name} = {_view('work', free, value.shape, value.dtype)}"]
                lines += [f"words = {_view('work', free, (words,), np.dtype(np.int64))}"]
                lines += [f"for i in range({words}): words[i] = 0"]
                free += words
            elif is_data(value):
                view = _view("data", self._places[self._key(value)], value.shape or (1,), value.dtype)
                lines += [f"{name} = {view}{'' if value.ndim else '[0]'}"]
            passed.append(name)
        return (*lines, f"v{k} = f{k}({', '.join(passed)})")

    def text(self, kinds: Sequence[str]) -> str:
        """The source of `attempt`, given what each function returns: a "number", "tuple", "array" or "list"."""
        starts = self.outputs.starts
        lines = [f"x = {_view('work', 0, (self.n,), self.dtype)}"]
        lines += [f"out = {_view('work', self.n, (1 + starts[-1],), np.dtype(float))}"]
        for k, (kind, first, size) in enumerate(zip(kinds, starts, self.outputs.sizes, strict=False)):
            lines += self._calling(k)
            if kind == "number":
                lines += [f"out[{1 + first}] = v{k}"]
            elif kind == "tuple":
                lines += [f"out[{1 + first + i}] = v{k}[{i}]" for i in range(size)]
            else:
                count, entries = (f"v{k}.size", f"v{k}.flat") if kind == "array" else (f"len(v{k})", f"v{k}")
                lines += [f"if {count} != {size}: return"]
                lines += [f"for i in range({size}): out[{1 + first} + i] = {entries}[i]"]
        return "def attempt(work, data):\n" + "".join(f"    {line}\n" for line in [*lines, "out[0] = 1.0"])


def _view(memory: str, word: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> str:
    return f"carray(skip({memory}, {8 * word}), {shape}, np.{dtype.name.replace('bool', 'bool_')})"

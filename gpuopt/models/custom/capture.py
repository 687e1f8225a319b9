"""Making ordinary Python acceptable to Numba: a copy of a function, with its helpers and the values that it reads."""

import ast
import dis
import hashlib
import inspect
import linecache
import sys
from collections.abc import Callable, Hashable, Iterator
from itertools import takewhile
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from gpuopt.errors import CompileError
from gpuopt.models.custom.statement import numbers

LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
"""Numba either knows their functions, or would make nothing of their source."""


class Capture:
    """Copies functions, passing each through `jit`. Numba freezes what a function reads from globals and closures,
    so `fingerprint` lists all of that: compiled code is good for as long as it stays equal."""

    def __init__(self, jit: Callable[[FunctionType], Any]) -> None:
        self._jit = jit
        self._copies: dict[FunctionType, Any] = {}
        self.fingerprint: list[Hashable] = []
        self.files: set[str] = set()
        self.random = False  # whether any function seems to draw random numbers
        self.kept: list[Any] = []  # what the fingerprint knows only by its id

    def __call__(self, value: Any, names: frozenset[str] = frozenset()) -> Any:
        """`value` as compiled code should see it. Of a module, that code uses at most the attributes in `names`."""
        value = plain_function(value)
        origin = value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
        self.random |= "random" in origin or "random" in type(getattr(value, "__self__", None)).__module__
        if origin.partition(".")[0] not in LIBRARIES:
            if isinstance(value, FunctionType):
                return self._function(value)
            if isinstance(value, ModuleType):
                return self._module(value, names)
        if type(value) is tuple:
            self.fingerprint.append(len(value))
            return tuple(self(entry, names) for entry in value)
        if value is None or isinstance(value, int | float | str | np.generic):
            self.fingerprint.append(f"{type(value)} {value!r}")
        elif (array := numbers(value)) is not None:
            self.fingerprint.append((array.dtype, array.shape, hashlib.blake2b(array.tobytes()).digest()))
            return array.copy()
        else:
            self.fingerprint.append(id(value))
            self.kept.append(value)
            if isinstance(value, tuple):  # a named one, whose arrays may have changed
                self(tuple(value), names)
        return value

    def _module(self, module: ModuleType, names: frozenset[str]) -> ModuleType:
        copy = ModuleType(module.__name__)
        for name in sorted(names & vars(module).keys()):
            setattr(copy, name, self(getattr(module, name), names - {name}))
        return copy

    def _function(self, function: FunctionType) -> Any:
        if function in self._copies:
            self.fingerprint.append(list(self._copies).index(function))
            return self._copies[function]
        code, namespace = function.__code__, {"__name__": function.__module__}
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(_by_position(_without_generators(code)), namespace, function.__name__, None, cells)
        self._copies[function] = None
        self.fingerprint.append(code)
        self.files.add(code.co_filename)
        names = frozenset(name for inner in nested_code(code) for name in inner.co_names)
        self.random |= "random" in names
        defaults = [p.default for p in inspect.signature(function, follow_wrapped=False).parameters.values()]
        copy.__defaults__ = self(tuple(takewhile(lambda v: v is not inspect.Parameter.empty, defaults[::-1]))[::-1])
        compiled = self._copies[function] = self._jit(copy)  # before its helpers, which may call it back
        steps = [step for inner in nested_code(code) for step in dis.get_instructions(inner)]
        for step in steps:
            if step.opname == "STORE_DEREF" and step.argval in code.co_freevars:  # Numba would drop the change
                line = step.positions and step.positions.lineno
                raise CompileError(
                    f"{function.__name__} assigns to the nonlocal {step.argval!r}{quoted(code.co_filename, line or 0)}"
                )
        for name in sorted(
            {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & function.__globals__.keys()
        ):
            namespace[name] = self(function.__globals__[name], names)
        for ours, theirs in zip(cells, function.__closure__ or (), strict=True):
            ours.cell_contents = self(theirs.cell_contents, names)
        return compiled


def quoted(file: str, line: int) -> str:
    """A line of the user's, as a traceback shows it."""
    return f'\n  File "{file}", line {line}\n    {linecache.getline(file, line).strip()}'.rstrip()


def plain_function(value: Any) -> Any:
    """The Python behind a function that is already jitted, so that it can get bounds checks or run on a GPU."""
    return getattr(value, "py_func", value) if type(value).__module__.startswith("numba.") else value


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _by_position(code: CodeType) -> CodeType:
    """Numba muddles keyword-only parameters, so make ordinary ones of them."""
    if code.co_flags & inspect.CO_VARARGS:
        return code
    return code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)


def _without_generators(code: CodeType) -> CodeType:
    """Numba takes `sum([... for ...])` but not `sum(... for ...)`, so compile the source again with brackets."""
    if not any(inner.co_name == "<genexpr>" for inner in nested_code(code)):
        return code

    def functions(tree: ast.Module) -> list[CodeType]:
        whole = compile(tree, code.co_filename, "exec", dont_inherit=True)
        return [inner for inner in nested_code(whole) if inner.co_name == code.co_name]

    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        facts = [(inner.co_firstlineno, inner.co_code, inner.co_consts, inner.co_names) for inner in functions(tree)]
        place = facts.index((code.co_firstlineno, code.co_code, code.co_consts, code.co_names))
    except (SyntaxError, ValueError):  # there is no source, or it has changed
        return code
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name("sum" | "min" | "max"), [ast.GeneratorExp() as generator]):
                node.args = [ast.copy_location(ast.ListComp(generator.elt, generator.generators), generator)]
    return functions(tree)[place]

"""The second tier, for `jit=True`: Numba compiles the functions for the host, and they are called as the
interpreter's would be. Its integers wrap at 64 bits."""

import ast
import dis
import functools
import inspect
import linecache
import math
from collections.abc import Callable
from itertools import takewhile
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from gpuopt.compiler.python.source import nested_code, plain_function
from gpuopt.errors import CompileError
from gpuopt.models.custom.digest import LIBRARIES
from gpuopt.models.custom.statement import Part, Scratch, numbers

X = object()


def jitted(part: Part, bounds_check: bool, interpreted: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The part's function of x alone, which Numba compiles at its first call. Where that raises or gives no finite
    number, the `interpreted` one shows what Python does."""
    import numba

    function, given = part.function, (X, *part.data)
    named: dict[str, Any] = {}
    while isinstance(partial := function, functools.partial):
        function, given, named = partial.func, (*partial.args, *given), partial.keywords | named
    if not inspect.isfunction(function := plain_function(function)):
        raise CompileError(f"Numba takes only plain functions, and this is a {type(function).__name__}")
    bound = inspect.signature(function, follow_wrapped=False).bind(*given, **named)
    bound.apply_defaults()
    capture = Capture(numba.njit(boundscheck=bounds_check, error_model="numpy"))
    compiled = capture(function)
    arguments = [capture(value) for value in (*bound.args, *bound.kwargs.values())]  # the copy takes all by position

    def call(x: Any) -> Any:
        fresh = (np.zeros(v.shape, v.dtype) if isinstance(v, Scratch) else v for v in arguments)
        try:
            value = compiled(*(x.copy() if v is X else v for v in fresh))
        except Exception:
            if not compiled.signatures:
                raise
            return interpreted(x)
        return interpreted(x) if isinstance(value, float) and not math.isfinite(value) else value

    return call


class Capture:
    """Copies functions with their helpers and the values that they read, passing each through `jit`."""

    def __init__(self, jit: Callable[[FunctionType], Any]) -> None:
        self._jit = jit
        self._copies: dict[FunctionType, Any] = {}

    def __call__(self, value: Any, names: frozenset[str] = frozenset()) -> Any:
        """`value` as compiled code should see it. Of a module, that code uses at most the attributes in `names`."""
        value = plain_function(value)
        origin = value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
        if origin.partition(".")[0] not in LIBRARIES:
            if isinstance(value, FunctionType):
                return self._function(value)
            if isinstance(value, ModuleType):
                return self._module(value, names)
        if type(value) is tuple:
            return tuple(self(entry, names) for entry in value)
        if isinstance(value, int | float | np.generic) or (array := numbers(value)) is None:
            return value
        frozen = array.copy()
        frozen.flags.writeable = False  # so that a change to it is refused rather than lost
        return frozen

    def _module(self, module: ModuleType, names: frozenset[str]) -> ModuleType:
        copy = ModuleType(module.__name__)
        for name in sorted(names & vars(module).keys()):
            setattr(copy, name, self(getattr(module, name), names - {name}))
        return copy

    def _function(self, function: FunctionType) -> Any:
        if function in self._copies:
            return self._copies[function]
        code, namespace = function.__code__, {"__name__": function.__module__}
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(_by_position(_without_generators(code)), namespace, function.__name__, None, cells)
        self._copies[function] = None
        names = frozenset(name for inner in nested_code(code) for name in inner.co_names)
        if "seed" in names or any(step.opname == "PUSH_EXC_INFO" for step in dis.get_instructions(code)):
            raise CompileError("Numba would not raise or draw as Python does")
        defaults = [p.default for p in inspect.signature(function, follow_wrapped=False).parameters.values()]
        copy.__defaults__ = self(tuple(takewhile(lambda v: v is not inspect.Parameter.empty, defaults[::-1]))[::-1])
        compiled = self._copies[function] = self._jit(copy)  # before its helpers, which may call it back
        steps = [step for inner in nested_code(code) for step in dis.get_instructions(inner)]
        for step in steps:
            if step.opname == "STORE_DEREF" and step.argval in code.co_freevars:  # Numba would drop the change
                raise CompileError(f"{function.__name__} assigns to the nonlocal {step.argval!r}")
        for name in sorted(
            {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & function.__globals__.keys()
        ):
            namespace[name] = self(function.__globals__[name], names)
        for ours, theirs in zip(cells, function.__closure__ or (), strict=True):
            ours.cell_contents = self(theirs.cell_contents, names)
        return compiled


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

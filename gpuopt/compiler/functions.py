"""Compiles Python functions of one solution into one program."""

import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpuopt.compiler.library  # noqa: F401  (which registers itself)
from gpuopt.compiler.aliasing import check_aliasing
from gpuopt.compiler.expressions import ZERO, convert
from gpuopt.compiler.fusion import flattened, without_dead_code
from gpuopt.compiler.python import arrays, calls, execution, iteration
from gpuopt.compiler.python.registry import resolve_names
from gpuopt.compiler.python.trace import CURRENT, Ended, Knowledge, Restart, Trace
from gpuopt.compiler.python.values import is_number
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Buffer, Place, Program, Store

MAX_PASSES = 200
RECURSION_LIMIT = 5000  # each level of the traced code takes a dozen of ours
_ONE_AT_A_TIME = threading.RLock()  # the filters of warnings, and that limit, belong to the process


class Call(NamedTuple):
    """A function, how many numbers it returns, and what makes its arguments while it is traced."""

    title: str
    function: Any
    size: int
    arguments: Callable[[], Sequence[Any]]


class Traced(NamedTuple):
    program: Program
    generators: list[Any]  # of random numbers, that the functions would draw from


def compile_functions(functions: Sequence[Call], n: int, bounds_check: bool = True) -> Traced:
    """Or raise a Refusal that says why not."""
    known = Knowledge(n, bounds_check)
    returned = Buffer("float", (sum(call.size for call in functions),), ANY, mutable=True)
    with _ONE_AT_A_TIME, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        resolve_names()
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, RECURSION_LIMIT))
        try:
            body = _settled(functions, known, returned).body
            check_aliasing(body, {returned})
            return Traced(Program(flattened(without_dead_code(body, {returned})), returned, n), known.generators)
        finally:
            sys.setrecursionlimit(limit)


def _settled(functions: Sequence[Call], known: Knowledge, returned: Buffer) -> Trace:
    for known.passes in range(MAX_PASSES):
        t = Trace(known, partial(calls.call, execution.inline))
        known.generators.clear()
        token, first = CURRENT.set(t), 0
        try:
            for t.node, call in enumerate(functions):
                _trace(t, call, returned, first)
                first += call.size
        except Restart:
            continue
        except Refusal as refusal:
            if t.settled:
                code = getattr(call.function, "__code__", None)
                place = refusal.place or (code and Place(code.co_filename, code.co_firstlineno))
                raise Refusal(f"{call.title}: {refusal.reason}", place) from refusal.__cause__
        finally:
            CURRENT.reset(token)
        if t.settled:
            return t
    raise Refusal("the sizes of its lists or arrays keep growing")


def _trace(t: Trace, call: Call, returned: Buffer, first: int) -> None:
    try:
        value = iteration.definite(t.call(call.function, call.arguments(), {}))
        if is_number(value) and isinstance(value, int) and abs(value) > 2**53:
            value = float(value)
        numbers = arrays.flat(arrays.as_array(value))
        arrays.same_size(call.size, numbers.shape[0])
    except Ended:
        raise Refusal("it raises, or returns the wrong number of values, whatever x is") from None
    except Refusal:
        raise
    except Exception as error:
        raise Refusal(f"the compiler could not follow it ({type(error).__name__}: {error})") from error
    if call.size == 1:
        return t.emit(Store(returned, (ZERO + first,), convert(numbers.at(ZERO), "float")))
    indices, _, body = arrays.traced_over(
        (call.size,), lambda i: t.emit(Store(returned, (i + first,), convert(numbers.at(i), "float")))
    )
    return arrays.nested_loops(indices, (call.size,), body)

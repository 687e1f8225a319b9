"""Compiles Python functions of one solution into one program."""

import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numpy as np

import gpuopt.compiler.library  # noqa: F401  (which registers itself)
from gpuopt.compiler.aliasing import SharingRefusal, check_aliasing
from gpuopt.compiler.counters import without_counters
from gpuopt.compiler.expressions import ZERO, Expr, const, convert
from gpuopt.compiler.fusion import flattened, without_dead_code
from gpuopt.compiler.python import arrays, calls, control, execution, iteration
from gpuopt.compiler.python.choices import choose
from gpuopt.compiler.python.registry import resolve_names
from gpuopt.compiler.python.trace import CURRENT, MAX_STATEMENTS, Ended, Knowledge, Restart, Trace, trace
from gpuopt.compiler.python.values import remembered
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.selections import without_gathering
from gpuopt.compiler.statements import Body, Buffer, Place, Program, Store, Table, every

MAX_PASSES = 200
MIN_GROUP = 8  # functions of one text, from which they are traced as a loop
MAX_WRAPPERS = 4  # functions within functions, that are compared to find such groups
RECURSION_LIMIT = 5000  # each level of the traced code takes a dozen of ours
_ONE_AT_A_TIME = threading.RLock()  # the filters of warnings, and that limit, belong to the process


class Call(NamedTuple):
    """A function, how many numbers it returns, and what makes its arguments while it is traced.

    Functions of one text must take the same arguments.
    """

    title: str
    function: Any
    size: int
    arguments: Callable[[], Sequence[Any]]


class Traced(NamedTuple):
    program: Program
    generators: list[Any]  # of random numbers, that the functions would draw from


class Group(NamedTuple):
    """Calls that are traced together, and where in the program's results each one's begin."""

    calls: list[Call]
    starts: list[int]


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
            body = [statement for group in _groups(functions) for statement in _compiled(group, known, returned)]
        finally:
            sys.setrecursionlimit(limit)
    if sum(1 for _ in every(body)) > MAX_STATEMENTS:
        raise Refusal(f"its functions come to more than {MAX_STATEMENTS:,} statements")
    return Traced(Program(body, returned, n), list({id(own): own for own in known.generators}.values()))


def _groups(functions: Sequence[Call]) -> list[Group]:
    """Many functions of one text, such as constraints made by a comprehension, become one loop."""
    alike: dict[Hashable, Group] = {}
    start = 0
    for call in functions:
        group = alike.setdefault((_text(call.function), call.size), Group([], []))
        group.calls.append(call)
        group.starts.append(start)
        start += call.size
    parts = [[group] if len(group.calls) >= MIN_GROUP else _singly(group) for group in alike.values()]
    return sorted((group for part in parts for group in part), key=lambda group: group.starts[0])


def _singly(group: Group) -> list[Group]:
    return [Group([call], [start]) for call, start in zip(*group, strict=True)]


def _text(function: Any, depth: int = 0) -> Any:
    """Equal for functions that differ only in their data."""
    if not isinstance(function, FunctionType) or depth == MAX_WRAPPERS:
        return id(function)
    held = [*(function.__defaults__ or ()), *map(_contents, function.__closure__ or ())]
    return id(function.__code__), *(_text(value, depth + 1) if callable(value) else type(value) for value in held)


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it has not been assigned
        return None


def _compiled(group: Group, shared: Knowledge, returned: Buffer) -> Body:
    """After a refusal it tries other ways: references for copies, searched lists for slots, and each function alone.

    If all fail, the first refusal is the one to tell of.
    """
    known = _afresh(shared)
    try:
        return _attempt(group, known, shared, returned)
    except Refusal as refusal:
        others = [_afresh(shared, references=True)] if isinstance(refusal, SharingRefusal) else []
        if known.tried_dense:
            others.append(_afresh(shared, dense=False))
        for other in others:
            with suppress(Refusal):
                return _attempt(group, other, shared, returned)
        if len(group.calls) == 1:
            raise
    return [statement for single in _singly(group) for statement in _compiled(single, shared, returned)]


def _afresh(shared: Knowledge, **options: Any) -> Knowledge:
    """With only the work on the user's data."""
    return Knowledge(shared.n, shared.bounds_check, memo=shared.memo, literals=shared.literals, **options)


def _attempt(group: Group, known: Knowledge, shared: Knowledge, returned: Buffer) -> Body:
    t = _settled(group, known, returned)
    check_aliasing(t.body, {returned})
    shared.generators += known.generators
    body = flattened(without_dead_code(t.body, {returned}))
    body = without_counters(without_gathering(body, t.masks))
    return flattened(without_dead_code(body, {returned}))


def _settled(group: Group, known: Knowledge, returned: Buffer) -> Trace:
    for known.passes in range(MAX_PASSES):
        t = Trace(known, partial(calls.call, execution.inline))
        known.generators.clear()
        token = CURRENT.set(t)
        try:
            _trace(group, returned)
        except Restart:
            known.restarted.add(known.passes)
            continue
        except Refusal as refusal:
            if t.settled:
                code = getattr(group.calls[0].function, "__code__", None)
                place = refusal.place or (code and Place(code.co_filename, code.co_firstlineno))
                raise Refusal(f"{group.calls[0].title}: {refusal.reason}", place) from refusal.__cause__
        finally:
            CURRENT.reset(token)
        if t.settled:
            return t
    raise Refusal("the sizes of its lists or arrays keep growing")


def _trace(group: Group, returned: Buffer) -> None:
    first = group.calls[0]
    try:
        if len(group.calls) == 1:
            return _trace_call(first, returned, const(group.starts[0]))
        functions = remembered(("functions", id(group)), group, lambda: [call.function for call in group.calls])
        gaps = np.diff(group.starts)

        def trip(k: Expr) -> None:
            evenly_spaced = (gaps == gaps[0]).all()
            start = k * int(gaps[0]) + group.starts[0] if evenly_spaced else Table(np.array(group.starts)).at(k)
            _trace_call(first._replace(function=choose(k, functions)), returned, start)

        return control.repeat(const(len(functions)), trip)
    except Ended:
        guard = trace().last_guard
        cause, place = (guard.cause, guard.place) if guard else ("it never ends", None)
        raise Refusal(f"{cause}, whatever x is", place) from None
    except Refusal:
        raise
    except Exception as error:
        raise Refusal(f"the compiler could not follow it ({type(error).__name__}: {error})") from error


def _trace_call(call: Call, returned: Buffer, start: Expr) -> None:
    t = trace()
    value = iteration.definite(t.call(call.function, call.arguments(), {}))
    if isinstance(value, int) and abs(value) > 2**53:
        value = float(value)
    numbers = arrays.flat(arrays.as_array(value))
    t.guard(~const(numbers.shape[0]).equals(call.size), f"it returns another number of values than {call.size}")

    def store(i: Expr) -> None:
        t.emit(Store(returned, (i + start,), convert(numbers.at(i), "float")))

    if call.size == 1:
        return store(ZERO)
    indices, _, body = arrays.traced_over((call.size,), store)
    return arrays.nested_loops(indices, (call.size,), body)

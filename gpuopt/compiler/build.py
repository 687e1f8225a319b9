"""A program as a C++ function that evaluates one solution whole."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

from gpuopt.compiler.cpp import Tables, Writer
from gpuopt.compiler.fusion import fused, without_dead_code
from gpuopt.compiler.statements import Body, Declare, Define, Guard, Let, Program, Statement, every


class Function(NamedTuple):
    text: str
    stack_bytes: int


def function(
    heading: str,
    body: Body,
    names: dict[Any, str],
    tables: Tables,
    dual: bool = False,
    guards: list[Guard] | None = None,
) -> Function:
    """`names` are the parameters that the statements use. The function returns false after a fault.

    Given a list for its `guards`, it also leaves the position of the one that failed in `returned[0]`.
    """
    body = without_dead_code(body, set(names))
    writer = Writer(tables, [expr for statement in every(body) for expr in statement.expressions()], dual)
    writer.guards = guards
    for var, name in names.items():
        writer.bind(var, name)
    for part in _independent_parts(body):
        with writer.braces("") if any(_is_array(statement) for statement in part) else nullcontext():
            writer.statements(part)
    return Function(f"{heading} {{\n{writer.text()}    return true;\n}}\n", writer.stack_bytes)


def whole_function(program: Program, tables: Tables, dual: bool = False, guards: list[Guard] | None = None) -> Function:
    """`run`, or with `dual`, `run_dual`."""
    parameters = "X x, const i64* data, Random& noise, Returned returned"
    name = "run_dual" if dual else "run"
    heading = f"template <class X, class Returned>\nDEVICE bool {name}({parameters})"
    return function(heading, fused(program.body), {program.returned: "returned"}, tables, dual, guards)


def _is_array(statement: Statement) -> bool:
    return isinstance(statement, Declare | Define) and bool(statement.buffer.shape)


def _independent_parts(body: Body) -> Iterator[Body]:
    """Runs of statements whose buffers and temporaries no later one uses, so that their arrays can share memory."""
    last_use: dict[Any, int] = {}
    for k, outer in enumerate(body):
        for statement in every([outer]):
            used = [var for expr in statement.expressions() for var in expr.free_vars]
            last_use |= dict.fromkeys([*used, getattr(statement, "buffer", None)], k)
    start = end = 0
    for k, statement in enumerate(body):
        if isinstance(statement, Let | Declare | Define):
            end = max(end, last_use[statement.temp if isinstance(statement, Let) else statement.buffer])
        if end <= k:
            yield body[start : k + 1]
            start = k + 1

"""A program as a C++ function that evaluates one solution whole."""

from typing import Any, NamedTuple

from gpuopt.compiler.cpp import Tables, Writer
from gpuopt.compiler.fusion import fused, without_dead_code
from gpuopt.compiler.statements import Body, Program, every


class Function(NamedTuple):
    text: str
    stack_bytes: int


def function(heading: str, body: Body, names: dict[Any, str], tables: Tables, dual: bool = False) -> Function:
    """`names` are the parameters that the statements use. The function returns false after a fault."""
    body = without_dead_code(body, set(names))
    writer = Writer(tables, [expr for statement in every(body) for expr in statement.expressions()], dual)
    for var, name in names.items():
        writer.bind(var, name)
    writer.statements(body)
    return Function(f"{heading} {{\n{writer.text()}    return true;\n}}\n", writer.stack_bytes)


def whole_function(program: Program, tables: Tables, dual: bool = False) -> Function:
    """`run`, or with `dual`, `run_dual`."""
    parameters = "X x, const i64* data, Random& noise, Returned returned"
    heading = f"template <class X, class Returned>\nDEVICE bool run{'_dual' * dual}({parameters})"
    return function(heading, fused(program.body), {program.returned: "returned"}, tables, dual)

"""A program as a C++ function that evaluates one solution whole."""

from typing import NamedTuple

from gpuopt.compiler.cpp import Tables, Writer
from gpuopt.compiler.fusion import fused, without_dead_code
from gpuopt.compiler.statements import Program


class Function(NamedTuple):
    text: str
    stack_bytes: int


def whole_function(program: Program, tables: Tables, dual: bool = False) -> Function:
    """`run(x, data, noise, returned)`, or with `dual`, `run_dual`. It returns false after a fault."""
    results = {program.returned}
    tidy = Program(without_dead_code(fused(program.body), results), program.returned, program.n)
    writer = Writer(tables, tidy.expressions(), dual)
    writer.bind(program.returned, "returned")
    writer.statements(tidy.body)
    heading = f"DEVICE bool run{'_dual' * dual}(X x, const i64* data, Random& noise, Returned returned)"
    text = f"template <class X, class Returned>\n{heading} {{\n{writer.text()}    return true;\n}}\n"
    return Function(text, writer.stack_bytes)

"""A user's Python functions as a program of the compiler's, and that as C++."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.compiler.build import whole_function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.functions import Call, compile_functions
from gpuopt.compiler.python.layouts import made
from gpuopt.compiler.python.values import Array
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Program, Solution, type_of
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.opened import Opened
from gpuopt.models.custom.statement import SKIPPED, Statement
from gpuopt.models.pricing import Pricing
from gpuopt.models.spaces import Box, Permutation

MAX_DUAL_BYTES = 8 << 10  # of stack, beyond which differences serve for derivatives
MAX_DUAL_LINES = 2000


@dataclass(frozen=True)
class Translation:
    program: Program
    generators: list[Any]  # that the functions draw from
    source: str  # which defines `program_values`
    tables: Tables
    stack_bytes: int
    differentiable: bool

    def pricing(self, problem: Opened) -> Pricing:
        from gpuopt.compiler.incremental.plan import plan

        ordered = isinstance(problem.space, Permutation)
        found = plan(self.program, _value_type(problem.statement), ordered, minimised=not problem.maximize)
        return Pricing(found, {name: problem.outputs.fields[name] for name in ("source", "sign", "bound")}, not ordered)


def translate(plain: Interpreted, bounds_check: bool) -> Translation:
    """Or raise a Refusal."""
    statement, space = plain.statement, plain.space
    functions = [statement.caller(part) for part in statement.parts]
    if statement.skip_infeasible:
        functions[0] = _only_if_feasible(plain, functions)
    parts = zip(statement.parts, functions, plain.outputs.sizes, strict=True)
    calls = [Call(part.title(), function, size, lambda: [_solution(statement)]) for part, function, size in parts]
    program, generators = compile_functions(calls, space.n, bounds_check)

    tables, decoded = Tables(), isinstance(space, Box) and bool(space.levels.any())
    try:
        whole, dual = whole_function(program, tables), whole_function(program, tables, dual=True)
    except (LookupError, RecursionError) as error:
        raise Refusal(f"the compiler could not write it as C++ ({error})") from error
    smooth = isinstance(space, Box) and not space.levels.all() and not generators
    differentiable = smooth and dual.stack_bytes <= MAX_DUAL_BYTES and dual.text.count("\n") <= MAX_DUAL_LINES
    source = (
        f'#include "compiler/{"dual" if differentiable else "runtime"}.cuh"\n'
        f"namespace program {{\nusing Value = {_value_type(statement)};\n"
        f"constexpr int N = {space.n}, RETURNED = {program.returned.size};\n"
        f"constexpr bool NOISY = {int(bool(generators))}, DECODED = {int(decoded)};\n"
        f'{whole.text}{dual.text * differentiable}}}\n#include "models/custom/program.cuh"\n'
    )
    stack_bytes = whole.stack_bytes + 8 * (space.n * decoded + program.returned.size)
    return Translation(program, generators, source, tables, stack_bytes, differentiable)


def _ranges(statement: Statement) -> list[Range]:
    space, kind = statement.space, int if statement.dtype.kind == "i" else float
    if isinstance(space, Permutation):
        return [Range(0, space.n - 1)] * space.n
    return [Range(kind(variable.lower), kind(variable.upper)) for variable in space.variables]


def _solution(statement: Statement) -> Any:
    return made(Array(Solution(type_of(statement.dtype), _ranges(statement)), (statement.space.n,), statement.dtype))


def _value_type(statement: Statement) -> str:
    return (
        "double" if statement.dtype.kind == "f" else "int" if max(r.size for r in _ranges(statement)) < 2**31 else "i64"
    )


def _only_if_feasible(plain: Interpreted, functions: list[Callable[[Any], Any]]) -> Callable[[Any], Any]:
    objective, *constraints = functions
    source, sign, bound = (column[1:] for column in plain.outputs.fields.values())
    tolerance = np.where(np.arange(len(sign)) < plain.inequalities, np.nan, plain.tolerance)
    skipped = -SKIPPED if plain.maximize else SKIPPED

    def guarded(x: Any) -> Any:
        returned = np.zeros(1)
        for constraint in constraints:
            returned = np.append(returned, constraint(x.copy()))
        values = sign * (returned[source] - bound)
        return (
            np.ravel(objective(x))[0]
            if np.all((values <= 0) & np.isnan(tolerance) | (abs(values) <= tolerance))
            else skipped
        )

    return guarded if constraints else objective

"""A user's Python functions as a program of the compiler's, and that as C++."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuopt.compiler.build import whole_function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import walk
from gpuopt.compiler.functions import Call, compile_functions
from gpuopt.compiler.refusal import Refusal, quoted
from gpuopt.compiler.statements import Guard, Program
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.opened import Opened
from gpuopt.models.custom.statement import SKIPPED
from gpuopt.models.pricing import Pricing, price

MAX_DUAL_BYTES = 8 << 10  # of stack, beyond which differences serve for derivatives
MAX_DECODED_BYTES = 8 << 10  # a GPU makes no larger copy of the values, and decodes each as it is read
MAX_DUAL_LINES = 2000


@dataclass(frozen=True)
class Translation:
    program: Program
    generators: list[Any]  # that the functions draw from
    source: str  # which defines `program_values`
    tables: Tables
    stack_bytes: int
    differentiable: bool
    guards: Sequence[Guard]
    cpu_copy_bytes: int = 0  # of the values, which only `cpu` keeps on its stack as well

    def cause_of_fault(self, guard: int) -> str:
        return self.guards[guard].cause + quoted(self.guards[guard].place)

    @cached_property
    def has_float32(self) -> bool:
        return any(expr.op == "float32" for expr in walk(*self.program.expressions()))

    def pricing(self, problem: Opened) -> Pricing:
        return price(self.program, problem, problem.outputs.fields)


def translate(plain: Interpreted, bounds_check: bool) -> Translation:
    """Or raise a Refusal."""
    statement, space = plain.statement, plain.space
    functions = [statement.traced(part) for part in statement.parts]
    if statement.skip_infeasible:
        functions[0] = _only_if_feasible(plain, functions)
    parts = zip(statement.parts, functions, plain.outputs.sizes, strict=True)
    calls = [Call(part.title(), function, size, tuple) for part, function, size in parts]
    program, generators = compile_functions(calls, space.value_count, bounds_check)

    tables, guards = Tables(), list[Guard]()
    smooth = space.is_smooth and not generators
    try:
        whole = whole_function(program, tables, guards=guards)
        dual = whole_function(program, tables, dual=True) if smooth else whole
    except (LookupError, RecursionError) as error:
        raise Refusal(f"the compiler could not write it as C++ ({error})") from error
    differentiable = smooth and dual.stack_bytes <= MAX_DUAL_BYTES and dual.text.count("\n") <= MAX_DUAL_LINES
    is_viewed = space.is_vector and space.is_direct and space.decoding_bytes > MAX_DECODED_BYTES
    source = (
        f'#include "compiler/{"dual" if differentiable else "runtime"}.cuh"\n'
        f"{space.decoding()}namespace program {{\nusing Value = {space.value_type};\n"
        f"constexpr int N = {space.value_count}, RETURNED = {program.returned.size};\n"
        f"constexpr bool NOISY = {int(bool(generators))}, DECODED = {int(space.is_coded)};\n"
        f"constexpr bool VIEWED = {int(is_viewed)} && LANES > 1;\n"
        f'{whole.text}{dual.text * differentiable}}}\n#include "models/custom/program.cuh"\n'
    )
    cpu_copy_bytes = space.decoding_bytes if is_viewed else 0
    stack_bytes = whole.stack_bytes + space.decoding_bytes - cpu_copy_bytes + 8 * program.returned.size
    return Translation(program, generators, source, tables, stack_bytes, differentiable, guards, cpu_copy_bytes)


def _only_if_feasible(plain: Interpreted, functions: list[Callable[[], Any]]) -> Callable[[], Any]:
    objective, *constraints = functions
    source, sign, bound = (column[1:] for column in plain.outputs.fields.values())
    tolerance = np.where(np.arange(len(sign)) < plain.inequalities, np.nan, plain.tolerance)
    skipped = -SKIPPED if plain.maximize else SKIPPED

    def guarded() -> Any:
        returned = np.zeros(1)
        for constraint in constraints:
            returned = np.append(returned, constraint())
        values = sign * (returned[source] - bound)
        holds = ((values <= 0) & np.isnan(tolerance)) | (abs(values) <= tolerance)
        return np.ravel(objective())[0] if np.all(holds) else skipped

    return guarded if constraints else objective

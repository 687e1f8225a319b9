"""A model as C++ with its derivatives: as a formula for each point if it is one, and otherwise as a whole curve."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.build import function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.derivatives import derivative
from gpuopt.compiler.expressions import FOLDS, ZERO, Expr, apply, const, rewrite, substitute, walk, where
from gpuopt.compiler.functions import Call, compile_functions
from gpuopt.compiler.fusion import fused
from gpuopt.compiler.python.values import FLOAT, Array, Scalar
from gpuopt.compiler.ranges import ANY, Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Buffer, Guard, Let, Loop, Program, Solution, Store
from gpuopt.search.least_squares import CurveCode, whole_curve
from gpuopt.solving.fitting.curves import Curves

MAX_UNROLLED_TERMS = 16  # of a sum over a model's components


class Translation(NamedTuple):
    code: CurveCode
    data: NDArray[np.int64]
    pointwise: bool


def translate(curves: Curves, order: Sequence[int]) -> Translation:
    """Or raise a Refusal. Entry k of the kernels' x is the model's parameter `order[k]`."""
    lower, upper = curves.outer_bounds()
    x = Solution("float", [Range(float(lower[j]), float(upper[j])) for j in order])
    t = Buffer("float", curves.t_shape if curves.own_t else (1,), ANY)

    def arguments() -> list[Any]:
        parameters = [Scalar(x.at(const(order.index(j))), FLOAT, False) for j in range(len(order))]
        return [Array(t, t.shape, FLOAT) if curves.own_t else curves.t, *parameters]

    call = Call(curves.model.title, curves.model.function, curves.points, arguments)
    program, generators = compile_functions([call], len(order))
    if generators:
        raise Refusal(f"{curves.model.title} draws random numbers")
    tables = Tables()
    try:
        pointwise = _pointwise(program, tables, x, t)
        code = pointwise or whole_curve(program, tables, t)
    except (LookupError, RecursionError) as error:
        raise Refusal(f"the compiler could not write {curves.model.title} as C++ ({error})") from error
    return Translation(code, tables.packed(), pointwise is not None)


def _pointwise(program: Program, tables: Tables, x: Solution, t: Buffer) -> CurveCode | None:
    if (formula := _formula_for_a_point(program, t)) is None:
        return None
    point, value = formula
    slopes = [derivative(value, x.at(const(k))) for k in range(program.n)]
    returned = Buffer("float", (1 + program.n,), ANY, mutable=True)
    stores = [Store(returned, (const(k),), _with_reciprocals(expr, point)) for k, expr in enumerate([value, *slopes])]
    heading = "DEVICE bool at_point(const double* x, const i64* data, const double* t, i64 i, double* returned)"
    text = function(heading, [*stores], {returned: "returned", t: "t", point: "i"}, tables).text
    source = (
        f'#include "compiler/runtime.cuh"\nnamespace program {{\nconstexpr int N = {program.n};\n'
        f'{text}}}\n#include "search/fitting/pointwise.cuh"\n'
    )
    return CurveCode(source)


def _formula_for_a_point(program: Program, t: Buffer) -> tuple[Expr, Expr] | None:
    """The index of a point and the model's value there, if the program is no more than that formula in a loop."""
    fixed: dict[Expr, Expr] = {}
    faults: list[Expr] = []
    *opening, last = fused(program.body, worthwhile=lambda _: True)
    if not isinstance(last, Loop) or type(store := last.body[-1]) is not Store:
        return None
    for statement in [*opening, *last.body[:-1]]:
        match statement:
            case Let(pin, value):
                fixed[pin] = substitute(value, fixed)
            case Guard(fails):
                faults.append(substitute(fails, fixed))
            case _:
                return None
    value = substitute(store.value, fixed)
    for fails in faults:
        value = where(fails, math.nan, value)
    value = rewrite(value, _unrolled)
    chosen_parameter = any(expr.op == "x" and expr.args[0].op != "const" for expr in walk(value))
    if value.loops or value.impure or chosen_parameter or not value.free_vars <= {last.index, t}:
        return None
    return last.index, value


def _unrolled(expr: Expr) -> Expr:
    if expr.op not in FOLDS or expr.args[1].op != "const" or not 0 < expr.args[1].data <= MAX_UNROLLED_TERMS:
        return expr
    index, count, term = expr.args
    total = substitute(term, {index: ZERO})
    for k in range(1, count.data):
        total = apply(FOLDS[expr.op], total, substitute(term, {index: const(k)}))
    return total


def _with_reciprocals(root: Expr, point: Expr) -> Expr:
    """Dividing by what is the same at all points becomes a product, which costs a fifth as much."""

    def change(expr: Expr) -> Expr:
        if expr.op == "divide" and point in expr.args[0].free_vars and point not in expr.args[1].free_vars:
            return expr.args[0] * (const(1.0) / expr.args[1])
        return expr

    return rewrite(root, change)

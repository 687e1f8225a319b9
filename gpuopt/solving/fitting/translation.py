"""A model as C++ with its derivatives: as a formula for each point if it is one, and otherwise as a whole curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.build import function
from gpuopt.compiler.closed_form import closed_form
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.derivatives import gradient
from gpuopt.compiler.expressions import Expr, const, rewrite, walk
from gpuopt.compiler.functions import Call, compile_functions
from gpuopt.compiler.python.values import FLOAT, Array, Scalar
from gpuopt.compiler.ranges import ANY, Range
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Buffer, Program, Solution, Store
from gpuopt.search.least_squares import CurveCode, whole_curve
from gpuopt.solving.fitting.curves import Curves


class Translation(NamedTuple):
    code: CurveCode
    data: NDArray[np.int64]
    pointwise: bool
    oscillates: bool  # a parameter is inside a sine or a cosine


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
    return Translation(code, tables.packed(), pointwise is not None, _oscillates(program))


def _oscillates(program: Program) -> bool:
    return any(expr.op in ("sin", "cos") and expr.varies for expr in walk(*program.expressions()))


def _pointwise(program: Program, tables: Tables, x: Solution, t: Buffer) -> CurveCode | None:
    if (formula := closed_form(program, {t})) is None:
        return None
    point, value = formula
    slopes = gradient(value, [x.at(const(k)) for k in range(program.n)])
    returned = Buffer("float", (1 + program.n,), ANY, mutable=True)
    stores = [Store(returned, (const(k),), _with_reciprocals(expr, point)) for k, expr in enumerate([value, *slopes])]
    heading = "DEVICE bool at_point(const double* x, const i64* data, const double* t, i64 i, double* returned)"
    text = function(heading, [*stores], {returned: "returned", t: "t", point: "i"}, tables).text
    source = (
        f'#include "compiler/runtime.cuh"\nnamespace program {{\nconstexpr int N = {program.n};\n'
        f'{text}}}\n#include "search/fitting/pointwise.cuh"\n'
    )
    return CurveCode(source)


def _with_reciprocals(root: Expr, point: Expr) -> Expr:
    """Dividing by what is the same at all points becomes a product, which costs a fifth as much."""

    def change(expr: Expr) -> Expr:
        if expr.op == "divide" and point in expr.args[0].free_vars and point not in expr.args[1].free_vars:
            return expr.args[0] * (const(1.0) / expr.args[1])
        return expr

    return rewrite(root, change)

"""Levenberg-Marquardt for the vector methods, where the objective is a sum of squares (kernels/search/fitting/)."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gpuopt.compiler.build import function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.fusion import fused
from gpuopt.compiler.squares import residuals_of
from gpuopt.compiler.statements import Buffer, Program
from gpuopt.search.search import Search, State

MAX_STRIPES = 8  # the doubles in the widest vector of a processor
MAX_PARAMETERS = 24
MAX_STACK_BYTES = 16 << 10
MAX_SCRATCH_BYTES = 1 << 27  # of all the islands together


class CurveCode(NamedTuple):
    source: str  # which defines `program::Prediction`
    stack_bytes: int = 0
    scratch_bytes: int = 0


_FINISHES: WeakKeyDictionary[Program, tuple[CurveCode, int] | None] = WeakKeyDictionary()


def whole_curve(program: Program, tables: Tables, t: Buffer | None = None) -> CurveCode:
    """For a program that returns a number for each point."""
    body, names, points = fused(program.body), {program.returned: "returned", t: "t"}, program.returned.size
    heading = "template <class X, class Out>\nDEVICE bool {}(X x, const i64* data, const double* t, Out returned)"
    plain = function(heading.format("run"), body, names, tables)
    dual = function(heading.format("run_dual"), body, names, tables, dual=True)
    source = (
        f'#include "compiler/dual.cuh"\nnamespace program {{\nconstexpr int N = {program.n}, POINTS = {points};\n'
        f'{plain.text}{dual.text}}}\n#include "search/fitting/whole.cuh"\n'
    )
    rows = 1 + program.n + 2  # the values, each parameter's slopes, and the dual numbers
    return CurveCode(source, plain.stack_bytes + dual.stack_bytes, 8 * rows * points)


def curve_constants(points: int, linear: int = 0, loss: int = 0) -> str:
    """What kernels/search/fitting/curve.cuh needs besides a `CurveCode`."""
    stripes = min(MAX_STRIPES, 1 << (points.bit_length() - 1))
    return f"namespace program {{\nconstexpr int LINEAR = {linear}, LOSS = {loss}, STRIPES = {stripes};\n}}\n"


def finish_code(search: Search, islands: int) -> tuple[CurveCode, int] | None:
    """The kernel `finish_squares` and the number of residuals, if the problem is one of fitting."""
    problem: Any = search.problem
    translation = getattr(problem, "translation", None)
    if translation is None or not translation.differentiable or search.form.external or problem.maximize:
        return None
    if problem.constraint_names or problem.space.is_coded or search.n > MAX_PARAMETERS:
        return None
    if translation.program not in _FINISHES:
        _FINISHES[translation.program] = _finish_code(translation.program, translation.tables)
    found = _FINISHES[translation.program]
    if found is None or found[0].stack_bytes > MAX_STACK_BYTES or islands * found[0].scratch_bytes > MAX_SCRATCH_BYTES:
        return None
    return found


def _finish_code(program: Program, tables: Tables) -> tuple[CurveCode, int] | None:
    residuals, known_tables = residuals_of(program), len(tables.numbers)
    if residuals is None or (points := residuals.returned.size) <= 2 * program.n:
        return None  # with so few squares it is a test function rather than a fit, and not worth another build
    own = Tables()
    own.numbers = dict(tables.numbers)  # the kernel reads the model's data
    try:
        curve = whole_curve(residuals, own)
    except LookupError:
        return None
    heading = "DEVICE bool objective(const double* x, const i64* data, double* returned)"
    objective = function(heading, fused(program.body), {program.returned: "returned"}, own)
    if len(own.numbers) > known_tables:
        return None
    source = f'{curve.source}{curve_constants(points)}{objective.text}#include "search/fitting/finish.cu"'
    return curve._replace(source=source), points


def finish(search: Search, state: State, rounds: Any) -> None:
    """Descend from each island's best point, within what is left of its budget."""
    islands = state.counts.shape[0]
    if (found := finish_code(search, islands)) is None:
        return
    code, points = found
    data = {"space": search.model["space"], "data": search.model["data"], "seed": search.seed}
    data |= {"zeros": search.zeros(points, float), "ones": search.upload(np.ones(points))}
    search.library(code.source).launch("finish_squares", islands, code.scratch_bytes, rounds=rounds, **data)

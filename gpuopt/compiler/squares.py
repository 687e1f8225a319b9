"""Recognising an objective that is a sum of squares, or that rises with one, as a mean or a norm does."""

from gpuopt.compiler.expressions import ZERO, Expr, apply, const, convert, substitute
from gpuopt.compiler.fusion import fused
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.statements import Body, Buffer, Let, Loop, Program, Store

Loops = tuple[tuple[Expr, int], ...]
"""The index and the count of each sum around a term, outermost first."""


def residuals_of(program: Program) -> Program | None:
    """The program that returns the residuals, if the one number that `program` returns is least where theirs is."""
    *opening, last = fused(program.body)
    if program.returned.size != 1 or type(last) is not Store or last.buffer is not program.returned:
        return None
    temps: dict[Expr, Expr] = {}
    for statement in opening:
        if isinstance(statement, Let) and not statement.value.impure:
            temps[statement.temp] = substitute(statement.value, temps)
    objective = _without_rising_functions(substitute(last.value, temps))
    if objective.impure or not (squares := _squares(objective, (), const(1.0))):
        return None

    sizes = [_trips(loops) for loops, _ in squares]
    returned, first = Buffer("float", (sum(sizes),), ANY, mutable=True), 0
    for (loops, residual), size in zip(squares, sizes, strict=True):
        place = ZERO
        for index, count in loops:
            place = place * count + index
        body: Body = [Store(returned, (place + first,), convert(residual, "float"))]
        for index, count in reversed(loops):
            body = [Loop(index, const(count), body)]
        opening += body
        first += size
    return Program(opening, returned, program.n)


def _trips(loops: Loops) -> int:
    return _trips(loops[1:]) * loops[0][1] if loops else 1


def _without_rising_functions(expr: Expr) -> Expr:
    """Roots, logarithms, added constants and positive factors do not move a minimum."""
    if expr.op in ("sqrt", "log", "log2", "log10"):
        return _without_rising_functions(expr.args[0])
    if expr.op in ("add", "subtract") and not expr.args[1].varies:
        return _without_rising_functions(expr.args[0])
    if expr.op == "add" and not expr.args[0].varies:
        return _without_rising_functions(expr.args[1])
    if expr.op in ("multiply", "divide", "power") and _is_weight(expr.args[1]):
        if expr.op != "power" or expr.args[0].op == "sum":
            return _without_rising_functions(expr.args[0])
    if expr.op == "multiply" and _is_weight(expr.args[0]):
        return _without_rising_functions(expr.args[1])
    return expr


def _is_weight(expr: Expr) -> bool:
    return not expr.varies and expr.range.low >= 0


def _squares(expr: Expr, loops: Loops, weight: Expr) -> list[tuple[Loops, Expr]] | None:
    """The residuals whose squares add up to `weight * expr`, each with the sums that it lies in."""
    if not expr.varies:
        return []
    first, last = (expr.args[0], expr.args[-1]) if expr.args else (expr, expr)
    if expr.op == "sum" and expr.args[1].op == "const":
        return _squares(last, (*loops, (first, expr.args[1].data)), weight)
    if expr.op == "add":
        left, right = _squares(first, loops, weight), _squares(last, loops, weight)
        return None if left is None or right is None else left + right
    if expr.op == "multiply" and first is last:
        return [(loops, first * apply("sqrt", weight))]
    if expr.op == "multiply" and _is_weight(first):
        return _squares(last, loops, weight * first)
    if expr.op in ("multiply", "divide") and _is_weight(last):
        return _squares(first, loops, apply(expr.op, weight, last))
    return None

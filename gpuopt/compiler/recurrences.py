"""Turns a loop into expressions, where its variables only count, add up, keep an extreme or remember the last trip.

So a sum is a fold whether it was written as a loop, a generator or in NumPy, and later passes see its terms.
"""

from dataclasses import replace
from typing import NamedTuple

from gpuopt.compiler.expressions import FOLDS, Expr, apply, const, convert, fold, new_temp, substitute, where
from gpuopt.compiler.statements import Add, Body, Guard, Loop, rewritten

CHEAP = 16  # the effort of a value that is worth computing again, rather than carrying from the trip before


class Carried(NamedTuple):
    temp: Expr  # its value at the start of a trip
    first: Expr
    following: Expr


def closed_form(loop: Loop, variables: list[Carried]) -> tuple[Body, list[Expr]] | None:
    """Statements that replace the loop, and each variable's value after it. A loop remains only to add to arrays."""
    index, count = loop.index, loop.count
    assert count is not None
    if not all(isinstance(statement, Guard | Add) for statement in loop.body):
        return None
    if any(expr.impure for statement in loop.body for expr in statement.expressions()):
        return None
    during: dict[Expr, Expr] = {}
    after: dict[Expr, Expr] = {}
    opaque = {variable.temp for variable in variables}  # have no formula in terms of the index
    waiting = list(variables)
    while waiting:
        solved = [(v, found) for v in waiting if (found := _solve(v, index, count, during, opaque))]
        if not solved:
            return None
        for variable, (now, last) in solved:
            during[variable.temp], after[variable.temp] = now, last
            opaque = opaque - {variable.temp} | ({now} if now.op == "temp" and now is not variable.first else set())
            waiting = [other for other in waiting if other is not variable]
    body = rewritten(loop.body, lambda expr: substitute(expr, during))
    body = [statement for statement in body if not isinstance(statement, Guard) or statement.fails.range.high]
    if any(expr.free_vars & opaque for statement in body for expr in statement.expressions()):
        return None
    guards: Body = [replace(s, fails=fold("any", index, count, s.fails)) for s in body if isinstance(s, Guard)]
    additions: Body = [statement for statement in body if isinstance(statement, Add)]
    return guards + [replace(loop, body=additions)] * bool(additions), [after[v.temp] for v in variables]


def _solve(
    variable: Carried, index: Expr, count: Expr, during: dict[Expr, Expr], opaque: set[Expr]
) -> tuple[Expr, Expr] | None:
    """Its value during a trip, which for a running total is only known by its range, and its value at the end."""
    temp, first, following = variable.temp, variable.first, substitute(variable.following, during)
    if following is temp:
        return first, first
    if following.free_vars & (opaque - {temp}):
        return None
    if temp not in following.free_vars:
        last = where(count > 0, substitute(following, {index: apply("maximum", count - 1, 0)}), first)
        if following.effort > CHEAP:
            return new_temp(temp.type, temp.range), last
        return where(index > 0, substitute(following, {index: apply("maximum", index - 1, 0)}), first), last
    for op, operation in FOLDS.items():
        if (term := term_of(following, temp, operation)) is None:
            continue
        if op == "sum" and temp.type == "int" and index not in term.free_vars:
            return first + index * term, first + count * term
        total = apply(operation, first, fold(op, index, count, term))
        total = where(count > 0, total, first) if op in ("min", "max") else total
        return new_temp(temp.type, total.range.hull(first.range) if op == "sum" else temp.range), total
    return None


def term_of(value: Expr, temp: Expr, operation: str) -> Expr | None:
    """The term for which `value` is `operation(temp, term)`."""
    neutral = {"add": 0, "multiply": 1, "logical_or": False}.get(operation)
    if value is temp:
        return None if neutral is None else convert(const(neutral), temp.type)
    holding = [k for k, arg in enumerate(value.args) if temp in arg.free_vars]
    if value.op == "where" and holding == [1, 2]:
        arms = [term_of(arm, temp, operation) for arm in value.args[1:]]
        return where(value.args[0], arms[0], arms[1]) if arms[0] and arms[1] else None
    subtracts = (value.op, operation, holding) == ("subtract", "add", [0])
    if len(holding) != 1 or not (value.op == operation or subtracts):
        return None
    inner, other = value.args[holding[0]], value.args[1 - holding[0]]
    if inner is temp:
        return -other if subtracts else other
    rest = term_of(inner, temp, operation)
    return rest and apply(value.op, rest, other)

"""Turns a loop into expressions, where its variables only count, add up, keep an extreme or remember the last trip.

So a sum is a fold whether it was written as a loop, a generator or in NumPy, and later passes see its terms.
"""

from dataclasses import replace
from typing import NamedTuple

from gpuopt.compiler.expressions import FOLDS, TRUE, Expr, apply, const, convert, fold, new_temp, substitute, where
from gpuopt.compiler.fusion import CHEAP, expanded, is_noisy
from gpuopt.compiler.statements import Add, Body, Guard, Loop, rewritten


class Carried(NamedTuple):
    temp: Expr  # its value at the start of a trip
    first: Expr
    following: Expr


def closed_form(loop: Loop, variables: list[Carried]) -> tuple[Body, list[Expr]] | None:
    """Statements that replace the loop, and each variable's value after it. A loop remains only to add to arrays.

    The values may read memory that can change later, so they must be fixed at once.
    """
    index, count = loop.index, loop.count
    assert count is not None
    straight, expand = expanded(loop.body)
    if not all(isinstance(statement, Guard | Add) for statement in straight):
        return None
    written = {statement.buffer for statement in straight if isinstance(statement, Add)}
    if any(is_noisy(expr) or expr.free_vars & written for statement in straight for expr in statement.expressions()):
        return None
    variables = [variable._replace(following=expand(variable.following)) for variable in variables]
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
    body = rewritten(straight, lambda expr: substitute(expr, during))
    body = [statement for statement in body if not isinstance(statement, Guard) or statement.fails.range.high]
    if any(expr.free_vars & opaque for statement in body for expr in statement.expressions()):
        return None
    guards: Body = [replace(s, fails=fold("any", index, count, s.fails)) for s in body if isinstance(s, Guard)]
    additions: Body = [statement for statement in body if isinstance(statement, Add)]
    remains: Body = [replace(loop, body=additions)] if additions else []
    return guards + remains, [after[v.temp] for v in variables]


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
        if (term := term_of(following, temp, operation, first)) is None:
            continue
        if op == "sum" and temp.type == "int" and index not in term.free_vars:
            return first + index * term, first + count * term
        total = apply(operation, first, fold(op, index, count, term))
        total = where(count > 0, total, first) if op in ("min", "max") else total
        return new_temp(temp.type, total.range.hull(first.range) if op == "sum" else temp.range), total
    return None


def term_of(value: Expr, temp: Expr, operation: str, first: Expr | None = None) -> Expr | None:
    """The term for which `value` is `operation(temp, term)`. An extreme is left as it is by its `first` value."""
    neutral = {"add": 0, "multiply": 1, "logical_or": False}.get(operation, first)
    if value is temp:
        return None if neutral is None else convert(const(neutral), temp.type)
    holding = [k for k, arg in enumerate(value.args) if temp in arg.free_vars]
    if value.op == "where" and holding == [0, 2] and first is not None and value.args[2] is temp:
        test, other, _ = value.args
        if operation in ("minimum", "maximum") and test is (other < temp if operation == "minimum" else other > temp):
            return where(other.equals(other), other, first) if other.type == "float" else other
    if value.op == "where" and holding == [2] and operation == "logical_or" and value.args[1:] == (TRUE, temp):
        return value.args[0]
    if value.op == "where" and holding == [1, 2]:
        arms = [term_of(arm, temp, operation, first) for arm in value.args[1:]]
        return where(value.args[0], arms[0], arms[1]) if arms[0] and arms[1] else None
    subtracts = (value.op, operation, holding) == ("subtract", "add", [0])
    if len(holding) != 1 or not (value.op == operation or subtracts):
        return None
    inner, other = value.args[holding[0]], value.args[1 - holding[0]]
    if inner is temp:
        return -other if subtracts else other
    rest = term_of(inner, temp, operation, first)
    return rest and apply(value.op, rest, other)

"""Exact derivatives of expressions, as expressions. They share their common parts with the value."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gpuopt.compiler.expressions import Expr, apply, const, walk, where

FLAT, ONE = const(0.0), const(1.0)
_STEPS = ("floor", "ceil", "rint", "sign", "float", "const", "table", "load", "x")
"""Operations whose result does not change with their arguments, except by jumps."""


class _Slope(NamedTuple):
    """Of an expression that depends on the variables only through `source`, by that."""

    source: Expr
    by_source: Expr


def gradient(root: Expr, variables: Sequence[Expr]) -> list[Expr]:
    """Of an expression without folds. Raises LookupError for an operation that has no rule.

    A long chain of operations on one quantity, such as a series, is differentiated once, and not for each variable.
    """
    slopes = {variable: _Slope(variable, ONE) for variable in variables}
    gradients = {variable: [ONE if other is variable else FLAT for other in variables] for variable in variables}

    def gradient_of(expr: Expr) -> list[Expr]:
        if expr not in slopes:
            return [FLAT] * len(variables)
        source, by_source = slopes[expr]
        return [FLAT if slope is FLAT else by_source * slope for slope in gradients[source]]

    for expr in walk(root):
        sources = {slopes[arg].source for arg in expr.args if arg in slopes}
        if expr.type != "float" or expr.op in _STEPS or not sources:
            continue
        if len(sources) == 1:
            inner = [slopes[arg].by_source if arg in slopes else FLAT for arg in expr.args]
            slopes[expr] = _Slope(sources.pop(), _chain_rule(expr, inner))
        else:
            gradients[expr] = [_chain_rule(expr, inner) for inner in zip(*map(gradient_of, expr.args), strict=True)]
            slopes[expr] = _Slope(expr, ONE)
    return gradient_of(root)


def _chain_rule(expr: Expr, slopes: Sequence[Expr]) -> Expr:
    if all(slope is FLAT for slope in slopes):
        return FLAT
    if expr.op == "where":
        return where(expr.args[0], slopes[1], slopes[2])
    if expr.op in ("minimum", "maximum"):
        return where(expr.equals(expr.args[0]), slopes[0], slopes[1])
    if expr.op == "multiply" and expr.args[0] is expr.args[1]:
        return expr.args[0] * (slopes[0] * 2.0)
    total = FLAT
    for partial, slope in zip(_partial_derivatives(expr), slopes, strict=True):
        if slope is not FLAT:
            total = total + partial * slope
    return total


def _partial_derivatives(value: Expr) -> tuple[Expr, ...]:
    """Of one operation, by each of its arguments."""
    a, b = value.args[0], value.args[-1]
    match value.op:
        case "add":
            return ONE, ONE
        case "subtract":
            return ONE, -ONE
        case "multiply":
            return b, a
        case "divide":
            return ONE / b, -value * (ONE / b)
        case "power":
            # b a^(b - 1), without a second power. At a = 0 that is 0 for b above 1, and infinite below.
            by_base = where(a.equals(0), where(b.equals(1), 1.0, 0.0), b * value / a)
            return by_base, where(value.equals(0), 0.0, value * apply("log", a))
        case "arctan2":
            return b / (a * a + b * b), -a / (a * a + b * b)
        case "fmod":
            return ONE, (value - a) / b
    return (_slope_of_function(value, a),)


def _slope_of_function(value: Expr, a: Expr) -> Expr:
    match value.op:
        case "negative":
            return -ONE
        case "float32":
            return ONE
        case "absolute":
            return apply("sign", a)
        case "sqrt":
            return const(0.5) / value
        case "exp":
            return value
        case "log":
            return ONE / a
        case "log2":
            return const(1 / math.log(2)) / a
        case "log10":
            return const(1 / math.log(10)) / a
        case "sin":
            return apply("cos", a)
        case "cos":
            return -apply("sin", a)
        case "tan":
            return ONE + value * value
        case "arcsin":
            return ONE / apply("sqrt", ONE - a * a)
        case "arccos":
            return -ONE / apply("sqrt", ONE - a * a)
        case "arctan":
            return ONE / (ONE + a * a)
        case "sinh":
            return apply("cosh", a)
        case "cosh":
            return apply("sinh", a)
        case "tanh":
            return ONE - value * value
    raise LookupError(f"{value.op} has no derivative")

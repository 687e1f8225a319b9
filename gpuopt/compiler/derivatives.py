"""Exact derivatives of expressions, as expressions. They share their common parts with the value."""

import math

from gpuopt.compiler.expressions import Expr, apply, const, walk, where

FLAT = const(0.0)
_STEPS = ("floor", "ceil", "rint", "sign", "float", "const", "table", "load", "x")
"""Operations whose result does not change with their arguments, except by jumps."""


def derivative(root: Expr, variable: Expr) -> Expr:
    """Of an expression without folds. Raises LookupError for an operation that has no rule."""
    slopes = {variable: const(1.0)}
    for expr in walk(root):
        inner = [slopes.get(arg, FLAT) for arg in expr.args]
        if expr.type == "float" and expr.op not in _STEPS and any(slope is not FLAT for slope in inner):
            slopes[expr] = _chain_rule(expr, inner)
    return slopes.get(root, FLAT)


def _chain_rule(expr: Expr, slopes: list[Expr]) -> Expr:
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
    a, b, one = value.args[0], value.args[-1], const(1.0)
    match value.op:
        case "add":
            return one, one
        case "subtract":
            return one, -one
        case "multiply":
            return b, a
        case "divide":
            return one / b, -value * (one / b)
        case "power":
            # b a^(b - 1), without a second power. At a = 0 that is 0 for b above 1, and infinite below.
            by_base = where(a.equals(0), where(b.equals(1), 1.0, 0.0), b * value / a)
            return by_base, where(value.equals(0), 0.0, value * apply("log", a))
        case "arctan2":
            return b / (a * a + b * b), -a / (a * a + b * b)
        case "fmod":
            return one, (value - a) / b
    return (_slope_of_function(value, a),)


def _slope_of_function(value: Expr, a: Expr) -> Expr:
    one = const(1.0)
    match value.op:
        case "negative":
            return -one
        case "float32":
            return one
        case "absolute":
            return apply("sign", a)
        case "sqrt":
            return const(0.5) / value
        case "exp":
            return value
        case "log":
            return one / a
        case "log2":
            return const(1 / math.log(2)) / a
        case "log10":
            return const(1 / math.log(10)) / a
        case "sin":
            return apply("cos", a)
        case "cos":
            return -apply("sin", a)
        case "tan":
            return one + value * value
        case "arcsin":
            return one / apply("sqrt", one - a * a)
        case "arccos":
            return -one / apply("sqrt", one - a * a)
        case "arctan":
            return one / (one + a * a)
        case "sinh":
            return apply("cosh", a)
        case "cosh":
            return apply("sinh", a)
        case "tanh":
            return one - value * value
    raise LookupError(f"{value.op} has no derivative")

"""A smooth companion for an objective that most moves leave unchanged.

Under a maximum, a count or a threshold lie quantities that a move does change. The guide is the objective with each
such operation replaced by one that feels all of them:

    the largest of many      their norm of order 2, or 8 if the guide is sharp
    the smallest of many     the same of order -2 or -8
    [v > 0], to be avoided   v / (v + s), scaled so that one typical step of v counts 1; s is smaller if sharp
    a large fixed penalty    the same, rising a little with the distance from where it ends

Only operations that the search fights are replaced: the largest of many where it should be low, not where it should be
high. The guide steers the search, and solutions are still ranked by the objective.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import FOLDS, Expr, apply, const, convert, fold, new_temp, where
from gpuopt.compiler.incremental.normal import as_extreme
from gpuopt.compiler.ranges import ANY, TRUTH
from gpuopt.compiler.statements import Add, Body, Buffer, Declare, Define, Let, Statement, Store, Table, every

SHARP = Buffer("bool", (), TRUTH)
"""Set by the search, and constant while it walks."""

MIN_OPERANDS = 4  # of a maximum; one of fewer is rarely flat
MAX_EXTREMES = 8  # that are worked out in a loop; a sum of more is not flat
MIN_PENALTY, MAX_PENALTY = 1e6, 1e12  # a constant this bad is a penalty; an infinite one counts as the latter
PENALTY_SLOPE = 1e-6  # its rise with each typical step, as a share of it
SHARP_KNEE, GENTLE_KNEE = 0.5, 4.0  # s, in typical steps of v


class Guide:
    """Works backwards from the cost. Each temporary and buffer on the way gets a shadow that holds its smooth form."""

    def __init__(self, body: Body) -> None:
        self.found: dict[str, None] = {}  # what was smoothed, in words
        self._makers: dict[Any, list[Any]] = {}
        self._shadows: dict[tuple[Any, int], Any] = {}
        self._followers: dict[Statement, Body] = {}
        self._smoothed: dict[tuple[Expr, int], Expr] = {}
        self._steps: dict[Any, float] = {}
        for statement in every(body):
            if isinstance(statement, Let):
                self._makers[statement.temp] = [statement]
            elif isinstance(statement, Store | Declare | Define):
                self._makers.setdefault(statement.buffer, []).append(statement)

    def follow(self, store: Store, offset: int, sign: int) -> bool:
        """Store the guide of this statement's value `offset` cells further on, if it has one. With a `sign` of 1, the
        value should be low."""
        value = self.smooth(store.value, sign)
        if value is not store.value:
            guide = replace(store, indices=(store.indices[0] + offset,), value=value)
            self._followers.setdefault(store, []).append(guide)
        return value is not store.value

    def inserted(self, body: Body) -> Body:
        """The program with the shadows. Each comes first, since its statement may change what it reads."""
        found: Body = []
        for statement in body:
            found += [*self._followers.get(statement, ()), statement.changed(lambda expr: expr, self.inserted)]
        return found

    def smooth(self, expr: Expr, sign: int) -> Expr:
        if not expr.varies:
            return expr
        if (expr, sign) not in self._smoothed:
            self._smoothed[expr, sign] = self._smooth(expr, sign)
        return self._smoothed[expr, sign]

    def _smooth(self, expr: Expr, sign: int) -> Expr:
        args = expr.args
        if expr.op in ("temp", "load", "mutable_load"):
            return self._shadowed(expr, sign)
        if expr.type == "bool":
            return self._threshold(expr, sign)
        if (extreme := as_extreme(expr)) is not None:
            return self._extreme(expr, extreme[0], sign)
        if expr.op == ("max" if sign > 0 else "min") and args[1].range.high >= MIN_OPERANDS and _is_one_of_few(expr):
            return self._root(fold("sum", args[0], args[1], _power(args[2], sign)), sign)
        if expr.op == "sum":
            term = self.smooth(args[2], sign)
            return expr if term is args[2] else fold("sum", args[0], args[1], term)
        if expr.op == "where":
            return self._choice(expr, sign)
        signs = self._signs(expr, sign)
        smoothed = [self.smooth(arg, own) if own else arg for arg, own in zip(args, signs, strict=False)]
        if all(new is old for new, old in zip(smoothed, args, strict=False)):
            return expr
        return convert(smoothed[0], "float") if expr.op in ("int", "float") else apply(expr.op, *smoothed)

    @staticmethod
    def _signs(expr: Expr, sign: int) -> list[int]:
        """For each operand: 1 if it should be low, -1 if high, and 0 if that is not known."""
        if expr.op in ("multiply", "divide"):
            left, right = (int(arg.range.low >= 0) - int(arg.range.high <= 0) for arg in expr.args)
            return [sign * right, sign * left * (1 if expr.op == "multiply" else -1)]
        if expr.op == "int":
            return [sign] if expr.args[0].type == "bool" else []
        return {"add": [sign, sign], "subtract": [sign, -sign], "negative": [-sign], "float": [sign]}.get(expr.op, [])

    def _shadowed(self, expr: Expr, sign: int) -> Expr:
        original = expr if expr.op == "temp" else expr.data
        if (original, sign) not in self._shadows:
            self._make_shadow(original, sign)
        shadow = self._shadows[original, sign]
        if shadow is None:
            return expr
        return shadow if expr.op == "temp" else shadow.at(*expr.args)

    def _make_shadow(self, original: Any, sign: int) -> None:
        """While this is under way the original stands for itself, which ends the recursion of a carried value."""
        self._shadows[original, sign] = None
        makers = self._makers.get(original, [])
        values = {maker: self.smooth(maker.value, sign) for maker in makers if not isinstance(maker, Declare)}
        if all(value is maker.value for maker, value in values.items()):
            return
        is_temp = isinstance(original, Expr)
        shadow = new_temp("float", ANY) if is_temp else Buffer("float", original.shape, ANY, original.mutable)
        self._shadows[original, sign] = shadow
        for maker in makers:
            changes: dict[str, Any] = {"temp" if is_temp else "buffer": shadow}
            if maker in values:
                changes["value"] = convert(values[maker], "float")
            self._followers.setdefault(maker, []).append(replace(maker, **changes))

    def _extreme(self, expr: Expr, op: str, sign: int) -> Expr:
        """One of a few operands is left alone, unless an operand is itself the extreme of many."""
        operands = _operands(expr, op)
        varying = [operand for operand in operands if operand.varies]
        smoothed = [self.smooth(operand, sign) if self._is_extreme(operand) else operand for operand in varying]
        is_of_many = len(varying) >= MIN_OPERANDS or smoothed != varying
        if op == ("max" if sign > 0 else "min") and len(varying) > 1 and is_of_many and _is_one_of_few(expr):
            return self._root(reduce(Expr.__add__, [_power(operand, sign) for operand in smoothed]), sign)
        if len(varying) > 1:
            return expr
        smoothed = [self.smooth(operand, sign) for operand in operands]
        return expr if smoothed == operands else reduce(lambda a, b: apply(f"{op}imum", a, b), smoothed)

    def _is_extreme(self, expr: Expr) -> bool:
        if expr.op == "temp" and expr in self._makers:
            return self._is_extreme(self._makers[expr][0].value)
        if expr.op in ("int", "float"):
            return self._is_extreme(expr.args[0])
        return expr.op in ("max", "min") or as_extreme(expr) is not None

    def _root(self, total: Expr, sign: int) -> Expr:
        self.found["a maximum" if sign > 0 else "a minimum"] = None
        root = apply("sqrt", apply("maximum", total, 0.0))
        root = where(SHARP.at(), apply("sqrt", apply("sqrt", root)), root)
        return root if sign > 0 else const(1.0) / root

    def _choice(self, expr: Expr, sign: int) -> Expr:
        test, chosen, other = expr.args
        if not chosen.varies and not other.varies:
            gain = chosen - other
            direction = int(gain.range.low >= 0) - int(gain.range.high <= 0)
            share = self.smooth(test, sign * direction) if direction else test
            return expr if share is test else other + gain * share
        arms = self._arm(chosen, test, sign), self._arm(other, ~test, sign)
        return expr if arms == (chosen, other) else where(test, *arms)

    def _arm(self, arm: Expr, test: Expr, sign: int) -> Expr:
        """A fixed penalty, such as `1e9 if too_heavy else cost`, slopes gently towards the place where it ends."""
        worst = arm.range.low if sign > 0 else -arm.range.high
        if arm.varies or worst < MIN_PENALTY or (excess := _excess(test)) is None:
            return self.smooth(arm, sign)
        self.found["a fixed penalty"] = None
        step = self._step(excess)
        slope = Table(np.array(PENALTY_SLOPE / (step if 0 < step < math.inf else 1))).at()
        return apply("maximum", apply("minimum", arm, MAX_PENALTY), -MAX_PENALTY) * (slope * excess + 1.0)

    def _threshold(self, test: Expr, sign: int) -> Expr:
        """A test that should fail counts by how far it is from failing. One that should pass is the mirror image."""
        excess = _excess(test if sign > 0 else ~test)
        step = math.inf if excess is None else self._step(excess)
        if excess is None or not 0 < step < excess.range.high:
            return test
        self.found["a count"] = None
        unit = Table(np.array(float(step))).at()
        size, knee = apply("maximum", convert(excess, "float"), 0.0), unit * where(SHARP.at(), SHARP_KNEE, GENTLE_KNEE)
        share = size / (size + knee) * ((unit + knee) / unit)
        return share if sign > 0 else const(1.0) - share

    def _step(self, expr: Expr) -> float:
        """About the most by which a change to one entry of x alters it."""
        if not expr.varies:
            return 0.0
        own = float(expr.range.high - expr.range.low)
        if expr.op in FOLDS and expr.type != "bool":
            return min(own, max(self._step(expr.args[2]), 0.0))
        if expr.op in ("temp", "load", "mutable_load"):
            return min(own, self._stored_step(expr if expr.op == "temp" else expr.data))
        if expr.op in ("add", "subtract", "negative", "float", "absolute", "maximum", "minimum"):
            return min(own, max(map(self._step, expr.args)))
        return own

    def _stored_step(self, original: Any) -> float:
        if original not in self._steps:
            self._steps[original] = 0.0
            makers = [maker for maker in self._makers.get(original, []) if not isinstance(maker, Declare)]
            steps = [maker.value.range.size if isinstance(maker, Add) else self._step(maker.value) for maker in makers]
            self._steps[original] = float(max(steps, default=math.inf))
        return self._steps[original]


def _is_one_of_few(expr: Expr) -> bool:
    indices = [var for var in expr.free_vars if isinstance(var, Expr) and var.op == "index"]
    return math.prod(index.range.high + 1 for index in indices) <= MAX_EXTREMES


def _operands(expr: Expr, op: str) -> list[Expr]:
    found = as_extreme(expr)
    if found is None or found[0] != op:
        return [expr]
    return list(dict.fromkeys([*_operands(found[1], op), *_operands(found[2], op)]))


def _power(value: Expr, sign: int) -> Expr:
    """Of the order that the norm has. Values below 0 count as 0, or as nearly 0 where they are inverted."""
    size = apply("maximum", convert(value, "float"), 0.0)
    if sign < 0:
        size = const(1.0) / (size + (1.0 if value.type == "int" else 1e-6))
    square = size * size
    fourth = square * square
    return where(SHARP.at(), fourth * fourth, square)


def _excess(test: Expr) -> Expr | None:
    """A quantity that is positive just where the test passes."""
    negated = test.op == "logical_not"
    test = test.args[0] if negated else test
    if test.op == "any":
        return None if negated else fold("sum", test.args[0], test.args[1], _surplus(test.args[2]))
    if test.op == ("logical_and" if negated else "logical_or"):
        return reduce(Expr.__add__, [_surplus(~arg if negated else arg) for arg in test.args])
    if test.op == "equal":
        return abs(test.args[0] - test.args[1]) if negated else None
    if test.op not in ("less", "less_equal"):
        return None
    low, high = test.args[::-1] if negated else test.args
    includes_equal = (test.op == "less_equal") != negated
    return high - low + int(includes_equal and low.type == "int")


def _surplus(test: Expr) -> Expr:
    """0 where the test fails, and otherwise by how much it passes, or 1."""
    excess = _excess(test)
    return convert(test, "int") if excess is None else apply("maximum", excess, 0)

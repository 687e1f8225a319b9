"""Evaluates formulas in NumPy, by the very operations that the kernels do.

Individuals lie along the last axis of every value, and a loop's trips along the first.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpuopt.compiler.expressions import FOLDS, FUNCTIONS, Expr, walk
from gpuopt.compiler.formula.terms import Floats, fold_rows
from gpuopt.compiler.static import value_of

BLOCK = 1 << 20  # numbers in one intermediate result: a long loop takes the individuals a few at a time
LAST_BITS = 2.0**-48  # 16 units in the last place


class Output(NamedTuple):
    """A term, and the results that it gives: row 0 is the cost, and the constraints follow."""

    term: Expr
    rows: slice


class Evaluator:
    """Gives the rows of `outputs`, with a column for each row of genes."""

    def __init__(self, outputs: Sequence[Output]) -> None:
        self._outputs, roots = outputs, [output.term for output in outputs]
        self._order = list(walk(*roots))
        longest_loop = max((expr.range.high + 1 for expr in self._order if expr.op == "index"), default=1)
        self._block = max(1, BLOCK // longest_loop)
        last_use = {arg: expr for expr in self._order for arg in expr.args}
        self._spent: dict[Expr, list[Expr]] = {expr: [] for expr in self._order}  # the values that each uses last
        for arg in last_use.keys() - set(roots):
            self._spent[last_use[arg]].append(arg)

    @np.errstate(all="ignore")
    def __call__(self, genes: Floats) -> Floats:
        results = np.empty((self._outputs[-1].rows.stop, len(genes)))
        for first in range(0, len(genes), self._block):
            block = slice(first, first + self._block)
            columns = np.ascontiguousarray(genes[block].T, dtype=np.float64)
            values: dict[Expr, Any] = {}
            for expr in self._order:
                values[expr] = _value(expr, [values[arg] for arg in expr.args], columns)
                for arg in self._spent[expr]:
                    del values[arg]
            for term, rows in self._outputs:
                results[rows, block] = values[term]
        return results

    @np.errstate(all="ignore")
    def doubts(self, genes: Floats) -> Floats:
        """For one individual, how far a kernel's outputs may be from ours because its exp, sin and so on are.

        A fixed allowance would not do: in `1e9*exp(x) <= 2e9` the last bit of exp is worth 2e-7.
        """
        values: dict[Expr, Any] = {}
        doubts: dict[Expr, Floats] = {}
        for expr in self._order:
            operands = [values[arg] for arg in expr.args]
            value = values[expr] = _value(expr, operands, genes[:, None])
            if expr.op in FUNCTIONS or any(arg in doubts for arg in expr.args):
                inherited = [doubts.get(arg, np.zeros(1)) for arg in expr.args]
                doubts[expr] = LAST_BITS * np.abs(value) + _carried(expr.op, operands, inherited)
        found = np.empty((self._outputs[-1].rows.stop, 1))
        for term, rows in self._outputs:
            found[rows] = doubts.get(term, 0.0)
        return np.nan_to_num(found[:, 0], posinf=0.0)


def _value(expr: Expr, operands: list[Any], columns: Floats) -> Any:
    if expr.op == "index":
        return np.arange(expr.range.high + 1)[:, None]
    if expr.op == "x":
        return columns[operands[0][:, 0] if np.ndim(operands[0]) else operands[0]]
    if expr.op in FOLDS:
        return fold_rows(expr.op, np.atleast_2d(operands[2]), operands[1])
    return value_of(expr, operands)


def _carried(op: str, operands: list[Any], doubts: list[Floats]) -> Floats:
    """The doubt that arithmetic passes on from its operands, to first order."""
    a, b = np.abs(operands[0]), np.abs(operands[-1])
    match op:
        case "add" | "subtract" | "negative" | "absolute":
            return sum(doubts, np.zeros(1))
        case "multiply":
            return doubts[0] * b + doubts[1] * a
        case "divide":
            return (doubts[0] + doubts[1] * a / b) / b
        case "where":
            return np.where(a, doubts[1], doubts[2])
        case "sum":
            return np.sum(doubts[2], axis=0)
    return np.zeros(1)

"""Runs a graph in NumPy. Individuals lie along the last axis of every value, a loop's passes along the first."""

from collections.abc import Sequence

import numpy as np

from gpuopt.compiler.formula.graph import APPROXIMATE, OPERATIONS, Floats, Node, Output, fold_rows

_BLOCK = 1 << 20  # numbers in one intermediate result: a long loop takes the individuals a few at a time
_LAST_BITS = 2.0**-48  # 16 units in the last place


class Evaluator:
    """Gives the rows of `outputs`, with a column for each row of genes."""

    def __init__(self, nodes: dict[int, Node], outputs: Sequence[Output]) -> None:
        self._nodes, self._outputs = nodes, outputs
        self._block = max(1, _BLOCK // max(1, *(node.width for node in nodes.values())))
        last_use = {argument: index for index, node in nodes.items() for argument in node.arguments}
        self._spent: dict[int, list[int]] = {index: [] for index in nodes}
        for argument in last_use.keys() - {output.node for output in outputs}:
            self._spent[last_use[argument]].append(argument)

    @np.errstate(all="ignore")
    def __call__(self, genes: Floats) -> Floats:
        results = np.empty((self._outputs[-1].rows.stop, len(genes)))
        for first in range(0, len(genes), self._block):
            block = slice(first, first + self._block)
            columns = np.ascontiguousarray(genes[block].T, dtype=np.float64)
            values: dict[int, Floats] = {}
            for index, node in self._nodes.items():
                values[index] = _value(node, [values[argument] for argument in node.arguments], columns)
                for argument in self._spent[index]:
                    del values[argument]
            for index, rows in self._outputs:
                results[rows, block] = values[index]
        return results

    @np.errstate(all="ignore")
    def doubts(self, genes: Floats) -> Floats:
        """For one individual, how far a kernel's outputs may be from ours because its exp, sin and so on are.

        A fixed allowance would not do: in `1e9*exp(x) <= 2e9` the last bit of exp is worth 2e-7.
        """
        values: dict[int, Floats] = {}
        doubts: dict[int, Floats] = {}
        for index, node in self._nodes.items():
            operands = [values[argument] for argument in node.arguments]
            value = values[index] = _value(node, operands, genes[:, None])
            if node.op in APPROXIMATE or any(argument in doubts for argument in node.arguments):
                inherited = [doubts.get(argument, np.zeros(1)) for argument in node.arguments]
                doubts[index] = _LAST_BITS * np.abs(value) + _carried(node.op, operands, inherited)
        found = np.empty((self._outputs[-1].rows.stop, 1))
        for index, rows in self._outputs:
            found[rows] = doubts.get(index, 0.0)
        return np.nan_to_num(found[:, 0], posinf=0.0)


def _value(node: Node, operands: list[Floats], columns: Floats) -> Floats:
    op, _, data, width, _ = node
    if op in OPERATIONS:
        return OPERATIONS[op].numpy(*operands)
    if op == "constant":
        return data[:, None] if width else data
    if op == "gene":
        return columns[data.astype(np.intp) if width else int(data)]
    if op == "lookup":
        return data[np.fmin(np.fmax(operands[0], 0), len(data) - 1).astype(np.intp)]
    return fold_rows(op.removeprefix("fold "), np.atleast_2d(operands[0]), int(data))


def _carried(op: str, operands: list[Floats], doubts: list[Floats]) -> Floats:
    """The doubt that arithmetic passes on from its operands, to first order."""
    a, b = np.abs(operands[0]), np.abs(operands[-1])
    match op:
        case "+" | "-" | "negate" | "abs":
            return sum(doubts, np.zeros(1))
        case "*":
            return doubts[0] * b + doubts[1] * a
        case "/":
            return (doubts[0] + doubts[1] * a / b) / b
        case "select":
            return np.where(a, doubts[1], doubts[2])
        case "fold +":
            return np.sum(doubts[0], axis=0)
    return np.zeros(1)

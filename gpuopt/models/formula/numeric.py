"""Runs a graph in NumPy."""

from collections.abc import Sequence

import numpy as np

from gpuopt.models.formula.graph import OPERATIONS, Node, fold_rows
from gpuopt.models.inputs import Floats

_BLOCK = 1 << 20  # numbers in one intermediate result: a long loop takes the individuals a few at a time


class Evaluator:
    """Gives the values of the `outputs` nodes, as a row each, for rows of genes."""

    def __init__(self, nodes: dict[int, Node], outputs: Sequence[int]) -> None:
        self._nodes, self._outputs = nodes, outputs
        self._rows = max(1, _BLOCK // max(1, *(node.width for node in nodes.values())))
        last_use = {argument: index for index, node in nodes.items() for argument in node.arguments}
        self._spent: dict[int, list[int]] = {index: [] for index in nodes}
        for argument in last_use.keys() - outputs:
            self._spent[last_use[argument]].append(argument)

    def __call__(self, genes: Floats) -> Floats:
        results = np.empty((len(self._outputs), len(genes)))
        with np.errstate(all="ignore"):
            for first in range(0, len(genes), self._rows):
                block = slice(first, first + self._rows)
                self._run(np.ascontiguousarray(genes[block].T, dtype=np.float64), results[:, block])
        return results

    def _run(self, columns: Floats, results: Floats) -> None:
        """Individuals lie along the last axis of every value, and the passes of a loop along the first."""
        values: dict[int, Floats] = {}
        for index, (op, arguments, data, width, _) in self._nodes.items():
            operands = [values[argument] for argument in arguments]
            if op in OPERATIONS:
                values[index] = OPERATIONS[op].numpy(*operands)
            elif op == "constant":
                values[index] = data[:, None] if width else data
            elif op == "gene":
                values[index] = columns[data.astype(np.intp) if width else int(data)]
            elif op == "lookup":
                values[index] = data[np.fmin(np.fmax(operands[0], 0), len(data) - 1).astype(np.intp)]
            else:
                values[index] = fold_rows(op.removeprefix("fold "), np.atleast_2d(operands[0]), int(data))
            for argument in self._spent[index]:
                del values[argument]
        for row, output in zip(results, self._outputs, strict=True):
            row[:] = values[output]

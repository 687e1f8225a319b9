"""Writes a graph as C++ without branches, so that a loop over individuals vectorises.

Only numbers and our own identifiers are written: no text of the user's reaches the compiler.
"""

import math
from collections.abc import Sequence

import numpy as np

from gpuopt.models.formula.graph import IDENTITIES, OPERATIONS, Node, needed
from gpuopt.models.inputs import Floats, is_whole

_MODERATE_ANGLE = 2.0**30  # far inside the reach of the short argument reduction in core/functions.cuh


def literal(value: float) -> str:
    if math.isnan(value):
        return "not_a_number()"
    digits = "infinity()" if math.isinf(value) else repr(abs(value))
    return f"(-{digits})" if math.copysign(1, value) < 0 else digits


class Writer:
    """The body of `Model::measure` in `lines`, and the `numbers` array that it reads."""

    def __init__(self, nodes: dict[int, Node], cost: int, constraints: Sequence[int]) -> None:
        self._nodes = nodes
        self._offsets: dict[bytes, int] = {}
        self._tables: list[Floats] = []
        self._stored = 0
        self._names = {index: f"v{k}" for k, index in enumerate(nodes)}
        slots: dict[int, list[int]] = {}
        for slot, index in enumerate(constraints):
            slots.setdefault(index, []).append(slot)
        self.lines: list[str] = []
        for index, node in nodes.items():
            if node.op == "constant" and not node.width:
                self._names[index] = literal(float(node.data))
            elif node.op.startswith("fold "):
                self.lines += self._loop(index)
            elif not node.width:
                self.lines.append(self._statement(index))
            # Stored as soon as it is known, which frees its register.
            self.lines += [f"constraints[{slot}] = {self._names[index]};" for slot in slots.get(index, ())]
        self.lines.append(f"return {self._names[cost]};")
        self.numbers = np.concatenate([*self._tables, [0.0]])

    def _loop(self, index: int) -> list[str]:
        node, total = self._nodes[index], self._names[index]
        op = node.op.removeprefix("fold ")
        return [
            f"double {total} = {literal(IDENTITIES[op])};",
            f"for (int i = 0; i < {int(node.data)}; ++i) {{",
            *(f"    {self._statement(inner)}" for inner in needed(self._nodes, node.arguments, looped=True)),
            f"    {total} = {OPERATIONS[op].cpp.format(total, self._names[node.arguments[0]])};",
            "}",
        ]

    def _statement(self, index: int) -> str:
        op, arguments, data, width, _ = self._nodes[index]
        operands = [self._names[argument] for argument in arguments]
        if op == "gene":
            value = f"x[{self._progression(data) or f'int({self._column(data)})' if width else int(data)}]"
        elif op == "constant":
            value = self._progression(data) or self._column(data)
        elif op == "lookup":
            value = f"numbers[{self._store(data)} + formula::position({operands[0]}, {len(data)})]"
        elif op in ("sin", "cos", "tan") and self._nodes[arguments[0]].magnitude < _MODERATE_ANGLE:
            value = f"formula::{op}<formula::Moderate>({operands[0]})"
        else:
            value = OPERATIONS[op].cpp.format(*operands)
        return f"const double {self._names[index]} = {value};"

    def _progression(self, column: Floats) -> str:
        """The column as integer arithmetic on the loop's counter, if it is that simple."""
        if not (np.abs(column).max() < 2**29 and is_whole(column)):
            return ""
        steps = np.unique(np.diff(column))
        return f"{int(column[0])} + {int(steps[0])} * i" if len(steps) == 1 else ""

    def _column(self, column: Floats) -> str:
        return f"numbers[{self._store(column)} + i]"

    def _store(self, table: Floats) -> int:
        key = table.tobytes()
        if key not in self._offsets:
            self._offsets[key] = self._stored
            self._tables.append(table)
            self._stored += len(table)
        return self._offsets[key]

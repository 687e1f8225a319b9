"""The C++ that version 0.1 wrote for a graph. Its checkpoints and stores know a formula by a digest of this
text, so it must never change. Nothing compiles it."""

import math
from collections.abc import Sequence

import numpy as np

from gpuopt.compat.formula_graph import IDENTITIES, OPERATIONS, Floats, Node, Output, is_whole, needed

_MODERATE_ANGLE = 2.0**30  # far inside the reach of the short argument reduction in core/functions.cuh

_SOURCE = """\
using Cost = double;
#include "models/box.cuh"
#include "core/functions.cuh"

RECORD Model {{
    Box space;
    const double* numbers;

    static constexpr int dimensions = {dimensions}, inequalities = {inequalities}, equalities = {equalities};
    static constexpr double tolerance = {tolerance};

    DEVICE double measure(Vector x, Vector constraints) const {{
        {body}
    }}

    template <class T> DEVICE Score evaluate(T team, Vector x) const {{ return score_vector(*this, x); }}
}};
"""


def literal(value: float) -> str:
    if math.isnan(value):
        return "not_a_number()"
    digits = "infinity()" if math.isinf(value) else repr(abs(value))
    return f"(-{digits})" if math.copysign(1, value) < 0 else digits


def _small_fraction(node: Node) -> bool:
    return node.op == "constant" and not node.width and node.magnitude <= 1.875 and not is_whole(node.data)


class Writer:
    """The body of `Model::measure` in `lines`, and the `numbers` array that it reads."""

    def __init__(self, nodes: dict[int, Node], outputs: Sequence[Output]) -> None:
        self._nodes = nodes
        self._offsets: dict[bytes, int] = {}
        self._tables: list[Floats] = []
        self._stored = 0
        self._names = {index: f"v{k}" for k, index in enumerate(nodes)}
        stores: dict[int, list[slice]] = {}
        for index, rows in outputs[1:]:
            stores.setdefault(index, []).append(rows)
        self.lines: list[str] = []
        for index, node in nodes.items():
            if node.op == "constant" and not node.width:
                self._names[index] = literal(float(node.data))
            elif node.op.startswith("fold "):
                self._fold(index)
            elif not node.width:
                self.lines.append(self._statement(index))
            for rows in stores.get(index, ()):  # as soon as the value is known, which frees its register
                if (count := rows.stop - rows.start) > 1:
                    self._loop(index, count, f"constraints[{rows.start - 1} + i] = {self._names[index]};")
                else:
                    self.lines.append(f"constraints[{rows.start - 1}] = {self._names[index]};")
        self.lines.append(f"return {self._names[outputs[0].node]};")
        self.numbers = np.concatenate([*self._tables, [0.0]])

    def _fold(self, index: int) -> None:
        node, total = self._nodes[index], self._names[index]
        op, term = node.op.removeprefix("fold "), node.arguments[0]
        self.lines.append(f"double {total} = {literal(IDENTITIES[op])};")
        self._loop(term, int(node.data), f"{total} = {OPERATIONS[op].cpp.format(total, self._names[term])};")

    def _loop(self, term: int, count: int, use: str) -> None:
        body = [*map(self._statement, needed(self._nodes, [term], looped=True)), use]
        self.lines += [f"for (int i = 0; i < {count}; ++i) {{", *(f"    {line}" for line in body), "}"]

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
        elif op == "pow" and _small_fraction(self._nodes[arguments[1]]):
            value = f"formula::fractional_pow({', '.join(operands)})"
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


def released_source(
    nodes: dict[int, Node], outputs: Sequence[Output], tolerance: float, **sizes: int
) -> tuple[str, Floats]:
    """And the array of numbers that it reads."""
    writer = Writer(nodes, outputs)
    return _SOURCE.format(tolerance=literal(tolerance), body="\n        ".join(writer.lines), **sizes), writer.numbers

"""A formula's graph as a program of the typed form, with the same operations in the same order."""

from collections.abc import Sequence

import numpy as np

from gpuopt.compiler.expressions import Expr, apply, clamp, const, convert, fold, new_index, substitute, where
from gpuopt.compiler.formula.graph import Floats, Node, Output, is_whole
from gpuopt.compiler.ranges import ANY, Range
from gpuopt.compiler.statements import Body, Buffer, Loop, Program, Solution, Store, Table

_NAMES = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "negate": "negative",
    "pow": "power",
    "abs": "absolute",
    "round": "rint",
    "min": "minimum",
    "max": "maximum",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
}
_FOLDS = {"fold +": "sum", "fold *": "product", "fold min": "min", "fold max": "max"}
_TESTS = {
    "<": Expr.__lt__,
    ">": Expr.__gt__,
    "<=": Expr.__le__,
    ">=": Expr.__ge__,
    "==": Expr.equals,
    "!=": lambda a, b: ~a.equals(b),
    "and": lambda a, b: convert(a, "bool") & convert(b, "bool"),
    "or": lambda a, b: convert(a, "bool") | convert(b, "bool"),
    "not": lambda a: a.equals(0),
}


def lowered(nodes: dict[int, Node], outputs: Sequence[Output], genes: Sequence[Range]) -> Program:
    """It returns the cost and then the constraints. Its x are the genes, not their values."""
    x, values = Solution("float", genes), dict[int, Expr]()
    counters = {node.width: new_index(node.width) for node in nodes.values() if node.width}
    tables: dict[bytes, Table] = {}

    def table(numbers: Floats) -> Table:
        return tables.setdefault(numbers.dtype.char.encode() + numbers.tobytes(), Table(numbers))

    def column(numbers: Floats, width: int, whole: bool) -> Expr:
        if not width:
            return const(int(numbers) if whole else float(numbers))
        steps = np.unique(np.diff(numbers))
        if np.abs(numbers).max() < 2**29 and is_whole(numbers) and len(steps) == 1:
            return convert(counters[width] * int(steps[0]) + int(numbers[0]), "int" if whole else "float")
        return table(numbers.astype(int) if whole else numbers).at(counters[width])

    for k, (op, arguments, data, width, _) in nodes.items():
        args = [values[argument] for argument in arguments]
        if op in ("gene", "constant"):
            values[k] = x.at(column(data, width, True)) if op == "gene" else column(data, width, False)
        elif op == "lookup":
            values[k] = table(data).at(clamp(convert(args[0], "int"), 0, len(data) - 1))
        elif op in _FOLDS:
            own = new_index(int(data))
            values[k] = fold(_FOLDS[op], own, int(data), substitute(args[0], {counters.get(int(data), own): own}))
        elif op in _TESTS:
            values[k] = convert(_TESTS[op](*args), "float")  # type: ignore[operator]
        else:
            values[k] = (
                where(convert(args[0], "bool"), *args[1:]) if op == "select" else apply(_NAMES.get(op, op), *args)
            )

    returned = Buffer("float", (outputs[-1].rows.stop,), ANY, mutable=True)
    body: Body = []
    for k, rows in outputs:
        if (count := rows.stop - rows.start) == 1:
            body.append(Store(returned, (const(rows.start),), values[k]))
        else:
            counter = counters.get(count) or new_index(count)
            body.append(Loop(counter, const(count), [Store(returned, (counter + rows.start,), values[k])]))
    return Program(body, returned, len(genes))

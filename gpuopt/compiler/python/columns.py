"""The columns of a list that is built by a comprehension, as arrays that fuse into whatever reads them."""

from gpuopt.compiler.expressions import Expr, const, convert, fold, new_index
from gpuopt.compiler.fusion import expanded
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.cells import Layout, Part
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import Array, Scalar, Size
from gpuopt.compiler.statements import Body, Buffer, Copy, Define, Guard, type_of


def defined_columns(size: Size, index: Expr, layout: Layout, parts: list[Part], body: Body) -> list[Array] | None:
    """None if the items hold memory that can change. `body` and `parts` are those of the item at `index`."""
    t, leaves = trace(), layout.leaves()
    shapes = [part.shape if isinstance(part, Array) else None for part in parts]
    if None in parts or shapes != [leaf.shape if leaf.shared else None for leaf in leaves]:
        return None
    memories = [part.memory for part in parts if isinstance(part, Array)]
    if len(set(memories)) < len(memories) or any(getattr(memory, "mutable", False) for memory in memories):
        return None
    rest, expand = expanded(body, kept=memories)
    guards = [statement for statement in rest if isinstance(statement, Guard)]
    if len(guards) < len(rest):
        return None
    for guard in guards:
        t.guard_all(guard, fold("any", index, size, guard.fails))
    new = {statement.buffer for statement in body if isinstance(statement, Define)}
    columns = []
    for part, leaf in zip(parts, leaves, strict=True):
        indices = tuple(map(new_index, leaf.shape))
        entry = convert(expand(part.at(*indices) if isinstance(part, Array) else const(part)), type_of(leaf.dtype))
        with t.writing([]) as definition:
            column = arrays.defined((size, *leaf.shape), (index, *indices), Scalar(entry, leaf.dtype, False))
        if isinstance(part, Array) and part.memory not in new and isinstance(column.memory, Buffer):
            t.emit(Copy(column.memory, part.memory, True, definition))
        else:
            t.body += definition
        columns.append(column)
    return columns

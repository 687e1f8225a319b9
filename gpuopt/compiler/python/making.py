"""The objects that a function makes. They stay plain until a pass sees that x decides what they hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpuopt.compiler.expressions import Expr, const
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.cells import Layout, allocate, read, write
from gpuopt.compiler.python.layouts import Items, item_of, join, layout_of, listed
from gpuopt.compiler.python.plain import can_be_stored
from gpuopt.compiler.python.records import as_record, is_record
from gpuopt.compiler.python.registry import METHODS
from gpuopt.compiler.python.trace import invoke, trace
from gpuopt.compiler.python.values import Array, Dense, List, Symbolic, owner
from gpuopt.compiler.statements import Buffer, Solution


def arrays_of(value: Any) -> Sequence[Array]:
    """Those that hold its entries."""
    if isinstance(value, List):
        return value.columns
    if isinstance(value, Dense):
        return value.cells
    return (value,) if isinstance(value, Array) else ()


def made(value: Any) -> Any:
    """A new object, which the function may change: in memory of its own if an earlier pass saw that it must be."""
    t = trace()
    site = t.site("made")
    if isinstance(value, Array | np.ndarray) and t.facts.get((site, "stored")):
        return arrays.mutable_copy(value if isinstance(value, Array) else arrays.as_array(value), site)

    def grow(wider: Layout) -> None:
        t.learn((site, "layout"), join(t.facts.get((site, "layout")), wider))
        t.restart((site, "stored"))

    stored, known = t.facts.get((site, "stored")), t.facts.get((site, "layout"))
    if stored and is_record(value):
        t.adopt(value := as_record(value), site)
    if stored and isinstance(value, Dense | set | dict) and t.known.dense and not isinstance(known, Items):
        t.known.tried_dense = True
        return invoke(METHODS[object, "in slots"], value, known, site, grow)
    if stored and (isinstance(value, List) or can_be_stored(value)):
        items = value if isinstance(value, List) else listed(value, known and known.item)
        layout = join(known, layout_of(items))
        nested = items.item is not None and any(leaf.shared for leaf in items.item.leaves())
        write(cells := allocate(layout, site), layout.parts(replace(items, grow=None)), shared=nested)
        own = replace(read(layout, cells, grow), made_at=next(t.clock), first_length=items.capacity)
        if t.known.references and own.kind is list:
            own = replace(own, home=(site, sum(home[0] == site for home in t.homes)))
            t.homes[own.home] = own.capacity, partial(item_of, own)
            for k, item in enumerate(value if isinstance(value, list) else ()):
                refer_to(own, const(k), item)
        return own
    if isinstance(value, Dense):
        value = value.layout.value(iter(value.cells), grow)
    for array in arrays_of(value):
        array.memory.site = array.memory.site or (site if isinstance(array.memory, Buffer | Solution) else None)
    if isinstance(value, List):
        return replace(value, grow=grow)
    if not isinstance(value, Symbolic):
        t.adopt(owner(value) if isinstance(value, np.ndarray) else value, site)
    return value


def refer_to(items: List, index: Expr, value: Any) -> None:
    """Let the names of a list or an object, which has just been copied to that place, stand for the copy."""
    if items.home is not None and isinstance(value, List | Dense) and value.place is None:
        t, kept = trace(), item_of(items, index)
        t.variables |= {variable: kept for variable, old in t.variables.items() if old is value}

"""Keeping a value in memory. Its layout says which numbers and arrays, its leaves, it consists of; each gets a cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpuopt.compiler.expressions import Expr
from gpuopt.compiler.python import arrays
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import Array, List, new_buffer
from gpuopt.compiler.refusal import Refusal
from gpuopt.compiler.statements import Block, Buffer, Copy, Declare

Grow = Callable[["Layout"], None] | None


class Leaf(NamedTuple):
    dtype: np.dtype[Any]
    shape: tuple[int, ...] = ()
    shared: bool = False  # it belongs to an object that can change, so it is read where it lies


Part = Expr | Array | None
"""The value of one leaf. None stands for any."""


class Layout(ABC):
    @abstractmethod
    def leaves(self) -> list[Leaf]: ...

    @abstractmethod
    def parts(self, value: Any) -> list[Part]: ...

    @abstractmethod
    def value(self, parts: Iterator[Any], grow: Grow) -> Any: ...

    def as_array(self, items: List) -> Array:
        """A list of such values, as an array."""
        raise Refusal("it makes an array of something other than numbers")

    def joined(self, other: "Layout") -> "Layout | None":
        """For a layout that `layouts.join` does not know: one that holds both, if there is one."""
        return None


def allocate(layout: Layout, site: Hashable, cleared: bool = False) -> list[Array]:
    """With `cleared`, the caller fills every entry."""
    cells = [new_buffer(leaf.dtype, leaf.shape, (site, k)) for k, leaf in enumerate(layout.leaves())]
    for cell in cells:
        trace().emit(Declare(arrays.writable(cell), partly=not cleared))
    return cells


def read(layout: Layout, cells: Sequence[Array], grow: Grow) -> Any:
    parts = [
        cell if leaf.shared else trace().snapshot(cell.at()) for cell, leaf in zip(cells, layout.leaves(), strict=True)
    ]
    return layout.value(iter(parts), grow)


def write(cells: Sequence[Array], parts: Sequence[Part], whole: bool = True, shared: bool = True) -> None:
    """With `whole`, the cells are all of their buffers. With `shared`, Python would not have copied."""
    t = trace()
    for cell, part in zip(cells, parts, strict=True):
        if isinstance(part, Expr):
            arrays.store(cell, (), part)
        elif part is not None:
            if shared and not isinstance(part.memory, Buffer) and part.memory.site is not None:
                t.restart((part.memory.site, "stored"))
            with t.writing([]) as body:
                arrays.assign(replace(cell, shape=part.shape), part)
            t.emit(Copy(arrays.writable(cell), part.memory, whole, body) if shared else Block(None, body))

"""Keeping an array of names in a variable, a list or a dict; see python/names.py."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gpuopt.compiler.python.cells import Grow, Layout, Leaf, Part
from gpuopt.compiler.python.layouts import join, layout_of
from gpuopt.compiler.python.names import NamedArray, named_array
from gpuopt.compiler.python.registry import method


@dataclass(frozen=True)
class Names(Layout):
    names: Sequence[Any]
    positions: Layout

    def leaves(self) -> list[Leaf]:
        return self.positions.leaves()

    def parts(self, value: NamedArray) -> list[Part]:
        return self.positions.parts(value.positions)

    def value(self, parts: Iterator[Any], grow: Grow) -> Any:
        return named_array(self.positions.value(parts, None), self.names)

    def joined(self, other: Layout) -> Layout | None:
        if not isinstance(other, Names) or other.names != self.names:
            return None
        return replace(self, positions=join(self.positions, other.positions))


method(NamedArray, "layout")(lambda array: Names(array.names, layout_of(array.positions)))

"""References to the lists, dicts and objects that are kept in one of the function's own lists.

A variable usually holds a copy, which is the simplest form for later passes. Where aliasing.py finds that this could
show, as in `best = machine` followed by `best.jobs.append(job)`, the function is traced again with references. Such an
item is never moved or replaced, so its position stands for it.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

from gpuopt.compiler.expressions import clamp
from gpuopt.compiler.python.cells import Grow, Layout, Leaf, Part
from gpuopt.compiler.python.trace import trace
from gpuopt.compiler.python.values import INT, Dense, List
from gpuopt.compiler.refusal import Refusal


@dataclass(frozen=True)
class Reference(Layout):
    home: Hashable  # the list's key in `Trace.homes`

    def leaves(self) -> list[Leaf]:
        return [Leaf(INT)]

    def parts(self, value: Any) -> list[Part]:
        if not isinstance(value, List | Dense) or value.place is None or value.place[0] != self.home:
            raise Refusal("it holds an item of a list at one time, and something from elsewhere at another")
        return [value.place[1]]

    def value(self, parts: Iterator[Any], grow: Grow) -> Any:
        if self.home not in trace().homes:
            raise Refusal("it keeps an item of a list for longer than the list")
        capacity, item = trace().homes[self.home]
        return item(clamp(next(parts), 0, max(capacity - 1, 0)))

    def joined(self, other: Layout) -> Layout | None:
        """A pass that had not yet stored the list saw its items as copies."""
        return self if hasattr(other, "default") else None

"""Items shared among several lists: routes, the queues of machines, bins."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.routing.legs import neighbour_traits
from gpuopt.models.spaces.base import FREE, Segment, entry_costs, is_listing, require_solutions
from gpuopt.models.spaces.names import Names
from gpuopt.models.spaces.permutation import Permutation

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values


class Lists(Permutation):
    """`n` items in `k` lists. Each of the two is a count or a list of names.

    Functions get a list of lists, or a dict of them if the lists have names, and a solution is the same. With
    `optional`, an item may be in no list. Unless they are `ordered`, lists keep their items in the order of `n`.

    A pin is `item: list`, which holds the item anywhere in that list or, with None, out of all; or
    `list: [first, second, ...]`, which holds the start of a list.

    The genes are a permutation in which the numbers from n on each end a list. The values are the items, list after
    list and then those left out; and after them, where each list starts and ends.
    """

    header = "models/lists.cuh"
    is_direct = is_plain = False

    def __init__(
        self, n: int | Iterable[Any], k: int | Iterable[Any], *, optional: bool = False, ordered: bool = True
    ) -> None:
        self.items, self.lists = Names(n, "items"), Names(k, "lists")
        self.optional, self.ordered = bool(optional), bool(ordered)
        self._size, self._k = len(self.items), len(self.lists)
        self.n = self._size + self._k - 1 + self.optional
        self.value_count = self._size + 2 * self._k

    def __repr__(self) -> str:
        options = ", optional=True" * self.optional + ", ordered=False" * (not self.ordered)
        return f"Lists({self._size}, {self._k}{options})"

    def fields(self) -> dict[str, Any]:
        return {"n": self.n, "items": self._size}

    @property
    def segments(self) -> tuple[Segment, ...]:
        return (Segment("lists", self._size, lists=self._k, ordered=self.ordered, optional=self.optional),)

    def arrangement(self, n: int | str) -> tuple[str, str]:
        return f"Lists<{self._size}, {self._k}, {self.optional:d}, {self.ordered:d}>{{}}", "models/spaces/lists.cuh"

    @property
    def decoding_bytes(self) -> int:
        return 4 * (self.value_count + self._size)

    def values(self, genes: NDArray[Any]) -> NDArray[Any]:
        rows, size, k = genes.reshape(-1, self.n), self._size, self._k
        is_item = rows < size
        items = rows[is_item].reshape(-1, size)
        homes = (~is_item).cumsum(axis=1)[is_item].reshape(-1, size)
        ranks = size + (np.arange(size) if self.ordered else items)
        if self.pins is not None:
            pinned_homes, positions = self.pins[items, 0], self.pins[items, 1]
            homes = np.where(pinned_homes == FREE, homes, pinned_homes)
            ranks = np.where(positions == FREE, ranks, positions)
        order = np.argsort(2 * size * homes + ranks, axis=1)
        cells = homes + (k + 1) * np.arange(len(rows))[:, None]
        lengths = np.bincount(cells.ravel(), minlength=len(rows) * (k + 1)).reshape(-1, k + 1)[:, :k]
        values = np.empty((len(rows), self.value_count), np.int64)
        values[:, :size] = np.take_along_axis(items, order, axis=1)
        values[:, size + 1 :: 2] = lengths.cumsum(axis=1)
        values[:, size::2] = values[:, size + 1 :: 2] - lengths
        return values.reshape(*genes.shape[:-1], self.value_count)

    def presented(self, x: Any) -> Any:
        items, ends = self.items.of(x[: self._size]), x[self._size :].astype(np.int64).tolist()
        return self._named([items[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True)])

    def _named(self, lists: list[list[Any]]) -> Any:
        return dict(zip(self.lists.labels, lists, strict=True)) if self.lists.are_given else lists

    def stand_in(self, values: "Values") -> Any:
        items = values.whole_numbers(0, self._size, self._size - 1)
        ends = values.whole_numbers(self._size, 2 * self._k, self._size)
        return values.lists(items, ends, self.items.given, self.lists.given)

    def decode(self, genes: NDArray[Any]) -> Any:
        return self.presented(self.values(genes))

    def encode(self, solutions: Any) -> NDArray[np.int32]:
        require_solutions(self, solutions)
        return np.array([self._genes(list(map(self._numbers, self._in_order(x)))) for x in solutions], self.dtype)

    def _genes(self, lists: Sequence[Sequence[int]]) -> list[int]:
        genes = list(lists[0])
        left_out = sorted(set(range(self._size)).difference(*lists))
        for end, items in zip(range(self._size, self.n), [*lists[1:], left_out], strict=False):
            genes += [end, *items]
        return genes

    def _in_order(self, solution: Any) -> list[Any]:
        """The lists of a solution, in the order of the space's. One that it lacks is empty."""
        given = solution if isinstance(solution, Mapping) else dict(zip(self.lists.labels, solution, strict=False))
        found = {self.lists.find(name): items for name, items in given.items()}
        return [found.get(v, []) for v in range(self._k)]

    def faults(self, solution: Any, noun: str = "item", first: int = 0, shown_from: int = 0) -> list[str]:
        lists = _lists_of(solution)
        if lists is None or (len(lists) != self._k and not isinstance(solution, Mapping)):
            return [f"the solution must be {self._k} lists of items"]
        names = solution if isinstance(solution, Mapping) else ()
        unknown = [f"list {name!r:.60} does not exist" for name in names if self.lists.find(name) is None]
        return unknown + self._item_faults(list(chain(*lists)), complete=not self.optional)

    def table(self, solution: Any) -> dict[str, list[Any]]:
        lists = list(map(self._numbers, self._in_order(solution)))
        rows: list[tuple[Any, Any, int]] = [
            (name, position, item)
            for name, items in zip(self.lists.labels, lists, strict=True)
            for position, item in enumerate(items)
        ]
        rows += [(None, None, item) for item in sorted(set(range(self._size)).difference(*lists))]
        names, positions, numbers = map(list, zip(*rows, strict=True))
        return {"list": names, "position": positions, "item": self.items.of(np.array(numbers))}

    def identity(self) -> list[Any]:
        return [repr(self), self.lists.given, *super().identity()]

    def pinned(self, pins: Mapping[Any, Any]) -> Self:
        places = []
        for key, value in pins.items():
            if isinstance(value, list | np.ndarray) or (is_listing(value) and self.lists.find(value) is None):
                positions = range(len(value)) if self.ordered else [FREE] * len(value)
                places += [(item, self._home(key), position) for item, position in zip(value, positions, strict=True)]
            elif value is None and not self.optional:
                raise InputError(f"cannot pin item {key!r:.60} to no list, since the items are not optional")
            else:
                places.append((key, self._k if value is None else self._home(value), FREE))
        return self._with_pins(places)

    def _home(self, name: Any) -> int:
        if (home := self.lists.find(name)) is None:
            raise InputError(f"cannot pin to list {name!r:.60}, which does not exist")
        return home

    def repaired(self, solution: Any) -> Any:
        """An item that is new, or whose list is gone, stays out if it may, and otherwise joins the shortest list."""
        lists = self._surviving(solution)
        for item in [] if self.optional else sorted(set(range(self._size)).difference(*lists)):
            min(lists, key=len).append(item)
        return self.decode(np.array(self._genes(lists), self.dtype))

    def _surviving(self, solution: Any) -> list[list[int]]:
        if (given := _lists_of(solution)) is None:
            raise InputError(f"it must be lists of items, not {solution!r:.60}")
        self._known(list(chain(*given)))
        return list(map(self._numbers, self._in_order(solution)))

    def numbered(self) -> Self:
        space = super().numbered()
        space.lists = Names(self._k, "lists")
        return space

    def change_cost(self, start: Any, cost: Any) -> Callable[[Any], Any]:
        """An item has changed if it is in another list or, in an ordered one, behind another item."""
        costs, size = entry_costs(cost, (self._size,)), self._size
        old_home, old_before = np.full(size, self._k), np.full(size, size)
        for home, items in enumerate(self._surviving(start)):
            old_home[items], old_before[items[1:]] = home, items[:-1]
        if_left_out = costs * (old_home != self._k) * self.optional
        if_all_left_out, ordered = float(if_left_out.sum()), self.ordered

        def changes(x: Any) -> Any:
            total = if_all_left_out
            for home, items in enumerate(x):
                before = size
                for item in items:
                    changed = old_home[item] != home or (ordered and old_before[item] != before)
                    total += costs[item] * changed - if_left_out[item]
                    before = item
            return total

        return changes

    def traits(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each item's neighbours, so that lists which are only reversed, or have traded places, are the same."""
        numbered = self.numbered()
        return np.array([neighbour_traits(numbered.presented(x), self._size) for x in values])


def _lists_of(solution: Any) -> list[Any] | None:
    lists = list(solution.values()) if isinstance(solution, Mapping) else solution
    return list(lists) if is_listing(lists) and all(map(is_listing, lists)) else None

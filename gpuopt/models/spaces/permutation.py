"""Orderings, and the genes of every space that arranges items."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real as Number
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats, whole_number
from gpuopt.models.spaces.base import FREE, Codec, Segment, Space, entry_costs, is_listing, require_solutions, rows_of
from gpuopt.models.spaces.names import Names

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values

MAX_CULPRITS = 5  # that a message lists


class Permutation(Space):
    """The orderings of the numbers 0 to n - 1, or of the items in a list.

    Functions get an array of numbers, or a list of the items. A pin is `position: item`.
    """

    dtype = np.dtype(np.int32)
    header = "models/permutation.cuh"
    is_vector = False
    value_dtype = np.dtype(np.int64)

    def __init__(self, n: int | Iterable[Any]) -> None:
        self.items = Names(n if isinstance(n, Iterable) else whole_number(n, "the length of a permutation"), "items")
        self.n = self.value_count = len(self.items)
        self.is_plain = not self.items.are_given

    def __repr__(self) -> str:
        return f"Permutation({self.n})"

    def fields(self) -> dict[str, Any]:
        return {"n": self.n}

    @property
    def segments(self) -> tuple[Segment, ...]:
        return (Segment("permutation", self.n),)

    def arrangement(self, n: int | str) -> tuple[str, str]:
        """The C++ object that decodes and encodes `n` genes, and its header."""
        return f"Order{{{n}}}", "models/spaces/order.cuh"

    def codec(self) -> Codec:
        arrangement, header = self.arrangement("space.n")
        return Codec(f"{arrangement}.decode(genes, pins, x);", f"{arrangement}.encode(x, genes);", (header,))

    def some_genes(self, seed: int = 0) -> NDArray[Any]:
        return np.random.default_rng(seed).permutation(self.n).astype(self.dtype)[None]

    def values(self, genes: NDArray[Any]) -> NDArray[Any]:
        if self.pins is None:
            return genes
        positions, values = self.pins[:, 1], np.empty_like(genes)
        held = np.flatnonzero(positions != FREE)
        values[..., positions[held]] = held
        free_positions = np.setdiff1d(np.arange(self.n), positions[held])
        values[..., free_positions] = genes[positions[genes] == FREE].reshape(*genes.shape[:-1], len(free_positions))
        return values

    def value_reader(self, xp: Any) -> Callable[[Any], Any]:
        return self.values if self.is_direct else super().value_reader(xp)

    def as_vector(self, genes: NDArray[Any]) -> Floats:
        return (np.argsort(genes, axis=1) + 0.5) / self.n

    def presented(self, x: Any) -> Any:
        return self.items.of(x) if self.items.are_given else x

    def stand_in(self, values: "Values") -> Any:
        order = values.ordering(self.n)
        return values.listed(order, self.items.labels) if self.items.are_given else values.own(order)

    def decode(self, genes: NDArray[Any]) -> Any:
        return self.items.of(self.values(genes))

    def encode(self, solutions: Any) -> NDArray[np.int32]:
        if self.items.are_given:
            require_solutions(self, solutions)
            return np.array([self._numbers(order) for order in solutions], self.dtype)
        rows = rows_of(solutions, self.n)
        wrong = (np.sort(rows, axis=1) != np.arange(self.n)).any(axis=1)
        if wrong.any():
            index = int(wrong.argmax())
            raise InputError(f"solution {index}: {'; '.join(self.faults(rows[index].tolist()))}")
        return rows.astype(self.dtype)

    def faults(self, solution: Any, noun: str = "item", first: int = 0, shown_from: int = 0) -> list[str]:
        """Why it is no ordering of the items, or of n numbers from `first`. Messages add `shown_from` to a number."""
        if self.items.are_given:
            return self._item_faults(solution, complete=True)
        if not all(issubclass(kind, Number) for kind in set(map(type, solution))):
            return [f"the solution must be a list of {noun} numbers"]
        counts, valid = Counter(solution), set(range(first, first + self.n))
        if len(solution) == self.n and counts.keys() == valid:
            return []
        return _listed_faults(
            lambda item: f"{noun} {item + shown_from:.15g}",
            unknown=[item for item in counts if item not in valid],
            repeated=[item for item in counts if item in valid and counts[item] > 1],
            missing=sorted(valid - counts.keys()),
        )

    def _item_faults(self, items: Any, complete: bool) -> list[str]:
        """Why these are not different items of the space, and if `complete`, all of them."""
        if not is_listing(items):
            return [f"the solution must be a list of items, not {items!r:.60}"]
        numbers, labels = [self.items.find(item) for item in items], self.items.labels
        counts = Counter(numbers)
        return _listed_faults(
            lambda item: f"item {item.item() if isinstance(item, np.generic) else item!r:.60}",
            unknown=[item for item, number in zip(items, numbers, strict=True) if number is None],
            repeated=[labels[number] for number, count in counts.items() if count > 1 and number is not None],
            missing=[label for number, label in enumerate(labels) if complete and number not in counts],
        )

    def _numbers(self, items: Iterable[Any]) -> list[int]:
        """Of those items that the space has."""
        return [number for item in items if (number := self.items.find(item)) is not None]

    def _known(self, items: Any) -> list[int]:
        """The same, for a start: a changed problem explains items that are gone or new, but nothing else."""
        if not is_listing(items):
            raise InputError(f"it must be a list of items, not {items!r:.60}")
        if len(items) and not self._numbers(items):
            raise InputError(f"it has none of the problem's items: {items!r:.60}")
        if faults := self._item_faults([item for item in items if self.items.find(item) is not None], complete=False):
            raise InputError("; ".join(faults))
        return self._numbers(items)

    def table(self, solution: Any) -> dict[str, list[Any]]:
        return {"position": list(range(self.n)), "item": list(solution)}

    def identity(self) -> list[Any]:
        return [*filter(None, [self.items.given]), *([] if self.pins is None else [self.pins])]

    def pinned(self, pins: Mapping[Any, Any]) -> Self:
        places = []
        for position, item in pins.items():
            if not isinstance(position, int | np.integer) or not -self.n <= position < self.n:
                raise InputError(f"cannot pin position {position!r}: the positions are 0 to {self.n - 1}")
            places.append((item, 0, int(position) % self.n))
        if len({position for *_, position in places}) < len(places):
            raise InputError("two items are pinned to one position")
        return self._with_pins(places)

    def _with_pins(self, places: Sequence[tuple[Any, int, int]]) -> Self:
        """Each place is an item, its list and its position in that."""
        table = np.full((self.n, 2), FREE, np.int32)
        for item, home, position in places:
            if (number := self.items.find(item)) is None:
                raise InputError(f"cannot pin item {item!r:.60}, which does not exist")
            if table[number, 0] not in (FREE, home) or FREE not in (table[number, 1], position):
                raise InputError(f"item {item!r:.60} is pinned to two places")
            table[number] = home, max(position, table[number, 1])
        space = copy.copy(self)
        space.pins, space.is_direct = table, False
        return space

    def repaired(self, solution: Any) -> Any:
        kept = self._known(solution)
        return self.decode(np.array([*kept, *np.setdiff1d(np.arange(self.n), kept)], self.dtype))

    def numbered(self) -> Self:
        space = copy.copy(self)
        space.items = Names(len(self.items), "items")
        return space

    def change_cost(self, start: Any, cost: Any) -> Callable[[Any], Any]:
        costs, old = entry_costs(cost, (self.n,)), self.encode([self.repaired(start)])[0].astype(np.int64)
        return lambda x: (costs * (x != old)).sum()


def _listed_faults(
    name: Callable[[Any], str], unknown: Sequence[Any], repeated: Sequence[Any], missing: Sequence[Any]
) -> list[str]:
    faults = []
    for fault, culprits in ("does not exist", unknown), ("appears more than once", repeated), ("is missing", missing):
        faults += [f"{name(item)} {fault}" for item in culprits[:MAX_CULPRITS]]
        if len(culprits) > MAX_CULPRITS:
            faults[-1] += f" (and {len(culprits) - MAX_CULPRITS} more)"
    return faults

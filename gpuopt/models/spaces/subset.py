"""A choice of some among many items: sites, features, a team."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import whole_number
from gpuopt.models.spaces.base import FREE, Segment, entry_costs, require_solutions
from gpuopt.models.spaces.names import Names
from gpuopt.models.spaces.permutation import Permutation

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values

CHOSEN, LEFT_OUT = 0, 1  # the two lists that an item may be pinned to


class Subset(Permutation):
    """`size` of the numbers 0 to n - 1, or of the items in a list. `size` may be a pair, (least, most).

    Functions get the chosen numbers as an ascending array, or a list of the chosen items. A pin is `item: True` or
    `item: False`.

    The genes are a permutation whose first entries are chosen. Where the size may vary, the place of the gene n says
    how many. The values are the chosen items, in room for the most, and then that count.
    """

    header = "models/subset.cuh"
    is_direct = is_plain = False

    def __init__(self, n: int | Iterable[Any], size: int | Sequence[int]) -> None:
        self.items = Names(n, "items")
        sizes = tuple(size) if isinstance(size, Sequence) else (size, size)
        if len(sizes) != 2:
            raise InputError(f"the size of a subset is a number or (least, most), not {size!r:.60}")
        self.max_size = whole_number(sizes[1], "the size of a subset")
        self.min_size = whole_number(sizes[0], "the least size of a subset", 0)
        if not self.min_size <= self.max_size <= len(self.items):
            raise InputError(f"cannot choose {self._sizes} of {len(self.items)} items")
        self._varies = self.min_size < self.max_size
        self.n, self.value_count = len(self.items) + self._varies, self.max_size + self._varies

    def __repr__(self) -> str:
        return f"Subset({len(self.items)}, {(self.min_size, self.max_size) if self._varies else self.max_size})"

    @property
    def _sizes(self) -> str:
        return str(self.max_size) if self.min_size == self.max_size else f"{self.min_size} to {self.max_size}"

    def fields(self) -> dict[str, Any]:
        return {"n": self.n, "min_size": self.min_size, "max_size": self.max_size}

    @property
    def segments(self) -> tuple[Segment, ...]:
        whole = Segment("subset", len(self.items), ordered=False, optional=True)
        return (whole._replace(min_size=self.min_size, max_size=self.max_size),)

    def arrangement(self, n: int | str) -> tuple[str, str]:
        return f"Subset<{len(self.items)}, {self.min_size}, {self.max_size}>{{}}", "models/spaces/subset.cuh"

    @property
    def decoding_bytes(self) -> int:
        return 4 * self.value_count + self.n

    def values(self, genes: NDArray[Any]) -> NDArray[Any]:
        rows, size = genes.reshape(-1, self.n), len(self.items)
        items = rows[rows < size].reshape(-1, size)
        counts = np.clip((rows == size).argmax(axis=1), self.min_size, self.max_size)
        if self.pins is not None:
            homes = self.pins[:size, 0]
            counts = np.clip(counts, (homes == CHOSEN).sum(), (homes != LEFT_OUT).sum())
            turns = np.select([homes == CHOSEN, homes == FREE], [0, 1], 2)
            items = np.take_along_axis(items, np.argsort(turns[items], axis=1, kind="stable"), axis=1)
        chosen = np.where(np.arange(self.max_size) < counts[:, None], items[:, : self.max_size], size)
        values = np.column_stack([np.sort(chosen, axis=1) % size, counts])[:, : self.value_count]
        return values.reshape(*genes.shape[:-1], self.value_count)

    def _chosen(self, x: Any) -> Any:
        return x[: int(x[-1])] if self._varies else x

    def presented(self, x: Any) -> Any:
        return super().presented(self._chosen(x))

    def batch(self, values: Any) -> Any:
        is_table = not (self._varies or self.items.are_given)
        return values.astype(self.value_dtype) if is_table else super().batch(values)

    def stand_in(self, values: "Values") -> Any:
        chosen = values.whole_numbers(0, self.max_size, len(self.items) - 1)
        if self._varies:
            chosen = values.shortened(chosen, values.whole_numbers(self.max_size, 1, self.max_size, self.min_size))
        return values.listed(chosen, self.items.labels) if self.items.are_given else values.own(chosen)

    def decode(self, genes: NDArray[Any]) -> Any:
        return self.items.of(self._chosen(self.values(genes)))

    def encode(self, solutions: Any) -> NDArray[np.int32]:
        require_solutions(self, solutions)
        return np.array([self._genes(self._numbers(chosen)) for chosen in solutions], self.dtype)

    def _genes(self, chosen: list[int]) -> list[int]:
        size = len(self.items)
        return [*chosen, *[size] * self._varies, *sorted(set(range(size)).difference(chosen))]

    def faults(self, solution: Any, noun: str = "item", first: int = 0, shown_from: int = 0) -> list[str]:
        if faults := self._item_faults(solution, complete=False):
            return faults
        fits = self.min_size <= len(solution) <= self.max_size
        return [] if fits else [f"it has {len(solution)} items, not {self._sizes}"]

    def table(self, solution: Any) -> dict[str, list[Any]]:
        return {"item": list(solution)}

    def identity(self) -> list[Any]:
        return [repr(self), *super().identity()]

    def pinned(self, pins: Mapping[Any, Any]) -> Self:
        for item, chosen in pins.items():
            if chosen not in (True, False):
                raise InputError(f"cannot pin item {item!r:.60} to {chosen!r:.60}: it is True or False")
        chosen = sum(map(bool, pins.values()))
        if chosen > self.max_size or len(self.items) - (len(pins) - chosen) < self.min_size:
            raise InputError(f"{chosen} items pinned in and {len(pins) - chosen} out leave no subset of {self._sizes}")
        return self._with_pins([(item, CHOSEN if held else LEFT_OUT, FREE) for item, held in pins.items()])

    def repaired(self, solution: Any) -> Any:
        return self.decode(np.array(self._genes(self._known(solution)), self.dtype))

    def change_cost(self, start: Any, cost: Any) -> Callable[[Any], Any]:
        """Each item that joins or leaves is a change."""
        costs, was_chosen = entry_costs(cost, (len(self.items),)), np.zeros(len(self.items), bool)
        was_chosen[self._known(start)] = True
        if_all_leave, if_chosen = float(costs[was_chosen].sum()), np.where(was_chosen, -costs, costs)
        return lambda x: if_all_leave + if_chosen[x].sum()

    def traits(self, values: NDArray[Any]) -> NDArray[Any]:
        traits = np.zeros((len(values), len(self.items)), np.int64)
        for row, x in zip(traits, values.astype(np.int64), strict=True):
            row[self._chosen(x)] = 1
        return traits

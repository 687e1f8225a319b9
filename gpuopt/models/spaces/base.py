"""What every space provides.

A solution has three forms. Methods search its *genes*, which are a permutation or a vector. Its *values* are a flat
array of numbers that follows from the genes, and compiled functions read those. Users see it *presented*: with a shape,
names, lists or parts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values

FREE = -1
"""In `Space.pins`, what is not pinned."""


class Segment(NamedTuple):
    """A stretch of the values with one structure, from which a local search builds its moves."""

    kind: Literal["vector", "permutation", "lists", "subset"]
    n: int  # variables or items
    first_value: int = 0
    first_gene: int = 0
    lists: int = 1
    min_size: int = 0  # of a subset
    max_size: int = 0
    ordered: bool = True  # the order within a list matters
    optional: bool = False  # an item may be in no list
    shape: tuple[int, ...] = ()  # of a vector


class Codec(NamedTuple):
    """C++ statements that make the values `x` from `genes`, `space` and `pins`, and the genes from the values."""

    decode: str
    encode: str
    headers: tuple[str, ...] = ()


class Space(ABC):
    """The solutions of a problem. A new space derives from `Permutation` or `Box`, whose operators it then has."""

    dtype: ClassVar[np.dtype[Any]]  # of the genes
    header: ClassVar[str]  # the kernel file that defines `Space` and `Gene`
    is_vector: ClassVar[bool]  # its genes are a vector, and otherwise a permutation
    n: int  # how many genes there are
    value_count: int
    value_dtype: np.dtype[Any]
    is_direct: bool = True  # each value follows from the gene at its own place
    is_plain: bool = True  # functions get the values as they are
    pins: NDArray[np.int32] | None = None  # for each item, the list and the position that it is held to, or FREE

    # Methods and kernels

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Those of the record `Space`."""

    @property
    @abstractmethod
    def segments(self) -> tuple[Segment, ...]: ...

    @abstractmethod
    def codec(self) -> Codec: ...

    def decoding(self) -> str:
        """C++ that defines `decode_values` and `encode_values`, each of which is the work of one lane."""
        codec = self.codec()
        return (
            "".join(f'#include "{header}"\n' for header in codec.headers)
            + "#ifndef DECODING\n#define DECODING\ntemplate <class Genes, class Value>\n"
            "DEVICE void decode_values(const Space& space, const int* pins, Genes genes, Value* x) {\n"
            f"    {codec.decode}\n}}\ntemplate <class Genes, class Value>\n"
            f"DEVICE void encode_values(const Space& space, const Value* x, Genes genes) {{\n    {codec.encode}\n}}\n"
            "#endif\n"
        )

    @property
    def value_type(self) -> str:
        """The C++ type of a value."""
        return "int"

    @property
    def is_coded(self) -> bool:
        """Whether the values differ from the genes even without pins."""
        return self.segments[0].kind != "permutation"

    @property
    def is_smooth(self) -> bool:
        """Whether functions can have slopes along some of the genes."""
        return False

    @property
    def decoding_bytes(self) -> int:
        """The stack that the values take, and making them."""
        return 4 * self.value_count

    @abstractmethod
    def some_genes(self, seed: int = 0) -> NDArray[Any]:
        """A row that is nothing special: centres, bounds and the identity are where functions tend to be singular."""

    @abstractmethod
    def values(self, genes: NDArray[Any]) -> NDArray[Any]:
        """The values of each row of genes."""

    def value_reader(self, xp: Any) -> Callable[[Any], Any]:
        """`values` for arrays of the module `xp`, which is NumPy or CuPy."""
        return self.values if xp is np else lambda genes: xp.asarray(self.values(genes.get()))

    @abstractmethod
    def as_vector(self, genes: NDArray[Any]) -> NDArray[np.float64]:
        """Rows of genes as a part of a `Composite` has them."""

    # Users' functions

    @abstractmethod
    def presented(self, x: Any) -> Any:
        """A row of values as a function gets it."""

    def batch(self, values: Any) -> Any:
        """Rows of values as a batch function gets them."""
        if self.is_plain:
            return values.astype(self.value_dtype)
        return [self.presented(row) for row in np.array(values.tolist(), self.value_dtype)]

    @abstractmethod
    def stand_in(self, values: "Values") -> Any:
        """What stands for `presented` while a function is compiled."""

    # Users' solutions

    @abstractmethod
    def decode(self, genes: NDArray[Any]) -> Any:
        """The solution that one row of genes stands for."""

    @abstractmethod
    def encode(self, solutions: Any) -> NDArray[Any]:
        """Rows of genes for a batch of solutions."""

    @abstractmethod
    def faults(self, solution: Any) -> list[str]:
        """Why it is not a solution of this space."""

    @abstractmethod
    def table(self, solution: Any) -> dict[str, list[Any]]:
        """A solution as named columns, with a row for each variable or item."""

    def identity(self) -> list[Any]:
        """What tells this space from others with the same `fields`. It is empty for those of the first release."""
        return []

    # Planning again

    @abstractmethod
    def pinned(self, pins: Mapping[Any, Any]) -> Self:
        """The space of those solutions that keep the pins. Only its data differ, so it needs no other build."""

    @abstractmethod
    def repaired(self, solution: Any) -> Any:
        """The solution here that is nearest to one of an earlier version of the space."""

    @abstractmethod
    def numbered(self) -> "Space":
        """The space with the same values, but presented without names or a shape."""

    @abstractmethod
    def change_cost(self, start: Any, cost: Any) -> Callable[[Any], Any]:
        """A function of a solution of `numbered()`, which charges `cost` for each entry that differs from `start`."""

    def traits(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each row of values, a number for each entry. Two solutions differ where these do."""
        return values


def rows_of(solutions: ArrayLike, n: int) -> NDArray[Any]:
    try:
        rows = np.asarray(solutions)
    except ValueError:
        raise InputError(f"each solution must have {n} entries, but their lengths differ") from None
    if rows.ndim != 2 or rows.shape[1] != n or rows.dtype.kind not in "iuf":
        raise InputError(f"expected a batch of solutions with {n} numbers each, not shape {rows.shape}")
    return rows


def require_solutions(space: Space, solutions: Sequence[Any]) -> None:
    for index, solution in enumerate(solutions):
        if faults := space.faults(solution):
            raise InputError(f"solution {index}: {'; '.join(faults)}")


def is_listing(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def entry_costs(cost: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """A `change_cost` as a flat array with a number for each entry."""
    try:
        costs = np.broadcast_to(np.asarray(cost, float), shape).flatten()
    except (TypeError, ValueError):
        raise InputError(f"change_cost must be a number or an array of shape {shape}, not {cost!r:.80}") from None
    if not (np.isfinite(costs) & (costs >= 0)).all():
        raise InputError(f"change_cost must be finite and not negative, but is {cost!r:.80}")
    return costs

"""Covering arrays: rows in which any few columns show every combination of their symbols."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Verdict
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.inputs import Floats, whole_number
from gpuopt.models.spaces import Box, Variable

Ints = NDArray[np.int64]

MAX_TUPLES = 2**24
MAX_ROWS = 2**16 - 1  # a ledger counts a tuple's rows in 16 bits
MAX_CELLS = 2**20
MAX_SYMBOLS = 64


class Tuples:
    """The combinations to cover, numbered as in kernels/models/tuples.cuh."""

    def __init__(self, strength: int, columns: int, symbols: int | Sequence[int]) -> None:
        self.strength, self.columns = whole_number(strength, "the strength"), whole_number(columns, "columns")
        if self.strength > self.columns:
            raise InputError(f"a strength of {strength} needs at least that many columns, not {columns}")
        listed = np.atleast_1d(np.asarray(symbols, dtype=object)).tolist()
        if np.ndim(symbols) and len(listed) != self.columns:
            raise InputError(f"there are {self.columns} columns, but numbers of symbols for {len(listed)}")
        counts = [whole_number(count, "a column's number of symbols", 2) for count in listed]
        self.radix = max(counts)
        if self.radix > MAX_SYMBOLS:
            raise InputError(f"a column has {self.radix:,} symbols; the limit is {MAX_SYMBOLS}")
        if self.radix ** min(self.strength, 16) > MAX_ROWS:
            raise InputError(f"strength {strength} with {self.radix} symbols is beyond the limit of {MAX_ROWS:,} rows")
        self.per_set = self.radix**self.strength
        self.count = math.comb(self.columns, self.strength) * self.per_set
        if self.count > MAX_TUPLES:
            raise InputError(f"there are {self.count:,} tuples to keep count of; the limit is {MAX_TUPLES:,}")
        self.symbols = np.broadcast_to(counts, self.columns).astype(np.int32)
        self.sets = np.array(list(combinations(range(self.columns), self.strength)), np.int32)
        self.fewest_rows = math.prod(sorted(self.symbols.tolist())[-self.strength :])
        self._weights = self.radix ** np.arange(self.strength)
        self._digits = np.arange(self.per_set)[:, None] // self._weights % self.radix
        self.needed = np.ones((len(self.sets), self.per_set), np.bool_)
        for j in range(self.strength):
            self.needed &= self._digits[:, j] < self.symbols[self.sets[:, j], None]

    def held(self, rows: Ints) -> Iterator[Ints]:
        """For each row in turn, its tuple in each set. Any further axes come between the rows and the columns."""
        firsts = self.per_set * np.arange(len(self.sets))
        return (firsts + row[..., self.sets] @ self._weights for row in rows)

    def holders(self, array: Ints) -> Ints:
        """How many rows hold each tuple."""
        counts = np.zeros(self.count, np.int64)
        for held in self.held(array):
            counts[held] += 1
        return counts

    def missing(self, array: Ints) -> tuple[NDArray[Any], NDArray[Any]]:
        """The columns and the symbols of each tuple that `array` lacks."""
        sets, spellings = np.nonzero(self.needed & (self.holders(array).reshape(self.needed.shape) == 0))
        return self.sets[sets], self._digits[spellings]


class CoveringArray(ConstrainedModel):
    """An array of so many rows with the fewest missing tuples: with none, it is a covering array.

    `symbols` is the number of symbols in every column, or in each. A solution lists the cells row by row.
    """

    kind = "covering-array"
    space: Box
    bound = 0

    def __init__(self, rows: int, strength: int, columns: int, symbols: int | Sequence[int]) -> None:
        self.rows, self.tuples = whole_number(rows, "rows"), Tuples(strength, columns, symbols)
        if self.rows > MAX_ROWS or self.rows * self.tuples.columns > MAX_CELLS:
            raise InputError(
                f"{rows:,} rows of {columns:,} are over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
            )
        counts = self.tuples.symbols.tolist()
        self.name = f"CA({rows};{strength},{columns},{'/'.join(map(str, sorted(set(counts))))})"
        self.space = Box([Variable(f"x[{r},{c}]", 0, v - 1, 1) for r in range(self.rows) for c, v in enumerate(counts)])
        bit_words = self.rows * _words(len(self.tuples.sets)) + _words(self.tuples.count)
        self.ledger_size = self.space.n + self.tuples.count + bit_words

    def array(self, solution: ArrayLike) -> Ints:
        """A solution as rows and columns."""
        return np.reshape(solution, (self.rows, self.tuples.columns)).astype(np.int64)

    def encode(self, solutions: Sequence[Any] | NDArray[Any]) -> Floats:
        if all(map(self._is_plain, solutions)):
            return np.array(solutions, np.float64) + 0.5
        return super().encode(solutions)

    def _is_plain(self, solution: Any) -> bool:
        """Whether these are whole numbers within range: much quicker than the space's checks, a cell at a time."""
        if np.asarray(solution, object).shape != (self.space.n,) or (cells := np.asarray(solution)).dtype.kind != "i":
            return False
        return bool(((cells >= 0) & (cells < self.space.levels)).all())

    def measure(self, genes: Floats) -> tuple[Floats, Floats]:
        cells = self.space.values(genes).astype(np.int64).reshape(len(genes), self.rows, self.tuples.columns)
        seen, each = np.zeros((len(genes), self.tuples.count), np.bool_), np.arange(len(genes))[:, None]
        for held in self.tuples.held(cells.swapaxes(0, 1)):
            seen[each, held] = True
        return (self.tuples.needed.sum() - seen.sum(axis=1)).astype(np.float64), np.empty((len(genes), 0))

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if not self._is_plain(solution) and (faults := self.space.faults(solution)):
            return Verdict(math.nan, tuple(faults))
        return Verdict(int(self.measure(self.encode([solution]))[0][0]))

    def device(self, precise: bool = False) -> DeviceModel:
        return DeviceModel(self._source("covering"), {"space": self.space.fields(), "tuples": self._tuple_fields})

    def identity(self) -> list[Any]:
        return [self.rows, self.tuples.strength, self.tuples.symbols.tolist()]

    def incremental(self, repair: float, candidate_rows: int) -> DeviceModel:
        """The form with its own moves and a ledger, which `sa` uses."""
        tuples = self.tuples
        sets_of = np.argsort(tuples.sets.ravel(), kind="stable").reshape(tuples.columns, -1) // tuples.strength
        set_bits = np.zeros((tuples.columns, _words(len(tuples.sets))), np.uint32)
        np.bitwise_or.at(set_bits, (np.arange(tuples.columns)[:, None], sets_of // 32), np.uint32(1 << sets_of % 32))
        padded = np.pad(tuples.needed.ravel(), (0, -tuples.count % 32))
        fields = {
            "space": {"n": self.space.n, "candidate_rows": candidate_rows, "tuples": self._tuple_fields},
            "ledger_size": self.ledger_size,
            "repair": repair,
            "sets_per_column": sets_of.shape[1],
            "sets_of": sets_of.astype(np.int32),
            "set_bits": set_bits,
            "all_bits": np.packbits(padded, bitorder="little").view("<u4"),
        }
        scratch = 4 * max(self.rows, tuples.columns * tuples.radix) + 8
        return DeviceModel(self._source("covering_moves"), fields, np.int64, scratch=scratch)

    def _source(self, file: str) -> str:
        sizes = f"STRENGTH = {self.tuples.strength}, SYMBOLS = {self.tuples.radix}, PER_SET = {self.tuples.per_set}"
        return f'constexpr int {sizes};\n#include "models/{file}.cuh"\n'

    @cached_property
    def _tuple_fields(self) -> dict[str, Any]:
        tuples = self.tuples
        sizes = {"rows": self.rows, "columns": tuples.columns, "sets": len(tuples.sets), "needed": tuples.needed.sum()}
        return sizes | {"symbols": tuples.symbols, "column_sets": tuples.sets}


def _words(bits: int) -> int:
    return -(-bits // 32)

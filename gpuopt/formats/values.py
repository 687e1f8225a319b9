"""Numbers that remember their lines, and the checks and constructors that all readers share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError, ItemError
from gpuopt.formats.source import Source, quoted
from gpuopt.models.base import Model
from gpuopt.models.inputs import Floats

Ints = NDArray[np.int64]
M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Values:
    """An array read from a file, and the way to find the line of each of its rows."""

    source: Source
    array: Floats
    line_of: Callable[[int], int]

    def __len__(self) -> int:
        return len(self.array)

    def columns(self, which: int | slice) -> "Values":
        return Values(self.source, self.array[:, which], self.line_of)

    def rows(self, order: Ints) -> "Values":
        return Values(self.source, self.array[order], lambda row: self.line_of(int(order[row])))

    def refuse(self, bad: NDArray[np.bool_], cause: str) -> None:
        """Fail at the first entry that is `bad`. Its value takes the place of {} in `cause`."""
        if bad.any():
            at = np.unravel_index(bad.argmax(), bad.shape)
            raise self.source.error(cause.replace("{}", f"{self.array[at]:.15g}"), self.line_of(int(at[0])))

    def not_negative(self, what: str) -> Floats:
        self.refuse(self.array < 0, f"the {what} {{}} is negative")
        return self.array

    def whole(self, what: str) -> Ints:
        self.refuse(np.rint(self.array) != self.array, f"the {what} {{}} is not a whole number")
        self.refuse(np.abs(self.array) >= 2**53, f"the {what} {{}} is too large")
        return self.array.astype(np.int64)

    def ids(self, what: str) -> Ints:
        self.not_negative(what)
        ids = self.whole(what)
        order, repeated = np.argsort(ids, kind="stable"), np.zeros(len(ids), dtype=np.bool_)
        repeated[order[1:]] = np.diff(ids[order]) == 0
        self.refuse(repeated, f"the {what} {{}} appears twice")
        return ids


@dataclass(frozen=True)
class Block:
    """A stretch of a file that holds numbers separated by white space."""

    source: Source
    text: str
    line: int = 1

    @cached_property
    def widths(self) -> Ints:
        """How many words each line has."""
        return np.fromiter(map(len, map(str.split, self.text.split("\n"))), np.int64)

    def numbers(self, *, infinite: bool = False) -> Values:
        """All the numbers, however they wrap across lines."""
        pieces, start = [np.empty(0)], 0
        while start < len(self.text):  # in pieces, since parsing takes many times the memory of its result
            end = self.text.find("\n", start + 2**20) + 1 or len(self.text)
            piece, start = self.text[start:end].replace("\n", " ").replace("\u2212", "-"), end
            try:
                pieces += [] if piece.isspace() else [np.loadtxt([piece], comments=None, ndmin=1)]
            except ValueError:
                pieces.append(self._word_by_word(piece.split(), sum(map(len, pieces))))
        values = Values(self.source, np.concatenate(pieces), self._line_of)
        values.refuse(np.isnan(values.array) if infinite else ~np.isfinite(values.array), "{} is not a finite number")
        return values

    def rows(self, what: str, *widths: int) -> Values:
        """One row for each line that is not blank. All have the same length, which is one of `widths`."""
        numbers, used = self.numbers(), np.flatnonzero(self.widths)
        found = self.widths[used]
        width = max(widths, key=lambda width: np.count_nonzero(found == width))
        for row in np.flatnonzero(found != width)[:1]:
            hint = "; is the file cut short?" if row == len(used) - 1 and found[row] < width else ""
            cause = f"expected {width} numbers ({what}) but found {found[row]}{hint}"
            raise self.source.error(cause, self.line + int(used[row]))
        return Values(self.source, numbers.array.reshape(-1, width), lambda row: self.line + int(used[row]))

    def _word_by_word(self, words: list[str], first: int) -> Floats:
        for index, word in enumerate(words, first):
            if not is_number(word):
                hint = "; use spaces between numbers, and a decimal point" if "," in word else ""
                raise self.source.error(f"{quoted(word)} is not a number{hint}", self._line_of(index))
        return np.array(words, dtype=np.float64)

    def _line_of(self, index: int) -> int:
        return self.line + int(np.searchsorted(np.cumsum(self.widths), index, side="right"))


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word  # which only Python takes for a separator


def looks_like_degrees(points: Floats) -> bool:
    """Whether pairs are within the ranges of a latitude and a longitude, and have the decimals that maps give."""
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
        return False
    smaller, larger = sorted(np.abs(points).max(axis=0).tolist())
    return smaller <= 90 and 1 < larger <= 180 and bool(np.mean(points.round(2) != points) > 0.7)


def depot_first(depot: int, n: int) -> Ints:
    """The order of n nodes with the depot moved to the front, where the model has it."""
    return np.concatenate([[depot], np.delete(np.arange(n), depot)])


def check_demands(demands: Values, capacity: float, vehicles: int | None, fleet_line: int | None) -> None:
    """Refuse demands, the depot's first, that the fleet cannot carry."""
    load = demands.not_negative("demand")
    demands.refuse(load[:1] > 0, "the depot has a demand of {}; it must have none")
    demands.refuse(load > capacity, f"the demand {{}} is above the capacity of {capacity:.15g}")
    total = sum(load.tolist())
    if vehicles and total > vehicles * capacity * (1 + 1e-9):
        cause = f"{vehicles} of capacity {capacity:.15g} cannot carry the total demand of {total:.15g}"
        raise demands.source.error(f"the fleet is too small: {cause}", fleet_line)


def build(
    source: Source,
    model: Callable[..., M],
    ids: Ints | None = None,
    line_of: Callable[[int], int] | None = None,
    **data: Any,
) -> M:
    """A model that is named after the file and knows the file's own numbers.

    Its complaints name the file and, given `line_of` each item, the line.
    """
    try:
        problem = model(**{"name": source.stem, **data})
    except InputError as error:
        cause = str(error)
        if ids is not None and not data.get("labels"):
            cause = re.sub(r"(?<=\bplace )\d+", lambda place: str(ids[int(place[0])]), cause)
        raise source.error(cause, line_of(error.item) if line_of and isinstance(error, ItemError) else None) from None
    if ids is not None and not np.array_equal(ids, np.arange(1, len(ids) + 1)):
        problem.ids = ids.tolist()
    return problem

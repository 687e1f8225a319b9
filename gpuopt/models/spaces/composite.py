"""A solution of several parts, such as a permutation together with other variables."""

import copy
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate
from keyword import iskeyword
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces.base import FREE, Codec, Segment, Space, is_listing, require_solutions
from gpuopt.models.spaces.box import Box
from gpuopt.models.spaces.permutation import Permutation
from gpuopt.models.spaces.variable import Variable

if TYPE_CHECKING:
    from gpuopt.compiler.solution import Values


class Composite(Box):
    """Several spaces at once. Functions get a tuple of the parts, and a solution is a list of them.

    Parts that are given by name are attributes of both: `Composite(order=..., machine=...)` has `x.order`. Pins are a
    dict of the parts' own, and so may a `change_cost` be.

    A part whose genes are a permutation is searched as random keys (Bean, 1994): a real number for each gene, in whose
    order the genes stand. So any method for vectors takes the whole. The values are the parts' own, one after another.
    """

    is_plain = False

    def __init__(self, *parts: Space | Sequence[Variable], **named: Space | Sequence[Variable]) -> None:
        if parts and named:
            raise InputError("give names to all the parts of a Composite, or to none")
        for name in named:
            if not name.isidentifier() or iskeyword(name) or name.startswith("_"):
                raise InputError(f"{name!r} cannot be the name of a part")
        given = [Box(part) if isinstance(part, list | tuple) else part for part in (*parts, *named.values())]
        if not given:
            raise InputError("a problem needs at least one variable")
        if not all(isinstance(part, Space) and not isinstance(part, Composite) for part in given):
            raise InputError("each part of a Composite is a space other than a Composite, or a list of Variables")
        self.names = tuple(named)
        self._join(given)

    def _join(self, parts: Sequence[Any]) -> None:
        self.parts: tuple[Space, ...] = tuple(parts)
        self._genes = _stretches([part.n for part in parts])
        self._own_values = _stretches([part.value_count for part in parts])
        boxes: list[Box] = [part if part.is_vector else _keys(part.n) for part in parts]
        columns = (
            np.concatenate([getattr(box, name) for box in boxes]) for name in ("least", "most", "step", "levels")
        )
        least, most, step, levels = columns
        listed = {at.start + d: v for box, at in zip(boxes, self._genes, strict=True) for d, v in box._listed.items()}
        self._set_up(least, most, step, levels, listed)
        self.value_count = self._own_values[-1].stop
        self.value_dtype = np.result_type(*(part.value_dtype for part in parts))
        self.is_direct = all(part.is_vector for part in parts)
        if any(part.pins is not None for part in parts):
            pins = [np.full((part.n, 2), FREE, np.int32) if part.pins is None else part.pins for part in parts]
            self.pins = np.vstack(pins)

    def __repr__(self) -> str:
        titles = [f"{name}=" for name in self.names] or [""] * len(self.parts)
        return f"Composite({', '.join(f'{title}{part!r}' for title, part in zip(titles, self.parts, strict=True))})"

    @property
    def titles(self) -> tuple[Any, ...]:
        """The parts' names, or else their numbers."""
        return self.names or tuple(range(len(self.parts)))

    def variable(self, d: int) -> Variable:
        k = next(k for k, stretch in enumerate(self._genes) if d < stretch.stop)
        part, own = self.parts[k], d - self._genes[k].start
        variable = part.variable(own) if isinstance(part, Box) else Variable(f"key {own}", 0, 1)
        return replace(variable, name=f"{variable.name} of part {self.titles[k]}")

    @property
    def has_texts(self) -> bool:
        return any(isinstance(part, Box) and part.has_texts for part in self.parts)

    @property
    def segments(self) -> tuple[Segment, ...]:
        return tuple(
            segment._replace(first_value=values.start, first_gene=genes.start)
            for part, genes, values in zip(self.parts, self._genes, self._own_values, strict=True)
            for segment in part.segments
        )

    def codec(self) -> Codec:
        decode, encode, headers = [], [], ["models/spaces/composite.cuh"]
        for part, genes, values in zip(self.parts, self._genes, self._own_values, strict=True):
            if isinstance(part, Permutation):
                arrangement, header = part.arrangement(part.n)
                headers.append(header)
                own = f"RandomKeys<{genes.start}, {part.n}>{{}}"
                decode.append(f"{own}.decode({arrangement}, genes, pins, x + {values.start});")
                encode.append(f"{own}.encode({arrangement}, x + {values.start}, genes);")
            else:
                own = f"Variables{{{genes.start}, {part.n}}}"
                decode.append(f"{own}.decode(space, genes, x + {values.start});")
                encode.append(f"{own}.encode(space, x + {values.start}, genes);")
        return Codec("\n    ".join(decode), "\n    ".join(encode), tuple(headers))

    @property
    def value_type(self) -> str:
        return max((part.value_type for part in self.parts), key=["int", "i64", "double"].index)

    @property
    def decoding_bytes(self) -> int:
        sorting = [part.decoding_bytes + 8 * part.n for part in self.parts if not part.is_vector]
        return 8 * self.value_count + max(sorting, default=0)

    def values(self, genes: Floats) -> Floats:
        return self.value_reader(np)(genes)

    def value_reader(self, xp: Any) -> Callable[[Any], Any]:
        readers = [part.value_reader(xp) for part in self.parts]

        def values(genes: Any) -> Any:
            columns = []
            for part, stretch, read in zip(self.parts, self._genes, readers, strict=True):
                own = genes[..., stretch]
                columns.append(read(own if part.is_vector else xp.argsort(own, axis=-1, kind="stable")))
            return xp.concatenate([column.astype(np.float64) for column in columns], axis=-1)

        return values

    def _tuple(self, parts: Sequence[Any]) -> tuple[Any, ...]:
        return _named_parts(self.names, *parts) if self.names else tuple(parts)

    def presented(self, x: Any) -> tuple[Any, ...]:
        pairs = zip(self.parts, self._own_values, strict=True)
        return self._tuple([part.presented(x[..., stretch].astype(part.value_dtype)) for part, stretch in pairs])

    def batch(self, values: Any) -> tuple[Any, ...]:
        pairs = zip(self.parts, self._own_values, strict=True)
        return self._tuple([part.batch(values[:, stretch]) for part, stretch in pairs])

    def stand_in(self, values: "Values") -> tuple[Any, ...]:
        pairs = zip(self.parts, self._own_values, strict=True)
        return self._tuple([part.stand_in(values.after(stretch.start)) for part, stretch in pairs])

    def _solution(self, parts: list[Any]) -> Any:
        return self._tuple(parts) if self.names else parts

    def decode(self, genes: Floats) -> Any:
        return self._solution(
            [
                part.decode(genes[stretch] if part.is_vector else np.argsort(genes[stretch], kind="stable"))
                for part, stretch in zip(self.parts, self._genes, strict=True)
            ]
        )

    def split(self, solution: Any) -> list[Any] | None:
        """The parts of a solution, which may be a dict of them, if it has one for each."""
        if isinstance(solution, Mapping):
            return [solution[name] for name in self.titles] if set(solution) == set(self.titles) else None
        fits = is_listing(solution) and len(solution) == len(self.parts)
        return list(solution) if fits and all(is_listing(own) or hasattr(own, "keys") for own in solution) else None

    def _each(self, solution: Any) -> list[tuple[Any, Space, Any]]:
        """Each part's title, space and solution."""
        if (parts := self.split(solution)) is None:
            raise InputError(f"it must be {self._wanted}")
        return list(zip(self.titles, self.parts, parts, strict=True))

    @property
    def _wanted(self) -> str:
        return f"a list of {len(self.parts)} lists, one for each part"

    def encode(self, solutions: Any) -> Floats:
        require_solutions(self, solutions)
        columns = zip(*(self.split(solution) or () for solution in solutions), strict=True)
        return np.hstack([part.as_vector(part.encode(own)) for part, own in zip(self.parts, columns, strict=True)])

    def faults(self, solution: Any) -> list[str]:
        if self.split(solution) is None:
            return [f"the solution must be {self._wanted}"]
        return [f"part {title}: {fault}" for title, part, own in self._each(solution) for fault in part.faults(own)]

    def table(self, solution: Any) -> dict[str, list[Any]]:
        tables = [(title, part.table(own)) for title, part, own in self._each(solution)]
        joined: dict[str, list[Any]] = {"part": []} | {name: [] for _, table in tables for name in table}
        for title, table in tables:
            rows = len(next(iter(table.values())))
            for name, column in joined.items():
                column += table.get(name, [title if name == "part" else None] * rows)
        return joined

    def identity(self) -> list[Any]:
        return [*(fact for part in self.parts for fact in part.identity()), repr(self)]

    def _by_part(self, given: Mapping[Any, Any], what: str) -> list[Any]:
        """The entry for each part, or None."""
        for title in given:
            if title not in self.titles:
                raise InputError(f"{what} names {title!r:.60}, but the parts are {', '.join(map(repr, self.titles))}")
        return [given.get(title) for title in self.titles]

    def _with_parts(self, parts: Sequence[Space]) -> Self:
        space = copy.copy(self)
        space._join(parts)
        return space

    def pinned(self, pins: Mapping[Any, Any]) -> Self:
        parts = []
        for title, part, own in zip(self.titles, self.parts, self._by_part(pins, "pinned"), strict=True):
            if own is not None and not isinstance(own, Mapping):
                raise InputError(f"the pins of part {title!r} must be a dict, not {own!r:.60}")
            parts.append(part.pinned(own) if own else part)
        return self._with_parts(parts)

    def repaired(self, solution: Any) -> Any:
        return self._solution([part.repaired(own) for _, part, own in self._each(solution)])

    def numbered(self) -> Self:
        return self._with_parts([part.numbered() for part in self.parts])

    def change_cost(self, start: Any, cost: Any) -> Callable[[Any], Any]:
        costs = self._by_part(cost, "change_cost") if isinstance(cost, Mapping) else [cost] * len(self.parts)
        total: Callable[[Any], Any] = lambda x: 0.0  # noqa: E731
        for k, (_, part, own) in enumerate(self._each(start)):
            if costs[k] is not None:
                total = _plus(total, part.change_cost(own, costs[k]), k)
        return total

    def traits(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.hstack([part.traits(values[:, at]) for part, at in zip(self.parts, self._own_values, strict=True)])


def _plus(total: Callable[[Any], Any], of_part: Callable[[Any], Any], k: int) -> Callable[[Any], Any]:
    return lambda x: total(x) + of_part(x[k])


def _stretches(sizes: Sequence[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def _keys(n: int) -> Box:
    keys = Box.__new__(Box)
    keys._set_up(np.zeros(n), np.ones(n), np.zeros(n), np.zeros(n), {})
    return keys


def _named_parts(names: tuple[str, ...], *parts: Any) -> tuple[Any, ...]:
    return tuple.__new__(_parts_class(names), parts)


@cache
def _parts_class(names: tuple[str, ...]) -> Any:
    """A named tuple that can be pickled, though no module holds its class."""
    members = {"__slots__": (), "__reduce__": lambda parts: (_named_parts, (names, *parts))}
    return type("Parts", (namedtuple("Parts", names),), members)

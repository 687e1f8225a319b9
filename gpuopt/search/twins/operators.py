"""The twins of the operators of the spaces in kernels/models, for a row of genes to each stream."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuopt.search.twins.random import Streams
from gpuopt.search.twins.selection import Table


class PermutationOperators:
    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.n, self.places = fields["n"], np.arange(fields["n"])

    def sample(self, random: Streams) -> Table:
        rows = np.arange(len(random.keys))
        genes = np.tile(self.places, (len(rows), 1))
        partners = random[:, None].skip(self.places[:-1]).below(self.places[1:] + 1)
        for i, j in enumerate(partners.T, 1):
            genes[rows, i], genes[rows, j] = genes[rows, j], genes[rows, i]
        return genes

    def mutate(self, genes: Table, random: Streams, progress: float) -> Table:
        n, at, random = self.n, self.places, random[:, None]
        choice = random.bits().astype(np.int64)
        reach = np.where(choice & 1, n - 1, np.maximum((n - 1) >> (1 + (choice >> 1 & 3)), 1))
        one = random.below(n)
        other = (one + 1 + random.below(reach)) % n
        first, last, kind = np.minimum(one, other), np.maximum(one, other), choice >> 3 & 7
        block = np.minimum(1 + (choice >> 6 & 3) % 3, last - first)
        rotated = first + (at - first + np.where(choice >> 8 & 1, block, -block)) % (last - first + 1)
        mirrored = (kind < 3) | (at == first) | (at == last)
        source = np.where(kind < 5, np.where(mirrored, first + last - at, at), rotated)
        return np.take_along_axis(genes, np.where((first <= at) & (at <= last), source, at), axis=1)

    def cross(self, a: Table, b: Table, random: Streams) -> Table:
        ends = np.sort([random.below(self.n), random.below(self.n)], axis=0)[..., None]
        inside, child = (ends[0] <= self.places) & (self.places <= ends[1]), a.copy()
        kept = np.empty_like(inside)
        np.put_along_axis(kept, a, inside, axis=1)
        child[~inside] = b[~np.take_along_axis(kept, b, axis=1)]
        return child


class ListsOperators(PermutationOperators):
    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(fields)
        self.items = fields["items"]

    def _places(self, genes: Table) -> tuple[Table, Table]:
        """For each gene, its list and its position. A separator belongs to the list that it ends."""
        is_separator, positions = genes >= self.items, np.argsort(genes, axis=1)
        return np.take_along_axis(is_separator.cumsum(axis=1) - is_separator, positions, axis=1), positions

    def cross(self, a: Table, b: Table, random: Streams) -> Table:
        (list_a, at_a), (list_b, at_b) = self._places(a), self._places(b)
        taken_a, taken_b = (random[:, None].skip(lists).bits() & 1 == 1 for lists in (list_a, list_b))
        from_b = ~taken_a & ~taken_b & (self.places < self.items)
        ranks = np.where(from_b, 2 * self.n * list_b + at_b, 2 * self.n * list_a + self.n + at_a)
        as_permutation = (random.fork(0).bits() & 1 == 1) | (self.n == self.items)
        return np.where(as_permutation[:, None], super().cross(a, b, random), np.argsort(ranks, axis=1)).astype(a.dtype)


class SubsetOperators(PermutationOperators):
    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__(fields)
        self.min_size, self.max_size = fields["min_size"], fields["max_size"]
        self.varies = self.min_size < self.max_size
        self.separator = self.n - self.varies  # which no gene is, if the size is fixed

    def sample(self, random: Streams) -> Table:
        genes = super().sample(random)
        if self.varies:
            rows, old = np.nonzero(genes == self.separator)
            new = self.min_size + random.skip(self.n).below(self.max_size - self.min_size + 1)
            genes[rows, old], genes[rows, new] = genes[rows, new], self.separator
        return genes

    def mutate(self, genes: Table, random: Streams, progress: float) -> Table:
        n, at, random = self.n, self.places, random[:, None]
        early, late = random.below(self.max_size), np.minimum(self.min_size + random.below(n - self.min_size), n - 1)
        kind = random.below(4)
        added = np.select([at == 0, at <= late], [late, at - 1], at)
        dropped = np.select([at == n - 1, at >= early], [early, at + 1], at)
        swapped = np.select([at == early, at == late], [late, early], at)
        source = np.select([self.varies & (kind == 0), self.varies & (kind == 1)], [added, dropped], swapped)
        return np.take_along_axis(genes, source, axis=1)

    def _is_early(self, genes: Table) -> Table:
        """Which positions it takes to hold the chosen items."""
        place = np.minimum(((genes == self.separator).cumsum(axis=1) == 0).sum(axis=1), self.max_size)
        return self.places < np.where(place < self.min_size, self.min_size + 1, place)[:, None]

    def cross(self, a: Table, b: Table, random: Streams) -> Table:
        in_a, child = self._is_early(a), a.copy()
        in_b = np.take_along_axis(np.take_along_axis(self._is_early(b), np.argsort(b, axis=1), axis=1), a, axis=1)
        sides = [side & (a != self.separator) for side in (in_a & ~in_b, ~in_a & in_b)]
        pairs = np.minimum(*(side.sum(axis=1, keepdims=True) for side in sides))
        numbers = [side.cumsum(axis=1) - 1 for side in sides]
        leaving, joining = (
            side & (number < pairs) & (random[:, None].skip(number).bits() & 1 == 1)
            for side, number in zip(sides, numbers, strict=True)
        )
        child[leaving], child[joining] = a[joining], a[leaving]
        return child


class BoxOperators:
    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.n, self.places = fields["n"], np.arange(fields["n"])
        self.lower, self.upper, self.levels = fields["lower"], fields["upper"], fields["levels"]

    def sample(self, random: Streams) -> Table:
        return self.lower + random[..., None].skip(self.places).uniform() * (self.upper - self.lower)

    def mutate(self, genes: Table, random: Streams, progress: float) -> Table:
        random, levels = random[:, None], np.maximum(self.levels, 1)
        chosen, choice = random.below(self.n) == self.places, random.bits()
        scale = 0.5 ** random.below(6 + int(22 * progress))
        draw = random.skip(self.places).uniform()
        real = np.clip(genes + (2 * draw - 1) * scale * (self.upper - self.lower), self.lower, self.upper)
        jump = np.where(choice & 2, np.where(draw < 0.5, 1, -1), 1 + np.floor(draw * (levels - 1)))
        discrete = (np.minimum(np.floor(genes), levels - 1) + jump) % levels + 0.5
        changes = chosen | ((self.levels == 0) & (choice & 1 == 0))
        return np.where(changes, np.where(self.levels > 0, discrete, real), genes)

    def cross(self, a: Table, b: Table, random: Streams) -> Table:
        random = random[:, None]
        on_line = random.bits() & 1 == 1
        mix = 2 * random.skip(np.where(on_line, 0, self.places)).uniform() - 0.5
        blend = np.clip(a + mix * (b - a), self.lower, self.upper)
        return np.where((self.levels > 0) & ~on_line, np.where(mix < 0.5, a, b), blend)


def operators(model: Mapping[str, Any]) -> PermutationOperators | BoxOperators:
    """Those of the space whose record has these fields."""
    fields = model["space"]
    kinds: dict[str, Any] = {"lower": BoxOperators, "items": ListsOperators, "max_size": SubsetOperators}
    return next((kind for name, kind in kinds.items() if name in fields), PermutationOperators)(fields)

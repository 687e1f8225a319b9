"""The twins of the operators in kernels/models/permutation.cuh and box.cuh, for a row of genes to each stream."""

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
    return (BoxOperators if "lower" in model["space"] else PermutationOperators)(model["space"])

"""A solution of several parts, such as a permutation together with other variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box, Permutation, Variable


class Composite(Box):
    """Functions get a tuple with an array for each part, and a solution is a list with a list for each.

    A permutation is searched as random keys (Bean, 1994): a real number for each item, in whose order the items
    stand. So any method for vectors takes the whole.
    """

    def __init__(self, *parts: Permutation | Box | Sequence[Variable]) -> None:
        given: list[Any] = [Box(part) if isinstance(part, list | tuple) else part for part in parts]
        self.parts: tuple[Permutation | Box, ...] = tuple(given)
        if not all(isinstance(part, Permutation | Box) and not isinstance(part, Composite) for part in self.parts):
            raise InputError("each part of a Composite is a Permutation, Real, Integer, Binary or list of Variables")
        variables: list[Variable] = []
        self._stretches = []
        for k, part in enumerate(self.parts):
            own = part.variables if isinstance(part, Box) else [Variable(f"key {i}", 0, 1) for i in range(part.n)]
            self._stretches.append(slice(len(variables), len(variables) + len(own)))
            variables += [replace(variable, name=f"{variable.name} of part {k}") for variable in own]
        super().__init__(variables)

    def __repr__(self) -> str:
        return f"Composite({', '.join(map(repr, self.parts))})"

    def presented(self, x: Any) -> tuple[Any, ...]:
        found: tuple[Any, ...] = ()
        for part, stretch in zip(self.parts, self._stretches, strict=True):
            found += (_presented(part, x[..., stretch]),)
        return found

    def decode(self, genes: Floats) -> list[Any]:
        return [
            np.argsort(genes[stretch], kind="stable").tolist()
            if isinstance(part, Permutation)
            else part.decode(genes[stretch])
            for part, stretch in zip(self.parts, self._stretches, strict=True)
        ]

    def encode(self, solutions: Any) -> Floats:
        for k, solution in enumerate(solutions):
            if faults := self.faults(solution):
                raise InputError(f"solution {k}: {'; '.join(faults)}")
        columns = []
        for k, part in enumerate(self.parts):
            genes = part.encode([solution[k] for solution in solutions])
            columns.append((np.argsort(genes, axis=1) + 0.5) / part.n if isinstance(part, Permutation) else genes)
        return np.hstack(columns)

    def faults(self, design: Sequence[Any]) -> list[str]:
        if len(design) != len(self.parts) or not all(isinstance(own, list | tuple | np.ndarray) for own in design):
            return [f"the solution must be a list of {len(self.parts)} lists, one for each part"]
        return [f"part {k}: {fault}" for k, part in enumerate(self.parts) for fault in part.faults(list(design[k]))]


def _presented(part: Any, values: Any) -> Any:
    if isinstance(part, Permutation):
        return values.argsort(-1, "stable") if isinstance(values, np.ndarray) else values.argsort(-1)
    if part.has_texts:
        return part.presented(values) if values.ndim == 1 else np.array([part.presented(row) for row in values], object)
    return values.astype(np.int64 if part.is_whole else np.float64)

"""The model of a problem whose several objectives are stated as formulas."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.formula import Formula, Translator
from gpuopt.models.inputs import Floats


class Objective(NamedTuple):
    name: str
    formula: str
    maximize: bool


class SeveralFormulas(Formula):
    """The program returns the first cost, the constraints, and then the further costs."""

    def __init__(self, name: str, translator: Translator, objectives: Sequence[Objective], tolerance: float) -> None:
        first, *further = objectives
        super().__init__(name, translator, first.formula, maximize=first.maximize, tolerance=tolerance)
        self._objectives, self.objectives = tuple(objectives), len(objectives)
        for objective in further:
            self._add_cost(translator, objective.formula, objective.name, objective.maximize)

    @property
    def senses(self) -> tuple[bool, ...]:
        return tuple(objective.maximize for objective in self._objectives)

    @property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(objective.name for objective in self._objectives)

    def measure(self, genes: Floats) -> tuple[Floats, Floats]:
        cost, rest = super().measure(genes)
        constraints, further = np.hsplit(rest, [len(self.constraint_names)])
        return np.column_stack([cost, further]), constraints

    def slack(self, genes: Floats) -> Floats:
        count = len(self.constraint_names)
        return super(Formula, self).slack(genes) + self._evaluate.doubts(genes)[1 : 1 + count]

    def check_all(self, genes: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
        return self._check_batch(genes)

    def assessment(self) -> str:
        return '#include "models/formula_assess.cuh"\n'

    def identity(self) -> list[Any]:
        return [*super().identity(), list(self.senses)]

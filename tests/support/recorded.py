"""Vector problems that the host evaluates, so that tests see every round and need no compile for each problem."""

import numpy as np

from gpuopt.models.constrained import ConstrainedModel


class Recorded(ConstrainedModel):
    """Functions take a point in each row. `rounds` lists the batches of values that were measured."""

    kind = name = "recorded"

    def __init__(self, space, objective, inequalities=(), equalities=(), maximize=False, tolerance=1e-4):
        self.space, self.objective, self.maximize, self.tolerance = space, objective, maximize, tolerance
        self.functions, self.rounds = [*inequalities, *equalities], []
        self.inequalities, self.equalities = len(inequalities), len(equalities)
        self.constraint_names = [f"limit {k}" for k in range(len(self.functions))]

    def figures(self, x):
        with np.errstate(all="ignore"):
            values = np.array([function(x) for function in self.functions]).reshape(-1, len(x)).T
            return self.objective(x) * (-1.0 if self.maximize else 1.0), values

    def measure(self, genes):
        self.rounds.append(self.space.values(genes).copy())
        return self.figures(self.rounds[-1])

    def check(self, solution, shown_from=0):
        before = len(self.rounds)
        verdict = super().check(solution, shown_from)
        del self.rounds[before:]
        return verdict

    def device(self, precise=False):
        return self.external()

    def ranks(self, x):
        """Keys that order points feasibility first."""
        cost, values = self.figures(x)
        return list(zip(self.excess(values).sum(axis=1), cost, strict=True))


def bowl(centre):
    return lambda x: ((x - centre) ** 2).sum(axis=1)


def half_spaces(matrix, limits):
    return [lambda x, row=row, limit=limit: x @ row - limit for row, limit in zip(matrix, limits, strict=True)]

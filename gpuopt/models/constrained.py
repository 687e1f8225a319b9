"""What all problems with inequality and equality constraints share, given a way to measure them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.base import ROUNDING_SLACK, Model, Verdict, signs_of
from gpuopt.models.inputs import Floats

DEFAULT_TOLERANCE = 1e-4


class ConstrainedModel(Model):
    """A cost, `inequalities` values to keep at most 0, and `equalities` to keep within `tolerance` of 0."""

    inequalities: int = 0
    equalities: int = 0
    tolerance: float = DEFAULT_TOLERANCE
    constraint_names: Sequence[str] = ()

    @abstractmethod
    def measure(self, genes: NDArray[Any]) -> tuple[Floats, Floats]:
        """For each row of genes: the cost (negated when maximising); the inequalities, then equalities.

        With several objectives, the costs are a table too.
        """

    def constraints_alone(self, genes: NDArray[Any]) -> Floats | None:
        """The second part of `measure`, if it can be had without the objective."""
        return None

    def excess(self, constraints: Floats) -> Floats:
        """By how much each value from `measure` breaks its constraint: 0 if it holds."""
        beyond = np.array(constraints, dtype=np.float64)
        beyond[..., self.inequalities :] = np.abs(beyond[..., self.inequalities :]) - self.tolerance
        return np.maximum(beyond, 0.0)

    def slack(self, genes: NDArray[Any]) -> Floats:
        """For one row of genes, the excess over each constraint that `check` puts down to rounding."""
        return np.full(self.inequalities + self.equalities, ROUNDING_SLACK)

    def score(self, genes: NDArray[Any]) -> Floats:
        return self.scores_of(*self.measure(genes))

    def scores_of(self, cost: Floats, constraints: Floats) -> Floats:
        """From what `measure` gives."""
        violation = np.zeros(len(cost))
        with np.errstate(over="ignore"):
            for column in self.excess(constraints).T:  # in sequence, as kernels add them
                violation += column
        scores = np.column_stack([cost, violation])
        scores[~(np.isfinite(scores).all(axis=1) & np.isfinite(constraints).all(axis=1))] = np.inf
        return scores

    def check(self, solution: Sequence[Any], shown_from: int = 0) -> Verdict:
        if faults := self.space.faults(solution):
            return Verdict(math.nan, tuple(faults))
        genes = self.encode([solution])
        costs, (values,) = self.measure(genes)
        objectives = tuple((costs[0] * signs_of(self.senses)).tolist())
        if self.objectives == 1:
            violations = [] if self._is_a_value(costs[0]) else [f"the objective is {objectives[0]} at this point"]
        else:
            named = zip(self.objective_names, objectives, strict=True)
            violations = [f"{name} is {value} at this point" for name, value in named if not math.isfinite(value)]
        excesses = self.excess(values)
        slacks = self.slack(genes[0]) if excesses.any() else excesses  # working out the slack is dear
        measured = zip(self.constraint_names, values, excesses, slacks, strict=True)
        for k, (name, value, excess, slack) in enumerate(measured):
            if not math.isfinite(value):
                violations.append(f"{name} cannot be evaluated at this point (it gives {value})")
            elif excess > slack:
                violations.append(self.describe_violation(k, value, excess))
        return Verdict(objectives[0], tuple(violations), objectives=objectives if self.objectives > 1 else ())

    def describe_violation(self, k: int, value: float, excess: float) -> str:
        """What `check` says of constraint k, which has that value."""
        return f"{self.constraint_names[k]} is violated by {excess:.6g}"

    def _check_batch(self, genes: NDArray[Any]) -> tuple[Floats, NDArray[np.bool_]]:
        """`check_all` in one call of `measure`. Only a row that seems to break a constraint is judged alone."""
        costs, constraints = self.measure(genes)
        feasible = np.asarray(np.isfinite(np.hstack([costs, constraints])).all(axis=1))
        for k in np.flatnonzero(feasible & (self.excess(constraints) > ROUNDING_SLACK).any(axis=1)):
            feasible[k] = self.check(self.decode(genes[k])).feasible
        return costs * signs_of(self.senses), feasible

    def _is_a_value(self, cost: float) -> bool:
        return math.isfinite(cost)

    def notes(self) -> dict[str, Any]:
        return {"tolerance": self.tolerance} if self.equalities else {}

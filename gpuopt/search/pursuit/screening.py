"""Constraints that are cheap: those that can be computed without spending an evaluation of the objective."""

from collections.abc import Callable
from typing import cast

import numpy as np

from gpuopt.models.base import Model
from gpuopt.models.constrained import ConstrainedModel
from gpuopt.models.formula import Formula
from gpuopt.models.inputs import Floats

Constraints = Callable[[Floats], Floats]
"""From rows of genes to the values of their inequalities, then equalities."""


def constraint_count(problem: Model) -> int:
    return problem.inequalities + problem.equalities if isinstance(problem, ConstrainedModel) else 0


def cheap_constraints(problem: Model) -> Constraints | None:
    if not isinstance(problem, ConstrainedModel) or not constraint_count(problem):
        return None
    if isinstance(problem, Formula):
        return lambda genes: problem.measure(genes)[1]
    offered = type(problem).constraints_alone is not ConstrainedModel.constraints_alone
    return cast(Constraints, problem.constraints_alone) if offered else None


def violations(problem: Model, values: Floats) -> Floats:
    """By how much each row of constraint values is from holding."""
    assert isinstance(problem, ConstrainedModel)
    with np.errstate(over="ignore"):
        return np.where(np.isfinite(values).all(axis=1), problem.excess(values).sum(axis=1), np.inf)

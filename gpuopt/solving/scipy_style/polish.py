"""Improving the best point after the search."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.custom import Problem
from gpuopt.models.inputs import Floats
from gpuopt.solving.loop import solve
from gpuopt.solving.result import Result
from gpuopt.solving.scipy_style.guard import as_taken, returned_by
from gpuopt.solving.scipy_style.problem import box_of
from gpuopt.solving.solver import Solver

EVALUATIONS_A_VARIABLE = 200
"""The least that a search from the best point gets: enough for a quasi-Newton method with finite differences."""


class Descent(NamedTuple):
    name: str
    minimize: Callable[..., Any]  # like SciPy's

    @classmethod
    def users(cls, function: Callable[..., Any], constraints: Any) -> "Descent":
        given = partial(function, constraints=() if constraints is None else constraints)
        return cls(getattr(function, "__name__", "polish"), given)


QUASI_NEWTON = Descent("L-BFGS-B", partial(optimize.minimize, method="L-BFGS-B"))


def searched_on(problem: Model, result: Result, options: dict[str, Any]) -> Result:
    """The result after gpuopt's own search from its solution, for as many evaluations again."""
    budget = max(result.evaluations, EVALUATIONS_A_VARIABLE * problem.space.n)
    device = {name: options[name] for name in ("backend", "threads", "workers") if name in options}
    method = "pso" if result.backend == "numpy" else "de"
    further = solve(problem, method, start=result.solution, evaluations=budget, seed=result.seed, **device)
    better = not result.feasible or (further.feasible and further.objective < result.objective)
    result = _moved(result, further) if better else result
    result = replace(result, evaluations=result.evaluations + further.evaluations)
    return replace(result, stop_reason="interrupted") if further.stop_reason == "interrupted" else result


def descended(solver: Solver, stated: Problem, result: Result, descent: Descent) -> tuple[Result, Floats | None]:
    """The result after a descent over the real variables; and the gradient, if that gained."""
    x, space = np.array(result.solution, float), box_of(stated)
    bounds = optimize.Bounds(*(np.where(space.levels > 0, x, end) for end in (space.least, space.most)))

    def objective(x: Floats, *_: Any) -> float:
        point = as_taken(stated, np.asarray(x, float), solver.backend)
        return float(np.reshape(returned_by(stated.statement.parts[0], point), ()))

    with np.errstate(all="ignore"):
        local = descent.minimize(objective, x, bounds=bounds)
    if not isinstance(local, optimize.OptimizeResult):
        raise InputError(f"polish must return an OptimizeResult, not {type(local).__name__}")
    result = replace(result, evaluations=result.evaluations + local.get("nfev", 0))
    solution = np.asarray(local.x, float).tolist()
    judge = solver.problem if stated.batched else stated  # only the opened one gives CuPy arrays
    verdict = judge.check(solution)
    if not verdict.feasible or verdict.objective >= (result.objective if result.feasible else math.inf):
        return result, None
    found = replace(result, solution=solution, objective=verdict.objective, feasible=True, violations=())
    return _moved(result, found), local.get("jac")


def _moved(result: Result, to: Result) -> Result:
    point = result.history[-1]._replace(objective=to.objective, feasible=to.feasible)
    judged = {name: getattr(to, name) for name in ("solution", "objective", "feasible", "violations")}
    return replace(result, **judged, history=[*result.history, point])

"""Watching a solve as SciPy does: `disp`, the callback, the test of convergence, and the fields of a result."""

import inspect
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from gpuopt.methods.de_classic import DEClassic
from gpuopt.models.custom import Problem
from gpuopt.models.custom.statement import SKIPPED
from gpuopt.models.inputs import Floats
from gpuopt.solving.result import Progress
from gpuopt.solving.scipy_style.guard import as_taken, violations
from gpuopt.solving.scipy_style.problem import box_of, takes
from gpuopt.solving.solver import Solver

EPSILON = float(np.finfo(float).eps)
PATIENCE = 100
"""For a method that restarts or has many populations, `tol` is about the best objective over so many iterations."""


@dataclass(frozen=True)
class Tolerances:
    tol: float = 0.01
    atol: float = 0.0


class Watch:
    """The callback of a solve. With no `tolerances` it never ends the search by itself."""

    def __init__(
        self, problem: Problem, callback: Callable[..., Any] | None, disp: bool, tolerances: Tolerances | None
    ) -> None:
        self._problem, self._disp, self._tolerances = problem, disp, tolerances
        self._callback = callback and _given_a_result(callback)
        self._recent: deque[float] = deque(maxlen=PATIENCE + 1)
        self.converged = self.in_callback = False

    def __call__(self, solver: Solver, now: Progress) -> bool:
        is_classic = isinstance(solver.method, DEClassic)
        if is_classic and not now.iterations:
            return False
        if now.iterations:
            self.say(f"differential_evolution step {now.iterations}: f(x)= {_objective(now.objective)}")
        if self._callback and self._asks_to_stop(solver, now):
            return True
        if self._tolerances:
            self.converged = self._agree(solver, self._tolerances) if is_classic else self._stall(now, self._tolerances)
        return self.converged

    def say(self, line: str) -> None:
        if self._disp:
            print(line)

    def _asks_to_stop(self, solver: Solver, now: Progress) -> bool:
        assert self._callback
        found = self.fields(solver, np.array(now.solution, float), now.objective)
        tol, energies = (self._tolerances or Tolerances()).tol, found.population_energies
        spread = _deviation(energies) / (abs(energies.mean()) + EPSILON) if np.isfinite(energies).all() else math.inf
        judged = isinstance(solver.method, DEClassic)
        found.update(message="in progress", success=now.feasible, convergence=judged * tol / (spread + EPSILON))
        self.in_callback = True
        try:
            stop = bool(self._callback(found))
        except StopIteration:
            stop = True
        self.in_callback = False
        return stop

    def _agree(self, solver: Solver, limits: Tolerances) -> bool:
        """SciPy's test. Its coordinates have the resolution of the bounds, so members that close are one point."""
        members, energies = self._population(solver)
        if not np.isfinite(energies).all():
            return False
        space = box_of(self._problem)
        one_point = (np.ptp(members, axis=0) <= EPSILON * (space.most - space.least)).all()
        return bool(one_point or _deviation(energies) <= limits.atol + limits.tol * abs(energies.mean()))

    def _stall(self, now: Progress, limits: Tolerances) -> bool:
        if now.feasible:
            self._recent.append(now.objective)
        margin = limits.atol + limits.tol * abs(now.objective)
        return len(self._recent) > PATIENCE and self._recent[0] - now.objective <= margin

    def _population(self, solver: Solver) -> tuple[Floats, Floats]:
        """The individuals that the method keeps, best first, and their objectives: infinite if infeasible."""
        costs, excesses = solver.search.download(solver.state.best_scores).T
        order = np.lexsort((costs, excesses))
        members = self._problem.space.values(solver.search.download(solver.state.best_genes))
        return members[order], np.where(excesses > 0, np.inf, solver.search.form.objective(costs))[order]

    def fields(self, solver: Solver, x: Floats, fun: float) -> Any:
        members, energies = self._population(solver)
        found = OptimizeResult(x=x, fun=_objective(fun), nfev=solver.evaluations, nit=solver.iterations)
        found.update(population=members, population_energies=energies)
        if self._problem.statement.is_constrained:
            point = as_taken(self._problem, x, solver.backend)
            found.constr = [excess.ravel() for excess in violations(self._problem.statement, point)]
            found.constr_violation = found.maxcv = float(np.concatenate(found.constr).max(initial=0))
        return found


def _objective(cost: float) -> float:
    return math.inf if cost == SKIPPED else cost


def _deviation(energies: Floats) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(energies.std())


def _given_a_result(callback: Callable[..., Any]) -> Callable[[Any], Any]:
    """SciPy has two forms: `callback(intermediate_result)` and `callback(xk, convergence)`."""
    try:
        names = list(inspect.signature(callback).parameters)
    except (TypeError, ValueError):  # some built-ins have no signature
        return callback
    if names == ["intermediate_result"] and not takes(callback, None):
        return lambda found: callback(intermediate_result=found)
    if "convergence" in names and not takes(callback, None, None):
        return lambda found: callback(found.x.copy(), convergence=found.convergence)
    says_so = "convergence" in names or names[:1] in (["x"], ["xk"])
    if takes(callback, None, None) and (says_so or not takes(callback, None)):
        return lambda found: callback(found.x.copy(), found.convergence)
    return callback

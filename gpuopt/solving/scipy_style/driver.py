"""`minimize` itself: which search a call asks for, and running it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuopt.backends import may_have_gpu, open_backend
from gpuopt.errors import BackendError, GpuoptError, InputError, unknown
from gpuopt.methods.de_classic import population_of
from gpuopt.models.base import Model
from gpuopt.models.constrained import DEFAULT_TOLERANCE
from gpuopt.models.custom import Problem
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.models.spaces import Box
from gpuopt.search import Method
from gpuopt.solving.budgets import has_limit
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.loop import finish
from gpuopt.solving.result import Result
from gpuopt.solving.scipy_style.guard import Guarded, guarded
from gpuopt.solving.scipy_style.polish import QUASI_NEWTON, Descent, descended, searched_on
from gpuopt.solving.scipy_style.problem import box_of, problem_of, space_of, start_of
from gpuopt.solving.scipy_style.settings import classic, seed_of
from gpuopt.solving.scipy_style.watch import Tolerances, Watch
from gpuopt.solving.solver import Solver

MAXITER = 1000
UPDATING = ("immediate", "deferred")

MESSAGES = {
    "converged": "Optimization terminated successfully.",
    "maxiter": "Maximum number of iterations has been exceeded.",
    "callback": "callback function requested stop early",
}


@dataclass
class Plan:
    """A search, and what follows it."""

    method: str | Method
    options: dict[str, Any]  # those of `solve`
    tolerances: Tolerances | None = None
    as_scipy: bool = False  # it is SciPy's own search
    must_converge: bool = False  # its iterations are `maxiter`, and to reach that is a failure
    shaped: bool = False  # the call has some of SciPy's settings of the search
    searches_on: bool = False  # polishing begins with gpuopt's own search
    descent: Descent | None = None  # and ends with this


def minimize(
    fun: Callable[..., Any] | None = None,
    bounds: Any = None,
    args: Any = (),
    strategy: str | Callable[..., Any] | None = None,
    maxiter: int | None = None,
    popsize: int | None = None,
    tol: float | None = None,
    mutation: float | tuple[float, float] | None = None,
    recombination: float | None = None,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] | None = None,
    init: str | ArrayLike | None = None,
    atol: float | None = None,
    updating: str | None = None,
    workers: int | Callable[..., Any] | None = None,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    func: Callable[..., Any] | None = None,
    method: str | Method | None = None,
    jit: bool | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    **options: Any,
) -> Any:
    """Minimise `fun(x, *args)` over a box, and return a `scipy.optimize.OptimizeResult`.

    The arguments up to `func` are those of SciPy's `differential_evolution`, with None for its defaults, and
    `constraints` may hold the dictionaries of SciPy's `minimize` too. `jit` and `tolerance` are those of
    `gpuopt.Problem`, and `method` and `options` those of `gpuopt.solve`: `time_limit`, `evaluations` and so on.

    The search is SciPy's, until it converges. Given a `method`, or a limit of gpuopt's and none of SciPy's settings
    of the search, it is gpuopt's own.
    """
    if (fun is None) == (func is None):
        raise TypeError("minimize() takes one objective: as its first argument, or as `fun` or `func`")
    if updating not in (None, *UPDATING):
        raise unknown("updating", updating, UPDATING)
    function: Any = func if fun is None else fun
    space = space_of(bounds, integrality)
    stated = problem_of(function, args, space, constraints, bool(vectorized), jit=jit, tolerance=tolerance)
    is_constrained = stated.statement.is_constrained

    variation = {"strategy": strategy, "mutation": mutation, "recombination": recombination, "init": init}
    plan = _plan(space, method, variation, maxiter, popsize, {"tol": tol, "atol": atol}, options)
    seed = options.get("seed") if rng is None else rng
    if seed is not None or options.get("checkpoint") is None:  # a checkpoint has its own
        plan.options["seed"] = seed_of(seed)
    plan.options |= {"start": None if x0 is None else start_of(x0, space), "workers": None if workers == 1 else workers}
    if polish is None:
        polish = plan.as_scipy and not _any_given(options, "time_limit", "evaluations")
    if callable(polish):
        plan.descent = Descent.users(polish, constraints)
    elif polish:
        plan.searches_on = is_constrained or (plan.as_scipy and not plan.shaped)
        plan.descent = None if is_constrained else QUASI_NEWTON
    written_for_numpy = vectorized and plan.as_scipy and (plan.shaped or updating is not None)
    if written_for_numpy and may_have_gpu():
        plan.options.setdefault("backend", _host_backend())

    watching = partial(Watch, stated, callback, bool(disp), plan.tolerances)
    problem, watch = guarded(stated, jit is not False, strict=plan.as_scipy), watching()
    try:
        return _run(problem, stated, plan, watch)
    except Exception as error:
        # Compiled code evaluates the objective everywhere. If it raised, that may have been beyond the constraints.
        unguarded = isinstance(problem, Guarded) and problem.opened_plain
        if not unguarded or jit or watch.in_callback or isinstance(error, GpuoptError):
            raise
    return _run(guarded(stated, False, strict=plan.as_scipy), stated, plan, watching())


def _any_given(values: dict[str, Any], *names: str) -> bool:
    return any(values.get(name) is not None for name in names or values)


def _plan(
    space: Box,
    method: str | Method | None,
    variation: dict[str, Any],
    maxiter: int | None,
    popsize: int | None,
    tolerances: dict[str, Any],
    options: dict[str, Any],
) -> Plan:
    stated = {name: real_number(value, name) for name, value in tolerances.items() if value is not None}
    shaped = _any_given(variation) or bool(stated) or maxiter is not None or popsize is not None
    for theirs, value, ours in ("maxiter", maxiter, "iterations"), ("popsize", popsize, "population"):
        if value is not None and _any_given(options, ours):
            raise InputError(f"give {theirs} or {ours}, not both")

    plan = Plan(method or "auto", dict(options), Tolerances(**stated) if stated else None, shaped=shaped)
    is_ours = has_limit(options) or _any_given(options, "target", "population", "checkpoint")
    if method is None and (shaped or not is_ours):
        plan.method, population = classic(space, popsize=popsize, **variation)
        if not _any_given(options, "population"):
            plan.options["population"] = min(population, options.get("evaluations") or population)
        plan.as_scipy, plan.tolerances = True, Tolerances(**stated)
        if maxiter is None and not has_limit(options):
            maxiter = MAXITER
    elif _any_given(variation):
        name = next(name for name, value in variation.items() if value is not None)
        raise InputError(f"{name} is a setting of SciPy's own search, so leave it out, or leave out `method`")
    elif popsize is not None:
        plan.options["population"] = population_of(space, whole_number(popsize, "popsize"))
    if maxiter is not None:
        plan.options["iterations"] = whole_number(maxiter, "maxiter", 0)
        plan.must_converge = plan.tolerances is not None
    return plan


def _host_backend() -> str:
    try:
        return open_backend("cpu", 1).name
    except BackendError:
        return "numpy"


def _run(problem: Model, stated: Problem, plan: Plan, watch: Watch) -> Any:
    options = dict(plan.options)
    file = Checkpoint.asked_for(options.pop("checkpoint", None), options.pop("checkpoint_every", None))
    solver = (file.open if file else Solver)(problem, plan.method, **options)
    result = finish(solver, file, partial(watch, solver), stride=1 if plan.tolerances else None)
    if watch.converged:
        result = replace(result, stop_reason="finished")

    gradient = None
    polishes = result.stop_reason not in ("interrupted", "target") and not box_of(stated).levels.all()
    if polishes and plan.searches_on and result.stop_reason != "callback":
        watch.say("Polishing solution with gpuopt's own search")
        compiling = isinstance(problem, Guarded) and problem.opened_plain
        result = searched_on(guarded(stated, compiling, strict=False), result, options)
    if polishes and plan.descent and result.stop_reason != "interrupted":
        watch.say(f"Polishing solution with '{plan.descent.name}'")
        result, gradient = descended(solver, stated, result, plan.descent)

    found = watch.fields(solver, np.array(result.solution, float), result.objective)
    found.population[0], found.population_energies[0] = found.x, found.fun if result.feasible else np.inf
    found.update(_verdict(result, plan, watch.converged, found.get("maxcv")), nfev=result.evaluations, result=result)
    if gradient is not None:
        found.jac = gradient
    return found


def _verdict(result: Result, plan: Plan, converged: bool, maxcv: float | None) -> dict[str, Any]:
    reason = "maxiter" if plan.must_converge and result.stop_reason == "iterations" else result.stop_reason
    message = MESSAGES.get("converged" if converged else reason, f"Stopped (stop reason: {reason}).")
    if not result.feasible:
        worst = f", MAXCV = {maxcv}" if maxcv else ""
        message = f"No feasible point was found{worst}: {'; '.join(result.violations)} (stop reason: {reason})."
        return {"success": False, "status": 2, "message": message}
    cut_short = reason in ("maxiter", "callback", "interrupted")
    return {"success": not cut_short, "status": int(cut_short), "message": message}

"""`gpuopt.minimize`, for those who come from `scipy.optimize`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuopt.errors import InputError
from gpuopt.models.constrained import DEFAULT_TOLERANCE
from gpuopt.models.custom import Between, Problem, Scratch
from gpuopt.models.custom.opened import array_module
from gpuopt.models.inputs import finite_array
from gpuopt.models.spaces import Box, Variable
from gpuopt.search import Method
from gpuopt.solving.loop import solve
from gpuopt.solving.result import Progress


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    method: str | Method = "auto",
    vectorized: bool = False,
    jit: bool | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    callback: Callable[[Any], bool | None] | None = None,
    **options: Any,
) -> Any:
    """Minimise `fun(x, *args)` over a box, and return a `scipy.optimize.OptimizeResult`.

    The arguments up to `x0`, `vectorized` and `callback` mean what they do for SciPy's `differential_evolution`,
    and `constraints` may hold the dictionaries of SciPy's `minimize` too. `jit` and `tolerance` are those of
    `gpuopt.Problem`, and `options` those of `gpuopt.solve`: `time_limit`, `evaluations`, `seed` and so on.
    """
    import scipy.optimize

    answer: Callable[..., Any] = scipy.optimize.OptimizeResult
    space = _space(bounds, integrality)
    listed = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    limits = [_between(constraint, space.n, vectorized) for constraint in listed]
    problem = Problem(
        space,
        _by_rows(fun) if vectorized else fun,
        limits,
        data=args if isinstance(args, tuple) else (args,),
        batch=vectorized,
        jit=jit,
        tolerance=tolerance,
    )
    problem.statement = replace(problem.statement, dtype=space.dtype)  # SciPy passes floats even for integers

    def report(now: Progress) -> bool | None:
        assert callback is not None
        try:
            return callback(answer(x=np.array(now.solution, float), fun=now.objective, nfev=now.evaluations))
        except StopIteration:
            return True

    start = None if x0 is None else finite_array(np.atleast_1d(x0), "x0", 1).tolist()
    result = solve(problem, method, start=start, callback=callback and report, **options)
    stopped = result.stop_reason in ("callback", "interrupted")
    found = f"No feasible point was found: {'; '.join(result.violations)}" if result.violations else "Stopped"
    return answer(
        x=np.array(result.solution, dtype=np.float64),
        fun=result.objective,
        success=result.feasible and not stopped,
        status=2 if not result.feasible else int(stopped),
        message=f"{found} (stop reason: {result.stop_reason}).",
        nfev=result.evaluations,
        nit=result.iterations,
        result=result,
    )


def _space(bounds: Any, integrality: ArrayLike | None) -> Box:
    pairs: Any
    try:
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)) if hasattr(bounds, "lb") else bounds
        pairs = np.array(pairs, dtype=np.float64)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise InputError("bounds must be a Bounds, or a (lower, upper) pair for each variable, and all finite")
    try:
        whole = np.broadcast_to(np.asarray(False if integrality is None else integrality, bool), len(pairs))
    except ValueError:
        raise InputError(f"integrality must have 1 entry or {len(pairs)}, one for each variable") from None
    pairs[whole] = np.column_stack([np.ceil(pairs[whole, 0]), np.floor(pairs[whole, 1])])
    rows = enumerate(zip(pairs.tolist(), whole, strict=True))
    return Box([Variable(f"x[{d}]", lower, upper, float(step)) for d, ((lower, upper), step) in rows])


def _between(constraint: Any, n: int, vectorized: bool) -> Between:
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(constraint, LinearConstraint):
        matrix = np.array(constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A, float)
        if matrix.shape[1] != n:
            raise InputError(f"a linear constraint has {matrix.shape[1]} columns, but there are {n} variables")
        if vectorized:
            return Between(lambda x, a: x @ a.T, constraint.lb, constraint.ub, (matrix,))
        return Between(linear, constraint.lb, constraint.ub, (matrix, Scratch(len(matrix))))
    if isinstance(constraint, Bounds):
        return Between(lambda x: x, constraint.lb, constraint.ub, ())
    if isinstance(constraint, NonlinearConstraint):
        limited = Between(constraint.fun, constraint.lb, constraint.ub, ())
    elif isinstance(constraint, Mapping) and constraint.get("type") in ("ineq", "eq") and "fun" in constraint:
        upper = 0.0 if constraint["type"] == "eq" else np.inf
        limited = Between(constraint["fun"], 0.0, upper, tuple(constraint.get("args", ())))
    else:
        kinds = "a LinearConstraint, a NonlinearConstraint, a Bounds, or a dict with 'type' and 'fun'"
        raise InputError(f"a constraint must be {kinds}, not {constraint!r:.80}")
    return replace(limited, function=_by_rows(limited.function)) if vectorized else limited


def linear(x: Any, matrix: Any, products: Any) -> Any:
    """`matrix @ x` without allocating, which a GPU cannot."""
    for i in range(len(products)):
        products[i] = np.dot(matrix[i], x)
    return products


def _by_rows(function: Any) -> Callable[..., Any]:
    """SciPy's vectorised functions have a solution in each column."""
    return lambda rows, *args: array_module(rows).asarray(function(rows.T, *args)).T

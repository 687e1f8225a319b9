"""SciPy's `fun`, `args`, `bounds`, `constraints`, `integrality` and `x0` as a problem and a start."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuopt.errors import InputError
from gpuopt.models.custom import Between, Problem, Scratch
from gpuopt.models.custom.opened import array_module
from gpuopt.models.inputs import finite_array
from gpuopt.models.spaces import Box, Variable


def problem_of(
    fun: Callable[..., Any], args: Any, space: Box, constraints: Any, vectorized: bool, **settings: Any
) -> Problem:
    """With `vectorized`, its functions take a solution in each row. The `settings` are those of `Problem`."""
    name = getattr(fun, "__name__", "")
    problem = Problem(
        space,
        by_rows(fun) if vectorized else fun,
        limits_of(constraints, space.n, vectorized),
        data=arguments_of(fun, args),
        batch=vectorized,
        name=name if name.isidentifier() else None,
        **settings,
    )
    problem.statement = replace(problem.statement, dtype=space.dtype)  # SciPy passes floats even for integers
    return problem


def box_of(problem: Problem) -> Box:
    assert isinstance(problem.space, Box)
    return problem.space


def arguments_of(fun: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """A list or an array is unpacked as SciPy does, unless `fun` cannot take it so. Anything else is one argument."""
    if isinstance(args, tuple):
        return args
    if args is not None and not isinstance(args, list) and not (isinstance(args, np.ndarray) and args.ndim):
        return (args,)
    unpacked = () if args is None else tuple(args)
    return unpacked if takes(fun, None, *unpacked) else (args,)


def takes(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError):  # some built-ins have no signature
        return False
    return True


def limits_of(constraints: Any, n: int, vectorized: bool) -> list[Between]:
    if constraints is None:
        return []
    if not isinstance(constraints, list | tuple | set | frozenset | np.ndarray):
        constraints = [constraints]
    return [_between(constraint, n, vectorized) for constraint in constraints]


def start_of(x0: ArrayLike, space: Box) -> list[float]:
    """Entries that must be whole are rounded, and kept within the whole numbers that their bounds allow."""
    x = finite_array(np.atleast_1d(x0), "x0", 1)
    if len(x) != space.n:
        raise InputError(f"x0 has {len(x)} entries, but there are {space.n} variables")
    near = (space.least - 1 < x) & (x < space.most + 1)
    start: list[float] = np.where((space.levels > 0) & near, np.clip(np.rint(x), space.least, space.most), x).tolist()
    if faults := space.faults(start):  # which SciPy refuses, where `solve` would repair it
        raise InputError(f"cannot start from x0: {'; '.join(faults)}")
    return start


def space_of(bounds: Any, integrality: ArrayLike | None) -> Box:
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
    if (empty := whole & (pairs[:, 0] > pairs[:, 1])).any():
        raise InputError(f"x[{empty.argmax()}] must be whole, but no whole number lies within its bounds")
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
    return replace(limited, function=by_rows(limited.function)) if vectorized else limited


def linear(x: Any, matrix: Any, products: Any) -> Any:
    """`matrix @ x` without allocating, which a GPU cannot."""
    for i in range(len(products)):
        products[i] = np.dot(matrix[i], x)
    return products


def by_rows(function: Any) -> Callable[..., Any]:
    """SciPy's vectorised functions have a solution in each column."""
    return lambda rows, *args: array_module(rows).asarray(function(rows.T, *args)).T

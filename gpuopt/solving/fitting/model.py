"""A user's model `f(t, a, b, ...)`, and what can be learned of it by calling it."""

import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import Floats

LINEARITY_TRIALS = 6


@dataclass(frozen=True)
class CurveModel:
    function: Callable[..., Any]
    names: tuple[str, ...]

    @property
    def title(self) -> str:
        return f"the model {getattr(self.function, '__name__', '')}".strip()

    def __call__(self, t: Any, parameters: Any) -> Floats:
        """One curve. NumPy gives NaN without a warning where it is undefined, and so does a function of `math`."""
        t = t.copy() if isinstance(t, np.ndarray) else t  # the function may change it
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.function(t, *parameters))
            except (OverflowError, ZeroDivisionError):
                return np.array(np.nan)
            except ValueError as error:
                if "math domain error" in str(error) or str(error).startswith("expected a "):
                    return np.array(np.nan)
                raise
        if values.dtype.kind not in "biuf":
            raise InputError(f"{self.title} must return real numbers, not {values.dtype}")
        return values.astype(float, copy=False)

    def linear_parameters(self, t: Any, lower: Floats, upper: Floats) -> list[int]:
        """Parameters in which the model is jointly affine, such as amplitudes and offsets.

        The search solves for these rather than drawing them. A mistake here costs time, not correctness.
        """
        draws = np.random.default_rng(0).random((LINEARITY_TRIALS, 2, len(self.names)))
        pairs = points_within(lower, upper, draws)
        linear: list[int] = []
        for j in range(len(self.names)):
            if self._has_effect(t, pairs, j) and self._is_affine(t, pairs, [*linear, j]):
                linear.append(j)
        return linear

    def _along(self, t: Any, pair: Floats, moved: Sequence[int]) -> Floats | None:
        """The curves at both ends and the middle of a line on which only some parameters move, if they are finite."""
        line = np.tile(pair[0], (3, 1))
        line[1, moved], line[2, moved] = pair.mean(axis=0)[moved], pair[1, moved]
        curves = np.stack(np.broadcast_arrays(*(self(t, point) for point in line)))
        return curves if np.isfinite(curves).all() else None

    def _has_effect(self, t: Any, pairs: Floats, j: int) -> bool:
        lines = (self._along(t, pair, [j]) for pair in pairs)
        return any(c is not None and np.abs(c[2] - c[0]).max() > 1e-7 * np.abs(c).max() for c in lines)

    def _is_affine(self, t: Any, pairs: Floats, moved: Sequence[int]) -> bool:
        lines = (self._along(t, pair, moved) for pair in pairs)
        return all(c is None or np.abs(c[0] / 2 + c[2] / 2 - c[1]).max() <= 1e-13 * np.abs(c).max() for c in lines)


def points_within(lower: Floats, upper: Floats, shares: Floats) -> Floats:
    """Points at those shares of the way between the bounds. An infinite range is cut down to one near 0."""
    low = np.where(np.isfinite(lower), lower, np.minimum(upper - 1, 0))
    high = np.where(np.isfinite(upper), upper, np.maximum(low + 1, 1))
    return low * (1 - shares) + high * shares


def parameter_names(function: Callable[..., Any], count: int | None, mentioned: Collection[str]) -> tuple[str, ...]:
    """Those after the first in the function's signature. `count` is how many the bounds or the guess give, if known.

    Where bounds are given by name, the parameters with defaults that follow those `mentioned` keep their defaults.
    """
    if not callable(function):
        raise InputError(f"the model must be a function such as model(t, a, b), not {type(function).__name__}")
    try:
        declared = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        declared = [inspect.Parameter("p", inspect.Parameter.VAR_POSITIONAL)]
    named = [p for p in declared if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][1:]
    rest = next((p.name for p in declared if p.kind == p.VAR_POSITIONAL), None)
    required = sum(p.default is p.empty for p in named)
    if count is None and rest is not None:
        raise InputError(f"the model takes *{rest}, so give a bound for each parameter, which says how many there are")
    if count is None:
        last_mentioned = max((k + 1 for k, p in enumerate(named) if p.name in mentioned), default=len(named))
        count = max(required, last_mentioned)
    if count == 0:
        raise InputError("the model has no parameters; write it as model(t, a, b, ...)")
    if count < required or (count > len(named) and rest is None):
        listed = ", ".join(p.name for p in named)
        raise InputError(f"the model's parameters after the first are ({listed}), but values are given for {count}")
    return (*(p.name for p in named[:count]), *(f"{rest}{k}" for k in range(count - len(named))))

"""Time windows as users give them: a pair, a list of pairs, or None."""

import math
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import refuse_times

Window = tuple[float, float]
ALWAYS: Window = (0.0, math.inf)


def is_list_of_windows(entry: Any) -> bool:
    if isinstance(entry, np.ndarray):
        return entry.ndim == 2
    return isinstance(entry, list | tuple) and any(isinstance(item, list | tuple | np.ndarray) for item in entry)


def checked_windows(given: Any, what: str) -> tuple[Window, ...]:
    """The windows of `what` in order, with those that overlap joined."""
    if given is None:
        return (ALWAYS,)
    joined: list[Window] = []
    for opens, closes in sorted(_window(pair, what) for pair in (given if is_list_of_windows(given) else [given])):
        if joined and opens <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(closes, joined[-1][1])
        else:
            joined.append((opens, closes))
    if not joined:
        raise InputError(f"{what} has an empty list of time windows; None means any time")
    return tuple(joined)


def _window(pair: Any, what: str) -> Window:
    refuse_times(pair, f"the time windows of {what}")
    try:
        opens, closes = np.array(pair, np.float64).tolist()
        opens = 0.0 if math.isnan(opens) or opens == -math.inf else opens
        closes = math.inf if math.isnan(closes) else closes
    except (TypeError, ValueError):
        raise InputError(f"{what} has the time window {pair!r}, which is not a pair (earliest, latest)") from None
    if min(opens, closes) < 0:
        raise InputError(f"{what} has a negative time in its window")
    if math.isinf(opens):
        raise InputError(f"{what} has a time window that never opens")
    if closes < opens:
        raise InputError(f"{what} has a time window that closes before it opens")
    return opens, closes

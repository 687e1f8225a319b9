"""Forbidden edges: which entries of a matrix mean "no way", and which places they cut off."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import ItemError
from gpuopt.models.inputs import Floats, item_name

Mask = NDArray[np.bool_]

OVERFLOW = 1e300  # sums of such lengths would not be finite
HUGE = 2.0**31
PLACEHOLDER_GAP, HUGE_GAP = 50, 1e6
"""How many times the longest real distance an entry must be: one such as 9999, and any other from `HUGE` up."""

_MAX_PLACEHOLDERS = 8
_NAMED = 5  # places in a message


def forbidden_edges(matrix: Floats) -> Mask | None:
    """The entries that are infinite, or that stand far above all the real distances."""
    least = floor = OVERFLOW
    longest = _longest_below(matrix, floor)
    for _ in range(_MAX_PLACEHOLDERS):
        if _is_placeholder(longest):
            floor, gap = longest, float(PLACEHOLDER_GAP)
        elif longest >= HUGE:
            floor, gap = longest / 4, HUGE_GAP  # a huge number may have been added to a distance, or to itself
        else:
            break
        longest = _longest_below(matrix, floor)
        if 0 < gap * longest <= floor:
            least = floor
    forbidden = matrix >= least
    return forbidden if forbidden.any() else None


def forbidden_faults(legs: Sequence[tuple[int, int]], labels: Sequence[str] | None, shown_from: int = 0) -> list[str]:
    """What `check` says of a plan with these forbidden legs."""
    if labels:
        return [f"the way from {labels[a]!r} to {labels[b]!r} is forbidden" for a, b in legs]
    return [f"the edge {a + shown_from}-{b + shown_from} is forbidden" for a, b in legs]


def refuse_unreachable(allowed: Mask, home: int, labels: Sequence[str] | None) -> None:
    """Every place must have a way from `home`, and a way back."""
    for ways, fault in ((allowed, "cannot be reached"), (allowed.T, "cannot be left")):
        lone = np.flatnonzero(ways.sum(axis=0) == ways.diagonal())  # which may be `home` itself
        if cut_off := (lone if len(lone) else np.flatnonzero(~_reached(ways, home))).tolist():
            listed = ", ".join(item_name(labels, place, "place") for place in cut_off[:_NAMED])
            more = f" and {len(cut_off) - _NAMED} more" * (len(cut_off) > _NAMED)
            raise ItemError(f"{listed}{more} {fault}: every way is forbidden or missing", cut_off[0])


def refuse_dead_ends(allowed: Mask, labels: Sequence[str] | None) -> None:
    """A closed tour leaves each place for another than it came from."""
    neighbours = (allowed | allowed.T).sum(axis=1) - allowed.diagonal()
    for place in np.flatnonzero(neighbours < min(2, len(allowed) - 1))[:1].tolist():
        name = item_name(labels, place, "place")
        raise ItemError(f"no tour can pass through {name}: it has a way to only one other place", place)


def _longest_below(matrix: Floats, ceiling: float) -> float:
    return float(matrix.max(where=matrix < ceiling, initial=0))


def _is_placeholder(length: float) -> bool:
    """9999 and longer runs of nines, a power of ten from a million, or the largest value of an integer type."""
    if re.fullmatch(r"9{4,}(\.9+)?|10{6,}|1e\+\d+", f"{length:.15g}"):
        return True
    return any(length in (2.0**bits - 1, 2.0**bits) for bits in (15, 16, 31, 32, 53, 63, 64))


def _reached(allowed: Mask, home: int) -> Mask:
    reached = frontier = np.arange(len(allowed)) == home
    while frontier.any():
        frontier = allowed[frontier].any(axis=0) & ~reached
        reached = reached | frontier
    return reached

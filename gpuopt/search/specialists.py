"""Searches that take the place of annealing where a cost has the structure that they need.

Each is a kernel of its own, so that it takes only the registers and the scratch that it needs. It walks the chains
whose policy is the `specialist`, and leaves the others to `adaptive_walk`.
"""

from typing import Any, NamedTuple

from gpuopt.backends.declarations import define
from gpuopt.models.base import Model
from gpuopt.search.moves import pricing_of

PADDING_BYTES = 64  # since each array begins at a multiple of 8
SWEEP_STEP_BYTES = 32 * 8  # the rises that the tries of a step allow


class Specialist(NamedTuple):
    kernel: str
    source: str
    scratch: int
    tables: dict[str, Any] | None  # the kernel's last argument; None for the walker's own `Pricing`
    is_usual: bool = False  # it is so likely to win that the levels are raced with it


def specialist_for(problem: Model) -> Specialist | None:
    pricing, n = pricing_of(problem), problem.space.n
    if pricing is None:
        return None
    if couplings := pricing.couplings:
        source = define({"Field": couplings["alone"].dtype.type}) + _including("sweeps")
        scratch = couplings["alone"].nbytes + SWEEP_STEP_BYTES + PADDING_BYTES
        return Specialist("adaptive_sweep", source, scratch, couplings, is_usual=True)
    if pairs := pricing.pairs:
        scratch = 4 * n * (pairs["labels"] + 2) + PADDING_BYTES
        return Specialist("adaptive_tabu", _including("tabu"), scratch, pairs)
    if pricing.plan.is_longest_path and problem.space.pins is None:
        scratch = pricing.plan.policy_scratch + PADDING_BYTES
        return Specialist("adaptive_greedy", _including("greedy"), scratch, None)
    return None


def _including(name: str) -> str:
    return f'#include "methods/adaptive_sa/{name}.cu"\n'

"""Simulated annealing for users' own problems, with adaptive moves and an augmented Lagrangian for constraints."""

from dataclasses import dataclass

import numpy as np

from gpuopt.models.spaces import Box
from gpuopt.search import Search, Span, State, parameter
from gpuopt.search.local import LocalSearch, Order, Vector, pricing_of
from gpuopt.search.rounds import constraint_count

NOTES_WORDS, PENALTY_WORDS = 9 + 3 * len(Order), 5  # as in kernels/methods/adaptive_sa.cu
FEASIBLE_SHARE = 0.003  # of the time, if the constraints were violated independently
MOST_VIOLATED = 0.6
NEAR_MOVES = 4


@dataclass(frozen=True, kw_only=True)
class AdaptiveSA(LocalSearch):
    """Annealing that prices a move by what it changes, and learns which moves and penalties suit the problem.

    An iteration is one move in each chain.
    """

    name = "adaptive-sa"
    source = '#include "methods/adaptive_sa.cu"'
    kernel = "adaptive_walk"

    first_acceptance: float = parameter(0.15, "the share of uphill moves accepted at the start", above=0, most=1)
    last_acceptance: float = parameter(2e-3, "and at the end", above=0, most=1)
    stiffness: float = parameter(2.5, "the temperatures by which a typical move's violations are penalised", above=0)

    def start(self, search: Search) -> State:
        state = super().start(search)
        state.notes = search.zeros((search.population, NOTES_WORDS + PENALTY_WORDS * _constraints(search)), np.float64)
        state.breadths = search.upload(np.sqrt(_moves_a_variable(search)))
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count = max(_constraints(search), 1)
        schedule = {
            "first_acceptance": self.first_acceptance,
            "last_acceptance": self.last_acceptance,
            "violated_share": min(MOST_VIOLATED, 1 - FEASIBLE_SHARE ** (1 / count)),
            "stiffness": self.stiffness / count,
            "epoch": self.epoch_length(search),
            "breadths": state.breadths,
            "notes": state.notes,
            "notes_size": state.notes.shape[1],
        }
        self.walk(search, state, span, schedule=schedule)


def _constraints(search: Search) -> int:
    pricing = pricing_of(search.problem)
    return len(pricing.outputs["sign"]) - 1 if pricing else 1


def _moves_a_variable(search: Search) -> list[float]:
    """For each kind, roughly how many different moves it has for each variable; 0 if it is of no use."""
    space, n = search.problem.space, search.n
    if isinstance(space, Box):
        binary = (space.levels == 2).all()  # for which a nudge is a flip, and a transfer a swap
        pairs = n / 4 if constraint_count(search.problem) else 1  # without constraints, most are two single changes
        counts = {
            Vector.NUDGE: not binary,
            Vector.SWAP: pairs,
            Vector.TRANSFER: pairs * (not binary),
            Vector.EXCHANGE: pairs,
        }
        return [float(counts.get(kind, 1)) for kind in Vector]
    guided = search.model["pricing"].get("neighbours") is not None
    near = dict.fromkeys((Order.NEAR_SWAP, Order.NEAR_INSERT, Order.NEAR_REVERSE), min(NEAR_MOVES, n))
    joins = {Order.JOIN: n * guided, Order.JOIN_BLOCK: n * guided, Order.JOIN_TWICE: 4 * n * guided}
    return [float((near | joins).get(kind, n)) for kind in Order]

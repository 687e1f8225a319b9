"""What `adaptive-sa` and `vns` share: chains that walk by moves, priced by what they change where a problem allows."""

import dataclasses
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.spaces import Box
from gpuopt.search.chains import Annealing
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.search import Budget, Search, Span, State

# As in kernels/search/local/orders.cuh and vectors.cuh.
Order = IntEnum(
    "Order", "SWAP INSERT REVERSE NEAR_SWAP NEAR_INSERT NEAR_REVERSE BLOCK JOIN JOIN_BLOCK JOIN_TWICE", start=0
)
Vector = IntEnum("Vector", "RELABEL NUDGE SWAP TRANSFER EXCHANGE", start=0)

STEPS_A_VARIABLE = 2000  # that each chain should get, before there are more chains
MOST_LEDGER_BYTES = 2**30


def pricing_of(problem: Model) -> Any:
    """The `Pricing` of a compiled function or a formula, or None."""
    return problem.pricing() if hasattr(problem, "pricing") else None


@dataclass(frozen=True, kw_only=True)
class LocalSearch(Annealing):
    kernel: ClassVar[str]

    def form(self, problem: Model) -> DeviceModel:
        moves = f'#include "search/local/{"vectors" if isinstance(problem.space, Box) else "orders"}.cuh"\n'
        if pricing := pricing_of(problem):
            return pricing.form(problem, moves)
        form = problem.device()
        source = f'{form.source}constexpr bool DECODED = false;\n{moves}#include "search/local/evaluated.cuh"\n'
        return dataclasses.replace(form, source=source, fields={**form.fields, "pricing": {"ledger_size": 1}})

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n = problem.space.n
        teams = resident_teams(self, problem, width, self.kernel, self._scratch(n))
        teams = max(teams, 16 if problem.batched else problem.parallel)
        ledger = 8 * (pricing.plan.trace if (pricing := pricing_of(problem)) else 0) + 32 * n
        return max(1, min(teams, (budget.evaluations or 2**62) // (STEPS_A_VARIABLE * n), MOST_LEDGER_BYTES // ledger))

    @staticmethod
    def _scratch(n: int) -> int:
        return 8 * n + 16

    def start(self, search: Search) -> State:
        state = super().start(search)
        state.books = search.zeros((search.population, search.model["pricing"]["ledger_size"]), np.float64)
        return state

    def walk(self, search: Search, state: State, span: Span, **arguments: Any) -> None:
        batch, given = (
            (state.candidates, state.candidate_scores),
            {"pricing": search.model["pricing"], "ledgers": state.books},
        )
        for piece in self.epochs(search, state, span):
            search.iterate(
                self.kernel,
                search.population,
                piece,
                batch,
                self._scratch(search.n),
                chains=state,
                **given,
                **arguments,
            )

    def details(self, search: Search, state: State) -> dict[str, Any]:
        pricing = pricing_of(search.problem)
        return {"moves priced by": ", ".join(pricing.plan.found if pricing else ()) or "a whole evaluation"}

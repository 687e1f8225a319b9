"""Mode pursuing sampling for appointment scheduling (Sharif, 2007, chapter 6)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends.source import kernel_file
from gpuopt.models.base import Model
from gpuopt.models.clinic import Clinic
from gpuopt.search import Budget, Search, parameter
from gpuopt.search.pursuit.agents import AgentMethod, Layout

FREE, SINGLES, PAIRS = range(3)
OTHER_TRIALS = 2 + 2 * kernel_file("methods/as_mps.cu").constant("Walker::NEAR")  # shifts and insertions


def seats(clinic: Clinic) -> NDArray[np.int32]:
    """How many patients each class may book into each slot. All grow alike if the patients would not fit.

    FREE books up to four in any slot, SINGLES one in every second slot but two in the first, and PAIRS two in every
    fourth slot.
    """
    ticks = (clinic.slots - clinic.slots[0]) // clinic.interval
    table = np.array([np.full(len(ticks), 4), (ticks % 2 == 0) * 1 + (ticks == 0), (ticks % 4 == 0) * 2], np.int32)
    return table * -(-clinic.space.n // table.sum(axis=1, keepdims=True, dtype=np.int32))


def by_rule(clinic: Clinic, rule: int, count: int, random: "np.random.Generator") -> NDArray[np.float64]:
    """Rows of genes in which patients, in random order, take the first seats of the day."""
    slots = np.repeat(np.arange(len(clinic.slots)), seats(clinic)[rule])[: clinic.space.n]
    return random.permuted(np.tile(slots + 0.5, (count, 1)), axis=1)


@dataclass(frozen=True, kw_only=True)
class ASMPS(AgentMethod):
    """Agents that rebook a clinic's patients, guided by a shared memory of which patient suits which time.

    The first agents keep to two fixed appointment rules. Those born later, from what the others agree on, are free.
    """

    name = "as-mps"
    source = '#include "methods/as_mps.cu"'
    models = (Clinic,)
    assigns = False

    neighbours: int = parameter(10, "moves of each kind in each of the two neighbourhoods", least=1, most=10**4)
    small_draws: int = parameter(3, "neighbours evaluated from controller S's neighbourhood", least=0, most=10**4)
    stride: int = parameter(1, "by how much a controller's reach changes", least=0, most=10**4)
    patience: int = parameter(1, "iterations without improvement before the controllers turn", least=1)
    elites: int = parameter(10, "the length of the elite list", least=1, most=10**4)
    spread: int = parameter(2, "how many slots to each side such a change reaches", least=0, most=10**4)
    shifts: bool = parameter(True, "a move may take all later patients along, which closes or opens a gap")

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        affordable = (budget.evaluations or 2**62) // (150 * problem.space.n)
        return max(2, min(max(8, self.one_wave(problem, width)), affordable))

    def layout(self, search: Search) -> Layout:
        clinic = _clinic(search)
        effort = min(max(2**18 // (clinic.visits * clinic.replications), 4), 32)
        return Layout(len(clinic.slots), self.spread, OTHER_TRIALS + search.n, effort, search.population // 2)

    def rules(self, search: Search) -> dict[str, Any]:
        return {"seats": seats(_clinic(search)), "slot_count": len(_clinic(search).slots), "shifts": self.shifts}

    def first_agents(self, search: Search, random: "np.random.Generator") -> tuple[NDArray[Any], NDArray[Any]]:
        rules = np.resize([SINGLES, PAIRS], search.population)
        singles, pairs = (by_rule(_clinic(search), rule, len(rules), random) for rule in (SINGLES, PAIRS))
        return np.where(rules[:, None] == SINGLES, singles, pairs), rules


def _clinic(search: Search) -> Clinic:
    assert isinstance(search.problem, Clinic)
    return search.problem

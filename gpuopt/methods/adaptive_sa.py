"""Simulated annealing for users' own problems, which finds out for itself which moves, penalties and guide work."""

import math
from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from gpuopt.search import Search, Span, State, parameter
from gpuopt.search.local import LocalSearch
from gpuopt.search.moves import neighbourhoods, pricing_of, table_of
from gpuopt.search.policies import LEVELS, Heat, Policy, heats, variations

MIN_HEAT = 20  # steps for each variable, below which a heat would show nothing


@dataclass(frozen=True, kw_only=True)
class AdaptiveSA(LocalSearch):
    """Annealing that prices a move by what it changes, and learns which moves and penalties suit the problem.

    An iteration is one move in each chain.
    """

    name = "adaptive-sa"
    source = '#include "methods/adaptive_sa.cu"'
    kernel = "adaptive_walk"
    layout_version = 2
    former_defaults: ClassVar[dict[str, Any]] = {"race": 0.0}

    first_acceptance: float = parameter(0.15, "the share of uphill moves accepted at the start", above=0, most=1)
    last_acceptance: float = parameter(2e-3, "and at the end", above=0, most=1)
    stiffness: float = parameter(2.5, "the temperatures by which a typical move's violations are penalised", above=0)
    race: float = parameter(0.25, "the most of the budget that goes to choosing a policy", least=0, most=0.9)

    def start(self, search: Search) -> State:
        state = super().start(search)
        self.begin_race(search, state)
        return state

    def begin_race(self, search: Search, state: State) -> None:
        """From where the chains now stand."""
        kinds = self._variations(search)
        policies = [[kind.at_level(level) for kind in kinds] for level in LEVELS]
        hottest = self.first_acceptance if search.start is None else 0
        finals = [[policy.for_final(hottest) for policy in row] for row in policies]
        table = [[[astuple(policy) for policy in row] for row in rows] for rows in (policies, finals)]
        state.policies = search.upload(np.array(table, search.dtype("Policy")))
        state.neighbourhoods = search.upload(table_of(neighbourhoods(search.problem)))
        state.annealers = search.allocate("Annealer", search.population)
        state.penalties = search.allocate("Penalty", search.population, max(_rules(search), 1))
        state.results = search.scores(len(LEVELS) + len(kinds) - 1)
        state.first_genes, state.first_scores = search.genes(search.population), search.scores(search.population)
        search.launch("adaptive_remember", search.population, chains=state, race=self._race(search, state))
        state.heat, state.heat_began, state.final_begins = -1, 0, 0.0

    def step(self, search: Search, state: State, span: Span) -> None:
        at = span.first
        while at < span.last:
            plan = self._heats(search)
            if state.heat < 0 or at >= _end(plan[state.heat], span, search):
                self._next_heat(search, state, span, at)
                continue
            heat = plan[state.heat]
            begin = heat.begin if heat.entrants else state.final_begins
            last, length = min(span.last, _end(heat, span, search)), max(heat.end - begin, 1e-9)
            piece = Span(at, int(last), (span.origin - begin) / length, span.pace / length)
            self.walk(search, state, piece, together=not heat.entrants, schedule=state)
            at = int(last)

    def _next_heat(self, search: Search, state: State, span: Span, at: int) -> None:
        plan, race = self._heats(search), self._race(search, state)
        budget = search.budget
        if state.heat >= 0:
            steps: float = at - state.heat_began
        else:
            counted = min(budget.iterations or math.inf, (budget.evaluations or math.inf) / search.population)
            steps = plan[0].end * counted
        if steps < MIN_HEAT * search.n:
            state.heat = len(plan) - 1
        else:
            if state.heat >= 0:
                search.launch("adaptive_judge", 1, schedule=state, race=race, count=search.population)
            state.heat += 1
        heat = plan[state.heat]
        state.heat_began, state.final_begins = at, min(span.progress(at), heat.begin)
        genes, score = search.top(state.best_genes, state.best_scores)
        given = {"first": heat.first, "count": heat.entrants, "turn": heat.turn, "raced": at > 0}
        search.launch(
            "adaptive_restart", search.population, chains=state, schedule=state, race=race, best_genes=genes,
            best_score=score, **given
        )  # fmt: skip

    def _heats(self, search: Search) -> list[Heat]:
        return heats(self.race, search.population, len(self._variations(search)))

    def _variations(self, search: Search) -> list[Policy]:
        pricing = pricing_of(search.problem)
        plain = Policy(self.first_acceptance, self.last_acceptance)
        return variations(plain, _rules(search), bool(pricing and pricing.plan.guided_by), self.stiffness)

    def _race(self, search: Search, state: State) -> dict[str, Any]:
        arrays = {name: getattr(state, name) for name in ("policies", "results", "first_genes", "first_scores")}
        return arrays | {"levels": len(LEVELS), "kinds": len(self._variations(search))}


def _rules(search: Search) -> int:
    """A model that the compiler has not seen has one, its total violation."""
    pricing = pricing_of(search.problem)
    return pricing.rules if pricing else 1


def _end(heat: Heat, span: Span, search: Search) -> float:
    """The step at which it ends, which is the first of a block. The final has no end."""
    if not heat.entrants or span.pace <= 0:
        return math.inf
    block = search.constant("BLOCK_STEPS")
    return math.ceil((heat.end - span.origin) / span.pace / block) * block

"""Simulated annealing for users' own problems, which finds out for itself which moves, penalties and guide work."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from gpuopt.backends import Width
from gpuopt.models.base import DeviceModel, Model
from gpuopt.search import Budget, Search, Span, State, parameter
from gpuopt.search.local import LocalSearch
from gpuopt.search.moves import learns_neighbours, neighbourhoods, pricing_of, table_of
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.policies import LEVELS, Heat, Policy, final_runs, heats, variations
from gpuopt.search.rounds import constraint_count
from gpuopt.search.specialists import specialist_for

MIN_HEAT = 20  # steps for each variable, below which a heat would show nothing
MIN_FITTING = 0.25  # of the chains that a GPU could otherwise run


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

    def form(self, problem: Model) -> DeviceModel:
        form, specialist = super().form(problem), specialist_for(problem)
        if specialist is None:
            return form
        tables = {"specialist": specialist.tables} if specialist.tables else {}
        return replace(form, source=form.source + specialist.source, fields={**form.fields, **tables})

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        """A GPU gets fewer chains if a specialist's scratch then fits in shared memory."""
        chains, specialist = super().default_population(problem, budget, width), specialist_for(problem)
        if specialist is None or not Width.of(width).gpu:
            return chains
        fitting = resident_teams(self, problem, width, specialist.kernel, specialist.scratch, shared=True)
        return min(chains, fitting) if fitting >= MIN_FITTING * chains else chains

    def start(self, search: Search) -> State:
        state = super().start(search)
        self.begin_race(search, state)
        return state

    def begin_race(self, search: Search, state: State) -> None:
        """From where the chains now stand."""
        kinds = self._variations(search)
        policies = [[kind.at_level(level) for kind in kinds] for level in LEVELS]
        usual = self.first_acceptance if search.start is None and self.race else 0  # a start must not melt
        finals = [[policy.for_final(usual) for policy in row] for row in policies]
        hedges = [[policy.hedged() for policy in row] for row in finals] if self._hedges(search) else finals
        table = [[[astuple(policy) for policy in row] for row in rows] for rows in (policies, finals, hedges)]
        state.policies = search.upload(np.array(table, search.dtype("Policy")))
        state.neighbourhoods = search.upload(table_of(neighbourhoods(search.problem)))
        state.annealers = search.allocate("Annealer", search.population)
        state.penalties = search.allocate("Penalty", search.population, max(_rules(search), 1))
        items = search.n if learns_neighbours(search.problem) else 1
        state.neighbours = search.zeros((search.population, items, search.constant("NEIGHBOURS")), np.int32)
        state.stamps = search.zeros((search.population, search.n), np.uint32)
        pricing = pricing_of(search.problem)
        labels = pricing.pairs["labels"] if pricing and pricing.pairs else 0
        state.expiries = search.zeros((search.population, max(search.n * labels, 1)), np.int32)
        state.sequences = search.zeros((search.population, search.n + 1), np.int32)
        state.results = search.scores(len(LEVELS) + len(kinds) - 1)
        state.first_genes, state.first_scores = search.genes(search.population), search.scores(search.population)
        search.launch("adaptive_remember", search.population, chains=state, race=self._race(search, state))
        state.heat, state.heat_began, state.stretch = -1, 0, [0.0, 1.0]

    def step(self, search: Search, state: State, span: Span) -> None:
        at, plan = span.first, self._heats(search)
        while at < span.last:
            heat = plan[state.heat]._replace(begin=state.stretch[0], end=state.stretch[1])
            end = _end(heat, span, search)
            if state.heat < 0 or at >= end:
                self._next_heat(search, state, span, at)
                continue
            length = max(heat.end - heat.begin, 1e-9)
            piece = Span(at, int(min(span.last, end)), (span.origin - heat.begin) / length, span.pace / length)
            self.walk(search, state, piece, together=not heat.entrants, schedule=state)
            at = piece.last

    def walk_piece(self, search: Search, state: State, piece: Span, **arguments: Any) -> None:
        super().walk_piece(search, state, piece, **arguments)
        if specialist := specialist_for(search.problem):
            tables = search.model["specialist" if specialist.tables else "pricing"]
            given = {"span": piece, "chains": state, "schedule": state, "tables": tables}
            search.launch(specialist.kernel, search.population, specialist.scratch, **given)

    def _next_heat(self, search: Search, state: State, span: Span, at: int) -> None:
        plan, race, budget = self._heats(search), self._race(search, state), search.budget
        counted = min(budget.iterations or math.inf, (budget.evaluations or math.inf) / search.population)
        steps = at - state.heat_began if state.heat >= 0 else plan[0].end * counted
        if 0 <= state.heat < len(plan) - 1 and steps >= MIN_HEAT * search.n:
            search.launch("adaptive_judge", 1, schedule=state, race=race, count=search.population)
        state.heat = min(state.heat + 1, len(plan) - 1) if steps >= MIN_HEAT * search.n else len(plan) - 1
        heat, progress = plan[state.heat], span.progress(at)
        if not heat.entrants:
            runs = final_runs((1 - progress) / span.pace, search.n) if at > 0 and span.pace > 0 else 1
            heat = heat._replace(begin=progress, end=progress + (1 - progress) / runs if runs > 1 else 1.0)
        state.heat_began, state.stretch = at, [heat.begin, heat.end]
        genes, score = search.top(state.best_genes, state.best_scores)
        entry = {"first": heat.first, "count": heat.entrants, "turn": heat.turn, "raced": at > 0}
        given = {"chains": state, "schedule": state, "race": race, "best_genes": genes, "best_score": score}
        search.launch("adaptive_restart", search.population, **given, **entry)

    def _hedges(self, search: Search) -> bool:
        """Whether every second chain runs a colder final.

        Under rules or a guide, short heats say little of the best temperature. Chains that exchange solutions cannot
        differ, since the colder would replace the others.
        """
        pricing = pricing_of(search.problem)
        is_unsure = pricing is not None and bool(pricing.rules or pricing.plan.guided_by)
        resamples = self.scheme == "resample" and int(self.resample * search.population) > 0
        return bool(self.race) and is_unsure and self.scheme in ("resample", "independent") and not resamples

    def _heats(self, search: Search) -> list[Heat]:
        return heats(self.race, search.population, len(self._variations(search)))

    def _variations(self, search: Search) -> list[Policy]:
        pricing = pricing_of(search.problem)
        guided_by = pricing.plan.guided_by if pricing else ()
        plain = Policy(self.first_acceptance, self.last_acceptance, sharp="a count" not in guided_by)
        if pricing and pricing.plan.has_timeline:  # its critical path shows the way
            plain = replace(plain, guide_share=0)
        found = variations(plain, _rules(search), bool(guided_by), self.stiffness)
        if specialist := specialist_for(search.problem):
            found.insert(0 if specialist.is_usual else len(found), replace(plain, specialist=True))
        return found

    def _race(self, search: Search, state: State) -> dict[str, Any]:
        arrays = {name: getattr(state, name) for name in ("policies", "results", "first_genes", "first_scores")}
        kinds, pricing = self._variations(search), pricing_of(search.problem)
        fallback = 1 if self.race and constraint_count(search.problem) else 0  # rules mostly want a colder level
        if self.race and pricing and pricing.plan.is_longest_path and kinds[-1].specialist:
            fallback = len(LEVELS) + len(kinds) - 2  # with so few moves, iterated greedy is far ahead
        return arrays | {"levels": len(LEVELS), "kinds": len(kinds), "fallback": fallback}


def _rules(search: Search) -> int:
    """A model that the compiler has not seen has one, its total violation."""
    pricing = pricing_of(search.problem)
    return pricing.rules if pricing else 1


def _end(heat: Heat, span: Span, search: Search) -> float:
    """The step at which it ends, which is the first of a block. The last has no end."""
    if heat.end >= 1 or span.pace <= 0:
        return math.inf
    block = search.constant("BLOCK_STEPS")
    return math.ceil((heat.end - span.origin) / span.pace / block) * block

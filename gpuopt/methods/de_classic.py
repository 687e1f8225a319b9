"""Differential evolution as Storn and Price (1997) gave it, with the strategies and defaults of SciPy's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.models.base import Model
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.search import AT_START, Budget, Method, Search, Span, State, parameter
from gpuopt.search.twins.de_classic import CURRENT, DONOR, LEADER, TWINS

MEMBERS_A_VARIABLE = 15
MIN_MEMBERS = 5

MUTATIONS = {
    "best1": {"origin": LEADER, "pulled": False, "differences": 1},
    "best2": {"origin": LEADER, "pulled": False, "differences": 2},
    "rand1": {"origin": DONOR, "pulled": False, "differences": 1},
    "rand2": {"origin": DONOR, "pulled": False, "differences": 2},
    "randtobest1": {"origin": DONOR, "pulled": True, "differences": 1},
    "currenttobest1": {"origin": CURRENT, "pulled": True, "differences": 1},
}
STRATEGIES = tuple(mutation + crossover for mutation in MUTATIONS for crossover in ("bin", "exp"))
DESIGNS = ("latinhypercube", "random", "sobol", "halton")


@dataclass(frozen=True, kw_only=True)
class DEClassic(Method):
    """Plain differential evolution, as in SciPy: one population with fixed settings, and no restarts.

    An iteration is a generation. All its trials are made from the generation before, and feasibility comes first.
    """

    name = "de-classic"
    source = '#include "methods/de_classic.cu"'
    twins = TWINS
    spaces = (Box,)

    strategy: str = parameter("best1bin", "the mutation, and binomial or exponential crossover", choices=STRATEGIES)
    least_scale: float = parameter(0.5, "the least F, which is drawn anew for each generation", least=0, most=2)
    most_scale: float = parameter(1.0, "the greatest F", least=0, most=2)
    recombination: float = parameter(0.7, "CR, the chance that a variable comes from the mutant", least=0, most=1)
    init: str = parameter("latinhypercube", "how the first population is spread", choices=DESIGNS)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        assert isinstance(problem.space, Box)
        return population_of(problem.space, MEMBERS_A_VARIABLE)

    def start(self, search: Search) -> State:
        count, first = search.population, self.first_population(search)
        if search.start is not None:
            first[0] = search.start
        state = State(
            best_genes=search.genes(count),
            best_scores=search.scores(count),
            trials=search.upload(first),
            trial_scores=search.scores(count),
            evaluations=0,
        )
        self.generation(search, state, AT_START, None)
        return state

    def first_population(self, search: Search) -> Floats:
        shape, random = (search.population, search.n), np.random.default_rng(search.seed)
        if self.init == "random":
            shares = random.random(shape)
        elif self.init == "latinhypercube":
            shares = (random.random(shape).argsort(axis=0) + random.random(shape)) / search.population
        else:
            from scipy.stats import qmc

            engine = qmc.Sobol if self.init == "sobol" else qmc.Halton
            shares = engine(search.n, seed=random).random(search.population)
        space: Any = search.problem.space
        return np.minimum(space.lower + shares * (space.upper - space.lower), space.upper)

    def step(self, search: Search, state: State, span: Span) -> None:
        for one in span.cut(1):
            leader, _ = search.top(state.best_genes, state.best_scores)
            self.generation(search, state, one, leader)

    def generation(self, search: Search, state: State, span: Span, leader: Any) -> None:
        """Make a trial for each member, unless there is no `leader`; score `state.trials`; and keep the better."""
        count, mutation, crossover = search.population, self.strategy[:-3], self.strategy[-3:]
        strategy = vars(self) | MUTATIONS[mutation] | {"exponential": crossover == "exp"}
        batch = state.trials, state.trial_scores
        search.iterate("de_try", count, span, batch, all=state, strategy=strategy, population=count, leader=leader)
        search.launch("de_select", count, all=state, n=search.n)
        state.evaluations += count


def population_of(space: Box, popsize: int) -> int:
    """So many members for each variable that can vary."""
    return max(MIN_MEMBERS, popsize * max(1, int(np.count_nonzero(space.least < space.most))))

"""Particle swarms tuned by an outer genetic or immune search (Wu, 2012). docs/papers/swarms.md lists departures."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpuopt.models.base import Model
from gpuopt.search.parameters import parameter
from gpuopt.search.rounds import UNLIMITED, RoundsMethod, constraint_count, divide, teams_for
from gpuopt.search.search import AT_START, Budget, Search, Span, State

RANGES = {
    "constriction": (0.1, 1),
    "cognitive": (0.1, 2),
    "social": (0.1, 2),
    "penalty": (1e9, 1e11),
    "mutation": (0.1, 0.5),
}
"""Of the tuned parameters, in the order of the kernels' enum `Parameter`."""

LONGEST_RUN = 3500


@dataclass(frozen=True, kw_only=True)
class TunedPSO(RoundsMethod):
    """Inner swarms that run side by side, one for each genome of an outer search."""

    source = '#include "search/tuned_pso.cu"'
    breeder: ClassVar[str]  # the kernel that makes the next genomes

    swarms: int = parameter(10, "the fewest inner swarms, which is the outer population", least=1)
    swarm_size: int = parameter(100, "the most particles in one swarm", least=1)
    generations: int | None = parameter(
        None, "of an inner run; by default what the budget allows, up to 3500", least=1, most=2**30
    )
    outer_generations: int = parameter(3, "inner runs of each swarm before random genomes are tried again", least=1)

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        numbers = (3 * problem.space.n + constraint_count(problem)) * self.swarm_size
        roomy = self.swarm_size * max(self.swarms, teams_for(problem, width, numbers))
        run = self.outer_generations * (self.generations or 300)
        return min(roomy, max((budget.evaluations or UNLIMITED) // run, 4 * self.swarms))

    def start(self, search: Search) -> State:
        population, budget = search.population, search.budget
        swarms = max(min(self.swarms, population), divide(population, self.swarm_size)[0])
        size = -(-population // swarms)
        state = self.new_state(search, swarms, size)
        state.trials, state.genomes = (search.zeros((swarms, len(RANGES)), float) for _ in range(2))
        state.fitness = search.scores(swarms)
        rounds = min(
            (budget.evaluations or UNLIMITED) // population,
            UNLIMITED if budget.iterations is None else budget.iterations + 1,
        )
        state.generations = self.generations or min(max(rounds // self.outer_generations - 1, 1), LONGEST_RUN)
        self.step(search, state, AT_START)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        period, scratch = state.generations + 1, 4 * state.scores.shape[1] + 1
        # Rounds count from the starting one, so they are one ahead of iterations.
        for rounds in Span(span.first + 1, span.last + 1).cut(period):
            if rounds.first % period == 0:
                self._breed(search, state, rounds.first // period)
            part = span if span is AT_START else Span(rounds.first - 1, rounds.last - 1)
            self.run(search, state, part, "tuned_pso_move", scratch, tuning=state)

    def _breed(self, search: Search, state: State, generation: int) -> None:
        count, age = state.fitness.shape[0], generation % self.outer_generations
        order = search.rank(state.fitness)
        outer = {
            "order": order,
            "generation": generation,
            "remaining": 1 - age / self.outer_generations,
            "count": count,
        }
        if age == 0:
            search.launch("tuned_scatter", count, tuning=state, outer=outer)
        else:
            search.launch(self.breeder, count, tuning=state, outer=outer, rules=self)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        genome, fitness = (search.download(array)[0].tolist() for array in search.top(state.genomes, state.fitness))
        if fitness[1] > 0:  # no inner run has ended
            return {"generations": state.generations}
        tuned = {
            name: low + gene * (high - low) for (name, (low, high)), gene in zip(RANGES.items(), genome, strict=True)
        }
        return {"generations": state.generations, "tuned": tuned, "penalised": search.form.objective(fitness[0])}

"""PACO, the hybrid of ant colony and particle swarm for vehicle routing (Kao, Chen and Huang, 2012)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpuopt.backends import Width
from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.search import Budget, Method, Search, Span, State, parameter
from gpuopt.search.occupancy import resident_teams

MAX_CUSTOMERS = 4000  # the colony keeps 12 bytes for each pair of nodes, and visits them all in each iteration

# The paper's sizes are cut to these, well beyond its own instances, so that an iteration stays short.
MAX_MOVES = 5000
MAX_CHOICES = 2**26  # ants × customers²

ORDINARY_LEG = (2, 50)  # the mean legs of the paper's instances, for which it chose its absolute parameters
SCRATCH_PER_NODE = 84
NEVER = 2**62


@dataclass(frozen=True, kw_only=True)
class PACO(Method):
    """Ants that remember their best routes, with annealing for the elite and disturbance of the pheromone.

    An iteration is the paper's, and so are the defaults, except that on a GPU far more ants are built and annealed.
    An evaluation is an ant's routes or an annealing move.
    """

    name = "paco"
    source = '#include "methods/paco.cu"'
    models = (CVRP,)

    elites: int = parameter(3, "the ants that anneal, and that lay pheromone (r)", least=1)
    annealed: int | None = parameter(None, "the ants that anneal, if not r; by default as many as fill a GPU", least=1)
    greed: float = parameter(0.8, "the chance of taking the most attractive customer (q0)", least=0, most=1)
    fill: bool | None = parameter(None, "offer an ant only the customers who fit; by default if lengths are limited")
    alpha: float = parameter(2.0, "the exponent of the pheromone", least=0, most=10)
    beta: float = parameter(1.0, "the exponent of nearness", least=0, most=10)
    evaporation: float = parameter(0.5, "the share of pheromone lost in an iteration (rho)", least=0, most=1)
    penalty: float = parameter(100.0, "the cost of a unit of load or length above the limit (p)", least=0, most=1e12)
    first_temperature: float = parameter(2.0, "where annealing starts (t0)", least=1e-12, most=1e12)
    last_temperature: float = parameter(0.01, "and where it ends (tf)", least=1e-12, most=1e12)
    cooling: float = parameter(0.9, "each temperature over the one before (lambda)", above=0, most=0.9999)
    moves: int | None = parameter(None, "moves at each temperature (R); by default from the size", least=0)
    draws: int = parameter(5, "the most draws for each of them, as infeasible moves do not count", least=1)
    disturb: bool = parameter(True, "whether stagnation brings disturbance and resetting")
    period: int | None = parameter(None, "iterations of stagnation before that (w); by default the size", least=1)
    disturbance: float = parameter(0.3, "the share of edges that are disturbed (mu)", least=0, most=1)
    reset: float = parameter(5.0, "personal bests this close to the global best are forgotten (delta f)", least=0)
    unit: float | None = parameter(None, "the distance that penalty, temperatures and reset count in", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.last_temperature > self.first_temperature:
            raise InputError(f"last_temperature of paco must be at most first_temperature, {self.first_temperature:g}")

    def form(self, problem: Model) -> DeviceModel:
        if (n := problem.space.n) > MAX_CUSTOMERS:
            raise InputError(f"paco takes up to {MAX_CUSTOMERS:,} customers, not {n:,}; use auto")
        assert isinstance(problem, CVRP)
        form, timed = problem.device(), problem.max_length is not None
        source = f"{form.source}constexpr bool TIMED = {int(timed)};\n"
        return replace(form, source=source, scratch=SCRATCH_PER_NODE * (n + 1) + 512)

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        """The paper's three ants would leave a GPU idle. Under a limit on evaluations they make the best use of it."""
        if self.annealed or budget.evaluations or not Width.of(width).gpu:
            return self
        return replace(self, annealed=max(self.elites, resident_teams(self, problem, width, "paco_anneal")))

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        n = problem.space.n
        return max(self.elites, self.annealed or 0, min(n // 2, MAX_CHOICES // n**2))

    def start(self, search: Search) -> State:
        ants, n = search.population, search.n
        state = State(
            genes=search.genes(ants),
            fitness=search.scores(ants),
            personal_genes=search.genes(ants),
            personal_fitness=search.scores(ants),
            best_genes=search.genes(ants),
            best_scores=search.scores(ants),
            pheromone=search.zeros((n + 1, n + 1), np.float64),
            attraction=search.zeros((n + 1, n + 1), np.int32),
            status=search.upload(np.array([NEVER, 0, 0, 0])),
            penalty={"per_load": 0.0, "per_length": 0.0},
            evaluations=1,
        )
        # On even trails, a greedy ant follows the nearest-neighbour rule.
        search.write(state.pheromone, 1 / n)
        search.launch("paco_weigh", n + 1, colony=state, alpha=1, beta=1, leg=1)
        self._build(search, state, 1, step=-1, greed=1)
        genes, scores = (search.download(array)[0] for array in search.top(state.best_genes, state.best_scores))
        self._calibrate(search, state, length=int(scores[0]), routes=int((genes < 0).sum()))
        search.write(state.personal_fitness, np.iinfo(np.int64).max)
        if search.start is not None:
            self._build(search, state, 1, step=-1, greed=1, given=search.upload(search.start))
        return state

    def _calibrate(self, search: Search, state: State, length: int, routes: int) -> None:
        """Put the parameters into the kernels' units, given the nearest-neighbour routes."""
        problem, n, scale = search.problem, search.n, search.form.scale
        assert isinstance(problem, CVRP)
        state.yardstick = max(length, 1)
        state.leg = state.yardstick / (n + routes)
        ordinary = ORDINARY_LEG[0] <= state.leg / scale <= ORDINARY_LEG[1]
        state.unit = self.unit or (1.0 if ordinary else state.leg / scale / 10)
        # Demands that are small fractions would make an overload nearly free.
        demand = float(problem.demands[1:].mean())
        load_unit = float(search.form.fields["demand"][1:].mean()) / (demand if demand >= 1 else 10) or 1
        state.penalty = {"per_load": self.penalty * state.unit * scale / load_unit, "per_length": self.penalty}
        fleet = min(problem.vehicles or routes, n)
        state.cooling = {
            "hottest": self.first_temperature * state.unit * scale,
            "draws": self.draws,
            "factor": self.cooling,
            "levels": 1 + int(math.log(self.last_temperature / self.first_temperature, self.cooling) + 1e-9),
            "moves": min(max(n * fleet // 2, 250), MAX_MOVES) if self.moves is None else self.moves,
        }

    def _build(self, search: Search, state: State, ants: int, step: int, greed: float, given: Any = None) -> None:
        assert isinstance(search.problem, CVRP)
        fill = search.problem.max_length is not None if self.fill is None else self.fill
        choice = {"greed": greed, "fill": fill or step < 0, "given": given}
        search.launch("paco_build", ants, colony=state, penalty=state.penalty, step=step, **choice)

    def step(self, search: Search, state: State, span: Span) -> None:
        ants, nodes = search.population, search.n + 1
        elites, period = min(self.elites, ants), (self.period or search.n) if self.disturb else NEVER
        annealed, reset = self._annealed(search), self.reset * state.unit * search.form.scale
        annealing = {"colony": state, "penalty": state.penalty, "cooling": state.cooling}
        laying = {"colony": state, "trails": self, "elites": elites, "yardstick": state.yardstick}
        for step in range(span.first, span.last):
            search.launch("paco_weigh", nodes, colony=state, alpha=self.alpha, beta=self.beta, leg=state.leg)
            self._build(search, state, ants, step=step, greed=self.greed)
            search.launch("paco_anneal", annealed, step=step, order=search.rank(state.fitness), **annealing)
            order = search.rank(state.personal_fitness)
            search.launch("paco_judge", 1, colony=state, order=order, ants=ants, period=period, reset=reset)
            search.launch("paco_lay", nodes, step=step, order=order, **laying)
        state.evaluations += span.length * self.iteration_cost(search, state)

    def iteration_cost(self, search: Search, state: State) -> int:
        moves: int = state.cooling["levels"] * state.cooling["moves"]
        return search.population + self._annealed(search) * moves

    def _annealed(self, search: Search) -> int:
        return min(self.annealed or self.elites, search.population)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        disturbances = int(search.download(state.status)[-1])
        return {"unit": state.unit, "moves": state.cooling["moves"], "disturbances": disturbances}

"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with many chains that work together."""

from dataclasses import dataclass

from gpuopt.backends import Width
from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.covering import CoveringArray
from gpuopt.search import Budget, Search, Span, State, parameter
from gpuopt.search.chains import Annealing
from gpuopt.search.local import gains_by_pricing, walker_form_with, walker_kernel, walker_population
from gpuopt.search.occupancy import resident_teams


@dataclass(frozen=True, kw_only=True)
class SA(Annealing):
    """Annealing chains whose temperature calibrates itself.

    An iteration is one move in each chain. Unless temperatures are given, each chain steers its own so that the
    share of uphill moves that it accepts falls geometrically over the budget.
    """

    name = "sa"
    source = '#include "methods/sa.cu"'
    stacks = True

    first_acceptance: float = parameter(0.05, "the share of uphill moves accepted at the start", above=0, most=1)
    last_acceptance: float = parameter(1e-4, "and at the end", above=0, most=1)
    first_temperature: float | None = parameter(None, "in the objective's units, for geometric cooling", above=0)
    last_temperature: float | None = parameter(None, "where that cooling ends", above=0)
    repair: float = parameter(0.3, "covering arrays: the share of moves that write a missing tuple", least=0, most=1)
    candidate_rows: int = parameter(
        4, "covering arrays: random rows tried for each row of the start", least=1, most=999
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.first_temperature is None) != (self.last_temperature is None):
            raise InputError("sa needs both first_temperature and last_temperature, or neither")

    def form(self, problem: Model) -> DeviceModel:
        if isinstance(problem, CoveringArray):
            return problem.incremental(self.repair, self.candidate_rows)
        return walker_form_with(problem, "methods/sa/priced.cu") if gains_by_pricing(problem) else problem.device()

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        if gains_by_pricing(problem):
            return walker_population(self, "sa_walk_priced", problem, budget, width)
        chains = super().default_population(problem, budget, width)
        if isinstance(problem, CoveringArray):  # a team to each chain, and a gigabyte of ledgers at most
            return max(1, min(chains, width, 2**28 // problem.ledger_size))
        if Width.of(width).gpu and not problem.device().external:  # more than one wave would shorten every chain
            wave = resident_teams(self, problem, width, "sa_walk", 16 * problem.space.n)
            return max(1, min(wave, (budget.evaluations or 2**62) // (200 * problem.space.n)))
        return chains

    def start(self, search: Search) -> State:
        state = super().start(search)
        state.thermostats = search.allocate("Thermostat", search.population, 2)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count, batch, unit = search.population, (state.candidates, state.candidate_scores), abs(search.form.scale)
        schedule = {
            "first_acceptance": self.first_acceptance,
            "last_acceptance": self.last_acceptance,
            "first_temperature": (self.first_temperature or 0) * unit,
            "last_temperature": (self.last_temperature or 0) * unit,
            "thermostats": state.thermostats,
        }
        kernel, scratch, given = walker_kernel(search, "sa_walk", 16 * search.n)
        for piece in self.epochs(search, state, span):
            search.iterate(kernel, count, piece, batch, scratch, chains=state, schedule=schedule, **given)

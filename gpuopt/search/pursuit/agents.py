"""The agents and global memory of `co-mps`, `tsp-mps` and `as-mps` (Sharif, 2007, section 4.4)."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Width
from gpuopt.backends.source import kernel_file
from gpuopt.errors import InputError
from gpuopt.models.base import DeviceModel, Model
from gpuopt.search.method import Method
from gpuopt.search.occupancy import resident_teams
from gpuopt.search.parameters import parameter
from gpuopt.search.search import Search, Span, State

NEWBORN_SHARE = 1 / 8
MAX_ITEMS = 2000  # the memory has an entry for each item and place
UNSCORED = kernel_file("search/pursuit/memory.cuh").constant("UNSCORED")
SEARCHES = ("none", "pass", "descent")


class Layout(NamedTuple):
    """What the core needs to know of a problem."""

    places: int
    spread: int  # how many places to each side of an item's own are touched by a change of G1
    trials: int  # of the local search, from one anchor
    effort: int  # the most of them in one iteration
    newborns: int  # by default


@dataclass(frozen=True, kw_only=True)
class AgentMethod(Method):
    assigns: ClassVar[bool] = True  # late new-borns solve an assignment problem

    neighbours: int = parameter(30, "moves of each kind in each of the two neighbourhoods", least=1, most=10**4)
    small_draws: int = parameter(4, "neighbours evaluated from controller S's neighbourhood", least=0, most=10**4)
    big_draws: int = parameter(3, "and from B's", least=0, most=10**4)
    speed_up: float = parameter(1.0, "how strongly the draw favours the best; 1 is plain roulette", least=1, most=1e3)
    stride: int = parameter(2, "by how much a controller's reach changes", least=0, most=10**4)
    patience: int = parameter(3, "iterations without improvement before the controllers turn", least=1)
    elites: int = parameter(15, "the length of the elite list", least=1, most=10**4)
    newborns: int | None = parameter(None, "how many agents may be added; later ones replace stuck ones", least=0)
    local_search: str = parameter("descent", "what an agent does after twice its patience", choices=SEARCHES)

    @abstractmethod
    def layout(self, search: Search) -> Layout: ...

    @abstractmethod
    def rules(self, search: Search) -> dict[str, Any]:
        """The fields of the kernels' record of that name."""

    @abstractmethod
    def first_agents(self, search: Search, random: "np.random.Generator") -> tuple[NDArray[Any], NDArray[Any] | int]:
        """A row of genes for each of the population, and their classes."""

    def form(self, problem: Model) -> DeviceModel:
        if problem.space.n > MAX_ITEMS:
            raise InputError(f"{self.name} takes up to {MAX_ITEMS:,} items, not {problem.space.n:,}; try auto")
        return problem.device()

    def one_wave(self, problem: Model, width: int) -> int:
        """The agents that a device moves at once. On a GPU the newborn would need a second wave, so they get room."""
        teams = resident_teams(self, problem, width, "agents_move", 60 * problem.space.n + 128 * self.neighbours)
        return int(teams * (1 - NEWBORN_SHARE)) if Width.of(width).gpu else teams

    def start(self, search: Search) -> State:
        layout, n, count = self.layout(search), search.n, search.population
        newborns = layout.newborns if self.newborns is None else self.newborns
        room = count + min(newborns, search.budget.iterations or newborns)
        seeds, classes = np.zeros((room, n), search.problem.space.dtype), np.zeros(room, np.int32)
        seeds[:count], classes[:count] = self.first_agents(search, np.random.default_rng(search.seed))
        if search.start is not None:
            seeds[0], classes[0] = search.start, 0
        state = State(
            **{name: search.zeros(room, np.int32) for name in ("idle", "cursors", "untried", "spent")},
            seeds=search.upload(seeds),
            seed_scores=search.scores(room),
            places=search.zeros((room, n), np.int32),
            burdens=search.zeros((room, n), float),
            classes=search.upload(classes),
            news=search.upload(np.full(room, UNSCORED, np.int32)),
            count=count,
            reaches=search.upload(np.full((2, n, layout.places), max(layout.places - 1, 1), np.int16)),
            merits=search.upload(np.ones((n, layout.places))),
            tallies=search.zeros((n, layout.places), np.int32),
            best_genes=search.genes(self.elites),
            best_scores=search.scores(self.elites),
            elite_places=search.zeros((self.elites, n), np.int32),
            elite_count=self.elites,
            width=layout.places,
            evaluated=search.zeros(1, np.int64),
            elite_total=search.zeros(1, float),
            record_breaker=search.zeros(1, np.int32),
            voters=search.zeros(1, np.int32),
            evaluations=0,
            **{key: search.upload(rule) if np.ndim(rule) else rule for key, rule in self.rules(search).items()},
        )
        self._move(search, state, layout, -1)
        return state

    def iteration_cost(self, search: Search, state: State) -> int:
        """Near the end of a budget the agents share what is left, as long as each gets one evaluation."""
        left = (search.budget.evaluations or math.inf) - state.evaluations
        return int(max(state.count, min(state.seeds.shape[0] * self._allowance(self.layout(search)), left)))

    def step(self, search: Search, state: State, span: Span) -> None:
        layout, budget = self.layout(search), search.budget
        shared: dict[str, Any] = {"agents": state, "memory": state, "ledger": state}
        for step in range(span.first, span.last):
            self._move(search, state, layout, step)
            search.launch("agents_learn", search.n, n=search.n, stride=self.stride, spread=layout.spread, **shared)
            progress = span.progress(step + 1)
            if budget.evaluations:  # iterations differ so much in cost that their number cannot be planned
                progress = max(state.evaluations / budget.evaluations, (step + 1) / (budget.iterations or math.inf))
            room = state.count < state.seeds.shape[0]
            search.launch(
                "agents_bear",
                1,
                32 * search.n + 4 * layout.places + 32,
                rules=state,
                step=step,
                tuning=self._tuning(layout),
                agreement=0 if self.assigns and progress > 0.5 else math.exp(progress - 1),
                room=room,
                **shared,
            )
            state.count += room

    def _move(self, search: Search, state: State, layout: Layout, step: int) -> None:
        left = (search.budget.evaluations or 2**62) - state.evaluations
        search.launch(
            "agents_move",
            state.count,
            12 * search.n + 128 * self.neighbours + 16 * layout.trials + 32,
            rules=state,
            step=step,
            agents=state,
            memory=state,
            tuning=self._tuning(layout),
            allowance=min(self._allowance(layout), left // state.count),
        )
        search.launch("agents_elect", 1, n=search.n, agents=state, memory=state, ledger=state)
        state.evaluations += int(search.download(state.evaluated)[0])

    def _allowance(self, layout: Layout) -> int:
        return 1 + self.small_draws + self.big_draws + layout.effort * (self.local_search != "none")

    def _tuning(self, layout: Layout) -> dict[str, Any]:
        return vars(self) | {"search": SEARCHES.index(self.local_search), "effort": layout.effort}

    def details(self, search: Search, state: State) -> dict[str, Any]:
        return {"agents": state.count}

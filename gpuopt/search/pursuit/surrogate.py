"""The iteration of `mps` and `d-mps`: many cheap points are scored by a spline, and a few of them are evaluated."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuopt.backends.source import kernel_file
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.formula import Formula
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box
from gpuopt.search.method import Method
from gpuopt.search.parameters import parameter
from gpuopt.search.pursuit.screening import Constraints, cheap_constraints, constraint_count, violations
from gpuopt.search.search import Budget, Search, Span, State

BLOCK, REGIONS = map(kernel_file("methods/mps.cu").constant, ("BLOCK", "REGIONS"))
MAX_POINTS, MAX_GENES = 2**17, 2**25  # in the archive
SMALL_GRID = 2**17
BARREN_ITERATIONS = 100


class Plan(NamedTuple):
    """Where an iteration samples: within `inner` of the best point, and from there to `outer`."""

    inner: float
    outer: float
    given: Floats | None = None  # the genes of a point to evaluate in any case


def box_of(problem: Model) -> Box:
    assert isinstance(problem.space, Box)
    return problem.space


def grid_size(box: Box) -> float:
    """How many points there are, or infinity if they are many."""
    levels = np.where(box.least == box.most, 1, box.levels)
    return float(levels.prod()) if levels.all() and np.log2(levels).sum() <= math.log2(SMALL_GRID) else math.inf


@dataclass(frozen=True, kw_only=True)
class SurrogateMethod(Method):
    source = '#include "methods/mps.cu"'
    spaces = (Box,)

    cheap_points: int = parameter(512, "the candidates that the spline scores in an iteration", least=1, most=10**6)
    speed_up: float = parameter(16.0, "how strongly the draw favours the best; 1 is plain roulette", least=1, most=1e3)
    fit: str = parameter("ranks", "what the spline passes through", choices=("ranks", "values"))
    knots: int = parameter(256, "the most points that it passes through", least=2, most=4096)
    screen: bool | None = parameter(None, "the constraints are cheap, so evaluate only points that meet them")

    @abstractmethod
    def prepare(self, search: Search, state: State) -> int:
        """Add the method's own state, and say how many of the best point's neighbours `plan` will read."""

    @abstractmethod
    def plan(self, search: Search, state: State) -> Plan:
        """The next iteration, given `state.idle`: how many have passed since the best point improved."""

    def form(self, problem: Model) -> DeviceModel:
        """The host gives each constraint's value, and evaluates a few points of a formula sooner than it compiles."""
        return problem.external() if isinstance(problem, Formula) or constraint_count(problem) else problem.device()

    def screens(self, search: Search) -> Constraints | None:
        """The constraints to screen by. A user's own may be slow, so under a time limit alone they must ask."""
        timed = search.budget == Budget(search.budget.seconds) and not isinstance(search.problem, Formula)
        screens = not timed if self.screen is None else self.screen
        return cheap_constraints(search.problem) if screens else None

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return 4

    def iteration_cost(self, search: Search, state: State) -> int:
        left = (search.budget.evaluations or math.inf) - state.evaluations
        return int(max(1, min(search.population, left)))

    def start(self, search: Search) -> State:
        count, budget, n, limits = search.population, search.budget, search.n, constraint_count(search.problem)
        planned = math.inf if budget.iterations is None else count * (budget.iterations + 1)
        room = int(min(budget.evaluations or math.inf, planned, max(min(MAX_POINTS, MAX_GENES // (n + limits)), count)))
        region_size, knots = BLOCK * -(-max(self.cheap_points, count) // (2 * BLOCK)), min(self.knots, room)
        state = State(
            points=search.genes(room),
            point_scores=search.scores(room),
            point_values=search.zeros((room, limits), float),
            constraint_count=limits,
            inequalities=getattr(search.problem, "inequalities", 0),
            tolerance=getattr(search.problem, "tolerance", 0),
            fingerprints=search.zeros(room, np.uint64),
            size=0,
            cheap_points=search.genes(REGIONS * region_size),
            guesses=search.zeros(REGIONS * region_size, float),
            region_size=region_size,
            knots=search.zeros((n, knots), float),
            coefficients=search.zeros(knots, float),
            level=search.zeros(1, float),
            knot_count=search.zeros(1, np.int32),
            most_knots=knots,
            ranks=self.fit == "ranks",
            drawn=search.zeros((count, n, 1), float),
            drawn_scores=search.scores(count, 1),
            drawn_values=search.zeros((count, limits, 1), float),
            in_use=search.zeros(count, np.int32),
            drawn_count=search.zeros(1, np.int32),
            best_genes=search.genes(1),
            best_scores=search.scores(1),
            best=np.full(2, np.inf),
            idle=0,
            barren=0,
            evaluations=0,
        )
        state.neighbour_count = self.prepare(search, state)
        state.neighbours = search.genes(max(state.neighbour_count, 1))
        state.neighbour_scores = search.scores(max(state.neighbour_count, 1))
        state.neighbour_values = search.zeros((max(state.neighbour_count, 1), limits), float)
        self._iterate(search, state, -1, self.plan(search, state)._replace(given=search.start))
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        for step in range(span.first, span.last):
            if not state.finished:
                self._iterate(search, state, step, self.plan(search, state))

    def _iterate(self, search: Search, state: State, step: int, plan: Plan) -> None:
        box = box_of(search.problem)
        grid, room, size = grid_size(box), state.points.shape[0], state.region_size
        wanted = min(search.population, room - state.size)
        shared = {"step": step, "archive": state, "cheap": state}
        spheres = {
            "centre": state.best_genes if state.size else None,
            "inner": plan.inner,
            "outer": plan.outer,
            "listed_from": (step + 1) * size if grid < math.inf else -1,
        }
        scratch = 8 * BLOCK * (search.n + 1)
        search.launch("mps_propose", REGIONS * size // BLOCK, scratch, spline=state, spheres=spheres, **shared)
        cheap = self.screens(search)
        breaches = violations(search.problem, cheap(search.download(state.cheap_points))) if cheap else None
        # Chance hardly ever meets an equality of real variables, so there the nearest miss is worth evaluating.
        thin = getattr(search.problem, "equalities", 0) > 0 and not box.levels.all()
        drawing = {
            "given": None if plan.given is None else search.upload(plan.given),
            "violations": None if breaches is None else search.upload(breaches),
            "wanted": wanted,
            "first_region": step % 2 if search.population % 2 else 1,
            "speed_up": self.speed_up,
            "desperate": state.best[1] > 0 or thin,
        }
        shared |= {"batch": state, "drawing": drawing, "population": search.population}
        search.launch("mps_draw", 1, 4 * REGIONS * size, **shared)

        if count := int(search.download(state.drawn_count)[0]):
            batch = state.drawn, state.drawn_scores, state.in_use, *[state.drawn_values] * (state.constraint_count > 0)
            search.iterate("mps_evaluate", count, Span(step, step + 1), batch, archive=state, batch=state)
            state.size += count
            state.evaluations += count
            knots = min(state.size, state.most_knots)
            scratch = 5 * state.size + 8 * knots * (knots + 2) + 32
            search.launch("mps_fit", 1, scratch, archive=state, spline=state, survey=state)
        before, state.best = state.best, search.download(state.best_scores)[0]
        state.idle = 0 if tuple(state.best[::-1]) < tuple(before[::-1]) else state.idle + 1
        # Once the reserve has listed a whole grid and none of it was drawn, nothing feasible is left.
        state.barren = 0 if count else state.barren + 1
        exhausted = state.size == grid or state.barren >= (grid / size if grid < math.inf else BARREN_ITERATIONS)
        budget = search.budget
        full = state.size == room != budget.evaluations and step + 1 != budget.iterations
        state.finished = exhausted or full

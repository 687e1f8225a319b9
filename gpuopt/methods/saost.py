"""SAOST: Alizamir, Rebennack and Pardalos, "Improving the neighborhood selection strategy in simulated annealing using
the optimal stopping problem" (2009)."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.errors import InputError, unknown
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.inputs import Floats
from gpuopt.search import Budget, Search, Span, State, parameter
from gpuopt.search.chains import Annealing
from gpuopt.search.local import gains_by_pricing, walker_form_with, walker_kernel, walker_population

# In the order of kernels/methods/saost/turns.cuh, each with its effort: the edges that a move changes in a tour.
FOR_PERMUTATIONS = {"adjacent": 4, "swap": 8, "reversal": 4, "insertion": 6}
FOR_VECTORS = {"redraw": 4, "coarse": 4, "fine": 4}

BINS = 16
PROBING_SHARE = 0.05  # of the budget, at most


@dataclass(frozen=True, kw_only=True)
class SAOST(Annealing):
    """Annealing in several neighbourhoods, with optimal stopping to choose among them and to time the cooling.

    An iteration is one move in each chain. The first sample how much each neighbourhood changes the objective.
    """

    name = "saost"
    source = '#include "methods/saost.cu"'

    neighbourhoods: str = parameter(
        "all",
        f"a list with commas: {', '.join(FOR_PERMUTATIONS)} for permutations; {', '.join(FOR_VECTORS)} for vectors",
    )
    samples: int = parameter(1000, "the moves that estimate each neighbourhood's changes", least=1, most=10**6)
    price: float = parameter(0.01, "the cost of a unit of effort, as a share of the temperature", least=0)
    first_temperature: float = parameter(0.2, "in units of the mean sampled change", above=0)
    last_temperature: float | None = parameter(None, "by default 0.001 for permutations and 1e-8 for vectors", above=0)
    levels: int = parameter(100, "the number of temperatures", least=1, most=10**6)
    cap: int | None = parameter(None, "the most moves in one inner loop, which the budget limits in any case", least=1)
    margin: float = parameter(0.1, "the ideal lies this share of the distance travelled beyond the best", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.neighbourhoods, str):
            raise InputError(f"neighbourhoods of saost must be names with commas between, not {self.neighbourhoods!r}")
        self._chosen(FOR_PERMUTATIONS | FOR_VECTORS)

    def _chosen(self, offered: dict[str, int]) -> list[str]:
        names = list(offered) if self.neighbourhoods == "all" else [n.strip() for n in self.neighbourhoods.split(",")]
        for name in names:
            if name not in offered:
                raise unknown("neighbourhood for this problem", name, offered)
        return list(dict.fromkeys(names))

    def form(self, problem: Model) -> DeviceModel:
        return walker_form_with(problem, "methods/saost/priced.cu") if _is_priced(problem) else problem.device()

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        if _is_priced(problem):
            return walker_population(self, "saost_walk_priced", problem, budget, width)
        return super().default_population(problem, budget, width)

    def start(self, search: Search) -> State:
        offered = FOR_VECTORS if search.problem.space.is_vector else FOR_PERMUTATIONS
        names, state = self._chosen(offered), super().start(search)
        state.count, state.bins = len(names), BINS
        state.kinds = search.upload(np.array([list(offered).index(name) for name in names], np.int32))
        state.prices = search.upload([self.price * offered[name] for name in names])
        state.probes = search.upload(np.full((self.samples, len(names)), np.nan))
        state.changes, state.unit = None, 1.0
        state.turns = search.allocate("Turn", search.population)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        count, batch = search.population, (state.candidates, state.candidate_scores)
        if state.changes is None:
            wanted = self.samples * state.count
            ends = 1 + bisect_left(range(1, -(-wanted // count)), PROBING_SHARE, key=span.progress)
            probing = span._replace(last=min(max(ends, span.first), span.last))
            probes = {"population": count, "neighbourhoods": state, "probes": state.probes, "wanted": wanted}
            search.iterate("saost_probe", count, probing, batch, chains=state, **probes)
            state.evaluations += probing.length * count
            span = span._replace(first=probing.last)
            if probing.last >= ends:
                changes = distributions(search.download(state.probes))
                state.changes, state.unit = search.upload(changes), float(changes.mean()) or 1.0

        last = self.last_temperature or (1e-8 if search.problem.space.is_vector else 1e-3)
        bound, form = search.problem.bound, search.form
        cooling = {
            "first_temperature": self.first_temperature * state.unit,
            "last_temperature": last * state.unit,
            "levels": self.levels,
            "cap": self.cap or 2**53,
            "margin": self.margin,
            "lowest": -math.inf if bound is None else bound * form.scale + form.offset,
            "turns": state.turns,
        }
        kernel, scratch, given = walker_kernel(search, "saost_walk", 16 * search.n)
        for piece in self.epochs(search, state, span):
            arguments = {"chains": state, "neighbourhoods": state, "cooling": cooling, **given}
            search.iterate(kernel, count, piece, batch, scratch, **arguments)

    def details(self, search: Search, state: State) -> dict[str, Any]:
        """The temperature level that the median chain has reached, from 1."""
        turns = np.ascontiguousarray(search.download(state.turns)).view(search.dtype("Turn"))  # once a plain table
        return {"level": 1 + int(np.median(turns["level"]))}


def _is_priced(problem: Model) -> bool:
    """Its neighbourhoods are those of a plain permutation or vector."""
    return problem.space.is_direct and problem.space.pins is None and gains_by_pricing(problem)


def distributions(probes: Floats) -> Floats:
    """For each column of sampled changes, the means of BINS equal shares of them, in rising order.

    A neighbourhood that has no usable sample gets those of all the others.
    """
    usable, rows = probes < 1e150, []  # not NaN, and safe to square
    others = probes[usable] if usable.any() else np.ones(1)
    for column, good in zip(probes.T, usable.T, strict=True):
        changes = column[good] if good.any() else others
        rows.append(np.repeat(np.sort(changes), BINS).reshape(BINS, -1).mean(axis=1))
    return np.array(rows)

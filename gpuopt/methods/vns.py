"""Variable neighbourhood search (Mladenović and Hansen, 1997), with the shakes of Ling (2012)."""

from dataclasses import dataclass

import numpy as np

from gpuopt.models.base import Model
from gpuopt.models.pricing import parts_of
from gpuopt.models.spaces import Box
from gpuopt.models.spaces.base import Segment
from gpuopt.search import Search, Span, State, parameter
from gpuopt.search.chains import SCHEMES
from gpuopt.search.local import LocalSearch
from gpuopt.search.moves import Moves, neighbourhoods, table_of
from gpuopt.search.rounds import constraint_count

MAX_LEVELS, REAL_TRIES = 64, 32  # that a descent tries for one variable
REVERSALS = 50


@dataclass(frozen=True, kw_only=True)
class VNS(LocalSearch):
    """Descent through several neighbourhoods, then ever larger shakes of the best solution until one leads to a gain.

    An iteration prices one move in each chain.
    """

    name = "vns"
    source = '#include "methods/vns.cu"'
    kernel = "vns_walk"
    layout_version = 2

    scheme: str = parameter("independent", f"how chains work together: {', '.join(SCHEMES)}", choices=SCHEMES)
    descent: str = parameter(
        "first",
        "take the first gain or the steepest, or the first among sampled moves",
        choices=("first", "steepest", "sampled"),
    )
    shakes: int = parameter(5, "the levels of shaking; with 0 there is only descent", least=0)
    reach: float = parameter(0.2, "the random moves of the largest shake, as a share of the size", above=0, most=1)

    def start(self, search: Search) -> State:
        state = super().start(search)
        state.neighbourhoods = search.upload(table_of(self.neighbourhoods(search.problem)))
        state.courses = search.allocate("Course", search.population)
        state.marks = search.scores(search.population, 2)
        return state

    def neighbourhoods(self, problem: Model) -> list[Moves]:
        """In the order of the descent: the first of each part, and then the others."""
        parts = [
            [Moves(kind, number, 1, size) for kind, size in self._of_part(problem, part, number)]
            for number, part in enumerate(parts_of(problem.space))
        ]
        return [own[0] for own in parts] + [moves for own in parts for moves in own[1:]]

    def _of_part(self, problem: Model, part: Segment, number: int) -> list[tuple[str, int]]:
        n, space = part.n, problem.space
        pairs = n * (n // 2)
        if part.kind == "vector" and isinstance(space, Box):
            levels = space.levels[part.first_gene :][:n]
            others = np.where(levels > 0, np.minimum(levels - 1, MAX_LEVELS), REAL_TRIES)
            return [("RELABEL", n * int(others.max()))] + [("TRADE", pairs)] * (constraint_count(problem) > 0)
        if part.kind != "permutation":
            return [(moves.kind, pairs) for moves in neighbourhoods(problem) if moves.part == number]
        if self.descent == "sampled":
            return [("SWAP", n), ("INSERT", n), ("SWAP", pairs), ("BLOCK", pairs), ("REVERSE", REVERSALS)]
        return [("SWAP", pairs), ("INSERT", n * (n - 1)), ("REVERSE", pairs)]

    def step(self, search: Search, state: State, span: Span) -> None:
        reach = min(search.n, max(round(self.reach * search.n), self.shakes))
        descent = {
            **{name: getattr(state, name) for name in ("neighbourhoods", "courses", "marks")},
            "count": state.neighbourhoods.shape[0],
            "steepest": self.descent == "steepest",
            "sampled": self.descent == "sampled",
            "shakes": min(self.shakes, reach),
            "reach": reach,
        }
        self.walk(search, state, span, descent=descent)

"""Variable neighbourhood search (Mladenović and Hansen, 1997), with the shakes of Ling (2012)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuopt.models.spaces import Box
from gpuopt.search import Search, Span, State, parameter
from gpuopt.search.chains import SCHEMES
from gpuopt.search.local import LocalSearch, Order, Vector
from gpuopt.search.rounds import constraint_count

COURSE_WORDS = 8  # as in kernels/methods/vns.cu
MOST_LEVELS, REAL_TRIES = 64, 32  # that a descent tries for one variable
REVERSALS = 50


@dataclass(frozen=True, kw_only=True)
class VNS(LocalSearch):
    """Descent through several neighbourhoods, then ever larger shakes of the best solution until one leads to a gain.

    An iteration prices one move in each chain.
    """

    name = "vns"
    source = '#include "methods/vns.cu"'
    kernel = "vns_walk"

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
        kinds, sizes = zip(*self._neighbourhoods(search), strict=True)
        state.kinds, state.sizes = search.upload(np.array(kinds, np.int32)), search.upload(np.maximum(sizes, 1))
        state.courses, state.marks = (
            search.zeros((search.population, COURSE_WORDS), np.int64),
            search.scores(search.population, 2),
        )
        return state

    def _neighbourhoods(self, search: Search) -> Sequence[tuple[int, int]]:
        n, space = search.n, search.problem.space
        pairs = n * (n // 2)
        if isinstance(space, Box):
            others = np.where(space.levels > 0, np.minimum(space.levels - 1, MOST_LEVELS), REAL_TRIES)
            return [(Vector.RELABEL, n * int(others.max()))] + [(Vector.SWAP, pairs)] * (
                constraint_count(search.problem) > 0
            )
        if self.descent == "sampled":
            return [
                (Order.SWAP, n),
                (Order.INSERT, n),
                (Order.SWAP, pairs),
                (Order.BLOCK, pairs),
                (Order.REVERSE, REVERSALS),
            ]
        return [(Order.SWAP, pairs), (Order.INSERT, n * (n - 1)), (Order.REVERSE, pairs)]

    def step(self, search: Search, state: State, span: Span) -> None:
        reach = min(search.n, max(round(self.reach * search.n), self.shakes))
        descent = {
            **{name: getattr(state, name) for name in ("kinds", "sizes", "courses", "marks")},
            "count": state.kinds.shape[0],
            "steepest": self.descent == "steepest",
            "sampled": self.descent == "sampled",
            "shakes": min(self.shakes, reach),
            "reach": reach,
            "epoch": self.epoch_length(search),
        }
        self.walk(search, state, span, descent=descent)

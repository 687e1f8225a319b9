"""The base of a method that is written in NumPy alone. docs/numpy-methods.md is its manual."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.inputs import Floats
from gpuopt.search.method import Method
from gpuopt.search.search import AT_START, Budget, Search, Span, State

DEFAULT_POPULATION = 32


@dataclass(frozen=True, kw_only=True)
class NumpyMethod(Method):
    """A method that proposes rows of genes in `ask`, and learns their scores in `tell`. It runs on every backend.

    It keeps all that it knows in `state`, and draws only from the `random` that it is given. Then a seed gives one
    answer, and a checkpoint resumes exactly. `state.best` is the best row so far, and `state.progress` is the share of
    the budget that is spent.
    """

    def begin(self, search: Search, state: State, random: np.random.Generator) -> ArrayLike:
        """Set up `state`, and return the first rows. By default they are random."""
        return self.sample(search, random, search.population)

    @abstractmethod
    def ask(self, search: Search, state: State, random: np.random.Generator) -> ArrayLike:
        """The rows of the next iteration: at least 1, and at most `search.population`."""

    def tell(self, search: Search, state: State, genes: NDArray[Any], scores: Floats) -> None:
        """Learn the cost and the violation of each row from `begin` or `ask`. A lower cost is always better."""

    @staticmethod
    def sample(search: Search, random: np.random.Generator, count: int) -> NDArray[Any]:
        """Uniformly random rows."""
        space: Any = search.problem.space
        if space.is_vector:
            return random.uniform(space.lower, space.upper, (count, space.n))
        return random.permuted(np.tile(np.arange(space.n), (count, 1)), axis=1)

    @staticmethod
    def ranking(scores: Floats) -> NDArray[np.intp]:
        """The rows from best to worst: by violation, and then by cost."""
        return np.lexsort(scores.T)

    @staticmethod
    def no_worse(scores: Floats, others: Floats) -> NDArray[np.bool_]:
        """For each row, whether it ranks at least as well as that of `others`."""
        (cost, violation), (other_cost, other_violation) = scores.T, others.T
        return (violation < other_violation) | ((violation == other_violation) & (cost <= other_cost))

    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        return DEFAULT_POPULATION

    def start(self, search: Search) -> State:
        state = State(best_genes=search.genes(1), best_scores=search.scores(1), best=None, evaluations=0, progress=0.0)
        genes = self._checked(search, self.begin(search, state, _generator(search, AT_START.first)))
        if search.start is not None:
            genes[0] = search.problem.plain(search.start)
        self._evaluate(search, state, genes)
        return state

    def step(self, search: Search, state: State, span: Span) -> None:
        for iteration in range(span.first, span.last):
            if not state.finished:
                state.progress = span.progress(iteration)
                genes = self._checked(search, self.ask(search, state, _generator(search, iteration)))
                self._evaluate(search, state, genes)

    def _evaluate(self, search: Search, state: State, genes: NDArray[Any]) -> None:
        on_device = search.scores(len(genes))
        state.evaluations += search.score_externally(search.upload(genes), on_device)
        scores = search.download(on_device)
        leader = self.ranking(scores)[0]
        if state.best is None or not self.no_worse(search.download(state.best_scores)[0], scores[leader]):
            state.best = genes[leader].copy()
            search.write(state.best_genes, genes[leader][None])
            search.write(state.best_scores, scores[leader][None])
        self.tell(search, state, genes, scores)

    def _checked(self, search: Search, rows: ArrayLike) -> NDArray[Any]:
        """A copy of the rows in the space's own type. One outside the space could be reported as the best solution."""
        space: Any = search.problem.space
        genes = np.array(rows)
        if genes.ndim != 2 or genes.shape[1] != space.n or not 1 <= len(genes) <= search.population:
            wanted = f"from 1 to {search.population} rows of {space.n} genes"
            raise InputError(f"{self.name} must propose {wanted}, but gave the shape {genes.shape}")
        if space.is_vector and not ((genes >= space.lower) & (genes <= space.upper)).all():
            raise InputError(f"{self.name} proposed genes that are NaN or not between space.lower and space.upper")
        if not space.is_vector and (np.sort(genes) != np.arange(space.n)).any():
            raise InputError(f"{self.name} proposed a row that is no permutation of 0 to {space.n - 1}")
        return genes.astype(space.dtype)


def _generator(search: Search, iteration: int) -> np.random.Generator:
    """Each iteration has its own, so that nothing of it needs saving."""
    return np.random.default_rng([search.seed, iteration - AT_START.first])

"""SciPy's settings of the search as a method, a population and a seed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.methods.de_classic import MEMBERS_A_VARIABLE, MIN_MEMBERS, DEClassic, population_of
from gpuopt.models.inputs import Floats, finite_array, whole_number
from gpuopt.models.spaces import Box
from gpuopt.search import Search, Span, State


def seed_of(rng: Any) -> int:
    """A whole number is the seed itself. As in SciPy, None draws on NumPy's global state."""
    if isinstance(rng, Integral):
        return int(rng)
    if rng is None or rng is np.random or isinstance(rng, np.random.RandomState):
        return int((rng or np.random).randint(2**31))
    try:
        return int(np.random.default_rng(rng).integers(2**31))
    except (TypeError, ValueError):
        raise InputError(f"the seed must be a whole number or a NumPy Generator, not {rng!r:.60}") from None


def classic(
    space: Box, strategy: Any, popsize: int | None, mutation: Any, recombination: float | None, init: Any
) -> tuple[DEClassic, int]:
    """The method and its population. None stands for SciPy's default."""
    given: dict[str, Any] = {"strategy": None if callable(strategy) else strategy, "recombination": recombination}
    if mutation is not None:
        scales = finite_array(np.atleast_1d(mutation), "mutation", 1)
        if len(scales) not in (1, 2) or not 0 <= scales.min() <= scales.max() < 2:
            raise InputError(f"mutation must be a number from 0 to below 2, or a pair of them, not {mutation!r:.60}")
        given |= {"least_scale": scales.min(), "most_scale": scales.max()}
    first = None if init is None or isinstance(init, str) else _first_genes(init, space)
    given["init"] = init if first is None else None
    method = DEClassic(**{name: value for name, value in given.items() if value is not None})

    population = population_of(space, MEMBERS_A_VARIABLE if popsize is None else whole_number(popsize, "popsize"))
    if first is not None:
        population = len(first)
    elif init == "sobol":  # whose points are balanced only in powers of two
        population = 1 << (population - 1).bit_length()
    if first is not None or callable(strategy):
        method = _steered(method, first, strategy if callable(strategy) else None)
    return method, population


def _first_genes(init: Any, space: Box) -> Floats:
    values = finite_array(init, "init", 2)
    if len(values) < MIN_MEMBERS or values.shape[1] != space.n:
        raise InputError(f"init needs at least {MIN_MEMBERS} rows of {space.n} values, but has shape {values.shape}")
    return _genes(np.clip(values, space.least, space.most), space)


def _genes(values: Floats, space: Box) -> Floats:
    return np.where(space.levels > 0, values - space.least + 0.5, values)


def _steered(method: DEClassic, first: Floats | None, strategy: Callable[..., Any] | None) -> DEClassic:
    """The method with the user's first population or strategy, which are no parameters that a file could hold."""

    @dataclass(frozen=True, kw_only=True)
    class Steered(DEClassic):
        def first_population(self, search: Search) -> Floats:
            return super().first_population(search) if first is None else first.copy()

        def step(self, search: Search, state: State, span: Span) -> None:
            if strategy is None:
                return super().step(search, state, span)
            for one in span.cut(1):
                search.write(state.trials, _own_trials(strategy, search, state, one.first))
                self.generation(search, state, one, None)

    return Steered(**asdict(method))


def _own_trials(strategy: Callable[..., Any], search: Search, state: State, iteration: int) -> Floats:
    """A strategy expects the best member in the first row."""
    space: Any = search.problem.space
    order, random = search.download(search.rank(state.best_scores)), np.random.default_rng([search.seed, iteration])
    members = space.values(search.download(state.best_genes))[order]
    trials = np.empty_like(members)
    for candidate, place in enumerate(order):
        trial = np.asarray(strategy(candidate, members.copy(), rng=random), float)
        if trial.shape != (space.n,):
            raise InputError(f"strategy must return {space.n} values, not an array of shape {trial.shape}")
        trials[place] = _genes(trial, space)
    inside = (space.lower <= trials) & (trials <= space.upper)
    return np.where(inside, trials, random.uniform(space.lower, space.upper, trials.shape))

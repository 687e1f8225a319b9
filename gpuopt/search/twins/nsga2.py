"""The twin of kernels/methods/nsga2.cu."""

from typing import Any

import numpy as np

from gpuopt.search.search import ASK, AT_START, Span, State
from gpuopt.search.twins.math import exp_of, log_of
from gpuopt.search.twins.operators import BoxOperators, operators
from gpuopt.search.twins.random import Streams, streams
from gpuopt.search.twins.selection import Table, better


def _power_of(x: Table, exponent: Any) -> Table:
    return exp_of(exponent * log_of(x))


def _recombine(space: Any, a: Table, b: Table, index: float, random: Streams) -> Table:
    if not isinstance(space, BoxOperators):
        return space.cross(a, b, random)
    draws = random[:, None].skip(2 * space.places)
    coins, u = draws.bits(), draws.uniform()
    near, far = np.where(coins & 2, a, b), np.where(coins & 2, b, a)
    spread = _power_of(u, np.where(coins & 4, 1, -1) / (index + 1))
    crossed = near + np.where(space.levels > 0, 0, (spread - 1) * (near - far) / 2)
    return np.where(coins & 1, np.clip(crossed, space.lower, space.upper), a)


def _perturb(space: Any, genes: Table, expected: float, index: float, random: Streams) -> Table:
    if not isinstance(space, BoxOperators):
        return np.where((random.uniform() < expected)[:, None], space.mutate(genes, random.fork(0), 0.0), genes)
    draws, ranges = random[:, None].skip(2 * space.places), space.upper - space.lower
    mutates, u = draws.uniform() < expected / max(space.n, 2), draws.uniform()
    size = 1 - _power_of(2 * np.minimum(u, 1 - u), 1 / (index + 1))
    real = np.clip(genes + np.where(u < 0.5, -size, size) * ranges, space.lower, space.upper)
    other = np.minimum(np.floor(genes), ranges - 1) + 1 + np.floor(u * (ranges - 1))
    return np.where(mutates, np.where(space.levels > 0, other - ranges * (other >= ranges) + 0.5, real), genes)


def nsga2_breed(items: int, model: Any, seed: int, span: Span, start: Any, **records: Any) -> None:
    pool, by = State(**records["pool"]), State(**records["by"])
    space, random = operators(model), streams(seed, items, span.first)

    def tournament() -> Table:
        a, b = (pool.order[random.below(items)] for _ in range(2))
        return pool.best_genes[np.where(better(pool.merits[b], pool.merits[a]), b, a)]

    if span.stage != ASK:
        slots = pool.trial_slots[:] = pool.order[items:]
        pool.best_genes[slots], pool.outcomes[slots] = pool.trials, pool.trial_outcomes
        pool.best_scores[slots] = pool.trial_outcomes[:, [0, -1]]
    elif span.first == AT_START.first:
        pool.trials[:] = space.sample(random)
        if start is not None:
            pool.trials[0] = start
    else:
        mothers, fathers = tournament(), tournament()
        crossed = _recombine(space, mothers, fathers, by.crossover_index, random.fork(0))
        children = np.where((random.uniform() < by.crossover)[:, None], crossed, mothers)
        pool.trials[:] = _perturb(space, children, by.mutations, by.mutation_index, random.fork(1))


TWINS = {"nsga2_breed": nsga2_breed}

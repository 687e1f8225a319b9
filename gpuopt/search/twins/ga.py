"""The twin of kernels/methods/ga.cu."""

from typing import Any

import numpy as np

from gpuopt.search.search import ASK, AT_START, Span, State
from gpuopt.search.twins.operators import operators
from gpuopt.search.twins.random import streams


def ga_breed(
    items: int, model: Any, seed: int, span: Span, pool: State, breeding: Any, population: int, start: Any
) -> None:
    space, random, starting = operators(model), streams(seed, items, span.first), span.first == AT_START.first
    mothers, fathers = (
        pool.best_genes[pool.order[np.min([random.below(population) for _ in range(breeding.tournament)], axis=0)]]
        for _ in range(2)
    )
    if span.stage != ASK:
        clones = (pool.children == mothers).all(axis=1) | (pool.children == fathers).all(axis=1)
        slots = pool.order[population:]
        pool.best_genes[slots] = pool.children
        pool.best_scores[slots] = np.where(clones[:, None] & (not starting), np.inf, pool.child_scores)
    elif starting:
        pool.children[:] = space.sample(random.fork(0))
        if start is not None:
            pool.children[0] = start
    else:
        crosses, mutates = random.uniform() < breeding.crossover, random.uniform() < breeding.mutation
        children = np.where(crosses[:, None], space.cross(mothers, fathers, random.fork(0)), mothers)
        mutates |= (children == mothers).all(axis=1)
        mutants = space.mutate(children, random.fork(1), span.progress(span.first))
        pool.children[:] = np.where(mutates[:, None], mutants, children)


TWINS = {"ga_breed": ga_breed}

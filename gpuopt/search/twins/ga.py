"""The twin of kernels/methods/ga.cu."""

from typing import Any, NamedTuple

import numpy as np

from gpuopt.backends.base import Twins
from gpuopt.search.search import ASK, AT_START, Span, State
from gpuopt.search.twins.operators import operators
from gpuopt.search.twins.random import Streams, streams
from gpuopt.search.twins.selection import Table, better

RECOMBINATIONS = ("encoding", "one-point", "two-point", "blend")
PERTURBATIONS = ("encoding", "one-gene", "gaussian")
SPINS = 32


class Breeding(NamedTuple):
    tournament: int
    roulette: bool
    crossover: float
    mutation: float
    recombination: int
    perturbation: int
    scale: float
    shrink: float


def _spin_roulette(pool: State, population: int, random: Streams) -> Table:
    costs, violations = pool.best_scores[pool.order[:population]].T
    chosen = np.full(len(random.keys), -1)
    for _ in range(SPINS):
        place, bar = random.below(population), random.uniform()
        taken = place < bar * population if violations[-1] else costs[place] - costs[0] <= bar * (costs[-1] - costs[0])
        chosen = np.where((chosen < 0) & taken, place, chosen)
    return np.maximum(chosen, 0)


def _recombine(space: Any, by: Breeding, a: Table, b: Table, random: Streams) -> Table:
    if (kind := RECOMBINATIONS[by.recombination]) == "encoding":
        return space.cross(a, b, random)
    random = random[:, None]
    one = 1 + random.below(space.n - 1)
    other = space.n if kind == "one-point" else random.below(space.n)
    if kind == "blend":
        return np.clip(a + random.uniform() * (b - a), space.lower, space.upper)
    return np.where((space.places < one) == (space.places < other), a, b)


def _perturb(space: Any, by: Breeding, genes: Table, random: Streams, progress: float) -> Table:
    if (kind := PERTURBATIONS[by.perturbation]) == "encoding":
        return space.mutate(genes, random, progress)
    random, ranges = random[:, None], space.upper - space.lower
    if kind == "one-gene":
        return np.where(random.below(space.n) == space.places, space.lower + random.uniform() * ranges, genes)
    steps = random.skip(2 * space.places).normal() * (by.scale * (1 - by.shrink * progress)) * ranges
    return np.clip(genes + steps, space.lower, space.upper)


def ga_breed(items: int, model: Any, seed: int, span: Span, population: int, start: Any, **records: Any) -> None:
    pool, breeding = State(**records["pool"]), Breeding(**records["breeding"])
    space, random, starting = operators(model), streams(seed, items, span.first), span.first == AT_START.first

    def choose_parents(label: int) -> Table:
        if breeding.roulette and not starting:
            return pool.best_genes[pool.order[_spin_roulette(pool, population, random.fork(label))]]
        places = np.min([random.below(population) for _ in range(breeding.tournament)], axis=0)
        return pool.best_genes[pool.order[places]]

    mothers, fathers = choose_parents(2), choose_parents(3)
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
        children = np.where(crosses[:, None], _recombine(space, breeding, mothers, fathers, random.fork(0)), mothers)
        mutates |= (children == mothers).all(axis=1)
        mutants = _perturb(space, breeding, children, random.fork(1), span.progress(span.first))
        pool.children[:] = np.where(mutates[:, None], mutants, children)


def ga_improve(
    items: int, model: Any, seed: int, span: Span, pool: State, first: int, progress: float, **batch: Table
) -> None:
    slots, trials, scores = pool.order[first : first + items], batch["trials"], batch["trial_scores"]
    if span.stage == ASK:
        trials[:] = operators(model).mutate(pool.best_genes[slots], streams(seed, items, span.first).fork(4), progress)
        return
    gains = better(scores, pool.best_scores[slots])
    pool.best_genes[slots[gains]], pool.best_scores[slots[gains]] = trials[gains], scores[gains]


TWINS: Twins = {"ga_breed": ga_breed, "ga_improve": ga_improve}

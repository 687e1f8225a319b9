"""The twins of the sampling in kernels/search/partitions.cu and kernels/models/regions.cuh."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpuopt.search.search import ASK, Span, State
from gpuopt.search.twins.random import Streams, streams
from gpuopt.search.twins.selection import Table, better, ranking


def _holds(regions: Any, rows: Table, genes: Table) -> Table:
    if regions["lower"] is not None:
        return ((regions["lower"][rows] <= genes) & (genes <= regions["upper"][rows])).all(axis=1)
    order, fixed, places = regions["order"][rows], regions["fixed"][rows, None], np.arange(genes.shape[1])
    last_choice = np.take_along_axis(order, fixed + regions["choices"][rows, None] - 1, axis=1)
    allowed = (order <= genes) & (genes <= np.where(places == fixed, last_choice, order))
    return (allowed | (places > fixed)).all(axis=1)


def _sample(space: Any, regions: Any, rows: Table, random: Streams) -> Table:
    n = space["n"]
    if regions["lower"] is not None:
        lower, upper = regions["lower"][rows], regions["upper"][rows]
        offsets = random[:, None].skip(np.arange(n)).uniform() * (upper - lower)
        return lower + np.where(space["levels"] > 0, np.floor(offsets) + 0.5, offsets)
    genes, fixed, each, places = (
        regions["order"][rows],
        regions["fixed"][rows, None],
        np.arange(len(rows)),
        np.arange(n),
    )
    bounds = np.where(places == fixed, regions["choices"][rows, None], n - places)
    partners = places + (places >= fixed) * random[:, None].skip(np.maximum(places - fixed, 0)).below(bounds)
    for i in range(int(fixed.min()), n - 1):
        genes[each, i], genes[each, partners[:, i]] = genes[each, partners[:, i]], genes[each, i].copy()
    return genes


def np_sample(
    items: int, model: Any, seed: int, span: Span, regions: Any, samples: State, batch: Any, seeds: Any
) -> None:
    genes = batch["genes"]
    if span.stage != ASK:
        kept = slice(samples.slots, samples.slots + items)
        samples.best_genes[kept], samples.best_scores[kept] = genes, batch["scores"]
        return
    rows, random, waiting = np.arange(items) // samples.population, streams(seed, items, span.first), np.arange(items)
    surrounds = rows == regions["subregions"]
    for attempt in range(128):
        genes[waiting] = _sample(model["space"], regions, rows[waiting], random[waiting].fork(attempt))
        waiting = waiting[surrounds[waiting]]
        waiting = waiting[_holds(regions, rows[waiting] + 1, genes[waiting])]
        if not len(waiting):
            break
    if (incumbent := seeds["incumbent"]) is not None:
        firsts = np.arange(0, items, samples.population)
        inside = _holds(regions, (rows + surrounds)[firsts], incumbent.reshape(1, -1)) != surrounds[firsts]
        genes[firsts[inside]] = incumbent


def np_index(slots: int, samples: State, count: int, n: int, elites: Table, indices: Table) -> None:
    genes, scores, each = samples.best_genes, samples.best_scores, samples.population
    places = ranking(scores[slots : slots + count * each].reshape(count, each, 2))[:, 0]
    best = slots + each * np.arange(count) + places
    elites[:count], indices[:count], indices[count:] = genes[best], scores[best], np.inf
    records = np.flatnonzero(~better(scores[:count], indices[:count]))
    genes[records], scores[records] = elites[records], indices[records]


TWINS: dict[str, Callable[..., None]] = {"np_sample": np_sample, "np_index": np_index}

"""Ranking and top-k on the device (kernels/search/select.cu). Ties go to the lower index."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from gpuopt.backends import Array, Backend, Width
from gpuopt.search.twins.selection import FAN_IN, FIRST_RUN, TWINS

CPP_TYPES = {"int32": "int", "int64": "i64", "float64": "double"}
MAX_MERGED_AT_ONCE = 8192  # the work grows with the square, and past this takes a GPU longer than more launches do


class Selection:
    def __init__(self, backend: Backend, cost_type: DTypeLike, gene_type: DTypeLike) -> None:
        cost, gene = (CPP_TYPES[np.dtype(given).name] for given in (cost_type, gene_type))
        source = f'using Cost = {cost};\nusing Gene = {gene};\n#include "search/select.cu"'
        program = backend.compile(source, TWINS)
        self._zeros, self._launch, self._bind = backend.zeros, program.launch, program.bind
        self._has_warps = Width.of(backend.width).lanes > 1

    def rank(self, scores: Array) -> Array:
        """The indices of `scores`, best first."""
        order = self._zeros(scores.shape[0], np.int32)
        self.ranker(scores, order)()
        return order

    def ranker(self, scores: Array, order: Array) -> Callable[[], None]:
        """A function that ranks `scores` into `order` whenever it is called, and allocates nothing."""
        count = scores.shape[0]
        widths: list[int] = []  # of the runs that each merge reads
        while (width := FIRST_RUN * FAN_IN ** len(widths)) < count:
            widths.append(width)
        kernel = "merge_runs"
        if self._has_warps and count <= MAX_MERGED_AT_ONCE:
            kernel, widths = "merge_all", widths[:1]
        # Each merge goes from one array to the other, and the last must end in `order`.
        runs, merged = order, self._zeros(count, np.int32)
        if len(widths) % 2:
            runs, merged = merged, runs
        given = {"scores": scores, "count": count}
        launches = [self._bind("rank_runs", -(-count // FIRST_RUN), order=runs, **given)]
        for width in widths:
            launches.append(self._bind(kernel, count, width=width, order=runs, merged=merged, **given))
            runs, merged = merged, runs

        def rank() -> None:
            for launch in launches:
                launch()

        return rank

    def top(self, genes: Array, scores: Array, k: int = 1) -> tuple[Array, Array]:
        """Copies of the genes and scores of the `k` best individuals, best first."""
        count, n = genes.shape
        k = min(k, count)
        picked = {"picked_genes": self._zeros((k, n), genes.dtype), "picked_scores": self._zeros((k, 2), scores.dtype)}
        if k == 1:
            self._launch("pick_best", 1, genes=genes, scores=scores, n=n, count=count, **picked)
        else:
            self._launch("gather", k, genes=genes, scores=scores, n=n, order=self.rank(scores), **picked)
        return picked["picked_genes"], picked["picked_scores"]

"""Ranking and top-k on the device (kernels/search/select.cu). Ties go to the lower index."""

import numpy as np
from numpy.typing import DTypeLike

from gpuopt.backends import Array, Backend
from gpuopt.search.twins.selection import FAN_IN, FIRST_RUN, TWINS

CPP_TYPES = {"int32": "int", "int64": "i64", "float64": "double"}


class Selection:
    def __init__(self, backend: Backend, cost_type: DTypeLike, gene_type: DTypeLike) -> None:
        cost, gene = (CPP_TYPES[np.dtype(given).name] for given in (cost_type, gene_type))
        source = f'using Cost = {cost};\nusing Gene = {gene};\n#include "search/select.cu"'
        self._zeros, self._launch = backend.zeros, backend.compile(source, TWINS).launch

    def rank(self, scores: Array) -> Array:
        """The indices of `scores`, best first."""
        count, width = scores.shape[0], FIRST_RUN
        order, merged = self._zeros(count, np.int32), self._zeros(count, np.int32)
        self._launch("rank_runs", -(-count // width), scores=scores, count=count, order=order)
        while width < count:
            self._launch("merge_runs", count, scores=scores, count=count, width=width, order=order, merged=merged)
            order, merged, width = merged, order, width * FAN_IN
        return order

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

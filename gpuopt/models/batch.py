"""A problem on a backend, and the objective of a batch of solutions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Array, Backend, open_backend
from gpuopt.errors import InputError
from gpuopt.models.base import Fallback, Model, signs_of


def require_model(problem: Any) -> None:
    if not isinstance(problem, Model):
        raise InputError(
            f"expected a problem, not {type(problem).__name__}; get one from gpuopt.read, gpuopt.load or gpuopt.Problem"
        )


class Evaluator:
    """Scores rows of genes that lie on a backend."""

    def __init__(self, problem: Model, backend: Backend, precise: bool = False) -> None:
        self.problem, self.backend = problem, backend
        self.form = problem.device(precise) if backend.compiles else problem.external()
        self.model = backend.upload_fields(self.form.fields)
        if not self.form.external:
            source = f'{self.form.source}\n#include "models/evaluate.cu"'
            self._program = backend.compile(source)

    def __call__(self, genes: Array, scores: Array) -> None:
        if self.form.external:
            if self.problem.batched:
                self.backend.expose(scores)[...] = self.problem.score(self.backend.expose(genes))
            else:
                self.backend.write(scores, self.problem.score(self.backend.readable(genes)))
            return
        count, block = genes.shape[0], 64 if self.problem.space.is_vector else 1
        arguments = {"model": self.model, "genes": genes, "count": count, "block": block, "scores": scores}
        self._program.launch("evaluate", -(-count // block), self.form.scratch, **arguments)


def evaluate(
    problem: Model, solutions: Sequence[Any] | NDArray[Any], backend: str | Backend = "auto", threads: int | None = None
) -> NDArray[Any]:
    """The objective of each solution, feasible or not. `problem.check(solution)` names what one violates.

    With several objectives, each solution gets a row.
    """
    require_model(problem)
    device = open_backend(backend, threads)
    if len(solutions) == 0:
        return np.empty((0, problem.objectives) if problem.objectives > 1 else 0)
    genes = problem.encode(solutions)
    if problem.objectives > 1:
        return problem.score(genes)[:, :-1] * signs_of(problem.senses)
    if not device.compiles:
        costs = problem.score(genes)[:, 0]
        return -costs if problem.maximize else costs
    return _evaluated(problem.open(device), device, genes)


def _evaluated(opened: Model, backend: Backend, genes: NDArray[Any]) -> NDArray[Any]:
    device = opened.runs_on(backend)
    evaluator = Evaluator(opened, device, precise=True)
    scores = device.zeros((len(genes), 2), evaluator.form.cost_type)
    evaluator(device.upload(genes), scores)
    if isinstance(error := opened.settle(evaluator.model)[1], Fallback):
        return _evaluated(error.problem, backend, genes)
    if error is not None:
        raise error
    return evaluator.form.objective(device.download(scores)[:, 0])

"""A solution that is longer than a GPU thread's stack."""

import numpy as np
import pytest

import gpuopt
from gpuopt.backends import Emulator
from gpuopt.backends.source import assemble
from gpuopt.methods.de import DE
from gpuopt.models.custom.compiled import inlined_model
from tests.support.nvrtc import draft


@pytest.mark.long
def test_ten_thousand_binary_variables_under_a_thousand_rules_stay_in_the_kernels():
    random = np.random.default_rng(0)
    cost, covers = random.integers(1, 99, 10_000), random.integers(0, 10_000, (1000, 5))
    problem = gpuopt.Problem(
        gpuopt.Binary(10_000), lambda x: cost @ x, inequalities=lambda x: 1 - x[covers].sum(axis=1)
    )
    assert gpuopt.explain(problem).device

    opened = problem.open(Emulator())
    assert opened.notes()["evaluation"] == "compiled"
    genes = problem.space.some_genes(1)
    x = problem.space.values(genes)[0]
    assert opened.returned(genes)[0].tolist() == [cost @ x, *(1 - x[covers].sum(axis=1))]
    source = inlined_model(opened, opened.translation).source + DE().source
    assert "gpuopt_" in draft(assemble(source).text).ptx
    result = gpuopt.solve(problem, "de", iterations=1, population=8, seed=1, backend="emulator")
    assert result.details["evaluation"] == "compiled"

"""Reductions of what a mask selects become folds over all entries, which gather nothing."""

import numpy as np
import pytest

from gpuopt import Real
from gpuopt.compiler.statements import If, every
from tests.compiler.harness import Batch, compiled
from tests.compiler.test_programs import QUICK

N = 12
SPACE = Real([-1] * N, 1)
V, TABLE = np.linspace(1, 2, N), np.random.default_rng(0).random((N, N))


def one_mask_twice(x):
    chosen = x > 0
    return (V[chosen] * x[chosen]).sum()


def in_a_branch_and_after(x):
    chosen, total = x > 0, 0.0
    if x[0] > 0:
        total += np.sort(V[chosen])[0]
    return total + np.cumsum(x[chosen]).sum()


FOLDED = {
    "a dear function": lambda x: np.exp(np.sin(x[x > 0]) ** 1.5).sum(),
    "a logarithm of only the positive": lambda x: np.log(x[x > 0]).sum(),
    "equal weights": lambda x: np.ones(N)[x > 0].sum(),
    "one mask twice": one_mask_twice,
    "two axes": lambda x: TABLE[x[:, None] > x].sum() + TABLE[x[:, None] >= x].min(),
    "three axes": lambda x: V.reshape(2, 3, 2)[x.reshape(2, 3, 2) > 0].prod(),
}
GATHERED = [in_a_branch_and_after, lambda x: np.diff(x[x > 0]).sum(), lambda x: x[x > 0][x[x > 0] < 0.5].sum()]


@pytest.mark.parametrize("name", FOLDED)
def test_nothing_is_gathered(name):
    assert not any(isinstance(statement, If) for statement in every(compiled(SPACE, FOLDED[name]).program.body))


def test_each_gives_the_interpreters_answer():
    functions = [*FOLDED.values(), *GATHERED]
    batch = Batch((SPACE, function) for function in functions)
    assert [batch.compare(k, QUICK) for k in range(len(functions))] == [1] * len(functions)

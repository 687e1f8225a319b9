"""The core's primitives against the host, at awkward sizes."""

from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gpuopt.backends import Numpy
from gpuopt.backends.source import assemble
from gpuopt.search.selection import Selection
from gpuopt.search.twins.random import streams
from tests.support.nvrtc import assert_fit_for_gpus

SOURCE = Path(__file__).with_name("core.cu").read_text()


def test_the_primitives_compile_for_gpus():
    assert_fit_for_gpus(assemble(SOURCE), (75,))


@pytest.mark.parametrize("n", [1, 7, 31, 32, 33, 65])
def test_collectives(backend, n):
    values = np.random.default_rng(n).integers(-4, 5, n) * (2**40 + 1)
    out = backend.zeros((4, n + 8), np.int64)
    backend.compile(SOURCE).launch("primitives", 1, values=backend.upload(values), n=n, out=out)
    figures, sums, positive, mirrored = backend.download(out)
    expected = [values.sum(), values.min(), values.max(), values.argmin(), values[-1], values.sum(), (values > 0).sum()]
    assert figures[:7].tolist() == expected
    assert figures.view(float)[7] == reduce(add, values / 7)
    assert np.array_equal(sums[:n], values.cumsum())
    assert np.array_equal(positive[: figures[6]], np.flatnonzero(values > 0))
    assert np.array_equal(mirrored[:n], values[::-1])


def test_elementary_functions(backend):
    edges = [0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1.7e308, 709.7, 710, -800]
    x = np.concatenate([np.linspace(-1.57, 1.57, 500), np.linspace(-700, 700, 500), np.logspace(-320, 308, 500), edges])
    out = backend.zeros((len(x), 4), float)
    backend.compile(SOURCE).launch("functions", len(x), x=backend.upload(x), out=out)
    exp, log, sine, angle = backend.download(out).T
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(exp, np.exp(x), rtol=1e-15)
        np.testing.assert_allclose(log, np.log(x), rtol=1e-15)
    np.testing.assert_allclose(sine[:500], np.sin(x[:500]), rtol=1e-15)
    unit = (x > 1e-300) & (x <= 1)
    np.testing.assert_allclose(angle[unit], np.arcsin(x[unit]), rtol=2e-15)


@pytest.mark.parametrize(("seed", "step"), [(0, -1), (2**63 - 1, 2**40)])
def test_random_numbers(backend, seed, step):
    count = 20_000
    out = backend.zeros((count, 6), float)
    backend.compile(SOURCE).launch("draws", count, seed=seed, step=step, out=out)
    draws, twin = backend.download(out).T, streams(seed, count, step)
    assert np.array_equal(draws[:4], [twin.bits(), twin.below(1000), twin.uniform(), twin.fork(5).skip(9).uniform()])
    for sample, law in zip(draws[2:], ("uniform", "uniform", "expon", "norm"), strict=True):
        assert stats.kstest(sample, law).pvalue > 1e-3
    neighbours = np.corrcoef([*draws, np.roll(draws[0], 1)])
    assert np.abs(neighbours - np.eye(7)).max() < 4 / count**0.5


def test_successive_draws_of_one_stream_fill_the_cube():
    cells = streams(1, 1, 0).skip(np.arange(300_000)).below(16).reshape(-1, 3) @ [1, 16, 256]
    assert stats.chisquare(np.bincount(cells, minlength=4096)).pvalue > 1e-3


@pytest.mark.parametrize("cost_type", [np.int64, np.float64])
@given(count=st.sampled_from([1, 7, 32, 33, 129, 600]), k=st.integers(1, 40), seed=st.integers(0, 99))
def test_ranking_and_top_k(backend, cost_type, count, k, seed):
    scores = np.random.default_rng(seed).integers([-9, 0], [9, 2], (count, 2)).astype(cost_type)
    genes = np.arange(count * 3, dtype=np.int32).reshape(count, 3)
    expected = sorted(range(count), key=lambda i: (scores[i, 1], scores[i, 0], i))
    for device in backend, Numpy():
        selection = Selection(device, cost_type, np.int32)
        assert device.download(selection.rank(device.upload(scores))).tolist() == expected
        picked = [device.download(part) for part in selection.top(device.upload(genes), device.upload(scores), k)]
        assert np.array_equal(picked[0], genes[expected[:k]])
        assert np.array_equal(picked[1], scores[expected[:k]])

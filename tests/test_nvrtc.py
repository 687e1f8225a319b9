"""Every kernel compiles for real GPUs, with every kind of model."""

import re

import numpy as np
import pytest

import gpuopt
from gpuopt.backends.source import assemble
from gpuopt.resources import KERNELS
from gpuopt.search.selection import Selection
from tests.cases import PROBLEMS, all_cases
from tests.support.nvrtc import ARCHITECTURES, Recorder, assert_fit_for_gpus, build


@pytest.mark.parametrize("case", all_cases().values(), ids=all_cases())
def test_method(case, exhaustive):
    recorder = Recorder()
    case.solve(backend=recorder, iterations=0)
    own = [source for source in recorder.sources if source.signatures and "pick_best" not in source.signatures]
    assert own
    for source in own:
        assert_fit_for_gpus(source, ARCHITECTURES if case.thorough or exhaustive else ARCHITECTURES[:1])


@pytest.mark.parametrize("family", PROBLEMS)
def test_batch_objective(family):
    recorder, problem = Recorder(), PROBLEMS[family]
    gpuopt.evaluate(problem, [gpuopt.solve(problem, "ga", iterations=0, backend="numpy").solution], recorder)
    assert_fit_for_gpus(recorder.sources[0])


@pytest.mark.parametrize("types", [(np.int64, np.int32), (np.float64, np.int32), (np.float64, np.float64)])
def test_selection(types):
    recorder = Recorder()
    Selection(recorder, *types)
    assert_fit_for_gpus(recorder.sources[0])


def test_the_thorough_cases_launch_every_kernel_of_every_method():
    recorder = Recorder()
    for case in all_cases().values():
        if case.thorough:
            case.solve(backend=recorder)
    texts = [path.read_text() for path in (KERNELS / "methods").rglob("*.cu*")]
    assert {name for text in texts for name in re.findall(r"(?m)^KERNEL void (\w+)", text)} <= recorder.launched


def test_a_spill_is_noticed():
    source = """KERNEL void hoard(Solo, int item, double* x, int rounds) {
        double kept[200];
        _Pragma("unroll") for (int i = 0; i < 200; ++i) kept[i] = x[i];
        while (rounds--) { _Pragma("unroll") for (int i = 0; i < 200; ++i) kept[i] *= kept[(i + 1) % 200]; }
        _Pragma("unroll") for (int i = 0; i < 200; ++i) x[i] = kept[i];
    }"""
    assert build(assemble(source).text, 80).spills()["gpuopt_hoard"] > 0

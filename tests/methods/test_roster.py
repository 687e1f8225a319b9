import re
from pathlib import Path

import pytest

import gpuopt
from gpuopt import methods
from gpuopt.backends import Cpu, Numpy
from gpuopt.methods import REGISTRY, Budget
from gpuopt.methods.registry import resolve
from gpuopt.methods.roster import BUILT_IN
from tests.cases import all_cases


def test_every_method_in_the_package_is_listed_and_exported():
    texts = [path.read_text() for path in Path(methods.__file__).parent.glob("*.py")]
    assert {name for text in texts for name in re.findall(r'(?m)^    name = "(.*)"', text)} == BUILT_IN.keys()
    for name, (_, exported) in BUILT_IN.items():
        assert exported in methods.__all__
        assert (getattr(methods, exported).name, REGISTRY[name].__name__) == (name, exported)


@pytest.mark.parametrize("budget", [Budget(0.01), Budget(60), Budget(evaluations=50), Budget(iterations=10**6)])
@pytest.mark.parametrize("device", [Cpu, Numpy])
def test_auto_overlooks_no_method_with_a_better_claim(budget, device):
    backend = device()
    for problem in {case.model for case in all_cases().values()} | {gpuopt.load("gear-train")}:
        usable = [kind for kind in REGISTRY.values() if kind.fits(problem) and (backend.compiles or kind.twins)]
        claims = {kind: kind.suitability(problem, budget, backend.width) for kind in usable}
        assert claims[type(resolve("auto", problem, budget, backend))] == max(claims.values()), problem

"""The generated C++ against the NumPy evaluation of the same formulas."""

import re
import tomllib

import numpy as np
import pytest

from gpuopt import catalog
from gpuopt.backends import Cpu, open_backend
from gpuopt.backends.source import assemble
from gpuopt.formats.formula import parse_formula
from gpuopt.models.batch import Evaluator
from gpuopt.resources import PROBLEMS
from tests.support.nvrtc import build

ARITHMETIC = """
maximize = "double*int - sum(w[i % 3 + 1] * x[i]^3 / i for i in 1..n) + KERNEL"
tolerance = 0.5

[constants]
n = 400
w = [3, -1.5, 2]
table = [[1, 2, 3], [4, 5, 6]]

[variables]
double = { min = -2, max = 2 }
int = { min = 0, max = 4, integer = true }
"größe" = { min = 0.1, max = 0.75, step = 0.1 }
listed = { values = [1, 2, 2.5], size = "n" }
x = { size = "n", min = -1, max = 1 }

[expressions]
KERNEL = "(table[2, int] if 1 <= int <= 3 else -0.0) + (1/0 if double > 1.9 else double % 0.3)"

[constraints]
"*/ #error" = "größe == abs(double)^0.5"
chain = "-1 <= round(double) + sign(double) - ceil(größe) <= floor(double)^-2 * (double < 0 or double >= 1 or 0)"
loops = "prod(1 + x[n + 1 - i]/9 for i in 1..n) >= max(listed[i]*x[i*i % n + 1] for i in 1..n)"
nested = "min(sum(x[i + j] for j in 0..2) for i in 1..n - 2) <= (not int and double != 0) - 3"
undefined = "min(w[listed[1]], 5) >= max(0, double)"
constant = "0 <= 1"
family = "-1.5 <= x[i] - x[i + 1]*listed[i] <= w[i % 3 + 1] for i in 1..90"
same = "double == 1 for i in 1..650"
twice = "double <= 0 for i in 1..2"
"""
TRANSCENDENTAL = """
minimize = "sum(cos(2*pi*x[i]) + exp(x[i]) for i in 1..50) + sin(1e20*x[1]) + tan(1/x[2])"
constraints = ["y^0.67 + y^-1.3 + y^2.5 + y^x[1] <= log(y)", "atan2(x[3], y) + tanh(x[4]) == log10(y)"]

[variables]
x = { size = 50, min = -1, max = 1 }
y = { min = -0.1, max = 9 }
"""


def scored(problem, backend, count=203):
    """Scores from the kernel and from NumPy, for random individuals and both corners of the box."""
    space = problem.space
    genes = np.random.default_rng(2).uniform(space.lower, space.upper, (count, space.n))
    genes[:2] = space.lower, space.upper
    scores = backend.zeros((count, 2), float)
    Evaluator(problem, backend)(backend.upload(genes), scores)
    return backend.download(scores), problem.score(genes)


def spills(problem):
    source = assemble(f'{problem.device().source}\n#include "models/evaluate.cu"')
    return build(source.text, 80).spills()["gpuopt_evaluate"]


def test_arithmetic_agrees_to_the_bit(backend):
    found, expected = scored(parse_formula(ARITHMETIC, "p.toml"), backend)
    assert 0.2 < np.isfinite(expected).mean() < 0.8
    np.testing.assert_array_equal(found, expected)


def test_functions_agree_with_numpy_closely_and_between_backends_exactly():
    problem = parse_formula(TRANSCENDENTAL, "p.toml")
    found, expected = scored(problem, open_backend("cpu"))
    np.testing.assert_allclose(found, expected, rtol=1e-13)
    np.testing.assert_array_equal(found, scored(problem, open_backend("emulator"))[0])


@pytest.mark.parametrize("name", ["g02", "g16", "g17", "g20", "wu06", "relay-14-bus", "ackley-1000"])
def test_the_catalogs_largest_agree_and_fit_a_gpus_registers(name):
    problem = catalog.load(name)
    np.testing.assert_allclose(*scored(problem, Cpu(1, flags=("-O0",))), rtol=1e-10)  # quick to compile
    assert spills(problem) == 0


@pytest.mark.parametrize("text", [ARITHMETIC, TRANSCENDENTAL], ids=["arithmetic", "transcendental"])
def test_it_compiles_for_a_gpu_without_spills(text):
    assert spills(parse_formula(text, "p.toml")) == 0


def test_the_source_does_not_depend_on_the_users_words():
    renamed = re.sub(r"\b(double|int|KERNEL|größe|listed)\b", r"\1_2", ARITHMETIC).replace("*/ #error", "plain")
    first, second = (parse_formula(text, "p.toml").device().source for text in (ARITHMETIC, renamed))
    assert first == second


def test_the_source_does_not_grow_with_the_dimension():
    small, large = (catalog.load("ackley", n=n).device().source for n in (1000, 9000))
    assert small.count("\n") == large.count("\n") < 120


def test_discrete_variables_take_the_values_that_the_space_reports():
    head, variables = 'minimize = "0"\n', ARITHMETIC[ARITHMETIC.index("[constants]") : ARITHMETIC.index("[expr")]
    limits = 'constraints = ["double <= 0", "int <= 0", "größe <= 0", "listed[i] <= 0 for i in 1..n"]\n'
    problem = parse_formula(head + limits + variables, "p.toml")
    space = problem.space
    genes = np.vstack([np.random.default_rng(4).uniform(space.lower, space.upper, (50, space.n)), space.upper])
    np.testing.assert_array_equal(problem.measure(genes)[1], space.values(genes)[:, :403])


def test_the_manuals_examples_are_valid():
    examples = re.findall(r"```toml\n(.*?)```", (PROBLEMS.parent / "docs/formulas.md").read_text(), re.DOTALL)
    can, workshop = (parse_formula(text, "p.toml") for text in examples)
    assert can.name == tomllib.loads(examples[0])["name"]
    assert workshop.check([10, 5, 8, 2]).objective == 300 + 100 + 360 - 180 - 50
    assert workshop.check([10, 5, 8, 1]).violations == ("storage (total <= room[hall]) is violated by 8",)

import numpy as np
import pytest

import gpuopt
from gpuopt import BackendError, CompileError, InputError, Permutation, Problem, Scratch
from gpuopt.backends.source import assemble
from tests.cases.custom import ASSIGNMENT, COSTS, MIXED, SNIPPET
from tests.support.nvrtc import build
from tests.support.sanitized import RUNTIMES, run_sanitized

BOWL = """
__device__ double square(double v) { return v * v; }

DEVICE double objective(const double* x, int n, const float* centre, double weight, int* spare) {
    return square(x[0] - centre[0]) + weight * max(x[1], 2) * exp(x[2]) + spare[1]++;
}
"""
RING = "DEVICE double constraint(const double* x, int, const float*, double, int*) { return 1 - square(x[0]); }"
VECTOR = Problem(MIXED, BOWL, RING, data=(np.float32([0.25]), 0.5, Scratch(2, np.int32)))


def test_a_snippet_on_permutations_is_what_numpy_computes(backend):
    orders = np.array([np.random.default_rng(k).permutation(37) for k in range(5)])
    assert gpuopt.evaluate(SNIPPET, orders, backend).tolist() == COSTS[np.arange(37), orders].sum(axis=1).tolist()


def test_a_snippet_on_vectors_is_what_numpy_computes(backend):
    rows = np.array([[0.5, 1, 4.0], [-2, 9, 0.5]])
    cost, constraints = VECTOR.open(backend).measure(VECTOR.encode(rows))
    assert cost == pytest.approx((rows[:, 0] - 0.25) ** 2 + 0.5 * np.maximum(rows[:, 1], 2) * np.exp(rows[:, 2]))
    assert constraints.tolist() == [[0.75], [-3]]


def test_solves_come_near_the_optimum():
    from scipy.optimize import linear_sum_assignment

    result = gpuopt.solve(SNIPPET, "sa", iterations=100_000, population=2, seed=1, backend="cpu")
    assert result.objective >= 0.98 * COSTS[linear_sum_assignment(COSTS, maximize=True)].sum()
    result = gpuopt.solve(VECTOR, "ga", iterations=200, population=40, seed=1, backend="cpu")
    assert result.objective == pytest.approx(0.75**2 + np.exp(0.5), rel=1e-4)


def test_cudas_own_names_compile_for_a_gpu():
    form = VECTOR.open(gpuopt.backends.Cpu()).device()
    assert "gpuopt_evaluate" in build(assemble(form.source + '#include "models/evaluate.cu"').text, 80).ptx


@pytest.mark.parametrize("sanitizer", RUNTIMES)
def test_the_trial_of_deltas_is_clean(sanitizer):
    code = "from tests.cases.custom import SNIPPET\nimport gpuopt.models.custom.snippet as s\ns.TRIAL_MOVES = 4\n"
    done = run_sanitized(sanitizer, code + "SNIPPET.open(backend).check(list(range(37)))")
    assert done.returncode == 0, done.stderr[:4000]


def test_a_wrong_delta_is_caught_before_the_search():
    wrong = Problem(
        Permutation(37), ASSIGNMENT.replace("i <= move.last", "i < move.last"), data=SNIPPET.statement.parts[0].data
    )
    with pytest.raises(InputError, match=r"delta gives \S+ for Move\{[A-Z]+, first=\d+.*changes by"):
        gpuopt.solve(wrong, backend="cpu")


def test_a_compiler_error_quotes_the_users_line():
    problem = Problem(MIXED, BOWL, "\n" + RING.replace("square", "sqare"), data=VECTOR.statement.parts[0].data)
    with pytest.raises(CompileError, match=r"^inequality 0, line 2: .*sqare.*\n +DEVICE double constraint"):
        gpuopt.solve(problem, backend="cpu")


def test_an_error_from_nvrtc_is_placed_too():
    source = assemble('#line 1 "objective"\n\nDEVICE int broken() { return missing; }\n')
    with pytest.raises(AssertionError) as caught:
        build(source.text, 80)
    assert source.first_error(str(caught.value)).startswith(
        'objective, line 2: identifier "missing" is undefined\n    DEVICE'
    )


def test_what_a_snippet_cannot_do_is_refused():
    with pytest.raises(BackendError, match="cannot run on the numpy backend"):
        gpuopt.solve(SNIPPET, backend="numpy")
    with pytest.raises(InputError, match="without constraints"):
        gpuopt.solve(Problem(Permutation(37), ASSIGNMENT, RING), backend="cpu")
    with pytest.raises(InputError, match="must be numbers"):
        gpuopt.solve(Problem(MIXED, BOWL, data="*/ text"), backend="cpu")
    with pytest.raises(InputError, match="must be one too"):
        Problem(MIXED, BOWL, abs)

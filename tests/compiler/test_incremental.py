"""Moves priced by what they change. On the emulator, the kernels assert that each price is a whole evaluation's."""

import numpy as np
import pytest
from scipy import sparse

import gpuopt
from gpuopt import Binary, Integer, Permutation, Problem, Real
from gpuopt.backends import Emulator, Numpy
from gpuopt.formats.formula import parse_formula
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.translation import translate
from gpuopt.solving.explain import explain

N = 24
R = np.random.default_rng(0)
D, F = R.random((N + 1, N + 1)), R.integers(0, 5, (N, N))
SYMMETRIC, TIMES, W = F + F.T, R.integers(1, 99, (N, 5)), R.integers(1, 50, N)
A, B = np.nonzero(F > 2)
COVERS = [R.choice(N, 3).tolist() for _ in range(40)]
LINKS, TERMS, STATE = "links between neighbours", "terms", "a saved state"


def from_the_depot(order):
    total, here = 0, N
    for stop in order:
        total += D[here, stop]
        here = stop
    return total + D[here, N]


def with_ends(order):
    route = [N, *order, N]
    return sum(D[route[i], route[i + 1]] for i in range(len(route) - 1))


def flow_shop(order):
    ends = np.zeros((N + 1, 6))
    for i, job in enumerate(order):
        for m in range(5):
            ends[i + 1, m + 1] = max(ends[i, m + 1], ends[i + 1, m]) + TIMES[job, m]
    return ends[-1, -1]


def tardiness(order):
    clock = total = 0
    for job in order:
        clock += W[job]
        total += max(0, clock - 5 * TIMES[job, 0])
    return total


def loads(machine):
    load = [0] * 4
    for job in range(N):
        load[machine[job]] += W[job]
    return sum(own**2 for own in load)


ORDERS = {
    "tour": (lambda p: D[p, np.roll(p, -1)].sum(), LINKS),
    "tour in a generator": (lambda p: sum(SYMMETRIC[p[i - 1]][p[i]] for i in range(N)), LINKS),
    "from the depot": (from_the_depot, LINKS),
    "with ends": (with_ends, LINKS),
    "assignment": (lambda p: sum(F[a, b] * D[p[a], p[b]] for a in range(N) for b in range(N)), TERMS),
    "symmetric assignment": (lambda p: (SYMMETRIC * SYMMETRIC[np.ix_(p, p)]).sum(), TERMS),
    "repulsion": (lambda p: np.sum(1 / np.abs(p[A[A != B]] - p[B[A != B]])), TERMS),
    "flow shop": (flow_shop, STATE),
    "tardiness": (tardiness, STATE),
}
LABELS = {
    "cut": (lambda x: np.sum(W[A] * (x[A] != x[B])), TERMS),
    "quadratic form": (lambda x: x @ F @ x, TERMS),
    "residuals": (lambda x: np.sum((TIMES.T @ x - 900) ** 2), TERMS),
    "sparse product": (lambda x, m=sparse.csr_array(F * (F > 3)): np.abs(m @ x - 9).max(), TERMS),  # noqa: B008
    "covering": (lambda x: sum(any(x[j] == 1 for j in cover) for cover in COVERS), TERMS),
    "loads": (loads, TERMS),
    "loads by masks": (lambda x: max(W[x == m].sum() for m in range(4)), TERMS),
}
GROUPS = {"orders": (Permutation(N), ORDERS), "labels": (Integer([0] * N, 3), LABELS)}


def plan_of(space, function):
    plain = Interpreted(Problem(space, function).statement, Numpy(), lambda: False)
    return translate(plain, bounds_check=True).pricing(plain).plan


@pytest.mark.parametrize("group", GROUPS)
def test_the_structure_is_found_however_it_is_written(group):
    space, functions = GROUPS[group]
    found = {name: plan_of(space, function).found for name, (function, _) in functions.items()}
    assert found == {name: (kind,) for name, (_, kind) in functions.items()}


@pytest.mark.parametrize("group", GROUPS)
def test_every_price_is_that_of_a_whole_evaluation_and_the_lanes_change_nothing(group):
    """One function is the objective and the rest are constraints, so that one build prices them all."""
    space, functions = GROUPS[group]
    first, *others = [function for function, _ in functions.values()]
    typical = gpuopt.solve(Problem(space, sum, jit=False), "ga", iterations=0, seed=1, backend="numpy").solution
    limits = [gpuopt.Between(function, upper=1.2 * function(np.array(typical))) for function in others]
    problem, claims = Problem(space, first, limits, jit=True), []
    options = {"iterations": 3000, "population": 1, "seed": 1}
    found = gpuopt.solve(problem, "adaptive-sa", backend=Emulator(), callback=claims.append, **options)
    assert found.details["moves priced by"] != "a whole evaluation"
    assert found.feasible and claims[-1].objective == pytest.approx(found.objective, rel=1e-12)
    assert found.objective < first(np.array(typical))
    assert gpuopt.solve(problem, "adaptive-sa", backend="cpu", **options).solution == found.solution


def test_a_move_is_given_up_only_if_it_could_not_be_accepted():
    problem = Problem(Permutation(N), tardiness)
    assert "gave_up = true" in plan_of(problem.space, tardiness).source
    found = gpuopt.solve(problem, "vns", iterations=4000, population=1, seed=1, backend="emulator")
    order = np.array(found.solution)
    assert found.objective == tardiness(order) <= tardiness(np.argsort(TIMES[:, 0]))


def test_neighbours_are_the_cheapest_links_and_symmetry_is_seen():
    one_way, both_ways = (plan_of(Permutation(N), ORDERS[name][0]) for name in ("tour", "tour in a generator"))
    assert (one_way.symmetric, both_ways.symmetric) == (False, True)
    assert one_way.neighbours[:, 0].tolist() == (D[:N, :N] + 9 * np.eye(N)).argmin(axis=1).tolist()
    dearest = plan_of(Permutation(N), lambda p: 1 / from_the_depot(p)).neighbours[:, 0]
    assert dearest.tolist() == (D[:N, :N] - 9 * np.eye(N)).argmax(axis=1).tolist()


def test_new_data_of_the_same_shape_need_no_new_build():
    def source(seed):
        flow, distance = np.random.default_rng(seed).integers(1, 99, (2, N, N))
        return plan_of(Permutation(N), lambda p: (flow * distance[p][:, p]).sum()).source

    assert source(1) == source(2)


def test_explain_says_what_runs_where_and_names_the_line():
    def sorted_gaps(x):
        return np.diff(np.sort(x)).max()

    priced = explain(Problem(Binary(N), lambda x: W @ x))
    whole = explain(Problem(Real([0] * N, 1), sorted_gaps))
    refused = explain(Problem(Real([0] * N, 1), lambda x: np.fft.fft(x).real.max()))
    assert [(r.device, r.incremental) for r in (priced, whole, refused)] == [
        (True, True),
        (True, False),
        (False, False),
    ]
    assert priced.reason is None and "gpuopt_evaluate" in priced.source and "#include" not in priced.source
    assert "return np.diff(np.sort(x)).max()" in whole.reason
    assert "numpy.fft.fft" in str(refused) and refused.source is None


def test_formulas_are_priced_too():
    text = 'minimize = "sum((x[i] - x[i + 1])^2 for i in 1..999)"\n'
    text += "[variables]\nx = { size = 1000, min = 0, max = 9, integer = true }\n"
    assert explain(parse_formula(text, "p.toml")).priced_by == (TERMS,)

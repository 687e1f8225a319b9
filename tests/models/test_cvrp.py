from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt import CVRP, InputError
from gpuopt.models.batch import Evaluator


def instance(seed, customers, **limits):
    random = np.random.default_rng(seed)
    places, demands = random.integers(0, 50, (customers + 1, 2)), [0, *random.integers(1, 10, customers)]
    if limits.get("vehicles"):
        limits["vehicles"] = -(-sum(demands) // 17)
    return CVRP(places, demands=demands, capacity=17, rounding="tsplib", **limits), random


def kernel_scores(problem, genes, backend):
    scores = backend.zeros((len(genes), 2), np.int64)
    Evaluator(problem, backend)(backend.upload(genes.astype(np.int32)), scores)
    return backend.download(scores)


limits = st.fixed_dictionaries(
    {}, optional={"vehicles": st.just(1), "max_length": st.just(150), "service_time": st.just(7)}
)


@given(seed=st.integers(0, 999), customers=st.sampled_from([1, 2, 9, 33, 70]), limits=limits)
def test_routes_score_as_the_host_judges_them(backend, seed, customers, limits):
    problem, random = instance(seed, customers, **limits)
    solutions = [
        np.array_split(random.permutation(customers) + 1, parts) for parts in (1, 2, customers // 2 + 1, customers)
    ]
    verdicts, genes = [problem.check(solution) for solution in solutions], problem.encode(solutions)
    scores = kernel_scores(problem, genes, backend)
    assert np.array_equal(scores, problem.score(genes))
    assert [(cost, not violation) for cost, violation in scores] == [(v.objective, v.feasible) for v in verdicts]
    assert problem.decode(genes[1]) == [route.tolist() for route in solutions[1] if len(route)]


@given(seed=st.integers(0, 999), customers=st.integers(1, 8), limits=limits)
def test_a_giant_tour_gets_the_best_of_all_its_splits(backend, seed, customers, limits):
    problem, random = instance(seed, customers, **limits)
    tour = random.permutation(customers)
    cuts = [chosen for count in range(customers) for chosen in combinations(range(1, customers), count)]
    verdicts = [problem.check(np.split(tour + 1, chosen)) for chosen in cuts]
    ((cost, violation),) = scores = kernel_scores(problem, tour[None], backend)
    assert np.array_equal(scores, problem.score(tour[None]))
    decoded = problem.check(problem.decode(tour))
    assert (decoded.objective, decoded.feasible) == (cost, violation == 0)
    assert decoded.feasible == any(v.feasible for v in verdicts)
    if decoded.feasible:
        assert cost == min(v.objective for v in verdicts if v.feasible)


@given(seed=st.integers(0, 999), limit=st.integers(200, 400), vehicles=st.sampled_from([None, 14]))
def test_one_long_tour_is_split_as_a_batch_is_where_detours_can_be_shortcuts(seed, limit, vehicles):
    random = np.random.default_rng(seed)
    limits = {"capacity": 9, "max_length": limit, "vehicles": vehicles}
    problem = CVRP(distances=random.integers(0, 100, (61, 61)), demands=[0] + [1] * 60, **limits)
    tour = random.permutation(60)
    verdict, ((cost, violation),) = problem.check(problem.decode(tour)), problem.score(tour[None])
    assert (verdict.objective, verdict.feasible) == (cost, violation == 0)


def test_decimal_demands_fill_a_vehicle_exactly():
    problem = CVRP([[0, 0], [5, 0], [6, 0]], demands=[0, 0.1, 0.2], capacity=0.3)
    result = gpuopt.solve(problem, "ga", iterations=2, seed=1)
    assert (result.objective, result.feasible, len(result.solution)) == (12, True, 1)


def test_violations_are_named():
    problem = CVRP([[0, 0], [3, 4], [0, 4], [1, 0]], demands=[0, 2, 2, 1], capacity=3, vehicles=2, max_length=11)
    assert problem.check([[1, 2], [3]], 1).violations == (
        "route 1 carries 4, above the capacity 3",
        "route 1 takes 12, above the limit 11",
    )
    assert problem.check([[1], [2], [3], []]).violations == ("there are 3 routes, but only 2 vehicles",)
    assert "list of routes" in problem.check([1, 2, 3]).violations[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demands": [0, 9, 1]}, "customer 1 has demand 9, above the capacity 5"),
        ({"demands": [1, 1, 1]}, "depot"),
        ({"demands": [1, 1]}, "2 entries, but there are 3 nodes"),
        ({"vehicles": 1}, "at least 2 are needed"),
        ({"max_length": 9}, "customer 2 alone takes 10"),
        ({"capacity": 0}, "above 0"),
    ],
)
def test_impossible_problems_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        CVRP([[0, 0], [1, 0], [3, 4]], **({"demands": [0, 3, 3], "capacity": 5} | changes))

from itertools import chain

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.models.routing.savings import savings_routes, within_fleet


def built(problem):
    return savings_routes(problem, problem.distances.neighbours(64), problem.distances.neighbours)


def plain_savings(problem):
    """Clarke and Wright's method on lists, with every pair, and the host's check for the limits."""
    d, customers = problem.distances.table, range(1, problem.distances.n)
    routes = [[c] for c in customers]
    pairs = [(d[a, 0] + d[0, b] - d[a, b], a, b) for a in customers for b in customers if a != b]
    for saving, a, b in sorted(pairs, reverse=True):
        left, right = (next(route for route in routes if c in route) for c in (a, b))
        turns = (1, -1) if problem.distances.symmetric else (1,)
        joins = [left[::i] + right[::j] for i in turns for j in turns if (left[::i][-1], right[::j][0]) == (a, b)]
        if saving >= 0 and left is not right and joins:
            trial = [route for route in routes if route not in (left, right)] + joins[:1]
            routes = trial if problem.check(trial).feasible else routes
    return routes


@given(st.integers(1, 12), st.booleans(), st.sampled_from([None, 3.5]), st.integers(0, 999))
def test_it_is_the_savings_method_when_all_pairs_are_near(n, symmetric, max_length, seed):
    random = np.random.default_rng(seed)
    places = {"coordinates": random.random((n + 1, 2))} if symmetric else {"distances": random.random((n + 1, n + 1))}
    demands = [0, *random.integers(0, 10, n)]
    problem = gpuopt.CVRP(**places, demands=demands, capacity=20, max_length=max_length, service_time=0.5)
    ours, plain = problem.check(built(problem)), problem.check(plain_savings(problem))
    assert ours.feasible
    assert np.isclose(ours.objective, plain.objective)


def test_clusters_that_are_not_each_others_neighbours_are_joined():
    random = np.random.default_rng(0)
    places = random.random((8, 2)).repeat(50, axis=0) * 1000 + random.random((400, 2))
    problem = gpuopt.CVRP([[-5000, 0], *places], demands=[0] + [1] * 400, capacity=400)
    assert len(built(problem)) == 1


def test_the_lightest_routes_are_joined_to_fit_the_fleet():
    problem = gpuopt.CVRP(np.zeros((5, 2)), demands=[0, 9, 2, 8, 3], capacity=10, vehicles=3)
    routes = within_fleet(problem, [[1], [2], [3], [4]])
    assert sorted(map(sorted, routes)) == [[1], [2, 4], [3]]
    assert sorted(chain(*within_fleet(problem, routes))) == [1, 2, 3, 4]

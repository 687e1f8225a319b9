from itertools import permutations, product

import numpy as np
import pytest
from scipy.stats import chisquare

import gpuopt
from gpuopt.methods import NP, NPGA, NPSA, Span
from gpuopt.models.product import ProductDesign
from gpuopt.search.partitions import Visit
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS, all_cases
from tests.support.external import on_the_host

RANDOM = np.random.default_rng(2)
TOUR = gpuopt.TSP(RANDOM.integers(0, 1000, (5, 2)), rounding="tsplib")
DESIGN = ProductDesign([RANDOM.integers(0, 9, (30, levels)) for levels in (2, 5, 3)], RANDOM.integers(9, 18, 30))
TOURS, DESIGNS = list(permutations(range(5))), list(product(range(2), range(5), range(3)))

# The problem, all its points, a point and a depth that name a region, and the prefixes in each of its subregions.
ENUMERABLE = {
    "prefix": (TOUR, TOURS, (2, 0, 1, 3, 4), 2, ["20", "21", "23", "24"]),
    "range of items": (TOUR, TOURS, (3, 0, 1, 2, 4), 1, ["3", "4"]),
    "root": (TOUR, TOURS, (0, 1, 2, 3, 4), 0, ["0", "1 2", "3 4"]),
    "leading variables": (DESIGN, DESIGNS, (1, 0, 0), 1, ["10", "11 12", "13 14"]),
}


def placed(problem, method, point, depth, **options):
    """A solver whose walk stands at the region of that depth around `point`."""
    solver = Solver(problem, method, iterations=10**6, seed=1, **options)
    tree, state = method.tree(problem), solver.state
    state.depth, state.first, state.size = region = tree.locate(tree.coordinates(problem.encode([point])[0]), depth)
    return solver, Visit(solver.search, state, tree, region, tree.subregions(region))


def by_region(solver, visit, genes):
    rows = solver.problem.space.values(solver.backend.download(genes))[-solver.state.slots * solver.state.population :]
    return [list(map(tuple, part.tolist())) for part in np.split(rows, solver.state.slots)[: visit.count]]


def enumerated(points, prefixes):
    parts = [{x for x in points if "".join(f"{i:.0f}" for i in x).startswith(tuple(p.split()))} for p in prefixes]
    rest = set(points).difference(*parts)
    return [*parts, rest] if rest else parts


@pytest.mark.parametrize("name", ENUMERABLE)
def test_samples_stay_in_their_region_and_are_uniform_over_it(backend, name):
    problem, points, point, depth, prefixes = ENUMERABLE[name]
    count = 100 if backend.name == "emulator" else 2000
    solver, visit = placed(problem, NP(branches=4), point, depth, population=count, backend=backend)
    visit.sample(Span(0, 1), None)
    for found, expected in zip(
        by_region(solver, visit, solver.state.best_genes), enumerated(points, prefixes), strict=True
    ):
        assert set(found) == expected if count > 100 else set(found) <= expected
        assert chisquare([found.count(x) for x in expected]).pvalue > 1e-3


@pytest.mark.parametrize("name", ENUMERABLE)
@pytest.mark.parametrize("method", [NPSA(branches=4, first_temperature=99), NPGA(branches=4, mutation=1)], ids=type)
def test_search_stays_in_its_region_and_can_reach_all_of_it(backend, method, name):
    problem, points, point, depth, prefixes = ENUMERABLE[name]
    flat = on_the_host(problem, flat=True) if backend.name == "cpu" else problem  # so that nothing draws the search
    count, steps = (40, 150) if backend.name == "cpu" else (4, 8)
    solver, visit = placed(flat, method, point, depth, population=count, backend=backend)
    state, expected = solver.state, enumerated(points, prefixes)
    seen = [set() for _ in expected]
    visit.sample(Span(0, 1), None)
    for state.iterations_here in range(1, steps):
        method.search_regions(visit, Span(state.iterations_here, state.iterations_here + 1))
        for part, found in zip(seen, by_region(solver, visit, getattr(state, "genes", state.best_genes)), strict=True):
            part.update(found)
    assert seen == expected if backend.name == "cpu" else all(map(set.issubset, seen, expected))


@pytest.mark.parametrize("method", [NP(), NPSA(points=9), NPGA(generations=8, mutation=1)], ids=type)
def test_real_points_stay_in_their_sub_box(backend, method):
    problem = PROBLEMS["formula"]  # 13 to 100 by 0 to 100
    solver, visit = placed(problem, method, [50, 10], 1, population=20, backend=backend)
    method.step(solver.search, solver.state, Span(0, 1 + method.search_length(problem, False)))
    *parts, surrounding = (
        (np.array(part) - [42, 0]) / [29 / 3, 100 / 9] for part in by_region(solver, visit, solver.state.best_genes)
    )
    for part, corner in zip(parts, product(range(3), range(3)), strict=True):
        assert np.abs(part - corner - 0.5).max() <= 0.5 + 1e-9
    assert (np.abs(surrounding - 1.5).max(axis=1) > 1.5).all()


@pytest.mark.parametrize(
    ("rule", "depth", "from_best"),
    [({}, 3, False), ({"backtrack": "root"}, 0, False), ({"backtrack": "best"}, 2, True),
     ({"backtrack": "best", "levels": 1}, 3, True), ({"backtrack": "best", "levels": 9}, 0, True)],
)  # fmt: skip
def test_backtracking(rule, depth, from_best):
    problem = ProductDesign([[[0, 1]]] * 4, [3.5])  # only (1, 1, 1, 1) sells
    solver, _ = placed(problem, NP(**rule), [0, 0, 0, 0], 4, population=200, backend="numpy")
    solver.advance()
    assert solver.state.first.tolist() == [from_best] * depth + [0] * (4 - depth)
    assert solver.result("").details == {"depth": depth, "max_depth": 4, "backtracks": 1, "visits": 1}


def test_the_best_point_is_never_left():
    result = gpuopt.solve(TOUR, "np", iterations=30, population=300, seed=1, backend="numpy")
    assert result.objective == min(TOUR.check(tour).objective for tour in TOURS)
    assert (result.details["depth"], result.details["backtracks"]) == (4, 0)


def test_the_first_visits_elites_join_the_surrounding_region_at_the_maximum_depth(backend):
    method, problem = NPGA(generations=2), ProductDesign.random(6, 5, 40)
    solver = Solver(problem, method, iterations=99, population=8, seed=1, backend=backend)
    method.step(solver.search, solver.state, Span(0, 3))
    elites = {tuple(x) for x in backend.download(solver.state.elites)[:5].tolist()}
    assert sorted(x[0] for x in elites) == [0.5, 1.5, 2.5, 3.5, 4.5]
    state = solver.state
    state.depth, state.first, state.size = method.tree(problem).locate(np.zeros(6, int), 6)
    method.step(solver.search, state, Span(3, 4))
    assert elites <= {tuple(x) for x in backend.download(state.best_genes)[state.slots + 8 :][:8].tolist()}


def test_the_temperature_falls_with_depth():
    method = NPSA(first_temperature=1e9, last_temperature=0, relative=False, max_depth=2, points=50)
    climbed = []
    for depth in 0, 2:
        solver, visit = placed(PROBLEMS["tsp"], method, range(38), depth, population=4, backend="cpu")
        method.step(solver.search, solver.state, Span(0, 49))
        chains = slice(0, 4 * visit.count)
        climbed.append((solver.state.scores[chains] > solver.state.best_scores[solver.state.slots :][chains]).any())
    assert climbed == [True, False]


@pytest.mark.parametrize(("size", "customers"), [(3, 20), (4, 50), (5, 100), (6, 200)])
def test_np_ga_finds_what_enumeration_does_at_the_sizes_of_the_papers_first_table(size, customers):
    problem = ProductDesign.random(size, size, customers)
    optimum = gpuopt.evaluate(problem, np.indices([size] * size).reshape(size, -1).T, "numpy").max()
    assert gpuopt.solve(problem, "np-ga", evaluations=100_000, population=20, seed=1).objective == optimum


@pytest.mark.parametrize("name", ["np-tsp", "np-sa-tsp", "np-ga-tsp", "np-ga-product-design"])
def test_an_objective_on_the_host_gives_the_same_search(name):
    case = all_cases()[name]
    fused, external = (
        gpuopt.solve(problem, case.method, **case.options(backend="cpu", iterations=40))
        for problem in (case.model, on_the_host(case.model))
    )
    assert (external.solution, external.evaluations) == (fused.solution, fused.evaluations)


@pytest.mark.parametrize("method", ["np", "np-sa", "np-ga"])
@pytest.mark.parametrize("population", [1, 2, 3])
def test_the_smallest_problems_and_populations(method, population):
    tours = [gpuopt.TSP([[0, 0], [3, 4], [3, 0]][:n], rounding="tsplib") for n in (1, 2, 3)]
    designs = [ProductDesign([[[1]]], [2]), ProductDesign([[[1]], [[0, 2]]], [2])]
    options = {"evaluations": 300, "population": population, "seed": 1, "backend": "cpu"}
    assert [gpuopt.solve(problem, method, **options).objective for problem in tours + designs] == [0, 10, 12, 0, 1]


def test_too_many_subregions_are_refused():
    with pytest.raises(gpuopt.InputError, match="more than 1024 subregions"):
        NP(parts=10, axes=4)

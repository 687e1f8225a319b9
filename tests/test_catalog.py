import numpy as np
import pytest

from gpuopt import catalog
from gpuopt.errors import InputError

FORMULAS = [entry for entry in catalog.entries() if entry.kind == "formula" and entry.best_known is not None]


def random_genes(problem, count):
    space = problem.space
    return np.random.default_rng(1).uniform(space.lower, space.upper, (count, space.n))


@pytest.mark.parametrize("number", range(1, 25))
def test_cec_2006_agrees_with_pygmo(number):
    pygmo = pytest.importorskip("pygmo")
    theirs, ours = pygmo.problem(pygmo.cec2006(number)), catalog.load(f"g{number:02}")
    assert (ours.inequalities, ours.equalities) == (theirs.get_nic(), theirs.get_nec())
    np.testing.assert_array_equal([ours.space.lower, ours.space.upper], theirs.get_bounds())
    points = np.vstack([random_genes(ours, 200), catalog.entry(ours.name).best_solution])
    expected = np.array([theirs.fitness(point) for point in points])
    cost, constraints = ours.measure(points)
    found = np.column_stack([cost, np.roll(constraints, ours.equalities, axis=1)])  # pygmo has equalities first
    scale = np.median(np.abs(expected), axis=0)
    np.testing.assert_allclose(found / scale, expected / scale, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("entry", FORMULAS, ids=lambda entry: entry.name)
def test_the_best_solution_has_the_best_value(entry):
    problem = catalog.load(entry.name)
    verdict = problem.check(entry.best_solution)
    assert problem.name == entry.name
    assert verdict.objective == pytest.approx(entry.best_known, rel=1e-9, abs=0 if entry.best_known else 1e-14)
    assert verdict.feasible == (entry.name != "g20"), verdict.violations


@pytest.mark.parametrize(("wu", "cec"), [("wu01", "g07"), ("wu02", "g04"), ("wu03", "g09"), ("wu04", "g01")])
def test_wus_first_four_are_cec_problems(wu, cec):
    genes = random_genes(catalog.load(cec), 100)
    np.testing.assert_allclose(catalog.load(wu).score(genes), catalog.load(cec).score(genes), rtol=1e-9)


def test_the_14_bus_relays_give_the_papers_total_at_its_settings():
    pickups = """736 540 437 237 700 200 419 270 537 450 550 220 350 358 359 117 177 100 108 211
        115 326 150 315 102 399 150 154 200 100 164 100 100 112 100 100 11 249 266 100"""
    dials = """3038 1211 1418 1184 1184 1020 1718 1452 1258 1523 1006 1414 1307 1250 1872 2302 3258 1301 3402 1057
        1534 1473 2554 1437 3358 2024 1641 1779 2033 2124 2053 1001 1511 2285 3681 1300 3143 1892 1596 1485"""
    relays = catalog.load("relay-14-bus")
    settings = [*(int(dial) / 1e4 for dial in dials.split()), *map(int, pickups.split())]
    total, margins = relays.measure(relays.encode([settings]))
    assert total[0] == pytest.approx(3.1829, abs=5e-5)
    assert margins.shape == (1, 92)
    assert margins.max() < 5e-4  # the settings are printed to four places


@pytest.mark.parametrize("n", [2, 30, 1000])
@pytest.mark.parametrize("name", ["rosenbrock", "rastrigin", "ackley"])
def test_problems_of_any_dimension_agree_with_pygmo(name, n):
    pygmo = pytest.importorskip("pygmo")
    ours, theirs = catalog.load(name, n=n), pygmo.problem(getattr(pygmo, name)(n))
    points = random_genes(ours, 5)
    assert ours.name == f"{name}-{n}"
    np.testing.assert_allclose(ours.measure(points)[0], [theirs.fitness(x)[0] for x in points], rtol=1e-12)


def test_a_size_in_the_name():
    assert catalog.load("Sphere-3").check([1, 2, 3]).objective == 14
    assert catalog.entry("sphere-3").best_known == 0


@pytest.mark.parametrize(
    ("name", "constants", "message"),
    [
        ("rastrigen", {}, "did you mean 'rastrigin'"),
        ("../pyproject", {}, "unknown problem"),
        ("g06-3", {}, "g06 has a fixed size"),
        ("sphere-0", {}, "at least 1"),
        ("sphere-3", {"n": 4}, "already has its size"),
        ("sphere", {"m": 4}, "unknown constant 'm'"),
    ],
)
def test_bad_requests(name, constants, message):
    with pytest.raises(InputError, match=message):
        catalog.load(name, **constants)


def test_samples_load_by_their_stem(tmp_path, monkeypatch):
    (tmp_path / "samples").mkdir()
    (tmp_path / "samples" / "square.csv").write_text("x,y\n0,0\n0,1\n1,1\n1,0\n")
    monkeypatch.setattr(catalog, "PROBLEMS", tmp_path)
    assert catalog.load("square").check([0, 1, 2, 3]).objective == 4
    assert [(entry.name, entry.best_known) for entry in catalog.entries()] == [("square", None)]
    with pytest.raises(InputError, match="no constants"):
        catalog.load("square", n=3)

"""Several objectives, from the statement of a problem to its front."""

import itertools
import json

import moocore
import numpy as np
import pytest

import gpuopt
from gpuopt import InputError, catalog
from gpuopt.experiments import read_store, summarise, write_report
from gpuopt.formats.formula import parse_formula
from gpuopt.solving.identity import fingerprint
from tests.cases.pareto import ORDERED

RUN = {"seed": 1, "backend": "cpu", "threads": 1}
SQUARE = gpuopt.Real([0, 0], 1)
SEVERAL = [entry.name for entry in catalog.entries() if entry.kind == "formula" and entry.best_known is None]


def cost_and_gain(x):
    """The front is x[1] = 0, where the gain is the root of the cost."""
    return x[0] * x[0] + x[1], x[0] - x[1]


def batch_problem(**options):
    return gpuopt.Problem(
        SQUARE,
        lambda rows: np.column_stack(cost_and_gain(rows.T)),
        lambda rows: rows[:, 0] - 0.9,
        **{"objectives": ("cost", "gain"), "maximize": (False, True), "batch": True} | options,
    )


FORMULAS = """
constraints = "a <= 0.9"
[objectives]
cost = { minimize = "a^2 + b" }
gain = { maximize = "a - b" }
[variables]
a = { min = 0, max = 1 }
b = { min = 0, max = 1 }
"""


def stated(how):
    if how in ("batch", "formulas"):
        return batch_problem() if how == "batch" else parse_formula(FORMULAS, "two.toml")
    options = {"objectives": 2, "maximize": (False, True), "jit": how == "compiled"}
    return gpuopt.Problem(SQUARE, cost_and_gain, lambda x: x[0] - 0.9, **options)


def assert_is_the_front(result, population, tolerance=0.02):
    front, solutions = result.front, np.array(result.front_solutions)
    assert result.feasible
    assert population // 2 < len(front) <= population
    np.testing.assert_allclose(front, np.column_stack(cost_and_gain(solutions.T)), atol=1e-15)
    assert (np.diff(front, axis=0) > 0).all()
    assert solutions[:, 1].max() < tolerance
    assert front[0, 0] < tolerance and 0.9 - tolerance < front[-1, 1] <= 0.9
    assert result.objectives == tuple(front[result.front_solutions.index(result.solution)])
    assert result.objective == result.objectives[0]


@pytest.mark.parametrize("how", ["compiled", "interpreted", "batch", "formulas"])
def test_each_way_to_state_a_problem(how):
    result = gpuopt.solve(stated(how), evaluations=4000, population=30, **RUN)
    assert (result.method, result.details.get("evaluation", "formulas")) == ("moea", how)
    assert_is_the_front(result, 30)
    np.testing.assert_allclose(gpuopt.evaluate(stated(how), result.front_solutions), result.front, atol=1e-15)


@pytest.mark.parametrize("method", ["nsga2", "mosa", "mopso"])
def test_each_method(method):
    assert_is_the_front(gpuopt.solve(batch_problem(), method, evaluations=4000, population=30, **RUN), 30, 0.05)


def test_without_a_compiler():
    result = gpuopt.solve(batch_problem(), evaluations=4000, population=30, seed=1, backend="numpy")
    assert result.method == "nsga2"
    assert_is_the_front(result, 30, 0.05)
    with pytest.raises(gpuopt.BackendError, match="needs a C"):
        gpuopt.solve(batch_problem(), iterations=1, population=600, backend="numpy")


def test_ask_and_tell():
    search = gpuopt.AskTell(SQUARE, objectives=2, maximize=(False, True), inequalities=1, population=30, **RUN)
    for _ in range(130):
        rows = search.ask()
        search.tell(np.column_stack(cost_and_gain(rows.T)), rows[:, 0] - 0.9)
    assert_is_the_front(search.finish(), 30)


@pytest.mark.parametrize("method", ["moea", "nsga2", "mosa"])
@pytest.mark.parametrize("space", [gpuopt.Permutation(6), gpuopt.Integer([0] * 6, 2)], ids=repr)
def test_discrete_fronts_are_found_whole(space, method):
    costs = np.random.default_rng(2).integers(1, 30, (6, 6, 2))
    ordered = isinstance(space, gpuopt.Permutation)
    every = np.array(list(itertools.permutations(range(6)) if ordered else itertools.product(range(3), repeat=6)))

    def totals(rows):
        return costs[np.arange(6), rows].sum(axis=1)

    result = gpuopt.solve(gpuopt.Problem(space, totals, objectives=2, batch=True), method, evaluations=8000, **RUN)
    np.testing.assert_array_equal(result.front, np.unique(moocore.filter_dominated(totals(every)), axis=0))


def test_a_start_is_kept_if_nothing_dominates_it():
    result = gpuopt.solve(batch_problem(), iterations=0, population=5, start=[0.9, 0], **RUN)
    assert result.front_solutions[-1] == [0.9, 0]


def test_points_that_cannot_be_evaluated_stay_off_the_front():
    problem = gpuopt.Problem(SQUARE, lambda x: np.where(x[:, :1] < 0.5, [0, np.nan], x), objectives=2, batch=True)
    result = gpuopt.solve(problem, evaluations=2000, **RUN)
    np.testing.assert_allclose(result.front[-1], [0.5, 0], atol=0.01)


def test_nothing_feasible():
    problem = gpuopt.Problem(SQUARE, lambda x: x, lambda x: 2 - x[:, 0], objectives=2, batch=True)
    result = gpuopt.solve(problem, evaluations=2000, **RUN)
    assert (result.feasible, result.front.shape, result.front_solutions) == (False, (0, 2), [])
    assert result.violations == ("inequality 0 is violated by 1",)
    with pytest.raises(InputError, match="no front"):
        result.compromise()


def test_compromises():
    result = gpuopt.solve(batch_problem(), evaluations=10_000, **RUN)
    assert result.compromise()[1:] == (result.objectives, result.solution)
    assert result.solution[0] == pytest.approx(0.9 * (5**0.5 - 1) / 2, abs=0.01)  # where s^2 = 1 - s
    assert (result.compromise([1, 0]).row, result.compromise([0, 1]).row) == (0, len(result.front) - 1)
    assert result.compromise([5, 1]).row < result.compromise().row < result.compromise([1, 5]).row
    cost, gain = result.compromise(goals=[0.1, 0.25]).objectives
    assert cost <= 0.1 and gain >= 0.25
    for bad, message in ([1], "give 2 weights"), ([0, 0], "nor all 0"), ([1, np.nan], "weights"):
        with pytest.raises(InputError, match=message):
            result.compromise(bad)


def test_an_exception_keeps_the_front_so_far():
    calls = itertools.count()
    problem = gpuopt.Problem(SQUARE, lambda x: x * [1, -1] + 1 / (5 - next(calls)) * 0, objectives=2, batch=True)
    with pytest.raises(ZeroDivisionError) as raised:
        gpuopt.solve(problem, evaluations=2000, **RUN)
    assert len(raised.value.gpuopt_result.front)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: batch_problem(maximize=(True, False, True)), "maximize has 3 entries"),
        (lambda: batch_problem(maximize=("min", "max")), "true or false"),
        (lambda: batch_problem(objectives=("a", "a")), "different names"),
        (lambda: batch_problem(objectives=1), "maximize has 2 entries"),
        (lambda: gpuopt.solve(batch_problem(objectives=3, maximize=False), iterations=1), r"not \(\d+, 3\)"),
        (lambda: gpuopt.solve(gpuopt.Problem(SQUARE, cost_and_gain, jit=False), iterations=1), "say objectives=2"),
        (lambda: gpuopt.solve(batch_problem(), "de"), "these do: moea, mopso, mosa, nsga2"),
        (lambda: gpuopt.solve(gpuopt.load("g06"), "nsga2"), "with several objectives"),
        (lambda: gpuopt.solve(batch_problem(), target=1), "single objective"),
        (lambda: gpuopt.solve_on_islands(batch_problem(), islands=2), "single objective"),
        (lambda: parse_formula('minimize = "a"' + FORMULAS, "f"), "give one objective"),
        (lambda: parse_formula(FORMULAS.replace("maximize", "max"), "f"), "objective gain must be"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_the_senses_are_part_of_the_problem():
    assert fingerprint(batch_problem()) != fingerprint(batch_problem(maximize=False))
    assert fingerprint(stated("formulas")) != fingerprint(parse_formula(FORMULAS.replace("maximize", "minimize"), "f"))


def test_a_checkpoint_resumes_to_the_same_front(tmp_path):
    options = {"iterations": 12, "population": 35, **RUN}
    file = tmp_path / "front.checkpoint"
    first = gpuopt.solve(ORDERED, "nsga2", checkpoint=file, callback=lambda now: now.iterations >= 4, **options)
    resumed, whole = gpuopt.solve(ORDERED, checkpoint=file, **options), gpuopt.solve(ORDERED, "nsga2", **options)
    assert first.front_solutions != resumed.front_solutions == whole.front_solutions


def test_experiments_compare_by_hypervolume(tmp_path):
    store, methods = tmp_path / "runs.db", ["moea", gpuopt.methods.MOSA(stride=1e-9)]
    experiment = gpuopt.Experiment(batch_problem(), methods, 2, evaluations=2000, backend="cpu")
    assert experiment.run(store, workers=0).failed == 0
    results = [record.result for record in experiment.records(store)]
    assert_is_the_front(results[0], 80, 0.1)
    long, still = summarise(read_store(store))
    assert long.figures()["mean"] == pytest.approx(0.21 + 2 / 3, abs=0.02)
    assert still.figures()["gap_percent"] > 5
    for suffix in "html", "csv", "json":
        write_report(store, tmp_path / f"report.{suffix}")
    assert "hypervolume" in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "report.json").read_text())[0]["front"]


@pytest.mark.parametrize("name", SEVERAL)
def test_the_catalog_agrees_with_pymoo(name):
    problems, ours = pytest.importorskip("pymoo.problems"), gpuopt.load(name)
    sized = {"n_var": ours.space.n} if name.startswith(("zdt", "dtlz")) else {}
    theirs = problems.multi.srn.SRN() if name == "srn" else problems.get_problem(name, **sized)
    np.testing.assert_allclose([ours.space.lower, ours.space.upper], theirs.bounds(), atol=1e-20)
    points = np.random.default_rng(1).uniform(ours.space.lower, ours.space.upper, (2000, ours.space.n))
    (objectives, limits), scores = theirs.evaluate(points, return_values_of=["F", "G"]), ours.score(points)
    np.testing.assert_allclose(scores[:, :-1], objectives, rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(scores[:, -1] == 0, (limits <= 0).all(axis=1))

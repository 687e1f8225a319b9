"""Named and ranked rules, planning again, several solutions and patience."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import gpuopt
from gpuopt import Between, Binary, Choice, Composite, InputError, Integer, Lists, Permutation, Problem, Real, Subset
from gpuopt.backends import open_backend
from gpuopt.search import Span
from gpuopt.solving.patience import Patience

SHIFTS = ("early", "night")
WEEK = Choice(("off", *SHIFTS), {"nurse": ["Ann", "Bo", "Cy"], "day": 4})
PLAN = [["early"] * 4, ["night", "night", "off", "night"], ["off"] * 4]
NEED = pd.DataFrame(1, pd.RangeIndex(4, name="day"), pd.Index(SHIFTS, name="shift"))
COUNTED = {"evaluations": 20_000, "population": 20, "seed": 1, "threads": 1}


def on_duty(x):
    return np.array([(x == shift).sum(axis=0) for shift in SHIFTS]).T


def soft(x):
    return {"nights": 10 * (x == "night").sum(), "Ann": x[0] != "off"}


@pytest.mark.parametrize(
    ("cover", "message"),
    [
        (Between(on_duty, NEED), "cover: day 2, night, 1 short"),
        (lambda x: (NEED - on_duty(x)).stack(), "cover: day 2, night, broken by 1"),
        (lambda x: 1 - on_duty(x), "cover: entry [2, 1], broken by 1"),
        (
            lambda x: {s: {d: 1 - (x[:, d] == s).sum() for d in range(4)} for s in SHIFTS},
            "cover: night, 2, broken by 1",
        ),
        (Between(lambda x: (x == "off").sum(), 0, 4), "cover: 1 over"),
    ],
)
def test_a_violation_names_its_rule_and_its_entry(cover, message):
    verdict = Problem(WEEK, soft, inequalities={"cover": cover}).check(PLAN)
    assert (verdict.violations, verdict.broken) == ((message,), {"cover": 1})
    assert (verdict.objective, verdict.breakdown) == (34, {"nights": 30, "Ann": 4})


@pytest.mark.parametrize(
    "objective", [soft, {"nights": lambda x: 10 * (x == "night"), "Ann": lambda x: {"days": (x[0] != "off").sum()}}]
)
def test_named_rules_run_in_the_kernels(objective):
    def cover(x):
        return {(d, s): 1 - (x[:, d] == s).sum() for d in range(4) for s in SHIFTS}

    result = gpuopt.solve(Problem(WEEK, objective, inequalities={"cover": cover}), "ga", **COUNTED)
    assert (result.details["evaluation"], result.feasible) == ("compiled", True)
    assert (result.objective, result.breakdown) == (40, {"nights": 40, "Ann": 0})
    assert result.to_frame().iloc[0].to_dict() == {"nurse": "Ann", "day": 0, "value": "off"}
    assert json.loads(json.dumps(pickle.loads(pickle.dumps(result)).to_dict()))["solution"][0] == ["off"] * 4


def test_each_term_gets_a_solution_of_its_own_to_change():
    def spoils(x):
        x[0] = 9
        return x.sum()

    opened = Problem(Integer(0, 3, shape=2), {"a": spoils, "b": lambda x: x[0]}).open(open_backend("cpu", 1))
    assert opened.returned(opened.encode([[1, 2]]))[0, 0] == opened.check([1, 2]).objective == 12


def test_a_batch_function_has_named_terms_too():
    terms = {"size": lambda rows: rows.sum(axis=(1, 2)), "corner": lambda rows: 5 * (1 - rows[:, 0, 0])}
    result = gpuopt.solve(
        Problem(Binary(shape=(2, 2)), terms, batch=True), start=[[0, 1], [0, 0]], change_cost=2, **COUNTED
    )
    assert result.breakdown == {"size": 2, "corner": 0, "changes": 2}


def test_several_objectives_take_their_names_from_a_dict():
    problem = Problem(Subset(5, (1, 3)), {"few": lambda x: len(x), "large": lambda x: -x.sum()}, objectives=2)
    frame = gpuopt.solve(problem, evaluations=3000, seed=1).to_frame()
    assert sorted(zip(frame.few, frame.large, strict=True)) == [(1, -4), (2, -7), (3, -9)]


def test_objectives_that_are_returned_by_name_are_read_by_name():
    problem = Problem(Binary(2), lambda x: {"time": x[0], "cost": 5 + x[1]}, objectives=["cost", "time"])
    opened = problem.open(open_backend("cpu", 1))
    assert opened.evaluation == "compiled"
    assert tuple(opened.returned(opened.encode([[1, 0]]))[0]) == problem.check([1, 0]).objectives == (5, 1)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda x: {"a": x[0] > 0, "b": 1}, "returns true or false"),
        (lambda x: {f"bin {x[0]}": 0}, "inequality 'load' .*keep its shape.* the key 'bin"),
        (lambda x: np.zeros((2, 3) if x[0] else (3, 2)), r"inequality 'load' .*keep its shape.* shape \("),
        (lambda x: [0] * (1 + x[0]), "inequality 'load' must return . number"),
        (Between(lambda x: {"a": 0, "b": 0}, {"b": 1, "a": 0}), "the same labels, in the same order"),
    ],
)
def test_a_rule_whose_shape_changes_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        gpuopt.solve(Problem(Binary(2), sum, inequalities={"load": rule}, jit=False), "ga", **COUNTED)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_amount_of_a_lower_rule_outweighs_a_higher(sign, tmp_path):
    ranks = [{"wishes": lambda x: sign * 1e-3 * (2 - x[:2].sum())}, {"cost": lambda x: sign * 1e15 * x.sum()}]
    problem, path = Problem(Binary(6), ranks, maximize=sign < 0, jit=False), tmp_path / "run.checkpoint"
    for _ in range(2):  # the second time from its files
        result = gpuopt.solve(problem, "ga", checkpoint=path, **COUNTED | {"evaluations": 2000})
        assert (result.solution, result.details["ranks"]) == ([1, 1, 0, 0, 0, 0], [0, sign * 2e15])
        assert (result.breakdown, result.evaluations) == ({"wishes": 0, "cost": sign * 2e15}, 2000)


def test_a_sick_day_takes_two_changes_and_new_pins_need_no_build():
    problem = Problem(WEEK, lambda x: 0, inequalities=Between(on_duty, 1))
    old, backend = np.array([["early"] * 4, ["night"] * 4, ["off"] * 4]), open_backend("cpu", 1)
    builds, compile = set(), backend.compile
    backend.compile = lambda source, *more: builds.add(source) or compile(source, *more)
    for sick in ("Ann", 1), (1, 3):
        before = len(builds)
        result = gpuopt.solve(problem, "ga", start=old, pinned={sick: "off"}, change_cost=7, backend=backend, **COUNTED)
        assert result.feasible and result.breakdown["changes"] == 14 == 7 * (result.solution != old).sum()
    assert len(builds) == before and result.solution[1, 3] == "off"


@pytest.mark.parametrize(
    ("space", "start", "pinned", "changes", "solution"),
    [
        (Permutation(4), [3, 2, 1, 0], {0: 2}, 2, [2, 3, 1, 0]),
        (Lists(4, 2), [[0, 1], [2, 3]], {1: 1}, 1, [[0], [2, 3, 1]]),
        (Lists(list("abc"), 2, optional=True), [["a", "gone"], ["b"]], {"b": None}, 1, [["a"], []]),
        (Subset(5, (1, 3)), [1, 4], {0: True}, 1, [0, 1, 4]),
        (Composite(Permutation(3), Integer(0, [1, 5])), [[2, 0, 1], [3, 4]], {1: {1: 2}}, 2, [[2, 0, 1], [0, 2]]),
    ],
)
@pytest.mark.parametrize("jit", [None, False])
def test_every_space_is_planned_again_with_the_fewest_changes(space, start, pinned, changes, solution, jit):
    tie_break = (lambda x: x[1][0] / 100) if space.is_vector else lambda x: 0
    options = COUNTED | {"evaluations": 3000, "start": start, "pinned": pinned, "change_cost": 1}
    result = gpuopt.solve(Problem(space, tie_break, jit=jit), "ga", **options)
    assert (result.breakdown["changes"], result.solution) == (changes, solution)


def test_a_checkpoint_keeps_names_and_knows_its_pins(tmp_path):
    problem = Problem(Lists([("a", 1), ("b", 2), ("c", 3)], ["Ann", "Bo"]), lambda x: len(x["Ann"]), jit=False)
    options = {"checkpoint": tmp_path / "c", "seed": 1, "pinned": {"Ann": [("b", 2)]}}
    gpuopt.solve(problem, "ga", iterations=2, **options)
    result = gpuopt.solve(problem, "ga", iterations=9, **options)
    assert (result.solution["Ann"], result.iterations) == ([("b", 2)], 9)
    with pytest.raises(InputError, match="another problem"):
        gpuopt.solve(problem, "ga", **options | {"pinned": {"Ann": [("c", 3)]}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change_cost": 1}, "needs a start"),
        ({"change_cost": -1, "start": PLAN}, "not negative"),
        ({"start": PLAN[:2]}, r"cannot start from that solution: it must be an array of shape \(3, 4\)"),
        ({"pinned": {("Ann", 9): "off"}}, "there is no day 9"),
        ({"pinned": np.ones(2)}, "must be a dict"),
        ({"patience": 0}, "patience must be above 0"),
        ({"solutions": 0}, "number of solutions"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        gpuopt.solve(Problem(WEEK, soft, jit=False), **options)


def test_several_solutions_of_a_small_knapsack_are_its_best():
    weight, value = np.random.default_rng(1).integers(1, 30, (2, 10))
    problem = Problem(Binary(10), lambda x: value @ x, inequalities=lambda x: weight @ x - 60, maximize=True)
    result, again = (gpuopt.solve(problem, "ga", solutions=6, **COUNTED) for _ in range(2))
    every = np.array(list(itertools.product((0, 1), repeat=10)))
    assert result.solution_objectives == sorted((every @ value)[every @ weight <= 60])[:-7:-1]
    assert len(set(map(tuple, result.solutions))) == 6 and result.solutions[0] == result.solution
    assert result.solutions == again.solutions and result.evaluations <= COUNTED["evaluations"]


def test_several_solutions_of_real_variables_lie_in_different_valleys():
    problem = Problem(Real(0, [20]), lambda x: np.cos(x[0]), jit=False)
    found = gpuopt.solve(problem, "ga", solutions=3, **COUNTED).solutions
    assert np.sort(np.ravel(found)) == pytest.approx(np.pi * np.array([1, 3, 5]), abs=0.05)


def test_patience_ends_a_search_that_has_stalled():
    result = gpuopt.solve(Problem(Binary(6), sum, jit=False), "ga", patience=0.05, time_limit=60, seed=1)
    assert (result.stop_reason, result.objective) == ("patience", 0)
    assert result.seconds - result.history[-1].seconds >= 0.05


def test_a_stalled_search_finishes_its_schedule_before_it_ends():
    patience = Patience(2.0, n=10)
    patience.note((0, 5), 1.0, 100)

    def progress(seconds):
        return patience.hurried(Span(50, 60, seconds / 10 - 0.05, 0.001), seconds, 1000, limit=10).progress(50)

    assert [progress(t) for t in (1.5, 2, 2.5, 2.999)] == pytest.approx([0.15, 0.2, 0.6, 1], abs=1e-3)
    assert not patience.is_over(2.9, 1000) and patience.is_over(3, 1000)
    patience.note((0, 4), 2.9, 900)
    assert progress(3.1) == pytest.approx(0.31) and not patience.is_over(4.8, 1000)


def test_the_default_patience_ends_only_a_search_that_was_done_at_once():
    early, late = Patience(None, n=200), Patience(None, n=200)
    early.note((0, 5), 0.02, 100)
    late.note((0, 5), 1.0, 100)
    assert early.is_over(1.2, 10**6) and not early.is_over(1.2, 200) and not late.is_over(9, 10**6)


def test_the_history_and_a_target_give_the_iteration_of_a_hit():
    seen = []

    def sphere(rows):
        seen.append((rows**2).sum(axis=1).min())
        return (rows**2).sum(axis=1)

    problem, options = Problem(Real([-5] * 4, 5), sphere, batch=True), {"iterations": 200, "population": 16, "seed": 1}
    history = gpuopt.solve(problem, "pso", **options).history
    hit = int(np.argmax(np.array(seen) <= 1e-3))
    assert 10 < hit == next(point.iterations for point in history if point.objective <= 1e-3)
    assert gpuopt.solve(problem, "pso", target=1e-3, **options).iterations == hit


def test_several_tours_differ_in_their_legs():
    problem = gpuopt.TSP(coordinates=np.random.default_rng(0).random((9, 2)))
    tours = gpuopt.solve(problem, "ga", solutions=8, backend="numpy", evaluations=4000, seed=1).solutions
    legs = {frozenset(map(frozenset, zip(tour, np.roll(tour, 1).tolist(), strict=True))) for tour in tours}
    assert len(legs) == 8


@pytest.mark.long
def test_experiments_and_solve_many_take_named_spaces(tmp_path):
    problem, options = Problem(WEEK, soft, jit=False), {"evaluations": 2000, "backend": "numpy"}
    experiment = gpuopt.Experiment(problem, "ga", [1], **options)
    experiment.run(tmp_path / "runs.db", workers=0)
    (stored,) = (record.result for record in experiment.records(tmp_path / "runs.db"))
    one_of_many = gpuopt.solve_many([problem, problem], "ga", seed=[2, 1], **options)[1]
    assert (stored.solution, stored.breakdown) == (one_of_many.solution.tolist(), one_of_many.breakdown)
    assert problem.check(stored.solution).breakdown == stored.breakdown == {"nights": 0, "Ann": 0}

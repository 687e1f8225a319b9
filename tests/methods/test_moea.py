"""`moea` under constraints, and with a large population."""

from itertools import combinations

import moocore
import numpy as np
import pytest
from scipy.optimize import minimize

import gpuopt

OPTIONS = {"evaluations": 10_000, "population": 50, "seed": 1, "threads": 1}


@pytest.mark.parametrize("batch", [False, True])
def test_shares_that_add_up_to_one_reach_both_ends(batch):
    factors, mean = np.random.default_rng(5).normal(size=(12, 3)), np.linspace(0.01, 0.12, 12)
    covariance = factors @ factors.T + np.eye(12)

    def risk(w):
        return ((w @ covariance) * w).sum(axis=-1)

    def whole(w):
        return w.sum(axis=-1) - 1

    least = minimize(risk, np.ones(12) / 12, bounds=[(0, 1)] * 12, constraints={"type": "eq", "fun": whole}).fun
    space = gpuopt.Real([0] * 12, 1)
    both = (lambda w: np.column_stack([risk(w), -w @ mean])) if batch else (lambda w: (risk(w), -w @ mean))
    front = gpuopt.solve(gpuopt.Problem(space, both, equalities=whole, objectives=2, batch=batch), **OPTIONS).front
    assert front[:, 0].min() < 1.1 * least and front[:, 1].min() < -0.1195


def test_a_curved_equality_is_followed():
    problem = gpuopt.Problem(gpuopt.Real([-1] * 6, 1), lambda x: x[:2], equalities=lambda x: x @ x - 1, objectives=2)
    front = gpuopt.solve(problem, **OPTIONS).front
    assert len(front) == 50 and front.min(axis=0).max() < -0.99
    assert np.median(np.hypot(*front.T)) > 0.995


def test_a_few_items_of_many_fit_from_the_first_generation():
    profit, size = np.random.default_rng(5).integers(10, 100, (2, 2, 400))
    problem = gpuopt.Problem(
        gpuopt.Binary(400), lambda x: -profit @ x, inequalities=lambda x: size @ x - 300, objectives=2
    )
    result = gpuopt.solve(problem, population=20, iterations=1, seed=1)
    assert result.feasible and all(sum(solution) >= 3 for solution in result.front_solutions)


def test_ask_and_tell_learns_the_slopes_that_it_cannot_probe():
    search = gpuopt.AskTell(gpuopt.Real([0] * 4, 1), objectives=2, equalities=1, **OPTIONS | {"evaluations": 5000})
    while not search.done:
        x = search.ask()
        search.tell(np.column_stack([x[:, 0], x[:, 1]]) * -1, equalities=x.sum(axis=1) - 1)
    front = search.finish().front
    assert front.min(axis=0).max() < -0.95 and np.median(front.sum(axis=1)) < -0.99


WORTH = np.random.default_rng(5).integers(1, 50, (2, 8))


@pytest.mark.parametrize(
    ("space", "chosen"),
    [
        (gpuopt.Subset(8, 3), lambda x: x),
        (gpuopt.Lists(8, 2), lambda x: x[0]),
        (gpuopt.Composite(order=gpuopt.Permutation(8), count=gpuopt.Integer([0], 8)), lambda x: x.order[: x.count[0]]),
    ],
    ids=["subset", "lists", "composite"],
)
def test_every_space_gives_the_whole_front_of_a_small_choice(space, chosen):
    problem = gpuopt.Problem(
        space,
        lambda x: [sum(-WORTH[j, item] for item in chosen(x)) for j in (0, 1)],
        equalities=lambda x: len(chosen(x)) - 3,
        objectives=2,
        jit=False,
    )
    every = np.array([-WORTH[:, items].sum(axis=1) for items in combinations(range(8), 3)])
    front = gpuopt.solve(problem, evaluations=5000, population=20, seed=1).front
    assert set(map(tuple, front)) == set(map(tuple, every[moocore.is_nondominated(every)]))


def test_heats_take_two_launches_a_generation_and_lose_little():
    zdt1, options = gpuopt.load("zdt1"), {"population": 600, "iterations": 100, "seed": 1}
    early = gpuopt.solve(zdt1, "moea", callback=lambda now: now.iterations >= 8, **options)
    assert early.iterations < 80 and early.counters.launches < 8 * early.iterations + 20
    assert moocore.hypervolume(gpuopt.solve(zdt1, "moea", **options).front, ref=1.1) > 0.875  # of 0.8767


@pytest.mark.long
@pytest.mark.parametrize(("name", "population", "iterations"), [("dtlz4", 40, 12), ("osy", 520, 1)])
def test_the_emulator_gives_the_front_of_the_cpu(name, population, iterations):
    """The objectives of dtlz4 come close enough to 0 for their products to be subnormal."""
    options = {"population": population, "iterations": iterations, "seed": 1}
    cpu, emulated = (gpuopt.solve(gpuopt.load(name), "moea", backend=b, **options) for b in ("cpu", "emulator"))
    np.testing.assert_array_equal(cpu.front, emulated.front)

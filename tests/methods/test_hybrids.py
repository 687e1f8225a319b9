"""Clonal selection, the operators and local search of `ga`, and one method after another."""

import dataclasses

import numpy as np
import pytest

import gpuopt
from examples import deteriorating_jobs
from gpuopt import InputError
from gpuopt.methods import GA, PSO, Clonal, Hybrid, make_method
from gpuopt.solving.solver import Solver

RUN = {"seed": 1, "backend": "cpu", "threads": 1}


def batches(method, iterations, population, space=None, **options):
    """The batches that a search of a bowl asks for, and its result."""
    asked = []

    def bowl(rows):
        asked.append(rows.copy())
        return (rows**2).sum(axis=1)

    problem = gpuopt.Problem(space or gpuopt.Real([-1] * 6, 1), bowl, batch=True)
    result = gpuopt.solve(problem, method, iterations=iterations, population=population, **RUN | options)
    return [rows for rows in asked if len(rows) > 1], result


def test_a_clone_differs_from_its_parent_in_a_few_bits_and_more_the_worse_the_parent():
    (first, second), _ = batches(Clonal(selected=0.5, clones=40, bits=10), 1, 20)
    parents = first[np.argsort((first**2).sum(axis=1))[:10]]
    words = [np.rint((rows + 1) / 2 * 1023).astype(int) for rows in (parents[:, None], second[:400].reshape(10, 40, 6))]
    flips = np.unpackbits((words[0] ^ words[1]).astype(">u2").view(np.uint8), axis=-1).sum(axis=-1)
    assert len(second) == 410
    assert flips.max(axis=1).tolist() == [max(round(60 * np.exp(-4 * (1 - place / 20))), 1) for place in range(10)]


def test_a_member_yields_only_to_its_own_best_clone():
    problem = gpuopt.Problem(gpuopt.Real([-1] * 6, 1), lambda rows: (rows**2).sum(axis=1), batch=True)
    solver = Solver(problem, Clonal(selected=0.5, clones=3), iterations=1, population=8, **RUN)
    state = solver.state
    order, before = state.order.copy(), state.best_scores[:, 0].copy()
    solver.advance()
    trials = state.trial_scores[:, 0]
    expected = [*np.minimum(before[order[:4]], trials[:12].reshape(4, 3).min(axis=1)), *trials[12:]]
    assert state.best_scores[order, 0].tolist() == expected


@pytest.mark.parametrize(("recombination", "most_cuts"), [("one-point", 1), ("two-point", 2)])
def test_cuts(recombination, most_cuts):
    (parents, children), _ = batches(GA(recombination=recombination, crossover=1, mutation=0), 1, 60)
    inherited = children[:, None] == parents
    whole = inherited.any(axis=1).all(axis=1)
    cuts = np.count_nonzero(np.diff(inherited[whole].argmax(axis=1)), axis=1)
    assert whole.mean() > 0.7
    assert cuts.max() == most_cuts


def test_a_blend_lies_between_its_parents():
    (parents, children), _ = batches(GA(recombination="blend", crossover=1, mutation=0), 1, 12)
    to_parents = np.linalg.norm(children[:, None] - parents, axis=2)
    detours = to_parents[:, :, None] + to_parents[:, None] - np.linalg.norm(parents[:, None] - parents, axis=2)
    assert (detours.min(axis=(1, 2)) < 1e-12).mean() > 0.7


def test_mutations():
    (parents, children), _ = batches(GA(perturbation="one-gene", crossover=0), 1, 40)
    assert set((children[:, None] != parents).sum(axis=2).min(axis=1)) == {1}
    (parents, children), _ = batches(GA(perturbation="gaussian", scale=0.001, crossover=0), 1, 300)
    nearest = parents[np.linalg.norm(children[:, None] - parents, axis=2).argmin(axis=1)]
    assert (children - nearest).std() == pytest.approx(0.002, rel=0.1)


def test_roulette_draws_in_proportion_to_the_saving():
    (parents, children), _ = batches(GA(selection="roulette", perturbation="one-gene", crossover=0), 1, 1500)
    costs = (parents**2).sum(axis=1)
    drawn = costs[(children[:, None] == parents).sum(axis=2).argmax(axis=1)]
    assert drawn.mean() == pytest.approx(np.average(costs, weights=costs.max() - costs), abs=0.05)
    assert drawn.mean() < costs.mean() - 0.1


def test_permutations_refuse_the_operators_of_vectors():
    with pytest.raises(InputError, match="for vectors"):
        batches(GA(recombination="blend"), 1, 4, gpuopt.Permutation(5), backend="numpy")


@pytest.mark.parametrize(("refined", "climbers"), [(0, 10), (3, 3)])
def test_local_search_is_counted_and_gains(refined, climbers):
    asked, result = batches(GA(local_search=20, refined=refined), 2, 10)
    assert [len(rows) for rows in asked] == [10, *([10, *[climbers] * 20] * 2)]
    assert result.evaluations == sum(map(len, asked))
    assert result.objective < batches(GA(), 2, 10)[1].objective


def test_the_second_method_starts_from_each_of_the_best():
    asked, result = batches(Hybrid(first="ga", then="ga", best=2, then_population=3), 4, 10)
    explored = np.vstack(asked[:3])
    best = explored[np.argsort((explored**2).sum(axis=1))[:2]]
    assert [len(rows) for rows in asked] == [10, 10, 10, 3, 3, 3, 3]
    np.testing.assert_array_equal([asked[3][0], asked[5][0]], best)
    assert result.evaluations == 42
    assert result.objective == min((rows**2).sum(axis=1).min() for rows in asked)


@pytest.mark.parametrize("evaluations", [10, 11, 25, 333])
def test_a_hybrid_keeps_to_its_evaluations(evaluations):
    method = Hybrid(first="ga", then="ga", best=3, then_population=7)
    asked, result = batches(method, None, 10, evaluations=evaluations)
    assert evaluations - 10 < result.evaluations <= evaluations
    assert sum(map(len, asked)) <= evaluations


def test_a_hybrid_hands_over_by_the_clock(monkeypatch):
    monkeypatch.setattr("gpuopt.models.custom.batched.Batched.affordable", lambda self, seconds: None)
    monkeypatch.setattr(
        "gpuopt.solving.solver.Solver.seconds", property(lambda self: vars(self).get("iterations", 0) / 100)
    )
    asked, _ = batches(Hybrid(first="ga", then="ga", then_population=3), None, 10, time_limit=0.5)
    assert (len(asked[0]), len(asked[-1])) == (10, 3)


@pytest.mark.parametrize("then", ["sa", "vns"])
def test_chains_go_on_from_a_population(then):
    problem = deteriorating_jobs.problem(*deteriorating_jobs.instance(20))
    joined = gpuopt.solve(problem, Hybrid(then=then, share=0.01, best=2), evaluations=20_000, population=20, **RUN)
    assert joined.objective < gpuopt.solve(problem, "ga", evaluations=200, population=20, **RUN).objective


def test_a_hybrid_is_stored_as_text():
    hybrid = Hybrid(first=PSO(inertia=0.5), then="ga")
    assert hybrid.first == 'pso {"inertia": 0.5}'
    assert make_method("hybrid", **dataclasses.asdict(hybrid)) == hybrid


@pytest.mark.parametrize(
    ("then", "message"), [("gaa", "unknown method"), ("ga 3", "expected a method's name"), ("eax", "general methods")]
)
def test_bad_hybrids(then, message):
    with pytest.raises(InputError, match=message):
        batches(Hybrid(then=then), 1, 4)

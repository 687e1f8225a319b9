"""The points that each paper's method asks for, against its equations in plain NumPy."""

import numpy as np
import pytest

import gpuopt
from gpuopt import Real
from gpuopt.methods import AIAPSO, NMPSO, OBPSO, PSO, RGAPSO
from gpuopt.search.twins.random import streams
from gpuopt.solving.solver import Solver
from tests.support.recorded import Recorded, bowl, half_spaces

MATRIX, LIMITS = np.array([[1.0, 2, 0], [-30, 10, 20], [2, 4, 0]]), np.array([1.0, -5, 2])


def wedge():
    return Recorded(Real([-5] * 3, 5), bowl(2), half_spaces(MATRIX, LIMITS))


def rounds_of(problem, method, backend, **options):
    gpuopt.solve(problem, method, backend=backend, **{"seed": 1} | options)
    return problem.rounds


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize(("staged", "congregation"), [(True, 0), (False, 0.3)])
def test_pso_moves_in_stages_or_with_passive_congregation_and_its_inertia_falls(backend, staged, congregation):
    size, steps, problem = 9, 4, Recorded(Real([-1, -1], 1), bowl(0.1))
    pulls = {"cognitive": 0.5, "social": 0.6, "congregation": congregation}
    method = PSO(inertia=0.4, final_inertia=0.1, staged=staged, ring=False, **pulls)
    x, *later = rounds_of(problem, method, backend, population=size, iterations=steps)
    own, velocity, places = x, 0, np.arange(size)
    assert len(later) == steps
    for step, seen in enumerate(later):
        random, best = streams(1, 1, step), own[problem.objective(own).argmin()]
        r1, r2, r3 = (
            random.fork(np.arange(2)).skip(first[:, None]).uniform()
            for first in (2 * places, 2 * places + 1, 2 * size + places)
        )
        drifted = x + (0.4 - 0.3 * step / steps) * velocity
        if staged:
            second = drifted + 0.5 * r1 * (own - drifted)
            to = second + 0.6 * r2 * (best - second)
        else:
            partners = x[random.fork(-1).skip(places).below(size)]
            to = drifted + 0.5 * r1 * (own - x) + 0.6 * r2 * (best - x) + congregation * r3 * (partners - x)
        assert seen == pytest.approx(np.where(abs(to) > 1, (x + np.sign(to)) / 2, to))
        own = np.where((problem.objective(seen) < problem.objective(own))[:, None], seen, own)
        x, velocity = seen, seen - x


@pytest.mark.parametrize("seed", range(3))
def test_obpso_opposes_selects_by_the_adaptive_penalty_and_keeps_its_leader(backend, seed):
    problem = wedge()
    first, opposite, sampled, *_ = rounds_of(problem, OBPSO(), backend, population=37, iterations=1, seed=seed)
    assert opposite == pytest.approx(first.min(axis=0) + first.max(axis=0) - first)
    cost, values = problem.figures(both := np.vstack([first, opposite]))
    excess = np.maximum(values, 0)
    mean, means = cost[:37].mean(), excess[:37].mean(axis=0)
    fitness = np.where(excess.any(axis=1), np.maximum(cost, mean) + excess @ (mean * means / (means @ means)), cost)
    assert [point for point in sampled.tolist() if point in both.tolist()] == [both[fitness.argmin()].tolist()]


def test_obpso_samples_around_the_midpoint_with_the_distance_as_deviation():
    problem = Recorded(Real([-1] * 40, 1), bowl(0))
    first, sampled = rounds_of(problem, OBPSO(opposition=0, swarm_size=500), "cpu", population=500, iterations=1)
    best = first[problem.objective(first).argmin()]
    middle, distance = (first + best) / 2, abs(first - best)
    inside = (distance > 0) & (abs(middle) + 5 * distance < 1)
    normal = (sampled - middle)[inside] / distance[inside]
    assert len(normal) > 1000
    assert (normal.mean(), normal.std()) == pytest.approx((0, 1), abs=0.08)


def test_obpso_bisects_disjoint_pairs_across_the_boundary(backend):
    problem = wedge()
    _, sampled, middles = rounds_of(problem, OBPSO(opposition=0), backend, population=40, iterations=1)
    feasible = (sampled @ MATRIX.T <= LIMITS).all(axis=1)
    every = (sampled[feasible, None] + sampled[~feasible]) / 2
    pairs = np.array([np.argwhere((every == middle).all(axis=2))[0] for middle in middles])
    assert len(set(pairs[:, 0])) == len(set(pairs[:, 1])) == len(middles) == min(feasible.sum(), (~feasible).sum())


def test_nm_pso_repairs_by_the_pseudoinverse_even_of_dependent_rows(backend):
    rounds = rounds_of(wedge(), NMPSO(repairs=1, simplex=False), backend, population=35, iterations=1)
    expected = []
    for x in rounds[0]:
        if (unmet := (values := MATRIX @ x - LIMITS) > 0).any():
            expected.append(np.clip(x - np.linalg.pinv(MATRIX[unmet]) @ values[unmet], -5, 5))
    assert sum(map(len, rounds[1:-2])) == 3 * len(expected)
    gaps = abs(rounds[-2][:, None] - np.array(expected)).max(axis=2)
    assert gaps.shape[0] == gaps.shape[1] and gaps.min(axis=0).max() < 1e-3


def nelder_mead_trials(f, vertices):
    """The name of the step, and the batches that it evaluates."""
    best, *_, next_worst, worst = costs = f(vertices)
    centre = vertices[:-1].mean(axis=0)
    reflected = np.clip(2 * centre - vertices[-1:], -5, 5)
    if (cost := f(reflected)[0]) < best:
        return "expand", [reflected, np.clip(2 * reflected - centre, -5, 5)]
    if cost < next_worst:
        return "reflect", [reflected]
    contracted = (centre + (reflected if cost < worst else vertices[-1:])) / 2
    if f(contracted)[0] < min(cost, costs[-1]):
        return "outside" if cost < worst else "inside", [reflected, contracted]
    rest = np.vstack([vertices[1:-1], reflected if cost < worst else vertices[-1:]])
    return "shrink", [reflected, contracted, (vertices[0] + rest) / 2]


def test_nm_pso_takes_nelder_and_meads_steps(backend):
    problem = Recorded(Real([-5, -5], 5), lambda x: np.sin(5 * x[:, 0]) * np.cos(7 * x[:, 1]) + 0.1 * bowl(1)(x))
    swarm, *rounds = rounds_of(problem, NMPSO(), backend, population=5, iterations=120)
    taken = set()
    while rounds:
        step, trials = nelder_mead_trials(problem.objective, swarm[problem.objective(swarm).argsort()[:3]])
        taken.add(step)
        for trial in trials:
            assert rounds.pop(0) == pytest.approx(trial)
        swarm = rounds.pop(0)
        assert len(swarm) == 5
    assert taken == {"expand", "reflect", "outside", "inside", "shrink"}


def test_the_original_nm_pso_flies_only_the_rest():
    rounds = rounds_of(Recorded(Real([0] * 3, 1), bowl(0)), NMPSO(fly_elite=False), "cpu", population=9, iterations=1)
    assert len(rounds[-1]) == 9 - 4


def test_an_inner_swarm_follows_wus_equations(backend):
    problem, count, generations = wedge(), 35, 6
    method = RGAPSO(swarms=1, generations=generations)
    result = gpuopt.solve(problem, method, population=count, iterations=generations, seed=1, backend=backend)
    tuned, particles = result.details["tuned"], np.arange(count)[:, None]

    def penalised(x):
        return problem.objective(x) + tuned["penalty"] * (np.maximum(x @ MATRIX.T - LIMITS, 0) ** 2).sum(axis=1)

    x, velocity = problem.rounds[0], 0
    for g, asked in enumerate(problem.rounds[1:]):
        random, inertia = streams(1, 1, g), 1 - g / generations
        pull = tuned["social"] * random.skip(particles).uniform() * (x[penalised(x).argmin()] - x)
        velocity = tuned["constriction"] * (inertia * velocity + pull)
        flown, draws = np.clip(x + velocity, -5, 5), random.fork(np.arange(3)).skip(2 * particles)
        mutates, bits = draws.uniform() < tuned["mutation"], draws.bits()
        share = mutates * ((bits >> 1) * 2.0**-31 * inertia) ** 2
        assert asked == pytest.approx(flown + share * (np.where(bits & 1, 5, -5) - flown), abs=1e-7)
        x = np.where((penalised(asked) < penalised(x))[:, None], asked, x)
    assert result.details["penalised"] == pytest.approx(penalised(x).min())


def bred(method, backend):
    """The genomes after the first inner runs, best first, their order, and the trials that are made from them."""
    solver = Solver(wedge(), method, population=method.swarms, iterations=2, seed=1, backend=backend)
    solver.advance()
    genomes, fitness = backend.download(solver.state.genomes), backend.download(solver.state.fitness)[:, 0]
    solver.advance()
    return genomes, fitness.argsort(), backend.download(solver.state.trials)


def test_rga_chooses_parents_by_geometric_rank(backend):
    genomes, order, trials = bred(RGAPSO(swarms=200, generations=1, crossover=0, mutation=0), backend)
    ranks = np.array([genomes[order].tolist().index(trial) for trial in trials.tolist()])
    assert np.bincount(ranks)[:3] / 200 == pytest.approx(0.35 * 0.65 ** np.arange(3), abs=0.08)


def test_rga_children_keep_the_sum_of_their_parents(backend):
    genomes, _, trials = bred(RGAPSO(swarms=30, generations=1, mutation=0), backend)
    unclipped = [pair for pair in trials.reshape(-1, 2, 5) if ((pair > 0) & (pair < 1)).all()]
    assert any(pair[0].tolist() not in genomes.tolist() for pair in unclipped)
    for pair in unclipped:
        assert np.isclose(genomes[:, None] + genomes, pair.sum(axis=0)).all(axis=2).any()


def test_aia_matures_the_antibodies_like_the_best_and_replaces_the_others(backend):
    genomes, order, trials = bred(AIAPSO(swarms=30, generations=1, recognition=0.8), backend)
    promoted = np.exp(-abs(genomes - genomes[order[0]])).mean(axis=1) >= 0.8
    assert 1 < promoted.sum() < 30
    inherited = (trials[:, None] == genomes[promoted]).sum(axis=2).max(axis=1)
    assert inherited.tolist() == np.where(promoted, 0, 4).tolist()

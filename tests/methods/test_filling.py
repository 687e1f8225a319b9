"""By default, each family of population methods keeps a whole card busy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopt
from gpuopt.backends import Cpu, Emulator, Width
from gpuopt.backends.grid import Gpu
from gpuopt.methods import GA, PACO, Budget
from gpuopt.search import selection
from gpuopt.solving.solver import Solver
from tests.cases import PROBLEMS

CARD = Gpu(16, 2**32, 48, 24, 2**16, 100 * 2**10, 99 * 2**10)
WAVE = 16 * 16  # warps of 128 registers


class Counting(Cpu):
    """A processor with a card's width, which notes the most warps that each kernel was given work for."""

    def __init__(self):
        super().__init__(1)
        self.width, self.warps = Width.of_gpu(CARD, lambda *_: 128), {}

    def _load(self, source, twins):
        launch = super()._load(source, twins)

        def counted(signature, items, *rest):
            self.warps[signature.name] = max(self.warps.get(signature.name, 0), items * signature.lanes / 32)
            launch(signature, items, *rest)

        return counted


@pytest.mark.parametrize(
    ("method", "family", "kernel"),
    [
        (PACO(moves=1), "cvrp", "paco_anneal"),
        ("pso", "formula", "pso_move"),
        ("ga", "tsp", "ga_breed"),
        ("ga", "formula", "ga_breed"),
        ("np", "tsp", "np_sample"),
        ("np-sa", "tsp", "np_anneal"),
        ("np-sa", "formula", "np_anneal"),
        ("np-ga", "tsp", "np_breed"),
    ],
)
def test_the_default_population_is_a_wave(method, family, kernel):
    backend = Counting()
    gpuopt.solve(PROBLEMS[family], method, backend=backend, iterations=2, seed=1)
    assert backend.warps[kernel] >= 0.8 * WAVE


def test_the_papers_colony_is_there_for_the_asking():
    options = {"iterations": 3, "seed": 1}
    paper = gpuopt.solve(PROBLEMS["cvrp"], PACO(moves=5), backend="cpu", **options)
    for method, changes in (PACO(moves=5, annealed=3), {}), (PACO(moves=5), {"population": paper.population}):
        found = gpuopt.solve(PROBLEMS["cvrp"], method, backend=Counting(), **options | changes)
        assert (found.solution, found.evaluations) == (paper.solution, paper.evaluations)
    assert PACO().for_device(PROBLEMS["cvrp"], Budget(evaluations=10**6), Counting().width) == PACO()


def test_a_generation_takes_three_launches_and_allocates_nothing(monkeypatch):
    backend, allocations = Counting(), []
    solver = Solver(PROBLEMS["tsp"], GA(), backend=backend, iterations=99, seed=1)
    zeros, before = backend._zeros, backend.counters.launches
    monkeypatch.setattr(backend, "_zeros", lambda *shape: allocations.append(shape) or zeros(*shape))
    solver.method.step(solver.search, solver.state, gpuopt.methods.Span(0, 20))
    assert (backend.counters.launches - before, len(allocations)) == (3 * 20, 1)


@pytest.mark.parametrize("at_once", [0, 8192])
@given(count=st.integers(1, 1100), seed=st.integers(0, 99))
def test_both_ways_of_merging_give_a_stable_ranking(at_once, count, seed):
    scores = np.random.default_rng(seed).integers(0, [50, 3], (count, 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "MAX_MERGED_AT_ONCE", at_once)
        for backend in [Counting(), Emulator()] if seed % 8 == 0 else [Counting()]:
            order = selection.Selection(backend, np.int64, np.int32).rank(backend.upload(scores))
            assert backend.download(order).tolist() == np.lexsort(scores.T).tolist()

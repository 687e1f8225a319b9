import os

import pytest

import gpuopt
from gpuopt import Problem, Real

CUBE = Real([0] * 3, 1)
OPTIONS = {"method": "pso", "iterations": 4, "population": 12, "seed": 1, "backend": "numpy"}


@pytest.mark.parametrize("workers", [2, map])
def test_workers_give_the_search_of_one_process(workers):
    driver = os.getpid()
    problem = Problem(CUBE, lambda x: x.sum(), lambda x: 0.2 - x[0] + 0 * (os.getpid() == driver), jit=False)
    alone, spread = gpuopt.solve(problem, **OPTIONS), gpuopt.solve(problem, workers=workers, **OPTIONS)
    assert (spread.solution, spread.evaluations) == (alone.solution, alone.evaluations)


def test_a_worker_that_dies_costs_nothing_but_time(tmp_path):
    def once_fatal(x):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(3)
        (tmp_path / str(os.getpid())).touch()
        return x.sum()

    found = gpuopt.solve(Problem(CUBE, once_fatal, jit=False), workers=2, **OPTIONS)
    assert found.solution == gpuopt.solve(Problem(CUBE, sum, jit=False), **OPTIONS).solution
    assert len(list(tmp_path.iterdir())) >= 3  # the mark, the driver's check, and a worker


def test_a_point_that_always_ends_its_worker_ranks_worst():
    first = gpuopt.solve(Problem(CUBE, sum, jit=False), **OPTIONS | {"iterations": 0}).solution
    problem = Problem(CUBE, lambda x: os._exit(3) if x.tolist() == first else x.sum(), jit=False)
    with pytest.warns(RuntimeWarning, match="ranks worst, since twice its worker process ended with status 3"):
        assert gpuopt.solve(problem, workers=2, **OPTIONS | {"iterations": 0}).objective > sum(first)


def test_an_exception_comes_back_as_it_was_raised():
    with pytest.raises(ZeroDivisionError) as caught:
        gpuopt.solve(Problem(CUBE, lambda x: 1 // int(x[0] > 0.3), jit=False), workers=2, **OPTIONS)
    assert "In a worker" in caught.value.__notes__[0]

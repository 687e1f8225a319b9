from dataclasses import replace

import numpy as np

from gpuopt import CVRP
from gpuopt.methods import PACO
from tests.cases import Case

BRIEF = PACO(elites=2, moves=12, cooling=0.1, period=1, reset=50)

_rng = np.random.default_rng(5)
ONE_WAY = CVRP(
    distances=_rng.integers(5, 30, (10, 10)),
    demands=[0, *_rng.integers(1, 9, 9)],
    capacity=18,
    vehicles=3,
    max_length=70,
    service_time=3,
)

CASES = [Case("cvrp", BRIEF, 3, 4), Case(ONE_WAY, replace(BRIEF, annealed=3), 3, 4, thorough=False, label="one-way")]

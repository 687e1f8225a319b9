import numpy as np

from gpuopt import TSP
from gpuopt.methods import EAX, ILS, MMAS
from tests.cases import Case

_random = np.random.default_rng(4)
ONE_WAY = TSP(distances=_random.integers(0, 100, (35, 35)))
UNTABULATED = TSP(_random.integers(0, 1000, (301, 2)), rounding="tsplib")

CASES = [
    Case("tsp", EAX(children=3, broods=2, adoptions=2, neighbours=5, depth=1, patience=1), 3, 14),
    Case(ONE_WAY, EAX(children=3, patience=1), 3, 14, thorough=False, label="one-way"),
    Case(UNTABULATED, ILS(trials=8, depth=4, sweeps=1, temperature=1, stretches=2), 3, 4),
    Case("tsp", MMAS(patience=2, depth=2), 2, 4),
]

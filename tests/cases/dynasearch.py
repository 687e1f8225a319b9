import numpy as np

from gpuopt import SMTWT
from gpuopt.methods import Dynasearch
from tests.cases import Case

# Hard enough that descents end in different optima, so that chains backtrack and merges gain.
_random = np.random.default_rng(3)
HARD = SMTWT(_random.integers(1, 100, 70), _random.integers(1, 11, 70), _random.integers(700, 1700, 70))

CASES = [
    Case("smtwt", Dynasearch(epoch=3, backtrack=2, swaps=2, effort=400), 3, 16),
    Case(HARD, Dynasearch(epoch=3, backtrack=1, swaps=20), 3, 30, thorough=False, label="hard"),
]

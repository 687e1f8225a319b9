from gpuopt.methods import CMAES, DECMA
from tests.cases import Case

CASES = [
    # Two islands on different rungs, one of whose generations takes two rounds.
    Case("formula", CMAES(offspring=35, growth=4), 69, 14),
    Case("formula", CMAES(limited_memory=True, lanes=32), 6, 60, thorough=False, label="limited"),
    Case("formula", DECMA(island_size=34, de_share=0.4, sweep_share=0.3, lanes=32), 67, 40),
]

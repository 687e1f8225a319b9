from gpuopt.methods import DEClassic
from tests.cases import Case

CASES = [
    Case("formula", DEClassic(), 35, 8),
    Case("formula", DEClassic(strategy="rand2exp", init="random"), 5, 8, thorough=False, label="rand2exp"),
    Case("formula", DEClassic(strategy="currenttobest1bin"), 9, 8, thorough=False, label="currenttobest1bin"),
]

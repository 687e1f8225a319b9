from gpuopt.methods import SAOST
from tests.cases import Case

METHOD = SAOST(samples=2, levels=4, resample=0.5, epoch=17)

CASES = [
    Case("tsp", METHOD, 2, 100),
    Case("cvrp", METHOD, 2, 25, thorough=False),
    Case("smtwt", METHOD, 2, 70, thorough=False),
    Case("formula", METHOD, 35, 130, thorough=False),
]

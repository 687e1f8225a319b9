from gpuopt.methods import SA
from tests.cases import Case

RESAMPLING = SA(resample=0.5, epoch=17)

CASES = [
    Case("tsp", RESAMPLING, 2, 40),
    Case("cvrp", RESAMPLING, 2, 40, thorough=False),
    Case("smtwt", RESAMPLING, 2, 70, thorough=False),
    Case("formula", RESAMPLING, 70, 130),
]

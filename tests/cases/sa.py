from gpuopt.methods import SA
from gpuopt.models.covering import CoveringArray
from tests.cases import Case

RESAMPLING = SA(resample=0.5, epoch=17)
COOLING = SA(scheme="cooperative", epoch=5, first_temperature=2, last_temperature=0.2)

CASES = [
    Case("tsp", RESAMPLING, 2, 40),
    Case("cvrp", RESAMPLING, 2, 40, thorough=False),
    Case("smtwt", SA(scheme="synchronous", epoch=17), 2, 70, thorough=False),
    Case("formula", RESAMPLING, 70, 130),
    Case(CoveringArray(34, 3, 7, [3, 2, 3, 3, 3, 3, 3]), COOLING, 3, 12),
]

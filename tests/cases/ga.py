from gpuopt.methods import GA
from tests.cases import Case

CASES = [
    Case("tsp", GA(), 19, 3),
    Case("cvrp", GA(), 2, 1),
    Case("smtwt", GA(), 5, 12, thorough=False),
    Case("formula", GA(), 70, 12),
]

from gpuopt.methods import Clonal
from tests.cases import Case

CASES = [
    Case("tsp", Clonal(clones=35), 7, 3),
    Case("cvrp", Clonal(), 5, 2, thorough=False),
    Case("smtwt", Clonal(), 5, 2, thorough=False),
    Case("formula", Clonal(), 20, 12),
]

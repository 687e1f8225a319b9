from gpuopt.methods import GA, Hybrid
from tests.cases import Case

CASES = [
    *(Case(kind, Hybrid(then=GA(mutation=1), best=2), 5, 6, thorough=False) for kind in ("tsp", "cvrp", "smtwt")),
    Case("formula", Hybrid(first="ga", then="pso", best=3, then_population=9), 20, 12),
]

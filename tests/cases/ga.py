from gpuopt.methods import GA
from tests.cases import Case

CASES = [
    Case("tsp", GA(), 19, 3),
    Case("cvrp", GA(), 2, 1),
    Case("smtwt", GA(), 5, 12, thorough=False),
    Case("formula", GA(), 70, 12),
    Case("tsp", GA(selection="roulette", local_search=3), 9, 3, label="memetic"),
    Case("formula", GA(selection="roulette", recombination="blend", perturbation="gaussian"), 9, 9, label="blend"),
    Case(
        "formula", GA(recombination="two-point", perturbation="one-gene", local_search=2, refined=3), 9, 9, label="cut"
    ),
]

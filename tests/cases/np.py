from gpuopt.methods import NP, NPGA, NPSA
from gpuopt.models.product import ProductDesign
from tests.cases import Case

# The three methods have one source. Few branches and little depth keep these quick, and reach the deepest regions.
SHAPE = {"branches": 3, "max_depth": 2}
PLAIN = NP(branches=3, keep_best=True)
ANNEALING = NPSA(points=4, **SHAPE)
BREEDING = NPGA(generations=1, deepest_generations=2, deme=4, mutation=0.5, **SHAPE)

CASES = [
    Case("tsp", PLAIN, 2, 5, thorough=False),
    Case("cvrp", PLAIN, 1, 2, thorough=False),
    Case("smtwt", NP(branches=7, backtrack="best"), 2, 8, thorough=False),
    Case("formula", NP(backtrack="root"), 35, 8),
    Case("tsp", ANNEALING, 1, 9),
    Case("cvrp", ANNEALING, 1, 2, thorough=False),
    Case("smtwt", ANNEALING, 2, 9, thorough=False),
    Case("formula", ANNEALING, 9, 14, thorough=False),
    Case("tsp", BREEDING, 4, 6),
    Case("cvrp", BREEDING, 2, 2, thorough=False),
    Case("smtwt", BREEDING, 9, 7, thorough=False),
    Case("formula", BREEDING, 11, 10, thorough=False),
    Case(ProductDesign.random(4, 5, 40), BREEDING, 7, 10, thorough=False),
]

from gpuopt.methods import PSO
from tests.cases import Case

CASES = [Case("formula", PSO(swarm_size=35, patience=2), 69, 12)]

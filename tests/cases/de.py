import gpuopt
from gpuopt.methods import DE
from tests.cases import Case

# Equalities, two unequal islands, restarts, and descents that do not move all the variables.
CASES = [Case(gpuopt.load("g05"), DE(island_size=34, patience=2, relaxation=1, block=3), 67, 14)]

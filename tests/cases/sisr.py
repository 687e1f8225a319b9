from gpuopt.methods import SISR
from tests.cases import Case

CASES = [Case("cvrp", SISR(parts=2, epoch=7), 3, 16)]

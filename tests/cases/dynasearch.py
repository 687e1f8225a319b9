from gpuopt.methods import Dynasearch
from tests.cases import Case

CASES = [Case("smtwt", Dynasearch(epoch=3, backtrack=2, swaps=2, effort=400), 3, 16)]

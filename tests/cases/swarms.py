from gpuopt.methods import AIAPSO, NMPSO, OBPSO, RGAPSO
from tests.cases import Case

TUNING = {"swarms": 2, "swarm_size": 35, "generations": 2, "outer_generations": 2}

CASES = [
    Case("formula", OBPSO(swarm_size=35, opposition=0.5), 69, 8),
    Case("formula", NMPSO(swarm_size=35, fly_elite=False), 69, 6),
    Case("formula", RGAPSO(**TUNING), 103, 7),
    Case("formula", AIAPSO(**TUNING), 103, 7),
]

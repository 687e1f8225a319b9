from gpuopt.methods import PSO
from tests.cases import Case

VARIANT = PSO(swarm_size=35, patience=4, final_inertia=0.1, congregation=0.6, staged=True, ring=False)

CASES = [
    Case("formula", PSO(swarm_size=35, patience=2), 69, 12),
    Case("formula", VARIANT, 69, 12, thorough=False, label="variant"),
]

"""The C++ that comes before the model of any user's problem."""

from gpuopt.models.custom.opened import Opened
from gpuopt.models.spaces import Permutation

HOST_STACK_BYTES = 128 << 10
"""What one evaluation may keep on the stack: half of what an emulated lane has."""


def preamble(problem: Opened, solo: bool = False) -> str:
    """With `solo`, an evaluation is the work of one lane, so methods give each lane a permutation of its own."""
    space = '#include "models/box.cuh"'
    if isinstance(problem.space, Permutation):
        space = '#include "models/permutation.cuh"'
        space = f"#define SOLO_CREW\n{space}\nusing Crew = Solo;" if solo else space
    return (
        f"using Cost = double;\n{space}\n"
        f"constexpr int INEQUALITIES = {problem.inequalities}, EQUALITIES = {problem.equalities};\n"
        f"constexpr double TOLERANCE = {problem.tolerance!r};\n"
        '#include "models/custom/outputs.cuh"\n'
    )

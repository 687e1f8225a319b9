"""The C++ around a user's functions."""

from typing import Any

import numpy as np

from gpuopt.backends import Backend, Program
from gpuopt.models.base import DeviceModel
from gpuopt.models.custom.opened import Opened
from gpuopt.models.spaces import Space

HOST_STACK_BYTES = 128 << 10
"""What one evaluation may keep on the stack: half of what an emulated lane has."""


def python_model(problem: Opened, source: str, **fields: Any) -> DeviceModel:
    """The model that calls those functions. Its room is a round number, so that problems share their kernels."""
    room = max(4, 1 << (problem.outputs.starts[-1] - 1).bit_length())
    source += f'constexpr int RETURNED = {room};\n#include "models/custom/python.cuh"\n'
    fields = {"values_at": 0, "slopes_at": 0, "seed": 0, "salt": 0, "faults": np.zeros(1, np.int32)} | fields
    fields |= {"space": problem.space.fields(), "pins": problem.space.pins, "outputs": outputs_record(problem)}
    fields |= {"suspects": np.zeros(problem.space.n, problem.space.dtype)}
    return DeviceModel(source, fields, scale=-1.0 if problem.maximize else 1.0)


def addresses(backend: Backend, library: Program) -> dict[str, int]:
    """Of the functions in a library that kernels/models/custom/library.cu is part of."""
    found = backend.zeros(2, np.uint64)
    library.launch("locate", 1, addresses=found)
    return dict(zip(("values_at", "slopes_at"), backend.download(found).tolist(), strict=True))


def encoding(space: Space) -> str:
    """What comes first in a library of functions."""
    return _genes(space, solo=True) + space.decoding()


def _genes(space: Space, solo: bool) -> str:
    """With `solo`, an evaluation is the work of one lane, so methods give each lane a permutation of its own."""
    included = f'#include "{space.header}"\n'
    if solo and not space.is_vector:
        included = f"#define SOLO_CREW\n{included}using Crew = Solo;\n"
    return f"using Cost = double;\n{included}"


def preamble(problem: Opened, solo: bool = False) -> str:
    return f'{_genes(problem.space, solo)}#include "models/custom/outputs.cuh"\n'


def outputs_record(problem: Opened) -> dict[str, Any]:
    """The record `Outputs`. The counts are data, so that problems with other constraints share their kernels."""
    counts = {"inequalities": problem.inequalities, "constraints": problem.inequalities + problem.equalities}
    return {**problem.outputs.fields, **counts, "tolerance": problem.tolerance}

"""A compiled problem as local searches take it: with code that prices a move by what it changes."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuopt.models.base import DeviceModel
from gpuopt.models.constrained import ConstrainedModel

if TYPE_CHECKING:
    from gpuopt.compiler.incremental.plan import Plan

MOST_EFFORT = 2**20  # so that a kernel's sums of efforts fit in an int


@dataclasses.dataclass(frozen=True)
class Pricing:
    plan: "Plan"
    outputs: dict[str, Any]  # `source`, `sign` and `bound`, as in kernels/models/custom/outputs.cuh
    decoded: bool  # the code reads the variables' values, not their genes

    def form(self, problem: ConstrainedModel, neighbourhoods: str) -> DeviceModel:
        """The problem's own, followed by a `Walker`, and with the field `pricing`."""
        form, plan = problem.device(), self.plan
        source = (
            f"{form.source}{plan.source}constexpr bool DECODED = {int(self.decoded)};\n"
            f"constexpr int CONSTRAINTS = {problem.inequalities + problem.equalities};\n"
            f"constexpr int PRICED_INEQUALITIES = {problem.inequalities};\n"
            f'{neighbourhoods}#include "search/local/priced.cuh"\n'
        )
        efforts = {name: getattr(plan, name) for name in ("term_effort", "link_effort", "trip_effort", "tail_effort")}
        shrink = max(1.0, max(efforts.values()) * problem.space.n / MOST_EFFORT / 16)
        pricing = {
            **self.outputs,
            **{name: int(np.ceil(effort / shrink)) for name, effort in efforts.items()},
            "data": plan.tables.packed(),
            "neighbours": plan.neighbours,
            "symmetric": plan.symmetric,
            "tolerance": problem.tolerance,
            "ledger_size": plan.sums + 1 + plan.trace,
        }
        return dataclasses.replace(form, source=source, fields={**form.fields, "pricing": pricing})

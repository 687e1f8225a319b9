"""What kernels/methods/adaptive_sa/sweeps.cu needs, for a cost that is a quadratic function of bits."""

import dataclasses

from gpuopt.backends.declarations import define
from gpuopt.models.base import DeviceModel, Model
from gpuopt.search.moves import pricing_of

SWEEP_KERNEL = "adaptive_sweep"
STEP_BYTES = 32 * 8 + 8  # the rises that the tries of a step allow, and padding


def with_sweeps(form: DeviceModel, problem: Model) -> DeviceModel:
    """The walker's form, with the kernel and the field `couplings` if the problem suits them."""
    pricing = pricing_of(problem)
    if pricing is None or pricing.couplings is None:
        return form
    field = define({"Field": pricing.couplings["alone"].dtype.type})
    source = f'{form.source}{field}#include "methods/adaptive_sa/sweeps.cu"\n'
    return dataclasses.replace(form, source=source, fields={**form.fields, "couplings": pricing.couplings})


def sweep_scratch(problem: Model) -> int:
    """The bytes that the kernel takes; 0 if the problem does not suit it."""
    pricing = pricing_of(problem)
    return pricing.couplings["alone"].nbytes + STEP_BYTES if pricing and pricing.couplings else 0

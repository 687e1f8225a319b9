"""The seeds of searches."""

import secrets
from typing import Any

from gpuopt.errors import InputError
from gpuopt.models.inputs import whole_number

MAX_SEED = 2**63 - 1
FRESH_BITS = 31  # few enough to type again
GOLDEN_RATIO = 0x9E3779B97F4A7C15  # its fraction in 64 bits, whose multiples lie far apart


def given_or_fresh(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(FRESH_BITS)
    if (number := whole_number(seed, "the seed", 0)) > MAX_SEED:
        raise InputError(f"the seed must be below 2^63, not {number}")
    return number


def derived_seed(seed: int, branch: int) -> int:
    """The seed itself for branch 0, and for the others seeds that no user would pick."""
    return (seed + branch * GOLDEN_RATIO) % (MAX_SEED + 1)

"""The former name of `work_0_1`."""

from tests.released.releases import HERE
from tests.released.work_0_1 import PROBLEMS, SOLVES

__all__ = ["HERE", "PROBLEMS", "SOLVES"]

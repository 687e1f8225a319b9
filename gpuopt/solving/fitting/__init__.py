"""Fitting one model to many curves. docs/fitting.md is the manual."""

from gpuopt.solving.fitting.driver import fit
from gpuopt.solving.fitting.result import Fit

__all__ = ["Fit", "fit"]

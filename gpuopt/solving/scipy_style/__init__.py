"""`gpuopt.minimize`, for those who come from `scipy.optimize`."""

from gpuopt.solving.scipy_style.driver import minimize

__all__ = ["minimize"]

"""The earlier place of `Composite`."""

from gpuopt.models.spaces import Composite

__all__ = ["Composite"]

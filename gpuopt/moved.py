"""The former place of `gpuopt.compat.names`."""

from gpuopt.compat.names import KERNEL_FILES, present_name

__all__ = ["KERNEL_FILES", "present_name"]

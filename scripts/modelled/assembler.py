"""One kernel as NVRTC builds it, which needs no GPU."""

from functools import cache

from gpuopt.backends.nvrtc import Builder, Built, with_one_kernel
from gpuopt.backends.source import Source
from gpuopt.errors import BackendError


def assembled(source: Source, kernel: str, architecture: int) -> Built:
    """Built whole, with any linked functions, so that there is PTX for a simulator."""
    return _built(with_one_kernel(source, kernel), architecture)


@cache
def _built(text: str, architecture: int) -> Built:
    try:
        from cupy.cuda import nvrtc

        builder = Builder(nvrtc, architecture)
    except (ImportError, RuntimeError):
        raise BackendError('modelling a GPU needs CuPy and NVRTC; pip install "gpuopt[test]"') from None
    return builder.compile(text)

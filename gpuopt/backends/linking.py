"""Linking kernels with device functions that another compiler made. It needs no driver."""

from functools import lru_cache

from gpuopt.backends.base import Links
from gpuopt.errors import BackendError, CompileError


@lru_cache(maxsize=64)
def link(text: str, links: Links, architecture: int) -> bytes:
    """A cubin of the kernels in `text`. Link-time optimisation inlines the linked functions into them."""
    try:
        from cuda.core import Linker, LinkerOptions, ObjectCode, Program, ProgramOptions
    except ImportError as error:
        raise BackendError(f"linking needs the package cuda-core, which numba-cuda brings ({error})") from None
    # Fused multiply-adds would make results differ from those on a CPU.
    shared = {"arch": f"sm_{architecture}", "link_time_optimization": True, "fma": False}
    try:
        kernels = Program(text, "c++", ProgramOptions(std="c++17", **shared)).compile("ltoir")
        linker = Linker(kernels, *map(ObjectCode.from_ltoir, links), options=LinkerOptions(**shared))
        return bytes(linker.link("cubin").code)
    except Exception as error:  # NVRTC's and nvJitLink's have no public base class
        raise CompileError(f"linking for the GPU failed: {str(error).strip()[:4000]}") from None

"""Search methods, one to a file. Each is loaded when it is first used, so that a solve starts sooner."""

from typing import TYPE_CHECKING, Any

from gpuopt.methods.base import Method
from gpuopt.methods.parameters import parameter
from gpuopt.methods.registry import make_method
from gpuopt.methods.roster import BUILT_IN, REGISTRY
from gpuopt.methods.search import AT_START, Budget, Search, Span, State

if TYPE_CHECKING:
    from gpuopt.methods.as_mps import ASMPS
    from gpuopt.methods.co_mps import CoMPS
    from gpuopt.methods.d_mps import DMPS
    from gpuopt.methods.de import DE
    from gpuopt.methods.dynasearch import Dynasearch
    from gpuopt.methods.eax import EAX
    from gpuopt.methods.ga import GA
    from gpuopt.methods.ils import ILS
    from gpuopt.methods.mmas import MMAS
    from gpuopt.methods.mps import MPS
    from gpuopt.methods.nm_pso import NMPSO
    from gpuopt.methods.np import NP
    from gpuopt.methods.np_ga import NPGA
    from gpuopt.methods.np_sa import NPSA
    from gpuopt.methods.obpso import OBPSO
    from gpuopt.methods.paco import PACO
    from gpuopt.methods.pso import PSO
    from gpuopt.methods.sa import SA
    from gpuopt.methods.saost import SAOST
    from gpuopt.methods.sisr import SISR
    from gpuopt.methods.tsp_mps import TSPMPS
    from gpuopt.methods.tuned_pso import AIAPSO, RGAPSO
else:

    def __getattr__(name: str) -> Any:
        for method, (_, exported) in BUILT_IN.items():
            if exported == name:
                return REGISTRY[method]
        raise AttributeError(f"module 'gpuopt.methods' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "AIAPSO",
    "ASMPS",
    "AT_START",
    "DE",
    "DMPS",
    "EAX",
    "GA",
    "ILS",
    "MMAS",
    "MPS",
    "NMPSO",
    "NP",
    "NPGA",
    "NPSA",
    "OBPSO",
    "PACO",
    "PSO",
    "REGISTRY",
    "RGAPSO",
    "SA",
    "SAOST",
    "SISR",
    "TSPMPS",
    "Budget",
    "CoMPS",
    "Dynasearch",
    "Method",
    "Search",
    "Span",
    "State",
    "make_method",
    "parameter",
]

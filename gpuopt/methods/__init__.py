"""Search methods, one to a file. Each is loaded when it is first used, so that a solve starts sooner."""

from typing import TYPE_CHECKING, Any

from gpuopt.methods.registry import BUILT_IN, REGISTRY, make_method
from gpuopt.search import AT_START, Budget, Earlier, Method, Search, Span, State, parameter
from gpuopt.search.numpy_method import NumpyMethod

__all__ = [
    "AT_START",
    "REGISTRY",
    "Budget",
    "Earlier",
    "Method",
    "NumpyMethod",
    "Search",
    "Span",
    "State",
    "make_method",
    "parameter",
]

if TYPE_CHECKING:
    from gpuopt.methods.adaptive_sa import AdaptiveSA as AdaptiveSA
    from gpuopt.methods.aia_pso import AIAPSO as AIAPSO
    from gpuopt.methods.as_mps import ASMPS as ASMPS
    from gpuopt.methods.clonal import Clonal as Clonal
    from gpuopt.methods.cma_es import CMAES as CMAES
    from gpuopt.methods.co_mps import CoMPS as CoMPS
    from gpuopt.methods.d_mps import DMPS as DMPS
    from gpuopt.methods.de import DE as DE
    from gpuopt.methods.de_classic import DEClassic as DEClassic
    from gpuopt.methods.de_cma import DECMA as DECMA
    from gpuopt.methods.dynasearch import Dynasearch as Dynasearch
    from gpuopt.methods.eax import EAX as EAX
    from gpuopt.methods.ga import GA as GA
    from gpuopt.methods.hybrid import Hybrid as Hybrid
    from gpuopt.methods.ils import ILS as ILS
    from gpuopt.methods.mmas import MMAS as MMAS
    from gpuopt.methods.moea import MOEA as MOEA
    from gpuopt.methods.mopso import MOPSO as MOPSO
    from gpuopt.methods.mosa import MOSA as MOSA
    from gpuopt.methods.mps import MPS as MPS
    from gpuopt.methods.nm_pso import NMPSO as NMPSO
    from gpuopt.methods.np import NP as NP
    from gpuopt.methods.np_ga import NPGA as NPGA
    from gpuopt.methods.np_sa import NPSA as NPSA
    from gpuopt.methods.nsga2 import NSGA2 as NSGA2
    from gpuopt.methods.obpso import OBPSO as OBPSO
    from gpuopt.methods.paco import PACO as PACO
    from gpuopt.methods.pso import PSO as PSO
    from gpuopt.methods.rga_pso import RGAPSO as RGAPSO
    from gpuopt.methods.sa import SA as SA
    from gpuopt.methods.saost import SAOST as SAOST
    from gpuopt.methods.sisr import SISR as SISR
    from gpuopt.methods.tsp_mps import TSPMPS as TSPMPS
    from gpuopt.methods.vns import VNS as VNS
else:
    _FRAMEWORK = globals().pop("__all__")

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return [*_FRAMEWORK, *(REGISTRY[method].__name__ for method in BUILT_IN)]
        for method in BUILT_IN:
            if method.replace("-", "") == name.lower() and REGISTRY[method].__name__ == name:
                return REGISTRY[method]
        raise AttributeError(f"module 'gpuopt.methods' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})

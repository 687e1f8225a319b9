"""Search methods, one to a file."""

import importlib
import pkgutil

from gpuopt.methods.base import REGISTRY, Method
from gpuopt.methods.parameters import parameter
from gpuopt.methods.registry import make_method
from gpuopt.methods.search import AT_START, Budget, Search, Span, State

__all__ = ["AT_START", "REGISTRY", "Budget", "Method", "Search", "Span", "State", "make_method", "parameter"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
globals().update({kind.__name__: kind for kind in REGISTRY.values()})

"""The contract of a method, and what methods share."""

from gpuopt.search.method import Earlier, Method
from gpuopt.search.parameters import parameter
from gpuopt.search.search import AT_START, Budget, Search, Span, State

__all__ = ["AT_START", "Budget", "Earlier", "Method", "Search", "Span", "State", "parameter"]

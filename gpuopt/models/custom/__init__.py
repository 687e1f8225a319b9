"""Users' own problems: Python functions, CUDA C++ snippets and batch functions."""

from gpuopt.models.custom.compiled import CompileWarning
from gpuopt.models.custom.problem import Problem
from gpuopt.models.custom.statement import Between, Scratch

__all__ = ["Between", "CompileWarning", "Problem", "Scratch"]

"""GPU-parallel population search for routing, scheduling and constrained optimisation."""

from gpuopt import methods
from gpuopt.catalog import load
from gpuopt.errors import BackendError, CompileError, GpuoptError, InputError, KernelError
from gpuopt.formats import read, read_solution, write_solution
from gpuopt.models.batch import evaluate
from gpuopt.models.covering import CoveringArray
from gpuopt.models.custom import Between, CompileWarning, Problem, Scratch
from gpuopt.models.cvrp import CVRP
from gpuopt.models.product import ProductDesign
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Box, Integer, Permutation, Real, Variable
from gpuopt.models.tsp import TSP
from gpuopt.solving.asktell import AskTell
from gpuopt.solving.covering import Covering, cover
from gpuopt.solving.loop import solve
from gpuopt.solving.result import Progress, Result
from gpuopt.solving.scipy_style import minimize

__version__ = "0.1.0"

__all__ = [
    "CVRP",
    "SMTWT",
    "TSP",
    "AskTell",
    "BackendError",
    "Between",
    "Box",
    "CompileError",
    "CompileWarning",
    "Covering",
    "CoveringArray",
    "GpuoptError",
    "InputError",
    "Integer",
    "KernelError",
    "Permutation",
    "Problem",
    "ProductDesign",
    "Progress",
    "Real",
    "Result",
    "Scratch",
    "Variable",
    "cover",
    "evaluate",
    "load",
    "methods",
    "minimize",
    "read",
    "read_solution",
    "solve",
    "write_solution",
]

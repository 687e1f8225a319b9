"""GPU-parallel population search for routing, scheduling and constrained optimisation."""

from gpuopt import methods
from gpuopt.catalog import load
from gpuopt.errors import BackendError, CompileError, GpuoptError, InputError, KernelError
from gpuopt.experiments import Experiment, solve_on_islands
from gpuopt.formats import read, read_solution, write_solution
from gpuopt.models.batch import evaluate
from gpuopt.models.clinic import Clinic, PatientType, Role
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
from gpuopt.version import __version__

__all__ = [
    "CVRP",
    "SMTWT",
    "TSP",
    "AskTell",
    "BackendError",
    "Between",
    "Box",
    "Clinic",
    "CompileError",
    "CompileWarning",
    "Covering",
    "CoveringArray",
    "Experiment",
    "GpuoptError",
    "InputError",
    "Integer",
    "KernelError",
    "PatientType",
    "Permutation",
    "Problem",
    "ProductDesign",
    "Progress",
    "Real",
    "Result",
    "Role",
    "Scratch",
    "Variable",
    "__version__",
    "cover",
    "evaluate",
    "load",
    "methods",
    "minimize",
    "read",
    "read_solution",
    "solve",
    "solve_on_islands",
    "write_solution",
]

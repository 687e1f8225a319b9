"""GPU-parallel population search for routing, scheduling and constrained optimisation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuopt import forks as _forks  # noqa: F401  (it installs hooks)
from gpuopt import methods
from gpuopt.catalog import load
from gpuopt.compat import names as _old_names  # noqa: F401  (it installs an import hook)
from gpuopt.errors import BackendError, CompileError, GpuoptError, InputError, KernelError
from gpuopt.formats import read, read_solution, write_solution
from gpuopt.models.batch import evaluate
from gpuopt.models.clinic import Clinic, PatientType, Role
from gpuopt.models.covering import CoveringArray
from gpuopt.models.product import ProductDesign
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.roads import Profile
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.routing.vehicles import Break, VehicleType
from gpuopt.models.routing.vrp import VRP
from gpuopt.models.smtwt import SMTWT
from gpuopt.models.spaces import Binary, Box, Choice, Composite, Integer, Lists, Permutation, Real, Subset, Variable
from gpuopt.solving.loop import solve
from gpuopt.solving.result import Progress, Result
from gpuopt.version import __version__

# These load when they are first used, so that a plain solve starts sooner.
_DEFERRED = {
    "experiments": ("Experiment", "solve_on_islands"),
    "models.custom": ("Between", "CompileWarning", "Problem", "Scratch"),
    "solving.asktell": ("AskTell",),
    "solving.bilevel": ("Bilevel", "Follower"),
    "solving.covering": ("Covering", "cover"),
    "solving.explain": ("Explanation", "explain"),
    "solving.fitting": ("Fit", "fit"),
    "solving.many.call": ("InstanceWarning", "solve_many"),
    "solving.many.results": ("Results",),
    "solving.many.schedule": ("ManyProgress",),
    "solving.scipy_style": ("minimize",),
}

if TYPE_CHECKING:
    from gpuopt.experiments import Experiment, solve_on_islands
    from gpuopt.models.custom import Between, CompileWarning, Problem, Scratch
    from gpuopt.solving.asktell import AskTell
    from gpuopt.solving.bilevel import Bilevel, Follower
    from gpuopt.solving.covering import Covering, cover
    from gpuopt.solving.explain import Explanation, explain
    from gpuopt.solving.fitting import Fit, fit
    from gpuopt.solving.many.call import InstanceWarning, solve_many
    from gpuopt.solving.many.results import Results
    from gpuopt.solving.many.schedule import ManyProgress
    from gpuopt.solving.scipy_style import minimize
else:

    def __getattr__(name: str) -> Any:
        if name in ("experiments", "plots"):
            return import_module(f"gpuopt.{name}")
        for module, names in _DEFERRED.items():
            if name in names:
                return getattr(import_module(f"gpuopt.{module}"), name)
        raise AttributeError(f"module 'gpuopt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "CVRP",
    "SMTWT",
    "TSP",
    "VRP",
    "AskTell",
    "BackendError",
    "Between",
    "Bilevel",
    "Binary",
    "Box",
    "Break",
    "Choice",
    "Clinic",
    "CompileError",
    "CompileWarning",
    "Composite",
    "Covering",
    "CoveringArray",
    "Experiment",
    "Explanation",
    "Fit",
    "Follower",
    "GpuoptError",
    "InputError",
    "InstanceWarning",
    "Integer",
    "KernelError",
    "Lists",
    "ManyProgress",
    "PatientType",
    "Permutation",
    "Problem",
    "ProductDesign",
    "Profile",
    "Progress",
    "Real",
    "Result",
    "Results",
    "Role",
    "Scratch",
    "Subset",
    "Variable",
    "VehicleType",
    "__version__",
    "cover",
    "evaluate",
    "explain",
    "fit",
    "load",
    "methods",
    "minimize",
    "read",
    "read_solution",
    "solve",
    "solve_many",
    "solve_on_islands",
    "write_solution",
]

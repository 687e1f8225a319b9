"""The names that modules and kernel files had in earlier releases. Each still leads to its present place."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_SHARED = ("search", "parameters", "selection", "chains", "rounds", "partitions", "tree", "dispatching", "tuned_pso")
_ROUTING = ("tsp", "cvrp", "distances", "ordering", "savings", "split")

MODULES = {
    "gpuopt.models.composite": "gpuopt.models.spaces.composite",
    "gpuopt.moved": "gpuopt.compat.names",
    "gpuopt.methods.base": "gpuopt.search.method",
    "gpuopt.experiments.worker": "gpuopt.processes",
    "gpuopt.methods.roster": "gpuopt.methods.registry",
    **{f"gpuopt.methods.{name}": f"gpuopt.search.{name}" for name in (*_SHARED, "pursuit", "tours", "twins")},
    **{f"gpuopt.models.{name}": f"gpuopt.models.routing.{name}" for name in _ROUTING},
}

KERNEL_FILES = {
    "core/select.cu": "search/select.cu",
    "methods/np.cu": "search/partitions.cu",
    "methods/stopping.cuh": "methods/saost/stopping.cuh",
    **{f"methods/{name}": f"search/{name}" for name in ("chains.cuh", "tree.cuh", "tuned_pso.cu")},
    **{f"methods/{name}": f"search/{name}" for name in ("pursuit", "tours", "vector")},
    **{f"models/{name}.cuh": f"models/routing/{name}.cuh" for name in ("tsp", "cvrp", "distances")},
}


def present_name(name: str, moves: dict[str, str], separator: str) -> str:
    """Of something that has moved, alone or with its folder."""
    for old, new in moves.items():
        if name == old or name.startswith(old + separator):
            return new + name.removeprefix(old)
    return name


class _Forwarder:
    """An import hook that gives a module's old name the very same module."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        moved = name.startswith("gpuopt.") and present_name(name, MODULES, ".") != name
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(present_name(module.__name__, MODULES, "."))


sys.meta_path.insert(0, _Forwarder())

"""Which methods there are, and where."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gpuopt.methods.base import Method

BUILT_IN = {  # the module and the class
    "aia-pso": ("tuned_pso", "AIAPSO"),
    "as-mps": ("as_mps", "ASMPS"),
    "co-mps": ("co_mps", "CoMPS"),
    "d-mps": ("d_mps", "DMPS"),
    "de": ("de", "DE"),
    "dynasearch": ("dynasearch", "Dynasearch"),
    "eax": ("eax", "EAX"),
    "ga": ("ga", "GA"),
    "ils": ("ils", "ILS"),
    "mmas": ("mmas", "MMAS"),
    "mps": ("mps", "MPS"),
    "nm-pso": ("nm_pso", "NMPSO"),
    "np": ("np", "NP"),
    "np-ga": ("np_ga", "NPGA"),
    "np-sa": ("np_sa", "NPSA"),
    "obpso": ("obpso", "OBPSO"),
    "paco": ("paco", "PACO"),
    "pso": ("pso", "PSO"),
    "rga-pso": ("tuned_pso", "RGAPSO"),
    "sa": ("sa", "SA"),
    "saost": ("saost", "SAOST"),
    "sisr": ("sisr", "SISR"),
    "tsp-mps": ("tsp_mps", "TSPMPS"),
}

# Those that `auto` asks for their `suitability`, beside any from outside the package.
SPECIALISTS = {"tsp": ("eax", "ils"), "cvrp": ("sisr",), "smtwt": ("dynasearch",), "clinic": ("as-mps",)}
GENERALISTS = ("d-mps", "de", "ga", "mps", "pso", "sa")


class Registry(Mapping[str, type["Method"]]):
    """Every method by its name. Defining one enters it in `defined`."""

    def __init__(self) -> None:
        self.defined: dict[str, type[Method]] = {}

    def __getitem__(self, name: str) -> type["Method"]:
        if name in BUILT_IN and name not in self.defined:
            import_module(f"gpuopt.methods.{BUILT_IN[name][0]}")
        return self.defined[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*(BUILT_IN | self.defined)])

    def __len__(self) -> int:
        return len(BUILT_IN | self.defined)


REGISTRY = Registry()

"""The contract between a search method and the solve loop."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from numpy.typing import NDArray

from gpuopt.backends.base import Twins
from gpuopt.models.base import DeviceModel, Model
from gpuopt.models.spaces import Box, Permutation
from gpuopt.search.parameters import checked
from gpuopt.search.search import Budget, Search, Span, State

DEFINED: dict[str, type["Method"]] = {}
"""Every method whose class has been defined so far, by its name."""


class Earlier(NamedTuple):
    """A state from a checkpoint that was written with an earlier layout."""

    state: State  # its arrays are on the device again
    layout_version: int
    same_costs: bool  # its scores are in the units of `search.form`; if not, its solutions must be scored afresh
    iterations: int  # the next span starts here


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A search method: its parameters as fields, `start` and `step`. A subclass with a `name` registers itself.

    A method never reads a clock or prints. It may size its population for the device, but its state after an
    iteration must not depend on the backend, or on how the iterations were cut into spans.
    """

    name: ClassVar[str]
    source: ClassVar[str] = ""  # C++ that is compiled after the model's; a method in NumPy alone has none
    twins: ClassVar[Twins] = {}  # NumPy versions of its kernels, if it runs on the numpy backend
    spaces: ClassVar[tuple[type, ...]] = (Permutation, Box)
    models: ClassVar[tuple[type[Model], ...]] = ()  # the problem types that a specialist needs
    several_objectives: ClassVar[bool] = False  # it takes such problems, and no others
    stacks: ClassVar[bool] = False  # it may search many instances at once; docs/many.md says what that promises
    layout_version: ClassVar[int | None] = 1  # of its state: raised whenever the arrays or their meaning change
    former_defaults: ClassVar[Mapping[str, Any]] = {}  # of parameters whose default has changed since a release

    def __init_subclass__(cls) -> None:
        from_outside = not cls.__module__.startswith("gpuopt.")
        if from_outside and "source" in vars(cls) and "layout_version" not in vars(cls):
            cls.layout_version = None  # nobody keeps count, so any edit to its C++ is taken for a new layout
        if from_outside and "stacks" not in vars(cls) and vars(cls).keys() & {"start", "step", "details"}:
            cls.stacks = False  # its parent's promise does not cover this code
        if "name" in vars(cls):
            DEFINED[cls.name] = cls

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, checked(self.name, field, getattr(self, field.name)))

    @classmethod
    def summary(cls) -> str:
        return (cls.__doc__ or "").strip().splitlines()[0]

    @classmethod
    def accepts(cls) -> str:
        """The problems that it takes, in words."""
        words: dict[type, str] = {Permutation: "permutations", Box: "vectors"}
        kinds = ", ".join([model.kind for model in cls.models] or [words[space] for space in cls.spaces])
        return kinds + " with several objectives" * cls.several_objectives

    @classmethod
    def fits(cls, problem: Model) -> bool:
        if cls.several_objectives != (problem.objectives > 1):
            return False
        return isinstance(problem, cls.models) if cls.models else isinstance(problem.space, cls.spaces)

    @classmethod
    def suitability(cls, problem: Model, budget: Budget, width: int) -> float:
        """The claim of a method from outside the package to be `auto`: 0 is never, 10 the best that we have."""
        return 0

    def form(self, problem: Model) -> DeviceModel:
        """The compiled form of the problem that the kernels are written for."""
        return problem.device() if self.source else problem.external()

    def for_device(self, problem: Model, budget: Budget, width: int) -> Self:
        """This method with the parameters that were left open chosen for the device. Not used with a population."""
        return self

    @abstractmethod
    def default_population(self, problem: Model, budget: Budget, width: int) -> int:
        """The population for a device that runs `width` teams at once."""

    @abstractmethod
    def start(self, search: Search) -> State:
        """Build and evaluate a first population, quickly, starting from `search.start` if there is one."""

    @abstractmethod
    def step(self, search: Search, state: State, span: Span) -> None:
        """Run the iterations of `span`, and add to `state.evaluations`."""

    def migrate(self, search: Search, earlier: Earlier) -> State | None:
        """A state of the present layout that carries over the population of an earlier one, and its best solution.

        With None, the search goes on from that solution alone, which is in `search.start`, and the user is warned.
        """
        return None

    def iteration_cost(self, search: Search, state: State) -> int:
        """The most evaluations that one iteration makes."""
        return search.population

    def front(self, search: Search, state: State) -> tuple[NDArray[Any], NDArray[Any]]:
        """With several objectives: on the host, the genes and the outcomes of the solutions that no other dominates."""
        raise NotImplementedError

    def details(self, search: Search, state: State) -> dict[str, Any]:
        """Figures of the method's own, for the result."""
        return {}

"""From the arguments of `solve_many` to its instances."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.base import Model
from gpuopt.models.routing.cvrp import CVRP
from gpuopt.models.routing.tsp import TSP
from gpuopt.models.smtwt import SMTWT
from gpuopt.solving.many.arrays import on_host
from gpuopt.solving.many.instances import Instances, Listed, Stacked
from gpuopt.solving.many.routes import StackedRoutes
from gpuopt.solving.many.tours import StackedTours

BUILT_ON_DEVICE: dict[type, type[Stacked]] = {TSP: StackedTours, CVRP: StackedRoutes}
TOUR_RULES = ("fixed_edges", "start", "end", "closed")
ROUTE_RULES = ("demands", "capacity", "vehicles", "max_length", "service_time")

Data = dict[Any, NDArray[Any]]
"""Arrays by their position or their keyword. The first axis of each is the instance."""


def instances_of(problems: Any, data: Any) -> Instances:
    if data is None:
        if isinstance(problems, Model) or callable(problems):
            raise InputError("solve_many takes a list of problems, or one problem and its stacked data=")
        if isinstance(problems, str | bytes | Mapping) or not isinstance(problems, Iterable):
            raise InputError(f"solve_many takes a list of problems, not {problems!r:.80}")
        return Listed(list(problems))
    if isinstance(problems, Model) and problems.kind == "custom":
        return _of_problem(problems, data)
    arrays = _checked(data)
    if isinstance(problems, TSP | CVRP | SMTWT):
        problems, arrays = _like(problems, arrays)
    if not callable(problems):
        kind = type(problems).__name__ if isinstance(problems, Model) else "TSP"
        raise InputError(
            f"data= goes with a Problem, or with what makes a problem: solve_many(gpuopt.{kind}, data=...)"
        )
    if not len(next(iter(arrays.values()))):
        return Listed([])
    maker = problems.func if isinstance(problems, partial) else problems
    kind_of_stack = BUILT_ON_DEVICE.get(maker, Stacked) if isinstance(maker, type) else Stacked
    return kind_of_stack(partial(_call, problems), arrays)


def _like(problem: TSP | CVRP | SMTWT, arrays: Data) -> tuple[Callable[..., Model], Data]:
    """What makes problems with this one's arguments, and the arrays by the keywords of those that they replace."""
    own: dict[str, Any]
    if isinstance(problem, SMTWT):
        own = {name: getattr(problem, name) for name in ("processing_times", "weights", "due_dates")}
        stackable = list(own)
    else:
        roads = problem.distances
        places = {"coordinates": roads.coordinates} if roads.matrix is None else {"distances": roads.matrix}
        rules = TOUR_RULES if isinstance(problem, TSP) else ROUTE_RULES
        own = places | {name: getattr(problem, name) for name in rules}
        own |= {"metric": roads.metric, "rounding": roads.rounding}
        stackable = [*places] if isinstance(problem, TSP) else [*places, "demands", "capacity"]
    if any(isinstance(key, int) and key >= len(stackable) for key in arrays):
        raise InputError(f"data= has too many entries; for this problem they are {', '.join(stackable)}")
    named = {stackable[key] if isinstance(key, int) else key: array for key, array in arrays.items()}
    return partial(type(problem), name=problem.name, **own), named


def _call(make: Callable[..., Model], row: dict[Any, Any]) -> Model:
    if all(isinstance(key, str) for key in row):
        return make(**row)
    return make(*map(row.get, range(max(row) + 1)))


def _checked(data: Any) -> Data:
    """An entry that is None is left out."""
    if not isinstance(data, Mapping):
        data = dict(enumerate(data if type(data) in (tuple, list) else [data]))
    arrays = {key: on_host(entry, f"data[{key!r}]") for key, entry in data.items() if entry is not None}
    if not arrays:
        raise InputError("data= holds no array")
    for key, array in arrays.items():
        if array.ndim == 0:
            raise InputError(f"data[{key!r}] is a single value, but it needs a first axis for the instance")
    counts = {key: len(array) for key, array in arrays.items()}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"data[{key!r}] has {count:,}" for key, count in counts.items())
        raise InputError(f"the first axis of each array is the instance, but their lengths differ: {listed}")
    return arrays


def _of_problem(problem: Any, data: Any) -> Instances:
    """The arrays replace the problem's own data, position by position. None keeps an entry for all instances."""
    if isinstance(data, Mapping):
        raise InputError("a Problem's data go by position, so give a tuple; None in it keeps the problem's own entry")
    own, given = problem.statement.parts[0].data, len(data) if type(data) in (tuple, list) else 1
    if own and given != len(own):
        raise InputError(
            f"data= has {given} entries, but the problem was stated with {len(own)}; state it with one instance's "
            "data, and put None for an entry that all instances share"
        )
    arrays = _checked(data)
    if not len(next(iter(arrays.values()))):
        return Listed([])
    from gpuopt.solving.many.functions import StackedFunctions  # the compiler is slow to import

    return StackedFunctions(problem, arrays)

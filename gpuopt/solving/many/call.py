"""`gpuopt.solve_many`."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.backends import Backend, Width, open_backend
from gpuopt.errors import InputError
from gpuopt.formats.source import PathLike
from gpuopt.methods import make_method
from gpuopt.models.base import Model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.search import Budget, Method
from gpuopt.solving.budgets import default_seconds, has_limit, stated_budget
from gpuopt.solving.loop import solve
from gpuopt.solving.many.instances import Instances
from gpuopt.solving.many.results import Results, describe
from gpuopt.solving.many.saved import SavedResults
from gpuopt.solving.many.schedule import ManyProgress, Schedule
from gpuopt.solving.many.stacking import instances_of
from gpuopt.solving.options import takes_options
from gpuopt.solving.saving import require_file
from gpuopt.solving.seeds import MAX_SEED, given_or_fresh

DEFAULT_SECONDS_TO_AN_ITEM = 1e-4  # of one core, for each city, job or variable of each instance
NAMED_FAILURES = 3  # in the warning
RESUMED_WITH_ANY = ("seed", "backend", "threads", "workers", "time_limit")  # options that a checkpoint leaves open


class InstanceWarning(UserWarning):
    """Some instances of a call to `solve_many` failed. The others are solved."""


@takes_options
def solve_many(
    problems: Iterable[Model] | Model | Callable[..., Model],
    method: str | Method = "auto",
    *,
    data: Sequence[Any] | Mapping[str, Any] | None = None,
    callback: Callable[[ManyProgress], bool | None] | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    **options: Any,
) -> Results:
    """Solve many problems side by side, and return a `Result` for each. The options are those of `solve`.

    `problems` is a list of problems of any kinds and sizes. Or else `data` holds arrays whose first axis is the
    instance, and `problems` is a `Problem` whose data they replace, or a class or function that takes them, such as
    `gpuopt.TSP`. The arrays go by position in a tuple, or by keyword in a dict.

    `time_limit` is for the whole call, and `iterations`, `evaluations` and `target` are for each instance. Instance k
    gets `seed + k`, or `seed[k]` from a sequence. Under a counted budget its result is that of `solve` with that seed.

    An instance that fails is named in a warning and in `Results.errors`. Ctrl-C returns what has been found, and so
    does a `callback` that returns True. `progress` shows a bar, by default on a terminal. `checkpoint` is a file that
    keeps the finished instances, so that the same call goes on with the others.
    """
    inspect.signature(solve).bind(None, **options)  # an unknown option is a TypeError
    given = {name: value for name, value in options.items() if value is not None}
    instances = instances_of(problems, data)
    if isinstance(method, str) and method != "auto":
        method = make_method(method)
    for name in given.keys() & {"population", "threads"}:
        given[name] = whole_number(given[name], f"the {name}")
    if "target" in given:
        given["target"] = real_number(given["target"], "the target")
    device = open_backend(given.get("backend", "auto"), given.get("threads"))
    budget = _budget(given, instances, device)
    results = Results(instances, _seeds(given.get("seed"), len(instances)))

    require_file(checkpoint, checkpoint_every)
    file = None
    if checkpoint is not None:
        file = SavedResults(checkpoint, checkpoint_every, _identity(instances, method, given))
        file.restore(results, seeded="seed" in given)
    try:
        Schedule(results, method, given, budget, device, callback, file).run(progress)
    except BaseException as error:
        with suppress(AttributeError):  # a frozen exception
            error.gpuopt_result = results  # type: ignore[attr-defined]
        raise
    _report_failures(results)
    return results


def _budget(given: Mapping[str, Any], instances: Instances, device: Backend) -> Budget:
    """With no limit given, a few seconds, or more if so many instances need it."""
    if has_limit(given) or "patience" in given:
        return stated_budget(given)
    items, width = int(instances.sizes.sum()), Width.of(device.width)
    return Budget(max(default_seconds(items), DEFAULT_SECONDS_TO_AN_ITEM * items * width.slowness / width))


def _seeds(seed: Any, count: int) -> NDArray[np.int64]:
    if np.ndim(seed) == 0 and not isinstance(seed, range):
        first = given_or_fresh(seed)
        seeds: Sequence[int] = range(first, first + count)
        largest = first + count - 1
    else:
        seeds = [whole_number(entry, "a seed", 0) for entry in seed]
        largest = max(seeds, default=0)
    if len(seeds) != count:
        raise InputError(f"there are {len(seeds):,} seeds for {count:,} instances")
    if largest > MAX_SEED:
        raise InputError(f"every seed must be below 2^63, but one is {largest}")
    return np.fromiter(seeds, np.int64, count)


def _identity(instances: Instances, method: str | Method, given: Mapping[str, Any]) -> dict[str, Any]:
    named = {"method": method} if isinstance(method, str) else {"method": method.name} | dataclasses.asdict(method)
    options = {name: value for name, value in given.items() if name not in RESUMED_WITH_ANY}
    return {"instances": instances.fingerprint()} | named | options


def _report_failures(results: Results) -> None:
    """If every instance failed, the fault is most likely the call's, so the first error is raised."""
    failures = sorted(results.errors.items())
    if not failures:
        return
    if len(failures) == len(results):
        failures[0][1].add_note(f"This is instance 0. All {len(results):,} instances failed.")
        raise failures[0][1]
    named = "".join(f"\n  instance {number}: {describe(error)}" for number, error in failures[:NAMED_FAILURES])
    message = f"{len(failures):,} of {len(results):,} instances failed, and `errors` of the results has them:{named}"
    warnings.warn(message, InstanceWarning, stacklevel=3)

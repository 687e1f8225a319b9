"""`gpuopt solve`."""

import dataclasses
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import partial
from typing import Annotated, Any

from gpuopt import formats, plots
from gpuopt.cli import problems
from gpuopt.cli.arguments import Argument
from gpuopt.cli.progress import progress_display
from gpuopt.cli.solutions import LONG_SOLUTION, exit_status, print_solution
from gpuopt.cli.terminal import (
    RAY,
    AsJson,
    Status,
    amount,
    figure,
    judgement,
    named_objectives,
    print_facts,
    print_json,
)
from gpuopt.errors import InputError
from gpuopt.formats.itinerary import named_faults
from gpuopt.methods import make_method
from gpuopt.models.base import Model, Solution
from gpuopt.search import Method
from gpuopt.solving.front import preferences
from gpuopt.solving.loop import solve
from gpuopt.solving.options import SEARCH, takes_options
from gpuopt.solving.result import Result

OUTPUT = "Output"


@problems.takes_reading
@takes_options
def command(
    sources: Annotated[list[str], Argument("PROBLEM", "A file, or a name from `gpuopt list`. Several share the time.")],
    *,
    method: Annotated[str, Argument("NAME", "One from `gpuopt list`, or auto (the default).", SEARCH)] = "auto",
    settings: Annotated[
        list[str] | None, Argument("KEY=VALUE", "A parameter of the method. Repeatable.", SEARCH, "--set")
    ] = None,
    checkpoint: Annotated[str | None, Argument("FILE", "Save the search here; resume if it exists.", SEARCH)] = None,
    checkpoint_every: Annotated[float | None, Argument("SECONDS", "By default, from 1 to 60.", SEARCH)] = None,
    islands: Annotated[int | None, Argument("N", "Searches on as many devices, sharing their best.", SEARCH)] = None,
    exchanges: Annotated[int | None, Argument("N", "How often islands share. By default 9 times.", SEARCH)] = None,
    ray: Annotated[str | None, RAY._replace(group=SEARCH)] = None,
    solutions: Annotated[int | None, Argument("N", "Distinct ones to find, which the JSON lists.", OUTPUT)] = None,
    weights: Annotated[str | None, Argument("W1,W2", "Of several objectives, for the compromise.", OUTPUT)] = None,
    goals: Annotated[str | None, Argument("G1,G2", "Values of those objectives to aim for.", OUTPUT)] = None,
    out: Annotated[
        str | None,
        Argument(
            "FILE", "Write the solution or front: .json, .csv, .tour, .sol; routes also .xlsx, .geojson, .html.", OUTPUT
        ),
    ] = None,
    plot: Annotated[str | None, Argument("FILE", "Draw it and the convergence: .png, .svg, .pdf.", OUTPUT)] = None,
    as_json: AsJson = False,
    **options: Any,
) -> Status:
    """Solve a problem, or several side by side. Ctrl-C stops the search, and gives the best solution so far."""
    chosen = _configured(method.lower(), settings or [])
    search = _search(islands, exchanges, ray, checkpoint, checkpoint_every)
    reading = problems.reading_options(options)
    options["backend"] = options["backend"].lower()
    if solutions is not None:
        if islands is not None:
            raise InputError("--solutions cannot be combined with --islands")
        options["solutions"] = solutions
    if len(sources) > 1:
        from gpuopt.cli.solve_many import solve_several

        _refuse_for_several(islands=islands, start=options["start"], weights=weights, goals=goals, plot=plot)
        options |= {"checkpoint": checkpoint, "checkpoint_every": checkpoint_every}
        return solve_several(sources, reading, chosen, out, as_json, **options)
    (source,) = sources
    problem = problems.open_problem(source, **reading)
    preferred = _preferences(problem, weights, goals)
    if out is not None:
        formats.check_writable(out, problem)
        for read in problems.files_read(source, reading):
            if os.path.exists(out) and os.path.exists(read) and os.path.samefile(out, read):
                raise InputError(f"--out {out} would replace the problem itself")
    if checkpoint and os.path.realpath(checkpoint) in [os.path.realpath(path) for path in (out, plot) if path]:
        raise InputError(f"the result would replace the checkpoint {checkpoint}; give each a file of its own")
    if plot is not None:
        formats.check_destination(plot, plots.SUFFIXES)
    if options["start"] is not None:
        options["start"] = _start(options["start"], problem)
    else:
        options["start"] = problems.stated_start(problem)

    problems.say_what_was_understood(problem)
    with progress_display() as show, redirect_stdout(sys.stderr):  # Ray prints when a worker dies
        result = search(problem, chosen, callback=show, **options)
    if preferred and result.front_solutions:
        result = _with_compromise(result, preferred)

    record, written = formats.annotate(problem, result.to_dict()), False
    try:  # the file first, in case of a closed pipe; but a full disk must not lose the result either
        if out is not None:
            formats.write_solution(out, problem, record)
            written = True
    finally:
        if as_json:
            print_json(record)
        else:
            if not written or problem.space.n <= LONG_SOLUTION:
                print_solution(problem, result.solution)
            print_facts([*_run_facts(problem, result, chosen == "auto"), *[("written", str(out))] * written])
    if plot is not None:
        plots.save(plot, problem, result)
        if not as_json:
            print_facts([("drawn", plot)])
    if result.stop_reason == "interrupted":
        return Status.INTERRUPTED
    return exit_status(problem, result.solution, result.feasible)


def _refuse_for_several(**flags: Any) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"--{flag} is for one problem, but several were given")


def _search(
    islands: int | None, exchanges: int | None, ray: str | None, checkpoint: str | None, every: float | None
) -> Callable[..., Result]:
    if islands is None:
        if exchanges is not None or ray is not None:
            raise InputError("--ray and --exchanges are for islands, so say how many with --islands")
        return partial(solve, checkpoint=checkpoint, checkpoint_every=every)
    from gpuopt.experiments.islands import solve_on_islands

    saving: dict[str, Any] = {"checkpoint": checkpoint, "checkpoint_every": every}
    return partial(solve_on_islands, islands=islands, exchanges=exchanges, ray=ray, **saving)


def _preferences(problem: Model, weights: str | None, goals: str | None) -> dict[str, list[float]]:
    preferred = {}
    for name, text in ("weights", weights), ("goals", goals):
        if text is None:
            continue
        if problem.objectives == 1:
            raise InputError(f"--{name} is for several objectives, but {problem.name} has one")
        try:
            preferred[name] = [float(part) for part in text.split(",")]
        except ValueError:
            raise InputError(f"--{name} takes numbers with commas between them, not {text!r}") from None
    preferences(problem.objectives, preferred.get("weights"), preferred.get("goals"))
    return preferred


def _with_compromise(result: Result, preferred: dict[str, list[float]]) -> Result:
    _, objectives, solution = result.compromise(**preferred)
    rule = " and ".join(f"the {name} {', '.join(map(figure, values))}" for name, values in preferred.items())
    details = result.details | {"compromise": f"by {rule}"}
    return dataclasses.replace(
        result, objective=objectives[0], objectives=objectives, solution=solution, details=details
    )


def _configured(name: str, settings: list[str]) -> str | Method:
    if name == "auto":
        if settings:
            raise InputError("--set gives the parameters of one method, so name it with --method")
        return name
    parameters = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {setting!r}; `gpuopt list {name}` has the keys")
        parameters[key.strip().replace("-", "_")] = _value(text.strip())
    return make_method(name, **parameters)


def _value(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _start(path: str, problem: Model) -> Solution:
    """A start may be infeasible, but it must be a whole solution."""
    stored, verdict = formats.check_solution(path, problem)
    try:
        problem.encode([stored.solution])
    except InputError:
        raise InputError(f"cannot start from {path}: {'; '.join(verdict.violations)}") from None
    return stored.solution


def _run_facts(problem: Model, result: Result, automatic: bool) -> list[tuple[str, Any]]:
    work = f"{amount(result.iterations)} iterations, {amount(result.evaluations)} evaluations"
    faults = () if result.feasible else named_faults(problem, result.solution)
    return [
        ("problem", problems.describe(problem)),
        *((key.replace("_", " "), figure(value)) for key, value in problem.notes().items()),
        ("method", f"{result.method}{' (chosen by auto)' * automatic}, population {result.population:,}"),
        ("backend", result.backend + (f" ({why})" if (why := result.details.get("backend_choice")) else "")),
        ("seed", str(result.seed)),
        ("compiling", f"{result.compile_seconds:.2f} s"),
        ("search", f"{result.seconds:.2f} s, {work}"),
        ("stopped", result.stop_reason),
        *([("unit", problem.unit)] if problem.unit else []),
        *([] if result.front is None else [("front", f"{len(result.front):,} solutions")]),
        *([("compromise", result.details["compromise"])] if result.front_solutions else []),
        *judgement(named_objectives(problem, result.objective, result.objectives), faults, result.details),
    ]

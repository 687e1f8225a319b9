"""`gpuopt doctor`."""

import dataclasses
import platform
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from rich.text import Text

import gpuopt
from gpuopt.backends import NAMES
from gpuopt.cli.arguments import Argument
from gpuopt.cli.terminal import AsJson, Status, amount, err, print_facts, print_json
from gpuopt.errors import unknown
from gpuopt.methods.registry import BUILT_IN

if TYPE_CHECKING:
    from gpuopt.doctor import Report


def command(
    *,
    backend: Annotated[
        list[str] | None, Argument("NAME", "Test only this one, which must be there. Repeatable.")
    ] = None,
    method: Annotated[
        list[str] | None, Argument("NAME", "Test this method too, or all, or none. By default all, on a GPU only.")
    ] = None,
    as_json: AsJson = False,
) -> Status:
    """Show what this machine can run, and test it."""
    from gpuopt import doctor

    examine: Callable[[tuple[str]], Iterator[Report]] = doctor.examine
    for name in backend or ():
        if name not in NAMES:
            raise unknown("backend", name, NAMES)
    for name in method or ():
        if name not in (*BUILT_IN, "all", "none"):
            raise unknown("method", name, (*BUILT_IN, "all", "none"))
    if method:
        examine = partial(doctor.examine, methods=[name for name in BUILT_IN if name in method or "all" in method])
    versions = f"{gpuopt.__version__}, Python {platform.python_version()}, NumPy {np.__version__}"
    software = f"{versions}, {platform.system()} {platform.machine()}"
    if not as_json:
        print_facts([("gpuopt".ljust(9), software)])
    reports: list[Report] = []
    for name in backend or NAMES:
        with err.status(f"testing {name}"):
            reports += examine((name,))
        if not as_json:
            print()
            print_facts(list(_facts(reports[-1])))
    healthy = all(report.healthy and (report.available or not backend) for report in reports)
    if as_json:
        print_json({"gpuopt": software, "healthy": healthy, "backends": list(map(dataclasses.asdict, reports))})
    else:
        usable = ", ".join(report.backend for report in reports if report.available and report.healthy)
        print()
        print_facts([("verdict".ljust(9), f"{'all is well' if healthy else 'NOT WELL'}; working: {usable or 'none'}")])
    return Status.SUCCESS if healthy else Status.FAILURE


def _facts(report: "Report") -> Iterator[tuple[str, str | Text]]:
    yield report.backend.ljust(9), report.description if report.available else f"not available: {report.description}"
    if passed := [check.name for check in report.checks if check.passed]:
        yield "  passed", Text(", ".join(passed), "green")
    for check in report.checks:
        if not check.passed:
            yield "  FAILED", f"{check.name}: {check.note}"
    if report.evaluations_per_second:
        yield "  speed", f"{amount(report.evaluations_per_second)} tours of 200 cities a second, by ga"

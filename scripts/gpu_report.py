"""For the owner of a GPU: run the conformance tests and a benchmark beside the CPU, and write a report to share."""

import argparse
import contextlib
import io
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bench_limits import random_problem
from common import instances, print_table

import gpuopt
from gpuopt.backends import open_backend
from gpuopt.doctor import examine
from gpuopt.methods import REGISTRY

ROOT = Path(__file__).parents[1]
PASSED, FAILED, NOT_RUN = "passed", "FAILED", "not run"
SIZES = {"tsp": 1000, "cvrp": 400, "smtwt": 500, "formula": 30}
PUBLIC = ("pcb442", "pr1002", "pr2392", "X-n251-k28", "X-n613-k62", "X-n1001-k43", "wt1000-007")


def checks(backend: str, methods: list[str]) -> tuple[str, str]:
    """The verdict of `gpuopt doctor` on the methods, which needs no package for testing, and its findings."""
    (report,) = examine((backend,), methods)
    lines = [f"{check.name}: {'passed' if check.passed else f'FAILED, {check.note}'}" for check in report.checks]
    return PASSED if report.healthy else FAILED, "\n".join(lines) + "\n"


def run_pytest(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pytest", "-q", "--tb=line", "-rfEs", "-p", "skip_missing", *arguments]
    paths = os.pathsep.join(filter(None, [str(ROOT / "scripts"), os.environ.get("PYTHONPATH")]))
    return subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)


def conformance(selection: str) -> tuple[str, str]:
    """These suites hold a GPU, where there is one, to the results of the CPU and of plain Python."""
    if not selection:
        return NOT_RUN, "No tests were asked for.\n"
    if missing := [name for name in ("pytest", "hypothesis") if not find_spec(name)]:
        return NOT_RUN, f'The tests need {" and ".join(missing)}: pip install -e ".[report]"\n'
    suites = ("tests/test_conformance.py", "tests/kernels", "tests/models", "tests/methods")
    done = run_pytest("-k", selection, *suites)
    return FAILED if done.returncode else PASSED, (done.stdout + done.stderr)[-6000:].replace(str(ROOT), ".")


def contests(device: str, seconds: float, methods: list[str]) -> Iterator[list[Any]]:
    problems = {f"random {family}, {n}": random_problem(family, n) for family, n in SIZES.items()}
    runs = [(label, name) for name in methods for label in problems if REGISTRY[name].fits(problems[label])]
    if "GPUOPT_INSTANCES" in os.environ:
        problems |= {name: instances()[name].read() for name in PUBLIC}
        runs += [(name, "auto") for name in PUBLIC]
    for label, method in runs:
        row: list[Any] = [label, method]
        for backend in device, "cpu":
            try:
                result = gpuopt.solve(problems[label], method, time_limit=seconds, seed=1, backend=backend)
                objective = f"{result.objective:.8g}{'' if result.feasible else ' (infeasible)'}"
                row += [
                    objective,
                    result.population,
                    f"{result.evaluations / result.seconds:.3g}",
                    f"{result.seconds:.2f}",
                    f"{result.compile_seconds:.1f}",
                ]
            except gpuopt.GpuoptError as error:
                row += [" ".join(str(error).split())[:200], "", "", "", ""]
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("gpu-report.md"))
    parser.add_argument("--seconds", type=float, default=3, help="for each solve")
    parser.add_argument("--backend", default="cuda", help="the device to report on")
    parser.add_argument("--methods", nargs="+", default=sorted(REGISTRY), choices=REGISTRY)
    parser.add_argument("--tests", default="same_answer or cuda", help="the tests, as for pytest -k; '' for none")
    options = parser.parse_args()
    try:
        device = open_backend(options.backend).describe()
    except gpuopt.GpuoptError as error:
        sys.exit(str(error))
    print(f"Testing {device}", file=sys.stderr)
    parts = {"Against the CPU": checks(options.backend, options.methods), "Conformance": conformance(options.tests)}
    report = f"# gpuopt {gpuopt.__version__} on {device}\n\n{platform.platform()}, Python {platform.python_version()}\n"
    report += "".join(f"\n## {title}: {verdict}\n\n```\n{log}```\n" for title, (verdict, log) in parts.items())
    options.out.write_text(report, encoding="utf-8")

    print("Benchmarking", file=sys.stderr)
    columns = [
        f"{name}: {figure}"
        for name in (options.backend, "cpu")
        for figure in ("objective", "population", "evaluations/s", "s", "compiling s")
    ]
    with contextlib.redirect_stdout(io.StringIO()) as table:
        print_table(["Problem", "Method", *columns], contests(options.backend, options.seconds, options.methods))
    options.out.write_text(f"{report}\n## Beside the CPU\n{table.getvalue()}", encoding="utf-8")
    print(f"Wrote {options.out}", file=sys.stderr)
    sys.exit(any(verdict == FAILED for verdict, _ in parts.values()))


if __name__ == "__main__":
    main()

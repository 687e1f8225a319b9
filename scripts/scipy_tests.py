"""Runs SciPy's own tests of `differential_evolution`, from the installed package, against `gpuopt.minimize`.

    python scripts/scipy_tests.py [further arguments of pytest]

Only the tests that call that function are run: the others test a private class of SciPy's.
"""

import functools
import inspect
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pytest
import scipy.optimize

import gpuopt

TESTS = Path(scipy.optimize.__file__).parent / "tests" / "test__differential_evolution.py"


class Substitution:
    """A plugin of pytest that puts `minimize` in the place of SciPy's function, and keeps the outcomes."""

    def __init__(self) -> None:
        self.total = 0
        self.failures: dict[str, str | None] = {}

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        self.total = len(items)
        items[:] = [item for item in items if _calls_the_function(item.function)]
        for item in items:
            item.module.differential_evolution = functools.partial(gpuopt.minimize, threads=1)

    def pytest_runtest_makereport(self, item: Any, call: Any) -> None:
        if call.when == "call":
            self.failures[item.name] = call.excinfo and " ".join(call.excinfo.exconly().split())[:150]


def _calls_the_function(test: Any) -> bool:
    return "differential_evolution" in inspect.unwrap(test).__code__.co_names


def main() -> None:
    plugin = Substitution()
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    alone = ["--noconftest", "-c", os.devnull, "-p", "no:cacheprovider", "--rootdir", str(TESTS.parent)]
    pytest.main([str(TESTS), *alone, "-q", "--tb=no", "--disable-warnings", *sys.argv[1:]], plugins=[plugin])
    failed = {name: cause for name, cause in plugin.failures.items() if cause}
    run = len(plugin.failures)
    print(f"\nSciPy {scipy.__version__}: {run} of its {plugin.total} tests call the function and were run.")
    print(f"{run - len(failed)} pass ({(run - len(failed)) / max(run, 1):.0%}).\n\n| Fails | With |\n| --- | --- |")
    for name, cause in failed.items():
        print(f"| `{name}` | {cause} |")


if __name__ == "__main__":
    main()

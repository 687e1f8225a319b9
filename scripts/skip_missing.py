"""A plug-in with which pytest skips the files that need a package that is missing. gpu_report.py uses it."""

import re
from collections.abc import Generator

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(
    collector: pytest.Collector,
) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    missing = report.failed and re.search(r"ModuleNotFoundError: No module named '([\w.]+)'", str(report.longrepr))
    if missing and not missing[1].startswith(("gpuopt", "tests")):
        report.outcome, report.longrepr = "skipped", (str(collector.path), 0, f"it needs {missing[1]}")
    return report

import os
import re
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gpuopt.backends import open_backend
from gpuopt.backends.toolchain import Compiler
from tests.cases import Case, all_cases
from tests.support.devices import COMPILED

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Plain `pytest` leaves out the long tests, which spend their time compiling. `pytest -m long` runs just those, and a
# path that is named is run whole. A test is long if it is marked so, if it is the repeat for the emulator or for one
# of all the cases, or if its name starts with one of these. They run in this order, so that workers finish together.
LONG = (
    "tests/test_sanitizers.py",
    "tests/test_nvrtc.py",
    "tests/test_conformance.py",
    "tests/test_docs.py::test_examples_run",
    "tests/test_examples.py",
    "tests/test_small_problems.py",
    "tests/test_package.py::test_a_wheel",
    "tests/released/",
    "tests/experiments/test_cluster.py",
    "tests/backends/test_cuda.py::test_a_solve_through_cupy",
    "tests/backends/test_cuda.py::test_the_doctor_tests",
    "tests/backends/test_cuda.py::test_every_method",
    "tests/backends/test_toolchain.py::test_ziglang",
    "tests/cli/test_commands.py::test_doctor_runs",
    "tests/compiler/test_incremental.py::test_every_price",
    "tests/methods/test_survival.py::test_the_kernels_build",
    "tests/models/custom/test_snippet.py::test_the_trial_of_deltas",
    "tests/models/formula/test_kernels.py::test_the_catalogs_largest",
    "tests/models/formula/test_kernels.py::test_it_compiles_for_a_gpu",
    "tests/solving/test_bilevel.py::test_the_search_for_replies_builds",
)


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="build every case in every way, which takes much longer")


def pytest_configure(config):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore Ctrl-C
    plain = config.args_source == config.ArgsSource.TESTPATHS
    if plain and not (config.option.markexpr or config.option.keyword or config.option.exhaustive):
        config.option.markexpr = "not long"


def place_among_long(item):
    return next((place for place, start in enumerate(LONG) if item.nodeid.startswith(start)), len(LONG))


def is_a_repeat(item):
    given = item.callspec.params if hasattr(item, "callspec") else {}
    return given.get("backend") == "emulator" or isinstance(given.get("case"), Case)


@pytest.hookimpl(tryfirst=True)  # before tests are selected by their marks
def pytest_collection_modifyitems(items):
    items.sort(key=place_among_long)
    for item in items:
        if item.nodeid.startswith(LONG) or is_a_repeat(item):
            item.add_marker("long")


@pytest.fixture(scope="session")
def exhaustive(pytestconfig):
    return pytestconfig.getoption("exhaustive")


@pytest.fixture(scope="session", autouse=True)
def quick_builds(exhaustive):
    """Compiling is most of the suite's time, so methods are fully optimised only for the thorough cases."""
    thorough, load = {case.source.text for case in all_cases().values() if case.thorough}, Compiler.load

    def load_quickly(compiler, text, flags):
        hurried = not exhaustive and re.search('"(methods/|search/(?!select))', text) and text not in thorough
        return load(compiler, text, tuple("-O1" if hurried and flag == "-O3" else flag for flag in flags))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Compiler, "load", load_quickly)
        yield


@pytest.fixture(params=COMPILED)
def backend(request):
    """Each backend that runs kernels here."""
    return open_backend(request.param)


@pytest.fixture
def instances():
    if not os.environ.get("GPUOPT_INSTANCES"):
        pytest.skip("GPUOPT_INSTANCES does not name a folder of benchmark instances")
    return Path(os.environ["GPUOPT_INSTANCES"])

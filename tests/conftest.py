import os
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gpuopt.backends import open_backend
from gpuopt.backends.toolchain import Compiler
from tests.cases import all_cases
from tests.support.devices import COMPILED

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="build every case in every way, which takes much longer")


def pytest_collection_modifyitems(items):
    """The longest go first, so that parallel workers finish together."""
    items.sort(key=lambda item: item.path.name not in ("test_nvrtc.py", "test_sanitizers.py"))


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

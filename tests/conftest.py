import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from gpuopt.backends import open_backend
from tests.support.devices import COMPILED

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=COMPILED)
def backend(request):
    """Each backend that runs kernels here."""
    return open_backend(request.param)


@pytest.fixture
def instances():
    if not os.environ.get("GPUOPT_INSTANCES"):
        pytest.skip("GPUOPT_INSTANCES does not name a folder of benchmark instances")
    return Path(os.environ["GPUOPT_INSTANCES"])

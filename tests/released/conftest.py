import json
import zipfile

import pytest

from tests.released.work import HERE


@pytest.fixture(scope="session")
def archive():
    with zipfile.ZipFile(HERE / "stored.zip") as opened:
        yield opened


@pytest.fixture(scope="session")
def facts(archive):
    return json.loads(archive.read("facts.json"))

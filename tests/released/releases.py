"""The released versions, and what `make.py` recorded of each."""

import json
import sys
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType

from tests.released import work_0_1, work_0_2

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Release:
    version: str
    commit: str
    work: ModuleType

    def extract(self, name, folder):
        """A copy of one of the files that it stored."""
        with zipfile.ZipFile(HERE / f"stored-{self.version}.zip") as archive:
            return Path(archive.extract(name, folder))

    @cached_property
    def facts(self):
        with zipfile.ZipFile(HERE / f"stored-{self.version}.zip") as archive:
            return json.loads(archive.read("facts.json"))

    @cached_property
    def interface(self):
        return json.loads((HERE / f"interface-{self.version}.json").read_text())

    def recognises(self, problem):
        """A Python function is known by its bytecode, which is another in each version of Python."""
        return not problem.startswith("python") or list(sys.version_info[:2]) == self.facts["python"]


RELEASES = [Release("0.1", "09717fc", work_0_1), Release("0.2", "c26c901", work_0_2)]

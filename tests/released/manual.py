"""The first release's manual and examples still run. That is slow, so ask for it: `pytest tests/released/manual.py`."""

import runpy
import subprocess

import pytest

from tests.test_docs import ROOT, hurried  # noqa: F401
from tests.test_docs import test_examples_run as run_page

RELEASE = "09717fc"


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout


try:
    FILES = git("ls-tree", "-r", "--name-only", RELEASE, "README.md", "docs", "examples").decode().split()
except (OSError, subprocess.CalledProcessError):
    pytest.skip(f"this copy has no git history back to {RELEASE}", allow_module_level=True)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    for name in FILES:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(git("show", f"{RELEASE}:{name}"))
    return folder


def has_examples(name):
    text = git("show", f"{RELEASE}:{name}")
    return b"```python" in text or b"```sh" in text


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".md") and has_examples(name)])
@pytest.mark.filterwarnings("error::gpuopt.CompileWarning")
def test_a_page(name, release, hurried, tmp_path, monkeypatch):  # noqa: F811
    run_page(release / name, hurried, tmp_path, monkeypatch)


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".py")])
@pytest.mark.filterwarnings("error::gpuopt.CompileWarning")
def test_an_example(name, release, hurried, capsys):  # noqa: F811
    runpy.run_path(str(release / name), run_name="__main__")
    assert capsys.readouterr().out

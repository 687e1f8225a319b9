"""The manual and the examples of each release still run. A page whose code is still in the manual runs there."""

import runpy
import subprocess
from functools import cache

import pytest

from tests.released.releases import RELEASES
from tests.test_docs import PAGES, ROOT, hurried, program_of, run_page  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::gpuopt.CompileWarning")


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout.decode()


@cache
def files_of(release):
    names = git("ls-tree", "-r", "--name-only", release.commit, "README.md", "docs", "examples").split()
    return {name: git("show", f"{release.commit}:{name}") for name in names if name.endswith((".md", ".py"))}


def distinct(wanted, content, known=()):
    """The `wanted` files of the releases whose `content` is not `known`, each once."""
    found = {}
    for release in RELEASES:
        for name, text in files_of(release).items():
            if wanted(name) and content(text) not in known:
                found.setdefault(content(text), pytest.param(text, id=f"{release.version}-{name}"))
    return list(found.values())


try:
    NOTHING_NEW = {program_of(text) for text in ("", *(page.read_text() for page in PAGES))}
    OLD_PAGES = distinct(lambda name: name.endswith(".md"), program_of, NOTHING_NEW)
    OLD_EXAMPLES = distinct(lambda name: name.startswith("examples/"), str)
except (OSError, subprocess.CalledProcessError):
    pytest.skip("this copy has no git history back to the releases", allow_module_level=True)


@pytest.mark.parametrize("text", OLD_PAGES)
def test_a_page(text, hurried, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    run_page(text)


@pytest.mark.parametrize("text", OLD_EXAMPLES)
def test_an_example(text, hurried, tmp_path, capsys):  # noqa: F811
    (tmp_path / "example.py").write_text(text)
    runpy.run_path(str(tmp_path / "example.py"), run_name="__main__")
    assert capsys.readouterr().out

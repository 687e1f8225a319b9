"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from gpuopt import cli
from gpuopt.methods import REGISTRY
from gpuopt.solving.solver import Solver

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(text, language):
    return tuple(re.findall(rf"(?ms)^```{language}\n(.*?)^```", text))


def program_of(text):
    """What a page runs: its files, its Python, and the arguments of each call of gpuopt in its `sh` blocks.

    A file is shown as a block whose first line is a comment with its name.
    """
    files = [(named[1], block) for block in blocks(text, "toml") if (named := re.match(r"# ([\w-]+\.toml)\n", block))]
    lines = [line.rpartition("&& ")[2] for block in blocks(text, "sh") for line in block.splitlines()]
    commands = [tuple(shlex.split(line, comments=True)[1:]) for line in lines if line.startswith("gpuopt ")]
    return tuple(files), "\n".join(blocks(text, "python")), tuple(commands)


def run_page(text):
    """In the current folder."""
    files, python, commands = program_of(text)
    Path("problems").symlink_to(ROOT / "problems")
    for name, content in (*files, ("page.py", python)):
        Path(name).write_text(content)
    runpy.run_path(str(Path("page.py").absolute()))
    for arguments in commands:
        with pytest.raises(SystemExit) as ended:
            cli.main(list(arguments))
        assert not ended.value.code, arguments


@pytest.fixture
def hurried(monkeypatch):
    """Examples ask for seconds of search, which prove no more than a moment of it does."""
    monkeypatch.setattr(Solver, "seconds", property(lambda self, real=Solver.seconds.fget: 20 * real(self)))
    yield
    for name, kind in list(REGISTRY.defined.items()):
        if kind.__module__ == "<run_path>":  # a page defined it
            del REGISTRY.defined[name]


@pytest.mark.parametrize("page", [p for p in PAGES if any(program_of(p.read_text()))], ids=lambda page: page.name)
@pytest.mark.filterwarnings("error::gpuopt.CompileWarning")
def test_examples_run(page, hurried, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`.*?`", "", page.read_text())
    for path, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], heading


def test_every_page_and_method_can_be_found():
    readme, choosing = (ROOT / "README.md").read_text(), (ROOT / "docs/methods.md").read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
    ours = [name for name, kind in REGISTRY.items() if kind.__module__.startswith("gpuopt.")]
    assert [name for name in ours if f"`{name}`" not in choosing] == []


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_option_of_a_command_is_on_its_page(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    offered = set(re.findall(r"(?m)^  (--[\w-]+)", capsys.readouterr().out))
    assert offered and offered <= set(re.findall(r"--[\w-]+", (ROOT / "docs/cli.md").read_text()))

"""What MkDocs adds to these pages: the README as the front page and the menu, and a reference from the docstrings."""

import dataclasses
import os
import re
from importlib import import_module
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import gpuopt
from gpuopt.methods import BUILT_IN, REGISTRY, Method, NumpyMethod

DOCS = Path(__file__).resolve().parent
README = DOCS.parent / "README.md"
LINK = re.compile(r"\[([^\]]*)\]\((?!https?:)([^)#]+)")
CODE = re.compile(r"(```.*?```)", re.DOTALL)
UNSEARCHED = "---\nsearch: {exclude: true}\n---\n"

PUBLIC = [name for name in gpuopt.__all__ if callable(getattr(gpuopt, name))]
REFERENCE = {
    "gpuopt": sorted(PUBLIC, key=lambda name: (name[0].isupper(), name.lower())),  # functions, then classes
    "gpuopt.methods": [*(REGISTRY[name].__name__ for name in BUILT_IN), "Method", "NumpyMethod"],
    "gpuopt.experiments": ["read_store", "summarise", "expected_running_times", "ecdfs", "write_report"],
    "gpuopt.plots": ["draw", "save"],
}


def on_config(config: MkDocsConfig) -> None:
    """Each row of the README's table of pages is a section of the menu."""
    rows = re.findall(r"(?m)^\| (.+?) \| (\[.+) \|$", README.read_text().partition("\n## Manual\n")[2])
    sections = [
        {topic: [{title[0].upper() + title[1:]: path.removeprefix("docs/")} for title, path in LINK.findall(pages)]}
        for topic, pages in rows
    ]
    reference = {"API reference": [{module: f"reference/{module}.md"} for module in REFERENCE]}
    config.nav = [{"Home": "index.md"}, *sections, reference]


def on_files(files: Files, config: MkDocsConfig) -> None:
    files.append(File.generated(config, "index.md", abs_src_path=str(README)))
    for page in files.documentation_pages():
        for _, link in LINK.findall(CODE.sub("", page.content_string)):
            target = _target(page, link)
            if not target.is_relative_to(DOCS) and target.exists() and not files.get_file_from_path(_place(target)):
                files.append(_copy(target, config))
    for module, names in REFERENCE.items():
        entries = "\n\n".join(_entry(module, name) for name in names)
        files.append(File.generated(config, f"reference/{module}.md", content=f"# {module}\n\n{entries}"))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links are written for the repository, so lead each to its target's place in the site."""

    def relink(link: re.Match[str]) -> str:
        place = _place(_target(page.file, link[2]))
        return f"[{link[1]}]({os.path.relpath(place, Path(page.file.src_uri).parent)}"

    return "".join(part if CODE.match(part) else LINK.sub(relink, part) for part in CODE.split(markdown))


def _entry(module: str, name: str) -> str:
    """A method's parameters carry their own descriptions, which its docstring does not repeat."""
    directive, thing = f"::: {module}.{name}", getattr(import_module(module), name)
    if thing in (Method, NumpyMethod):
        return f"{directive}\n    options: {{filters: ['!^_']}}"
    if module != "gpuopt.methods":
        return directive
    fields = [field for field in dataclasses.fields(thing) if field.metadata]
    rows = "".join(f"| `{field.name}` | `{field.default!r}` | {field.metadata['doc']} |\n" for field in fields)
    table = f"| Parameter | Default | Meaning |\n| --- | --- | --- |\n{rows}" if fields else ""
    options = "options: {members: false, show_signature: false, separate_signature: false}"
    return f"{directive}\n    {options}\n\nIts name is `{thing.name}`, and it takes {thing.accepts()}.\n\n{table}"


def _target(page: File, link: str) -> Path:
    return (Path(page.abs_src_path or DOCS).parent / link).resolve()


def _place(target: Path) -> str:
    if target == README:
        return "index.md"
    if target.is_relative_to(DOCS):
        return target.relative_to(DOCS).as_posix()
    return f"repository/{target.relative_to(DOCS.parent).as_posix()}.md"


def _copy(target: Path, config: MkDocsConfig) -> File:
    """A page that shows a file from outside the manual, or each file of a folder."""
    paths = sorted(path for path in target.iterdir() if path.is_file()) if target.is_dir() else [target]
    shown = [f"## {path.name}\n\n````{path.suffix[1:]}\n{path.read_text()}````\n" for path in paths]
    title = target.relative_to(DOCS.parent).as_posix()
    return File.generated(config, _place(target), content="\n".join([UNSEARCHED, f"# {title}\n", *shown]))

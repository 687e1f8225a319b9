"""Records a release: `stored-V.zip` holds what it made of `work_V.py`, and `interface-V.json` what it documented.

The files are made once, by the release itself. From the root of the checkout, with the commit from `releases.py`:

    git worktree add ../release COMMIT && PYTHONPATH=../release:. python -P tests/released/make.py 0.2 stored interface
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
import sqlite3
import sys
import tempfile
import zipfile
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent
sys.modules["tests"] = type(sys)("tests")  # ours, and not the release's folder of that name
sys.modules["tests"].__path__ = [str(HERE.parent)]

import gpuopt  # noqa: E402
from gpuopt import catalog, cli  # noqa: E402
from gpuopt.methods import REGISTRY  # noqa: E402
from gpuopt.solving import identity, pacing  # noqa: E402

RELEASE = Path(gpuopt.__file__).parents[1]
PACKAGES = ("gpuopt", *(f"gpuopt.{name}" for name in ("methods", "experiments", "formats", "backends", "plots")))


def make_stored(version):
    work = import_module(f"tests.released.work_{version.replace('.', '_')}")
    pacing.LAUNCH_SECONDS = 0  # a callback after every iteration
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for solve in [*work.SOLVES, *work.ON_ISLANDS]:
            assert not (folder / solve.name).exists(), f"two solves are called {solve.name}"
            half = solve.iterations // 2
            result = solve.run(folder / solve.name, callback=lambda now, half=half: now.iterations >= half)
            gpuopt.write_solution(folder / f"{solve.name}.json", solve.model, result.to_dict())
        for experiment in work.experiments():
            assert not experiment.run(folder / "store", workers=0).failed
        with contextlib.closing(sqlite3.connect(folder / "store", isolation_level=None)) as store:
            store.executescript("UPDATE runs SET machine = json_set(machine, '$.host', 'host', '$.system', ''); VACUUM")
        facts = {
            "python": sys.version_info[:2],
            "defaults": {name: dataclasses.asdict(method()) for name, method in REGISTRY.items()},
            "fingerprints": {name: identity.fingerprint(gpuopt.load(name)) for name in catalog.names()},
        }
        (folder / "facts.json").write_text(json.dumps(facts))
        with zipfile.ZipFile(HERE / f"stored-{version}.zip", "w", zipfile.ZIP_LZMA) as archive:
            for path in sorted(folder.iterdir()):
                archive.write(path, path.name)


def documented_names(manual):
    """What the packages export, what the manual imports or spells out, and the members of those that it mentions."""
    names = {f"{package}.{name}" for package in PACKAGES for name in getattr(import_module(package), "__all__", ())}
    names |= set(re.findall(r"\bgpuopt(?:\.[A-Za-z_]\w*)+", manual))
    for module, imported in re.findall(r"from (gpuopt[\w.]*) import ([\w, ]+)", manual):
        names |= {f"{module}.{name.split()[0]}" for name in imported.split(",")}
    mentioned = set(re.findall(r"\.(\w+)", manual) + re.findall(r"`(\w+)[`(]", manual))
    for name in sorted(names):
        try:
            value = pkgutil.resolve_name(name)
        except (AttributeError, ImportError):  # such as a file's name
            continue
        yield name, value
        if inspect.isclass(value) and not issubclass(value, BaseException | tuple):
            members = sorted(mentioned & {member for member in vars(value) if not member.startswith("_")})
            fields = getattr(value, "__dataclass_fields__", ())  # these are among its parameters
            yield from ((f"{name}.{member}", getattr(value, member)) for member in members if member not in fields)


def parameters(value):
    """Their names in order, with a `*` before those that take only a keyword, and `_` for one that takes none."""
    if not (inspect.isfunction(value) or inspect.isclass(value)) or getattr(value, "__module__", "") == "builtins":
        return []
    try:
        found = inspect.signature(value).parameters.values()
    except ValueError:  # an exception's class
        return []
    positional = ["_" for one in found if one.kind == one.POSITIONAL_ONLY]
    positional += [one.name for one in found if one.kind == one.POSITIONAL_OR_KEYWORD]
    keywords = [one.name for one in found if one.kind == one.KEYWORD_ONLY]
    return [*positional, "*", *keywords] if keywords else positional


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text.getvalue().split("\n\n")[0])))


def make_interface(version):
    pages = [RELEASE / "README.md", *RELEASE.glob("docs/**/*.md"), *RELEASE.glob("examples/*.py")]
    manual = "\n".join(page.read_text() for page in pages)
    headers = re.findall(r'(?:#include "|`kernels/|`)((?:\w+/)+\w+\.cuh)', manual)
    interface = {
        "names": {name: " ".join(parameters(value)) for name, value in documented_names(manual)},
        "flags": {command: " ".join(flags(command)) for command in cli.COMMANDS},
        "headers": sorted({header for header in headers if (RELEASE / "kernels" / header).exists()}),
    }
    (HERE / f"interface-{version}.json").write_text(json.dumps(interface, indent=1) + "\n")


if __name__ == "__main__":
    assert HERE.parents[1] != RELEASE, "put the release before this checkout on the path"
    for part in sys.argv[2:]:
        {"stored": make_stored, "interface": make_interface}[part](sys.argv[1])

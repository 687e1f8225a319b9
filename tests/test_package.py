"""The package as users install it, and the direction of its imports."""

import ast
import json
import os
import subprocess
import sys
import zipfile
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import gpuopt
from gpuopt.backends.source import inline_includes
from gpuopt.compat import names

ROOT = Path(__file__).parents[1]

# A layer may import only those before it.
LAYERS = [
    *("version", "errors", "resources", "compat.names", "forks", "processes"),
    *("backends", "compiler", "models", "formats", "catalog", "search", "methods", "compat", "solving", "experiments"),
]


def test_a_wheel_built_from_the_source_archive_works_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True, capture_output=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0].split("-")[0] for name in archive.namelist()} == {"gpuopt"}
        assert "gpuopt/py.typed" in archive.namelist()
        archive.extractall(tmp_path / "site")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert run("-c", "from gpuopt.resources import KERNELS; print(KERNELS)").startswith(str(tmp_path))
    assert json.loads(run("-m", "gpuopt", "solve", "towns-40", "--method", "ga", "--iterations", "5", "--json"))[
        "feasible"
    ]


def layer_of(name):
    """The innermost one that holds a module, or a name in a module."""
    holders = [layer for layer in LAYERS if f"{name}.".startswith(f"gpuopt.{layer}.")]
    return max(holders, key=len, default=name)


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported = [f"{prefix}{alias.name}" for alias in node.names]
            yield from (layer_of(name) for name in imported if name.split(".")[0] == "gpuopt")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    paths = [path for path in (ROOT / "gpuopt").rglob("*.py") if layer_of(module_name(path)) == layer]
    assert paths
    for path in paths:
        assert set(imported_layers(path)) <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported_modules(path, modules):
    """Those inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in modules else node.module for name in inner)


def test_no_files_import_each_other_in_a_circle():
    modules = {module_name(path): path for path in (ROOT / "gpuopt").rglob("*.py")}
    graph = {name: set(imported_modules(path, modules)) & modules.keys() for name, path in modules.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)


@pytest.mark.parametrize("old", [*names.MODULES, "gpuopt.methods.twins.ga"])
def test_a_module_keeps_its_old_name(old):
    assert import_module(old) is import_module(names.present_name(old, names.MODULES, "."))
    assert import_module(old).__name__ != old


def test_a_kernel_file_keeps_its_old_name():
    old, new = (f'#include "{folder}/vector/slopes.cuh"' for folder in ("methods", "search"))
    assert inline_includes(old) == inline_includes(new)
    assert all((ROOT / "kernels" / new).exists() for new in names.KERNEL_FILES.values())


def test_only_the_core_knows_the_target():
    paths = [path for path in (ROOT / "kernels").rglob("*.cu*") if path.parent.name != "core"]
    assert [path for path in paths if any(word in path.read_text() for word in ("__CUDA", "threadIdx"))] == []


def test_clang_format_reads_every_kernel_file_to_its_end():
    """It passes in silence a file that it cannot parse."""
    program, unread = pytest.importorskip("clang_format").get_executable("clang-format"), []
    for path in (path for path in (ROOT / "kernels").rglob("*") if path.is_file()):
        untidy = f"{path.read_text()}int   untidy ;\n"
        tidied = subprocess.check_output([program, f"--assume-filename={path}"], input=untidy, text=True)
        unread += [path] * (not tidied.endswith("int untidy;\n"))
    assert unread == []


def test_every_public_name_can_be_had():
    assert [getattr(gpuopt, name).__name__ for name in gpuopt.__all__ if name[0].isupper()] == [
        name for name in gpuopt.__all__ if name[0].isupper()
    ]
    assert callable(gpuopt.minimize) and callable(gpuopt.plots.draw) and not hasattr(gpuopt, "nothing")


def test_importing_loads_nothing_heavy():
    code = "import sys, gpuopt.cli; print({'scipy', 'matplotlib', 'numba', 'ray', 'cupy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"

"""The report for the owner of a GPU, and the notebook that leads to it, with the CPU in the GPU's place."""

import json
import shutil
import subprocess
import tomllib
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
NOTEBOOK = json.loads((ROOT / "notebooks" / "gpu-report.ipynb").read_text())
SETTINGS, FIND, INSTALL, *USE = ("".join(cell["source"]) for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code")
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A hosted machine, whose nvidia-smi is made up and whose pip only notes what it is asked."""
    machine, run = SimpleNamespace(driver=None, capability=None, builds=[], pip=[]), subprocess.run

    def intercepted(command, **options):
        if command[0] == "nvidia-smi":
            banner = f"| NVIDIA-SMI 550.54.15   Driver Version: 550.54.15   CUDA Version: {machine.driver} |"
            return subprocess.CompletedProcess(command, 0, f"{machine.capability}\n" if command[1:] else banner)
        if command[1:3] == ["-m", "pip"]:
            machine.pip.append(command[3:])
            return subprocess.CompletedProcess(command, 0, "")
        return run(command, **options)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("GPUOPT_INSTANCES", raising=False)
    monkeypatch.setattr(subprocess, "run", intercepted)
    monkeypatch.setattr(shutil, "which", lambda name: machine.driver)
    monkeypatch.setattr(metadata, "distributions", lambda: [SimpleNamespace(name=name) for name in machine.builds])
    return machine


def run_cells(cells, **settings):
    names = {}
    exec(SETTINGS, names)
    assert settings.keys() <= names.keys()
    names |= settings
    for cell in cells:
        exec(cell, names)
    return names


@pytest.mark.long
def test_the_notebook_ends_with_a_report(host):
    run_cells([FIND, INSTALL, *USE], SOURCE=str(ROOT), SECONDS=0.05, METHODS=["pso"])
    report = Path("gpu-report.md").read_text()
    assert "## Against the CPU: passed" in report and "## Conformance: not run" in report
    assert "| random formula, 30 | pso |" in report


@pytest.mark.parametrize(
    ("driver", "capability", "builds", "extra", "removed"),
    [
        ("12.4", 7.5, ["cupy-cuda12x"], "cuda12", False),
        ("13.0", 7.5, ["cupy-cuda12x"], "cuda13", True),
        ("13.0", 6.0, [], "cuda12", False),
        ("12.8", 8.9, ["cupy-cuda12x", "cupy-cuda13x"], "cuda12", True),
    ],
)
def test_the_notebook_leaves_one_build_of_cupy_that_suits_the_card(host, driver, capability, builds, extra, removed):
    host.driver, host.capability, host.builds = driver, capability, builds
    assert run_cells([FIND, INSTALL], SOURCE=str(ROOT))["BACKEND"] == "cuda"
    assert host.pip == [["uninstall", "-qy", *builds]] * removed + [["install", "-q", f"{ROOT}[report,{extra}]"]]
    assert [name.partition("[")[0] for name in EXTRAS["report"] + EXTRAS[extra] if "cupy" in name] == [f"cupy-{extra}x"]


def test_the_notebook_unpacks_an_archive_and_asks_for_one_that_is_missing(host):
    with pytest.raises(RuntimeError, match="Set SOURCE"):
        run_cells([FIND, INSTALL])
    Path("packed/gpuopt-main/scripts").mkdir(parents=True)
    Path("packed/gpuopt-main/scripts/gpu_report.py").touch()
    archive = shutil.make_archive("upload", "zip", "packed")
    assert run_cells([FIND, INSTALL], SOURCE=archive)["root"] == Path("gpuopt-source/gpuopt-main").resolve()


def test_missing_packages_for_testing_are_no_failure(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    import gpu_report

    monkeypatch.setattr(gpu_report, "find_spec", lambda name: name != "hypothesis")
    assert gpu_report.conformance("cuda") == ("not run", 'The tests need hypothesis: pip install -e ".[report]"\n')

    (tmp_path / "test_optional.py").write_text("import no_such_package")
    (tmp_path / "test_ours.py").write_text("import gpuopt.no_such_module")
    assert "1 skipped, 1 error" in gpu_report.run_pytest(str(tmp_path)).stdout

"""Finding a compiler, and the cache of compiled kernels."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import gpuopt
from gpuopt.backends import Cpu, cache, toolchain
from tests.cases import PROBLEMS, all_cases

ROOT = Path(__file__).parents[2]
ANSWER = """
from gpuopt.backends.toolchain import find_compiler
print(find_compiler().load('extern "C" int answer() { return 42; }', ()).answer())
"""


def spawn(folder):
    environment = os.environ | {"GPUOPT_CACHE": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-c", ANSWER], env=environment, cwd=ROOT, stdout=subprocess.PIPE, text=True
    )


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Loads a library as a new process would, with the cache in `tmp_path`."""
    monkeypatch.setenv("GPUOPT_CACHE", str(tmp_path))

    def load(value=42, flags=()):
        monkeypatch.setattr(toolchain, "_loaded", {})
        return toolchain.find_compiler().load(f'extern "C" int answer() {{ return {value}; }}', flags).answer()

    return load


def test_processes_may_fill_the_cache_at_once(tmp_path):
    assert [process.communicate()[0] for process in [spawn(tmp_path) for _ in range(3)]] == ["42\n"] * 3
    assert [path.suffix for path in tmp_path.iterdir()] == [".so"]


def test_the_key_covers_source_flags_and_processor(build, tmp_path, monkeypatch):
    assert (build(), build(43), build(flags=("-O1",))) == (42, 43, 42)
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "run", None)
        assert build() == 42
    monkeypatch.setattr(toolchain, "processor", lambda: ("another", "sse2"))
    build()
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("kept", [0, 5000])
def test_a_damaged_entry_is_rebuilt(tmp_path, kept):
    spawn(tmp_path).communicate()
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:kept])
    assert spawn(tmp_path).communicate()[0] == "42\n"
    assert entry.stat().st_size > 5000


def test_a_cache_that_cannot_be_written_is_done_without(build, tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # permissions do not stop root, but nobody can make a folder inside a file
    monkeypatch.setenv("GPUOPT_CACHE", str(tmp_path / "file" / "cache"))
    assert build() == 42


def test_a_full_disk_is_named_with_its_cure(build, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)  # only the cache is full
        assert build() == 42
    with monkeypatch.context() as patch, pytest.raises(gpuopt.BackendError, match=r"no room in .*No space.*TMPDIR"):
        patch.setattr(Path, "write_text", full)
        build()
    monkeypatch.setenv("CXX", """sh -c 'ulimit -f 1; exec c++ "$@"' sh""")  # the compiler is the first to find out
    with pytest.raises(gpuopt.BackendError, match=r"no room in .*TMPDIR") as caught:
        build()
    assert not isinstance(caught.value, gpuopt.CompileError)  # which would send a function to the interpreter


def test_the_next_build_removes_what_a_killed_one_left_and_spares_a_running_one(build, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    killed = """
import os
from gpuopt.backends.cache import workshop
with workshop() as folder:
    (folder / "kernels.cpp").touch()
    os.kill(os.getpid(), 9)
"""
    subprocess.run([sys.executable, "-c", killed], env=os.environ | {"TMPDIR": str(tmp_path)}, cwd=ROOT)
    assert len(list(tmp_path.glob("*/kernels.cpp"))) == 1
    with cache.workshop() as running:
        (running / "kernels.cpp").touch()
        build()
        assert list(tmp_path.glob("*/kernels.cpp")) == [running / "kernels.cpp"]
    assert [path.suffix for path in tmp_path.iterdir()] == [".so"]


def test_a_wrong_cxx_is_named(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler -O2")
    with pytest.raises(gpuopt.BackendError, match="no-such-compiler"):
        Cpu()


def test_ziglang_stands_in_for_a_system_compiler(monkeypatch):
    case = all_cases()["ga-cvrp"]
    expected = case.solve(backend="cpu").solution
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", "")
    backend = Cpu()
    assert "ziglang" in backend.describe()
    assert case.solve(backend=backend).solution == expected


@pytest.mark.parametrize("family", PROBLEMS)
def test_with_no_compiler_solve_warns_once_and_works(family, monkeypatch):
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.warns(RuntimeWarning, match=r"For full speed.*gpuopt\[compiler\]") as caught:
        result = gpuopt.solve(PROBLEMS[family], iterations=60, seed=1)
    assert len(caught) == 1
    assert (result.backend, result.method, result.feasible) == ("numpy", "pso" if family == "formula" else "ga", True)

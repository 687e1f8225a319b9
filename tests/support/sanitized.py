"""Running Python code in a process that has a sanitizer's runtime loaded."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RUNTIMES = {"address": "libasan.so", "thread": "libtsan.so"}


def run_sanitized(sanitizer, code):
    """`code` finds an emulator built with the sanitizer in `backend`."""
    if not shutil.which("g++"):
        pytest.skip("the sanitizers' runtimes come with g++")
    runtime = subprocess.check_output(["g++", f"-print-file-name={RUNTIMES[sanitizer]}"], text=True).strip()
    setup = (
        "import os; del os.environ['LD_PRELOAD']\n"  # the compiler does not need it
        f"from gpuopt.backends import Emulator\nbackend = Emulator(sanitize={sanitizer!r})\n"
    )
    options = {
        "CXX": "g++",
        "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
        "TSAN_OPTIONS": "halt_on_error=1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    # ThreadSanitizer cannot start under the address randomisation of recent Linux kernels.
    command = ["setarch", platform.machine(), "-R", "env", f"LD_PRELOAD={runtime}", sys.executable, "-c", setup + code]
    root = Path(__file__).parents[2]
    return subprocess.run(command, env=os.environ | options, cwd=root, capture_output=True, text=True, timeout=500)

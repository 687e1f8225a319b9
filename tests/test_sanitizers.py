"""Every method's kernels under AddressSanitizer, and under ThreadSanitizer with a thread for each lane of each warp."""

import pytest

from tests.cases import all_cases
from tests.support.sanitized import RUNTIMES, run_sanitized

SOLVE = """
from tests.cases import all_cases
for name in {names}:
    print(name, all_cases()[name].solve(backend=backend).solution, flush=True)
"""
BATCHES = 3  # a process takes seconds to start under a sanitizer

FAULTY = """
import numpy as np
source = '''KERNEL void shift(Team team, int, int* from, int* to) {{
    from[team.rank] = team.rank;
    {sync}
    to[team.rank + {offset}] = from[(team.rank + 1) % 32];
}}'''
backend.compile(source).launch("shift", 1, **{{name: backend.zeros(32, np.int32) for name in ("from", "to")}})
"""


@pytest.mark.parametrize("sanitizer", RUNTIMES)
@pytest.mark.parametrize("batch", range(BATCHES))
def test_the_methods_are_clean(batch, sanitizer, exhaustive):
    cases = [case for case in all_cases().values() if case.thorough or exhaustive][batch::BATCHES]
    done = run_sanitized(sanitizer, SOLVE.format(names=[case.name for case in cases]))
    assert done.returncode == 0, done.stderr[:6000]
    assert done.stdout.splitlines() == [f"{case.name} {case.solve(backend='cpu').solution}" for case in cases]


@pytest.mark.parametrize(
    ("sanitizer", "sync", "offset", "report"),
    [("thread", "", 0, "data race"), ("address", "team.sync();", 1, "heap-buffer-overflow")],
)
def test_the_sanitizers_bite(sanitizer, sync, offset, report):
    assert run_sanitized(sanitizer, FAULTY.format(sync="team.sync();", offset=0)).returncode == 0
    done = run_sanitized(sanitizer, FAULTY.format(sync=sync, offset=offset))
    assert done.returncode != 0
    assert report in done.stderr
    assert "source:4" in done.stderr


def test_a_race_between_warps_is_found():
    code = """
source = "KERNEL void note(Team team, int item, int* notes) {{ if (team.rank == 0) notes[{place}] = item; }}"
backend.compile(source).launch("note", 4, notes=backend.zeros(4, "i4"))
"""
    assert run_sanitized("thread", code.format(place="item")).returncode == 0
    assert "data race" in run_sanitized("thread", code.format(place="item % 3")).stderr

"""The faults that the emulator exists to find."""

import platform

import numpy as np
import pytest

from gpuopt import KernelError
from gpuopt.backends import Cpu, Emulator
from gpuopt.backends.toolchain import find_compiler

SOURCE = """KERNEL void leaves_early(Team team, int) { if (team.rank != 7) team.sync(); }
KERNEL void parts_ways(Team team, int) {
    if (team.rank % 2) team.sum(1);
    else team.sum(2);
}
KERNEL void overdraws(Team team, int) { team.take<int>(100); }
KERNEL void lacks_sync(Team team, int, int* values, int* seen) {
    values[team.rank] = 1;
    seen[team.rank] = values[(team.rank + 1) % team.size];
}
"""


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ("leaves_early", "lane 0 is at source:1, lane 7 at the kernel's end"),
        ("parts_ways", "lane 0 is at source:4, lane 1 at source:3"),
        ("overdraws", "too little scratch"),
    ],
)
def test_a_fault_is_reported_instead_of_hanging(kernel, message, descending):
    with pytest.raises(KernelError, match=f"{kernel}: .*{message}"):
        Emulator(descending).compile(SOURCE).launch(kernel, 1, 16)


def test_a_missing_sync_makes_the_two_orders_disagree():
    def seen(backend):
        arrays = {name: backend.zeros(32, np.int32) for name in ("values", "seen")}
        backend.compile(SOURCE).launch("lacks_sync", 1, **arrays)
        return backend.download(arrays["seen"]).sum()

    assert (seen(Emulator()), seen(Emulator(descending=True))) == (1, 31)


def test_the_host_cannot_read_a_device_array():
    array = Emulator().zeros(3, float)
    for read in (lambda: array[0], lambda: np.asarray(array), lambda: list(array)):
        with pytest.raises(TypeError):
            read()


@pytest.mark.skipif(platform.machine() != "x86_64" or find_compiler().command != ("g++",), reason="it flushes with g++")
def test_subnormals_are_flushed_in_float32_alone_as_on_a_gpu():
    source = """KERNEL void shrink(Solo, int, float small, float subnormal, double tiny, double* found) {
        found[0] = small * small;
        found[1] = subnormal * 1e30f;
        found[2] = subnormal > 0;
        found[3] = float(double(small) * small);
        found[4] = tiny * tiny;
        found[5] = small * 1e-10f;
    }"""
    results = []
    for backend in Emulator(), Cpu(1):
        found = backend.zeros(6, float)
        backend.compile(source).launch("shrink", 1, small=1e-20, subnormal=1e-40, tiny=1e-155, found=found)
        results.append(backend.download(found))
    emulated, native = results
    assert native.all()
    assert emulated.tolist() == [0, 0, 0, 0, *native[4:]]

"""Signatures, argument checks, scratch memory and counters."""

import numpy as np
import pytest

from gpuopt import BackendError, CompileError, KernelError
from gpuopt.backends import Cpu, Emulator
from gpuopt.backends.source import assemble

SOURCE = """
using Narrow = short;

RECORD Inner {
    bool flag;
    double weight;  // after padding
};

RECORD Outer {
    Narrow small;
    Inner inner;
    const int* table;

    DEVICE double total(int i) const { return small + inner.flag * inner.weight + table[i]; }
};

KERNEL void mix(Solo, int i, float single, Outer outer, i64 wide, double* out) {
    out[i] = single + outer.total(i) + wide;
}

KERNEL void mirror(Team team, int item, int n, int* out) {
    int* kept = team.take<int>(n);
    for (int i = team.rank; i < n; i += team.size) kept[i] = item + i;
    team.sync();
    for (int i = team.rank; i < n; i += team.size) row(out, item, n)[i] = kept[n - 1 - i];
}
"""


def arguments(backend, **changes):
    outer = {"small": -3, "inner": {"flag": True, "weight": 0.25}, "table": backend.upload(np.arange(200, dtype="i4"))}
    return {"single": 1.5, "outer": outer, "wide": 2**40, "out": backend.zeros(200, float)} | changes


def test_scalars_and_nested_records_arrive_intact(backend):
    given = arguments(backend)
    backend.compile(SOURCE).launch("mix", 200, **given)
    assert backend.download(given["out"]).tolist() == [2**40 - 1.25 + i for i in range(200)]
    assert (backend.counters.launches, backend.counters.bytes_uploaded, backend.counters.bytes_downloaded) == (
        1,
        800,
        1600,
    )


@pytest.mark.parametrize("n", [5, 5000], ids=["shared", "global"])
def test_each_team_has_its_own_scratch(backend, n):
    out = backend.zeros((9, n), np.int32)
    backend.compile(SOURCE).launch("mirror", 9, 4 * n, n=n, out=out)
    assert np.array_equal(backend.download(out), np.arange(9)[:, None] + np.arange(n)[::-1])


def test_bad_arguments_are_named(backend):
    program = backend.compile(SOURCE)
    for change, message in (
        ({"out": backend.zeros(200, np.float32)}, "out: expected an array of float64"),
        ({"out": [0.0]}, "out: expected an array on this backend"),
        ({"wide": 2**63}, "wide: "),
        ({"wide": 1.5}, "wide: "),
        ({"outer": {"small": 1}}, "outer: lacks a field: 'inner'"),
        ({"extra": 1}, "takes"),
    ):
        with pytest.raises(KernelError, match=message):
            program.launch("mix", 1, **arguments(backend, **change))


def test_a_strided_array_is_refused():
    cpu = Cpu()
    with pytest.raises(KernelError, match="not contiguous"):
        cpu.compile(SOURCE).launch("mix", 1, **arguments(cpu, out=np.zeros(400)[::2]))


def test_a_record_that_the_host_misreads_does_not_compile():
    source = "RECORD Gap {\n    int a;\n#if 0\n    double b;\n#endif\n};\nKERNEL void use(Solo, int, Gap gap) {}"
    with pytest.raises(CompileError, match="misread the fields of Gap"):
        Emulator().compile(source)


def test_an_unknown_parameter_type_is_refused():
    with pytest.raises(KernelError, match="not a scalar"):
        assemble("KERNEL void use(Solo, int, Mystery it) {}")


def test_an_array_beyond_the_memory_is_refused_with_the_figure(backend):
    with pytest.raises(BackendError, match=r"8,000,000\.0 GB"):
        backend.zeros((10**9, 10**6), float)


def test_arrays_that_fit_only_one_at_a_time_are_refused(monkeypatch):
    monkeypatch.setattr(Cpu, "memory", lambda _: 10**7)
    cpu = Cpu()
    first = cpu.zeros(6 * 10**6, np.uint8)
    with pytest.raises(BackendError, match="out of memory"):
        cpu.zeros(6 * 10**6, np.uint8)
    del first
    assert cpu.owns(cpu.zeros(6 * 10**6, np.uint8))
